//! Socket options that neither nix nor socket2 has, such as those of MTU discovery.

use std::io;
use std::num::NonZeroU32;
use std::os::fd::AsRawFd;

use libc::c_int;
use socket2::{SockFilter, Socket};

use super::host::LinkIndex;

/// A socket filter that lets nothing through.
pub const DROP_ALL: [SockFilter; 1] = [SockFilter::new(
    (libc::BPF_RET | libc::BPF_K) as u16,
    0,
    0,
    0,
)];

pub fn set_option(socket: &Socket, level: c_int, name: c_int, value: c_int) -> io::Result<()> {
    set_bytes_option(socket, level, name, &value.to_ne_bytes())
}

/// Not for options whose value holds a pointer.
pub fn set_bytes_option(
    socket: &Socket,
    level: c_int,
    name: c_int,
    value: &[u8],
) -> io::Result<()> {
    let (start, len) = (value.as_ptr().cast(), value.len() as libc::socklen_t);
    // SAFETY: the pointer and length describe `value`, which the kernel only reads.
    outcome(unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, start, len) }).map(drop)
}

/// Not for options whose value holds a pointer.
pub fn get_option(socket: &Socket, level: c_int, name: c_int, value: &mut [u8]) -> io::Result<()> {
    let (start, mut len) = (value.as_mut_ptr().cast(), value.len() as libc::socklen_t);
    // SAFETY: the pointer and length describe `value`, for which any bytes are valid.
    outcome(unsafe { libc::getsockopt(socket.as_raw_fd(), level, name, start, &mut len) }).map(drop)
}

/// `SO_BINDTODEVICE`, for either family. Changing a socket's device takes `CAP_NET_RAW`, even to
/// the one that `ip vrf exec` has given it.
pub fn bind_to_device(socket: &Socket, device: LinkIndex) -> io::Result<()> {
    let index: Option<NonZeroU32> = NonZeroU32::new(device.0);
    if socket.device_index_v4()? == index {
        return Ok(());
    }
    socket.bind_device_by_index_v4(index)
}

/// The count that a system call returned, or its error.
pub fn outcome(status: c_int) -> io::Result<usize> {
    usize::try_from(status).map_err(|_| io::Error::last_os_error())
}
