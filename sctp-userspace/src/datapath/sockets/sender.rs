//! Hands one socket's queued packets to the kernel, in batches.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use libc::{IPPROTO_IP, IPPROTO_IPV6};
use socket2::{Domain, SockRef};
use tokio::time::{Sleep, sleep};

use super::Departure;
use super::control::Metadata;
use super::leases::Leases;
use super::outbox::Outbox;
use super::syscalls::{BATCH, send_many};
use crate::datapath::host::LinkIndex;
use crate::datapath::options::{bind_to_device, set_option};
use crate::protocol::network::Fragmentation;

const RETRY_AFTER: Duration = Duration::from_millis(1);
/// Packets waiting for a dead neighbour can fill a send buffer for seconds. After this many
/// fruitless tries the queue is dropped, so that the other paths are not held up.
const PATIENCE: u32 = 10;

pub struct Sender {
    pub outbox: Outbox,
    socket: Arc<dyn AsFd + Send + Sync>,
    domain: Domain,
    /// What the socket's options are set to.
    fragmentation: Option<Fragmentation>,
    leases: Leases,
    metadata: Box<[Metadata; BATCH]>,
    retry: Option<Pin<Box<Sleep>>>,
    fruitless_tries: u32,
}

impl Sender {
    pub fn new(socket: Arc<dyn AsFd + Send + Sync>, domain: Domain) -> Self {
        Self {
            outbox: Outbox::default(),
            socket,
            domain,
            fragmentation: None,
            leases: Leases::default(),
            metadata: Box::new([Metadata::EMPTY; BATCH]),
            retry: None,
            fruitless_tries: 0,
        }
    }

    /// Confines the socket, and so its receiving half too.
    pub fn bind_to_device(&self, device: LinkIndex) -> io::Result<()> {
        bind_to_device(&SockRef::from(&self.socket.as_fd()), device)
    }

    /// One batch of arrivals can call for more answers than the queue holds, and nothing would
    /// repeat an INIT ACK. So the queue is sent early.
    pub fn reserve(&mut self, departure: Departure, size: usize) -> Option<&mut [u8]> {
        if self.outbox.has_most_packets() && self.retry.is_none() {
            self.flush();
        }
        (!self.outbox.is_full()).then(|| self.outbox.reserve(departure, size))
    }

    /// `Ready` once the queue is empty.
    pub fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        loop {
            if let Some(retry) = &mut self.retry {
                ready!(retry.as_mut().poll(cx));
                self.retry = None;
            }
            if self.flush() {
                return Poll::Ready(());
            }
            if self.fruitless_tries == PATIENCE {
                self.outbox.clear();
                return Poll::Ready(());
            }
            self.fruitless_tries += 1;
            self.retry = Some(Box::pin(sleep(RETRY_AFTER)));
        }
    }

    /// Sends what the socket has room for, and says whether that was everything.
    fn flush(&mut self) -> bool {
        self.leases.forget_old_refusals();
        let mut failed_before = false;
        while let Some(front) = self.outbox.front() {
            let is_train = front.segment_len().is_some();
            match self.send_batch(front.departure.fragmentation) {
                Ok(count) => {
                    self.outbox.advance(count);
                    self.fruitless_tries = 0;
                }
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return false,
                // The first failure may report an ICMP error about some earlier packet.
                Err(_) if !failed_before => {
                    failed_before = true;
                    continue;
                }
                Err(error) if error.raw_os_error() == Some(libc::EINVAL) && self.lease_front() => {}
                Err(error) if is_train => {
                    // EIO says that the device cannot segment.
                    self.outbox.segmenting &= error.raw_os_error() != Some(libc::EIO);
                    self.outbox.uncouple_front();
                }
                Err(error) => {
                    tracing::debug!("the kernel refused a packet: {error}");
                    self.outbox.advance(1);
                }
            }
            failed_before = false;
        }
        true
    }

    /// Whether the first packet lacked a lease on its flow label, and can be tried again.
    fn lease_front(&mut self) -> bool {
        self.outbox.front().is_some_and(|front| {
            let socket: BorrowedFd<'_> = self.socket.as_fd();
            (self.leases).request(&SockRef::from(&socket), &front.departure.envelope)
        })
    }

    fn send_batch(&mut self, fragmentation: Fragmentation) -> io::Result<usize> {
        if self.fragmentation != Some(fragmentation) {
            self.fragmentation = None;
            self.set_fragmentation(fragmentation)?;
            self.fragmentation = Some(fragmentation);
        }
        let alike = self
            .outbox
            .iter()
            .take_while(|(train, _)| train.departure.fragmentation == fragmentation);
        let messages = self
            .metadata
            .iter_mut()
            .zip(alike)
            .map(|(metadata, (train, bytes))| {
                let label: u32 = self.leases.label_for(&train.departure.envelope);
                *metadata = Metadata::for_sending(&train.departure, label, train.segment_len());
                (metadata, bytes)
            });
        send_many(&SockRef::from(&self.socket.as_fd()), messages)
    }

    fn set_fragmentation(&self, fragmentation: Fragmentation) -> io::Result<()> {
        // The modes have the same numbers in both families. PROBE ignores learned path MTUs.
        let mode = match fragmentation {
            Fragmentation::Forbidden => libc::IP_PMTUDISC_PROBE,
            Fragmentation::To { .. } => libc::IP_PMTUDISC_DONT,
        };
        let (level, name) = match self.domain {
            Domain::IPV4 => (IPPROTO_IP, libc::IP_MTU_DISCOVER),
            _ => (IPPROTO_IPV6, libc::IPV6_MTU_DISCOVER),
        };
        set_option(&SockRef::from(&self.socket.as_fd()), level, name, mode)
    }
}

impl Drop for Sender {
    /// An association's last packet is often queued just before its port is released.
    fn drop(&mut self) {
        self.flush();
    }
}
