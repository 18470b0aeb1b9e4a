//! Running a receive queue's poller (NAPI) on this core.
//!
//! A veth has no interrupt: each packet's XDP program and copies run within its sender's system
//! call. While another core holds the poller, the sender only queues the packet. An AF_XDP socket
//! cannot hold it, since veth does not tell the socket which it is. io_uring can, from Linux 6.13.

use std::io;
use std::time::Duration;

use io_uring::IoUring;
use io_uring::types::{Napi, NapiTracking, SubmitArgs, Timespec};

/// Longer than any spin, so that the wait's own timeout ends it.
const LIMIT_US: u32 = 1000;

pub struct NapiPoller {
    ring: IoUring,
    /// With several, the kernel would let go of each in turn.
    held: Option<u32>,
}

impl NapiPoller {
    pub fn new() -> io::Result<Self> {
        let ring = IoUring::new(1)?;
        let terms: Napi = Napi::new().set_tracking(NapiTracking::Static);
        (ring.submitter()).register_napi(&mut terms.set_busy_poll_timeout(LIMIT_US))?;
        Ok(Self { ring, held: None })
    }

    /// Runs poller `id` for `span`.
    pub fn spin(&mut self, id: u32, span: Duration) -> io::Result<()> {
        let submitter = self.ring.submitter();
        if self.held != Some(id) {
            if let Some(before) = self.held.take() {
                submitter.register_napi_del_id(before)?;
            }
            submitter.register_napi_add_id(id)?;
            self.held = Some(id);
        }
        // Nothing was submitted, so this waits for all of `span`.
        let timeout = Timespec::from(span);
        match submitter.submit_with_args(1, &SubmitArgs::new().timespec(&timeout)) {
            Err(error) if !matches!(error.raw_os_error(), Some(libc::ETIME | libc::EINTR)) => {
                Err(error)
            }
            _ => Ok(()),
        }
    }
}
