//! The clock, the network namespace and descriptor readiness.

use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use nix::time::{ClockId, clock_gettime};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::time::Timestamp;

/// Reads `CLOCK_MONOTONIC`.
pub fn monotonic_now() -> Timestamp {
    let now = clock_gettime(ClockId::CLOCK_MONOTONIC).expect("Linux has a monotonic clock");
    Timestamp::default() + Duration::from(now)
}

/// Tells one live network namespace from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NamespaceId(u64);

/// The calling thread's network namespace. Without /proc, all look alike.
pub fn namespace_id() -> NamespaceId {
    NamespaceId(fs::metadata("/proc/thread-self/ns/net").map_or(0, |file| file.ino()))
}

/// Whether the kernel's own SCTP is loaded. Opening an SCTP socket to find out would load it.
pub(super) fn kernel_has_sctp() -> bool {
    Path::new("/proc/thread-self/net/sctp").exists()
}

/// Has the runtime watch a socket for input and errors.
///
/// Not for room to write: the kernel would report that after every packet sent.
pub(super) fn watch<T: AsRawFd + Into<OwnedFd>>(socket: T) -> io::Result<AsyncFd<T>> {
    let interest = Interest::READABLE | Interest::ERROR;
    // SAFETY: a type that converts into an `OwnedFd` owns its descriptor, which therefore stays
    // open for as long as the `AsyncFd` holds it.
    Ok(unsafe { AsyncFd::register_with_interest(socket, interest) }?)
}
