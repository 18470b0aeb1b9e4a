//! Opens the AF_XDP socket of one queue.

use std::ffi::c_int;
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::time::Duration;

use bytemuck::{Pod, Zeroable};
use sctp_common::maps::QueueKey;
use socket2::{Domain, Socket, Type};

use super::mapping::Mapping;
use super::receiver::Receiver;
use super::ring::Ring;
use super::transmitter::Transmitter;
use crate::datapath::sockets::set_option;

pub const FRAME_SIZE: usize = 2048;

/// The kernel frees a closed socket's queue in the background.
const BUSY_RETRIES: u32 = 200;
const BUSY_PAUSE: Duration = Duration::from_millis(10);

/// `struct xdp_desc`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Descriptor {
    pub address: u64,
    pub len: u32,
    pub options: u32,
}

/// What a socket's two directions share. Each has frames of its own.
pub struct Shared {
    pub socket: Socket,
    pub frames: Mapping,
    pub zero_copy: bool,
}

/// How many frames each direction has: powers of two, or zero for no sending.
#[derive(Clone, Copy)]
pub struct Depth {
    pub receive: u32,
    pub transmit: u32,
}

/// With `try_zero_copy`, the kernel falls back to copying if the driver cannot do without.
pub fn open(
    queue: QueueKey,
    depth: Depth,
    try_zero_copy: bool,
) -> io::Result<(Receiver, Option<Transmitter>)> {
    let socket = Socket::new(Domain::from(libc::AF_XDP), Type::RAW, None)?;
    let frames = register_frames(&socket, depth.receive + depth.transmit)?;
    // The kernel insists on a completion ring.
    let completions = depth.transmit.max(1);
    for (ring, capacity) in [
        (libc::XDP_RX_RING, depth.receive),
        (libc::XDP_UMEM_FILL_RING, depth.receive),
        (libc::XDP_TX_RING, depth.transmit),
        (libc::XDP_UMEM_COMPLETION_RING, completions),
    ] {
        if capacity > 0 {
            set_option(&socket, libc::SOL_XDP, ring, capacity.cast_signed())?;
        }
    }
    // SAFETY: the struct holds only integers.
    let layout: libc::xdp_mmap_offsets = unsafe { option(&socket, libc::XDP_MMAP_OFFSETS) }?;
    let fd = socket.as_fd();
    let (rx, tx) = (libc::XDP_PGOFF_RX_RING, libc::XDP_PGOFF_TX_RING);
    let (fill, done) = (
        libc::XDP_UMEM_PGOFF_FILL_RING,
        libc::XDP_UMEM_PGOFF_COMPLETION_RING,
    );
    let received = Ring::map(fd, rx as u64, layout.rx, depth.receive)?;
    let mut empty = Ring::map(fd, fill, layout.fr, depth.receive)?;
    let sending = match depth.transmit {
        0 => None,
        capacity => Some((
            Ring::map(fd, tx as u64, layout.tx, capacity)?,
            Ring::map(fd, done, layout.cr, capacity)?,
        )),
    };

    let address = |frame| u64::from(frame) * FRAME_SIZE as u64;
    (0..depth.receive).for_each(|frame| empty.push(address(frame)));
    empty.publish();
    // In copy mode, frames that the NIC has yet to send count against this buffer. If it stays
    // small, sending only pauses more often.
    let room = 2 * depth.transmit as c_int * FRAME_SIZE as c_int;
    set_option(&socket, libc::SOL_SOCKET, libc::SO_SNDBUFFORCE, room).ok();
    bind(&socket, queue, try_zero_copy)?;

    // SAFETY: the option is one integer.
    let options: u32 = unsafe { option(&socket, libc::XDP_OPTIONS) }?;
    let shared = Arc::new(Shared {
        socket,
        frames,
        zero_copy: options & libc::XDP_OPTIONS_ZEROCOPY != 0,
    });
    let transmitter = sending.map(|(queued, sent)| {
        let free = (depth.receive..depth.receive + depth.transmit).map(address);
        Transmitter::new(shared.clone(), queued, sent, free.collect())
    });
    Ok((Receiver::new(shared, received, empty), transmitter))
}

fn register_frames(socket: &Socket, count: u32) -> io::Result<Mapping> {
    let len = count as usize * FRAME_SIZE;
    let frames = Mapping::anonymous(len)?;
    let region = libc::xdp_umem_reg_v1 {
        addr: frames.pointer::<u8>(0, len) as u64,
        len: len as u64,
        chunk_size: FRAME_SIZE as u32,
        headroom: 0,
    };
    // SAFETY: the pointer and length describe `region`. The memory that it names is used for
    // nothing else, and the kernel holds on to its pages.
    checked(unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            libc::SOL_XDP,
            libc::XDP_UMEM_REG,
            (&raw const region).cast(),
            size_of_val(&region) as libc::socklen_t,
        )
    })?;
    Ok(frames)
}

fn bind(socket: &Socket, queue: QueueKey, try_zero_copy: bool) -> io::Result<()> {
    let address = libc::sockaddr_xdp {
        sxdp_family: libc::AF_XDP as u16,
        sxdp_flags: libc::XDP_USE_NEED_WAKEUP | if try_zero_copy { 0 } else { libc::XDP_COPY },
        sxdp_ifindex: queue.interface,
        sxdp_queue_id: queue.queue,
        sxdp_shared_umem_fd: 0,
    };
    let len = size_of_val(&address) as libc::socklen_t;
    let mut retries = 0;
    loop {
        // SAFETY: the pointer and length describe `address`, which the kernel only reads.
        match checked(unsafe { libc::bind(socket.as_raw_fd(), (&raw const address).cast(), len) }) {
            Err(error) if error.raw_os_error() == Some(libc::EBUSY) && retries < BUSY_RETRIES => {
                retries += 1;
                std::thread::sleep(BUSY_PAUSE);
            }
            outcome => return outcome,
        }
    }
}

/// # Safety
///
/// Any bytes are a valid `T`.
unsafe fn option<T>(socket: &Socket, name: c_int) -> io::Result<T> {
    // SAFETY: the caller's promise.
    let mut value: T = unsafe { std::mem::zeroed() };
    let mut len = size_of::<T>() as libc::socklen_t;
    let (fd, at) = (socket.as_raw_fd(), (&raw mut value).cast());
    // SAFETY: the pointer and length describe `value`.
    checked(unsafe { libc::getsockopt(fd, libc::SOL_XDP, name, at, &mut len) })?;
    Ok(value)
}

fn checked(status: c_int) -> io::Result<()> {
    match status {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
