//! Our end of a socket pair that is shared with the program.

use std::os::fd::{AsRawFd, BorrowedFd};

/// The bytes that wait in a socket.
pub fn unread(socket: BorrowedFd<'_>) -> usize {
    let mut count: libc::c_int = 0;
    // SAFETY: this request writes one `int`.
    unsafe { libc::ioctl(socket.as_raw_fd(), libc::FIONREAD, &raw mut count) };
    count as usize
}

/// Whether the other end has read all that was sent on a Unix socket.
pub fn has_been_read(socket: BorrowedFd<'_>) -> bool {
    let mut memory: libc::c_int = 0;
    // SAFETY: this request writes one `int`.
    unsafe { libc::ioctl(socket.as_raw_fd(), libc::TIOCOUTQ, &raw mut memory) };
    // The kernel keeps one byte on its books while it wakes us.
    memory <= 1
}

/// Closing a descriptor that a program has sent us could wait for as long as that wants.
pub fn refuse_descriptors(socket: BorrowedFd<'_>) {
    const SO_PASSRIGHTS: i32 = 83;
    let (off, len): (libc::c_int, libc::socklen_t) = (0, size_of::<libc::c_int>() as u32);
    // SAFETY: it reads one `int`. Before Linux 6.16 it fails.
    unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            libc::SOL_SOCKET,
            SO_PASSRIGHTS,
            (&raw const off).cast(),
            len,
        )
    };
}
