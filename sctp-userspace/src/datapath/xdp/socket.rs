//! Opens the AF_XDP sockets of one queue.

use std::ffi::c_int;
use std::io;
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytemuck::Pod;
use sctp_common::maps::QueueKey;
use socket2::{Domain, Socket, Type};

use super::depth::Depth;
use super::mapping::Mapping;
use super::receiver::Receiver;
use super::ring::Ring;
use super::transmitter::Transmitter;
use super::xsk::{Descriptor, Xsk};
use crate::datapath::options::set_option;

/// The kernel frees a closed socket's queue in the background.
const BUSY_RETRIES: u32 = 200;
const BUSY_PAUSE: Duration = Duration::from_millis(10);

/// How one of the four rings is asked for, and found.
struct RingKind {
    option: c_int,
    page: u64,
    layout: fn(libc::xdp_mmap_offsets) -> libc::xdp_ring_offset,
}

const RECEIVED: RingKind = RingKind {
    option: libc::XDP_RX_RING,
    page: libc::XDP_PGOFF_RX_RING as u64,
    layout: |it| it.rx,
};
const EMPTY: RingKind = RingKind {
    option: libc::XDP_UMEM_FILL_RING,
    page: libc::XDP_UMEM_PGOFF_FILL_RING,
    layout: |it| it.fr,
};
const QUEUED: RingKind = RingKind {
    option: libc::XDP_TX_RING,
    page: libc::XDP_PGOFF_TX_RING as u64,
    layout: |it| it.tx,
};
const SENT: RingKind = RingKind {
    option: libc::XDP_UMEM_COMPLETION_RING,
    page: libc::XDP_UMEM_PGOFF_COMPLETION_RING,
    layout: |it| it.cr,
};

/// Waits for a queue that is in use, unless `is_hopeless`.
pub fn open(
    queue: QueueKey,
    depth: Depth,
    is_hopeless: &dyn Fn() -> bool,
) -> io::Result<(Receiver, Option<Transmitter>)> {
    let socket: Socket = new_socket()?;
    let frames: Mapping = register_frames(&socket, depth)?;
    let received: Ring<Descriptor> = ring(&socket, RECEIVED, depth.receive)?;
    let mut empty: Ring<u64> = ring(&socket, EMPTY, depth.fill)?;
    // The kernel insists on a completion ring.
    let sent: Ring<u64> = ring(&socket, SENT, depth.transmit_frames())?;
    (0..depth.fill).for_each(|frame| empty.push(depth.address(frame)));
    empty.publish();
    bind_when_free(&socket, queue, depth, is_hopeless)?;

    let xsk = Arc::new(Xsk {
        socket: Arc::new(socket),
        frames,
        depth,
    });
    let mut transmitter: Option<Transmitter> = None;
    if depth.transmit > 0 {
        let (socket, queued) = open_for_sending(queue, depth, &xsk.socket)?;
        transmitter = Some(Transmitter::new(xsk.clone(), socket, queued, sent));
    }
    Ok((Receiver::new(xsk, received, empty), transmitter))
}

/// A second socket on the same frames. On one socket, each frame sent would wake whoever waits for
/// arrivals, and the two directions would fight over its cache lines.
fn open_for_sending(
    queue: QueueKey,
    depth: Depth,
    owner: &Socket,
) -> io::Result<(Socket, Ring<Descriptor>)> {
    let socket: Socket = new_socket()?;
    let queued: Ring<Descriptor> = ring(&socket, QUEUED, depth.transmit_frames())?;
    // In copy mode, frames that the NIC has yet to send count against this buffer. If it stays
    // small, sending only pauses more often.
    let room = (4 * depth.transmit_frames() * depth.frame_size) as c_int;
    set_option(&socket, libc::SOL_SOCKET, libc::SO_SNDBUFFORCE, room).ok();
    bind(&socket, queue, libc::XDP_SHARED_UMEM, owner.as_raw_fd())?;
    Ok((socket, queued))
}

/// Whether the kernel lets a packet take several frames, as Linux 6.6 does. It judges the flags
/// before it looks for the interface. Who may not open a socket is given the benefit of the doubt.
pub fn has_multi_buffer() -> bool {
    static ANSWER: LazyLock<bool> = LazyLock::new(|| {
        let (interface, queue) = (0, 0);
        let nowhere = QueueKey { interface, queue };
        let outcome = new_socket().and_then(|it| bind(&it, nowhere, libc::XDP_USE_SG, 0));
        outcome.err().and_then(|it| it.raw_os_error()) != Some(libc::EINVAL)
    });
    *ANSWER
}

fn new_socket() -> io::Result<Socket> {
    Socket::new(Domain::from(libc::AF_XDP), Type::RAW, None)
}

fn ring<T: Pod>(socket: &Socket, kind: RingKind, entries: u32) -> io::Result<Ring<T>> {
    let capacity: u32 = entries.next_power_of_two();
    set_option(socket, libc::SOL_XDP, kind.option, capacity.cast_signed())?;
    // SAFETY: the struct holds only integers.
    let layouts: libc::xdp_mmap_offsets = unsafe { option(socket, libc::XDP_MMAP_OFFSETS) }?;
    Ring::map(socket.as_fd(), kind.page, (kind.layout)(layouts), capacity)
}

fn register_frames(socket: &Socket, depth: Depth) -> io::Result<Mapping> {
    let len = depth.address(depth.fill + depth.transmit_frames()) as usize;
    let frames = Mapping::anonymous(len)?;
    let region = libc::xdp_umem_reg_v1 {
        addr: frames.pointer::<u8>(0, len) as u64,
        len: len as u64,
        chunk_size: depth.frame_size,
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

fn bind_when_free(
    socket: &Socket,
    queue: QueueKey,
    depth: Depth,
    is_hopeless: &dyn Fn() -> bool,
) -> io::Result<()> {
    let mode: u16 = if depth.zero_copy {
        libc::XDP_ZEROCOPY
    } else {
        libc::XDP_COPY
    };
    let pieces: u16 = u16::from(depth.multi_buffer) * libc::XDP_USE_SG;
    let mut retries: u32 = 0;
    loop {
        match bind(socket, queue, libc::XDP_USE_NEED_WAKEUP | mode | pieces, 0) {
            Err(error)
                if error.raw_os_error() == Some(libc::EBUSY)
                    && retries < BUSY_RETRIES
                    && !is_hopeless() =>
            {
                retries += 1;
                std::thread::sleep(BUSY_PAUSE);
            }
            outcome => return outcome,
        }
    }
}

/// `owner` is the socket whose frames this one shares, if `flags` say that it does.
fn bind(socket: &Socket, queue: QueueKey, flags: u16, owner: RawFd) -> io::Result<()> {
    let address = libc::sockaddr_xdp {
        sxdp_family: libc::AF_XDP as u16,
        sxdp_flags: flags,
        sxdp_ifindex: queue.interface,
        sxdp_queue_id: queue.queue,
        sxdp_shared_umem_fd: owner.cast_unsigned(),
    };
    let len = size_of_val(&address) as libc::socklen_t;
    // SAFETY: the pointer and length describe `address`, which the kernel only reads.
    checked(unsafe { libc::bind(socket.as_raw_fd(), (&raw const address).cast(), len) })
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
