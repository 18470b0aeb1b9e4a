//! The system calls that no crate of ours wraps safely.
#![allow(unsafe_code)]

pub mod epoll;
pub mod filter;
pub mod process;
pub mod seccomp;
pub mod shared_memory;
pub mod unix_socket;

use std::os::fd::{FromRawFd, OwnedFd, RawFd};

use nix::errno::Errno;

/// # Safety
///
/// `result` is that of a call that returns a new descriptor.
unsafe fn own(result: libc::c_long) -> Result<OwnedFd, Errno> {
    let number: RawFd = Errno::result(result)? as RawFd;
    // SAFETY: the descriptor is new, so nothing else owns it.
    Ok(unsafe { OwnedFd::from_raw_fd(number) })
}
