//! An open AF_XDP socket and its frames.

use std::io;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use socket2::Socket;

use super::depth::Depth;
use super::mapping::Mapping;

/// `struct xdp_desc`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Descriptor {
    pub address: u64,
    pub len: u32,
    pub options: u32,
}

impl Descriptor {
    /// The option that says that the packet goes on in the next frame.
    pub const CONTINUES: u32 = libc::XDP_PKT_CONTD;

    pub fn continues(self) -> bool {
        self.options & Self::CONTINUES != 0
    }
}

/// What a socket's two directions share. Each has frames of its own.
pub struct Xsk {
    pub socket: Arc<Socket>,
    pub frames: Mapping,
    pub depth: Depth,
}

impl Xsk {
    /// Has the driver look at the fill ring again.
    pub fn prod_receiving(&self) -> io::Result<()> {
        let socket: &Socket = &self.socket;
        socket
            .recv_with_flags(&mut [], libc::MSG_DONTWAIT)
            .map(drop)
    }

    pub fn is_bound(&self) -> bool {
        self.prod_receiving().err().and_then(|it| it.raw_os_error()) != Some(libc::ENXIO)
    }
}
