//! Frames over AF_XDP with no protocol at all: the limit that the benchmark measures against.

use std::ffi::c_int;
use std::future::poll_fn;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::time::{Duration, Instant};

use bytemuck::cast;
use sctp_common::maps::QueueKey;

use super::depth::Depth;
use super::receiver::Receiver;
use super::socket;
use crate::datapath::host;
use crate::datapath::system::bpf;

const DEPTH: Depth = Depth {
    zero_copy: false,
    multi_buffer: false,
    frame_size: 2048,
    receive: 4096,
    fill: 4096,
    transmit: 1024,
    continuations: u32::MAX,
};
const BATCH: usize = 32;
/// Two local addresses, and the EtherType for experiments.
const HEADER: [u8; 14] = [2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x88, 0xb5];
/// How long a counter waits for its first frame, and beyond its time for its last.
const PATIENCE: Duration = Duration::from_secs(10);

/// Sends frames of `len` bytes for `time`. It writes only their headers.
pub async fn send(interface: &str, len: usize, time: Duration) -> io::Result<()> {
    let (_, transmitter) = socket::open(first_queue(interface)?, DEPTH, &|| false)?;
    let mut transmitter = transmitter.ok_or(io::ErrorKind::Unsupported)?;
    let start = Instant::now();
    while start.elapsed() < time {
        for _ in 0..BATCH {
            let Some(frame) = transmitter.frame() else {
                break;
            };
            frame[..HEADER.len()].copy_from_slice(&HEADER);
            transmitter.queue(len.min(DEPTH.packet_room()));
        }
        poll_fn(|cx| transmitter.poll_flush(cx)).await;
    }
    Ok(())
}

/// Takes every frame of an interface's first queue, and reads none.
pub struct Counter {
    _link: OwnedFd,
    receiver: Receiver,
}

impl Counter {
    pub fn attach(interface: &str) -> io::Result<Self> {
        let queue = first_queue(interface)?;
        let (receiver, _) = socket::open(queue, DEPTH, &|| false)?;
        let _link = redirect_everything(queue.interface, receiver.as_raw_fd())?;
        Ok(Self { _link, receiver })
    }

    /// Frames a second, over `time` from the first. With `spin` it never sleeps.
    pub async fn rate(&mut self, time: Duration, spin: bool) -> io::Result<f64> {
        self.wait().await?;
        self.receiver.stop_watching();
        let (start, mut frames) = (Instant::now(), 0_u64);
        while start.elapsed() < time {
            if self.receiver.receive(None, |_| frames += 1) == 0 && !spin {
                self.wait().await?;
            }
        }
        Ok(frames as f64 / start.elapsed().as_secs_f64())
    }

    async fn wait(&mut self) -> io::Result<()> {
        let ready = poll_fn(|cx| self.receiver.poll_ready(cx));
        Ok(tokio::time::timeout(PATIENCE, ready).await?)
    }
}

fn first_queue(name: &str) -> io::Result<QueueKey> {
    let link = host::links()?.find(|link| link.name == name);
    let link = link.ok_or_else(|| io::Error::other(format!("there is no interface {name}")))?;
    Ok(QueueKey {
        interface: link.index.0,
        queue: 0,
    })
}

/// Attaches `return bpf_redirect_map(&sockets, 0, 0)`, until the link that it returns is closed.
/// aya loads only object files, and five instructions do not earn one.
fn redirect_everything(interface: u32, socket: c_int) -> io::Result<OwnedFd> {
    const MAP_CREATE: c_int = 0;
    const MAP_UPDATE: c_int = 2;
    const PROGRAM_LOAD: c_int = 5;
    const LINK_CREATE: c_int = 28;
    const XSK_MAP: u32 = 17;
    const XDP_PROGRAM: u32 = 6;
    const XDP_HOOK: u32 = 37;
    const DRIVER_MODE: u32 = 4;
    let pair = |first: u32, second: u32| -> u64 { cast([first, second]) };
    let number = |fd: &OwnedFd| fd.as_raw_fd().cast_unsigned();
    let create = |command, attributes: &mut [u64]| {
        // SAFETY: the only pointers are to the instructions and the licence, which outlive the
        // call. These commands return a new descriptor.
        unsafe { bpf(command, attributes).map(|fd| OwnedFd::from_raw_fd(fd)) }
    };

    let map = create(MAP_CREATE, &mut [pair(XSK_MAP, 4), pair(4, 1)])?;
    let key = 0_u32;
    let (key, value) = (&raw const key as u64, &raw const socket as u64);
    // SAFETY: both point to four bytes, which the kernel only reads.
    unsafe { bpf(MAP_UPDATE, &mut [pair(number(&map), 0), key, value]) }?;

    let instruction =
        |opcode: u8, registers: u8, immediate| pair(cast([opcode, registers, 0, 0]), immediate);
    let program = [
        instruction(0x18, 0x11, number(&map)), // r1 = sockets
        0,
        instruction(0xb7, 2, 0),  // r2 = 0
        instruction(0xb7, 3, 0),  // r3 = 0
        instruction(0x85, 0, 51), // call bpf_redirect_map
        instruction(0x95, 0, 0),  // exit
    ];
    let kind = pair(XDP_PROGRAM, program.len() as u32);
    let licence = c"Dual MIT/GPL".as_ptr() as u64;
    let program = create(PROGRAM_LOAD, &mut [kind, program.as_ptr() as u64, licence])?;
    let ends = pair(number(&program), interface);
    create(LINK_CREATE, &mut [ends, pair(XDP_HOOK, DRIVER_MODE)])
}
