//! Passes the program's log on to `tracing`.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::task::{Context, Poll};

use aya::Ebpf;
use aya_log::EbpfLogger;
use tokio::io::unix::AsyncFd;

use crate::datapath::system::watch;

struct ToTracing;

impl log::Log for ToTracing {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        tracing::info!("XDP {}", record.args());
    }

    fn flush(&self) {}
}

pub struct Diagnostics {
    logger: EbpfLogger<ToTracing>,
    readable: AsyncFd<OwnedFd>,
}

impl Diagnostics {
    pub fn new(ebpf: &mut Ebpf) -> io::Result<Self> {
        let logger = EbpfLogger::init_with_logger(ebpf, ToTracing).map_err(io::Error::other)?;
        let readable = watch(logger.as_fd().try_clone_to_owned()?)?;
        Ok(Self { logger, readable })
    }

    pub fn poll(&mut self, cx: &mut Context<'_>) {
        while let Poll::Ready(Ok(mut readiness)) = self.readable.poll_read_ready(cx) {
            self.logger.flush();
            readiness.clear_ready();
        }
    }
}
