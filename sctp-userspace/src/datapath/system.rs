//! The clock, the kernel's network settings, and descriptor readiness.

use std::ffi::c_int;
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use nix::time::{ClockId, clock_gettime};
use socket2::Socket;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::time::Timestamp;

/// Reads `CLOCK_MONOTONIC`.
pub fn monotonic_now() -> Timestamp {
    let now = clock_gettime(ClockId::CLOCK_MONOTONIC).expect("Linux has a monotonic clock");
    Timestamp::default() + Duration::from(now)
}

/// The clock that BPF programs read. It is the host's, which a time namespace sets ours apart from.
#[derive(Clone, Copy, Debug)]
pub struct BpfClock {
    /// How far our clock is ahead.
    offset_ns: i64,
}

impl BpfClock {
    pub fn read() -> Self {
        // The file speaks of the namespace that children get, which is ours unless we unshared.
        let namespace = |name: &str| fs::read_link(format!("/proc/self/ns/{name}")).ok();
        let mut offsets: String = String::new();
        if namespace("time") == namespace("time_for_children") {
            offsets = fs::read_to_string("/proc/self/timens_offsets").unwrap_or_default();
        }
        let offset_ns: Option<i64> = offsets.lines().find_map(|line| {
            let mut numbers = line.strip_prefix("monotonic")?.split_whitespace();
            let mut next = || numbers.next()?.parse::<i64>().ok();
            next()?.checked_mul(1_000_000_000)?.checked_add(next()?)
        });
        Self {
            offset_ns: offset_ns.unwrap_or(0),
        }
    }

    /// A reading of that clock, by ours.
    #[inline]
    pub fn to_ours(self, nanos: u64) -> Timestamp {
        Timestamp::from_nanos(nanos.saturating_add_signed(self.offset_ns))
    }

    #[cfg(feature = "cli")]
    pub fn now_ns(self) -> u64 {
        let ours: u64 = monotonic_now().as_nanos();
        ours.saturating_sub_signed(self.offset_ns)
    }
}

/// A number under /proc/sys/net, for the calling thread's network namespace.
pub fn sysctl(path: &str) -> Option<u32> {
    let text: String = fs::read_to_string(format!("/proc/sys/net/{path}")).ok()?;
    text.trim().parse().ok()
}

/// For the commands that aya does not offer.
///
/// # Safety
///
/// The pointers among `attributes` are valid for `command`.
pub(super) unsafe fn bpf(command: c_int, attributes: &mut [u64]) -> io::Result<c_int> {
    let (len, start) = (size_of_val(attributes), attributes.as_mut_ptr());
    // SAFETY: the pointer and length describe `attributes`; the rest is the caller's promise.
    match unsafe { libc::syscall(libc::SYS_bpf, command, start, len) } {
        -1 => Err(io::Error::last_os_error()),
        result => Ok(result as c_int),
    }
}

/// Whether the kernel's own SCTP is loaded. Opening an SCTP socket to find out would load it.
pub(super) fn kernel_has_sctp() -> bool {
    Path::new("/proc/thread-self/net/sctp").exists()
}

/// Has the runtime watch a socket for input and errors.
///
/// Not for room to write: the kernel would report that after every packet sent.
pub fn watch<T: AsRawFd + Into<OwnedFd>>(socket: T) -> io::Result<AsyncFd<T>> {
    let interest = Interest::READABLE | Interest::ERROR;
    // SAFETY: a type that converts into an `OwnedFd` owns its descriptor, which therefore stays
    // open for as long as the `AsyncFd` holds it.
    Ok(unsafe { AsyncFd::register_with_interest(socket, interest) }?)
}

/// As [`watch`], for a socket that has other users, none of which watches it.
pub(super) fn watch_shared(
    socket: Arc<Socket>,
    interest: Interest,
) -> io::Result<AsyncFd<Arc<Socket>>> {
    // SAFETY: the descriptor stays open for as long as any share of the socket does.
    Ok(unsafe { AsyncFd::register_with_interest(socket, interest | Interest::ERROR) }?)
}
