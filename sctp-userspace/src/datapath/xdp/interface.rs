//! Sets XDP up on one interface, or says why that cannot be done.

use std::io;

use aya::Ebpf;
use aya::programs::XdpMode;
use aya::programs::links::FdLink;
use sctp_common::maps::{MAX_FRAME_LEN, QueueKey};

use super::headers::ETHERNET_LEN;
use super::ingress::Queue;
use super::program;
use super::queues::Queues;
use super::socket::{self, Depth};
use super::transmitter::Transmitter;
use crate::datapath::host::Link;

pub const DRIVER_MODE: &str = "xdp-driver";
pub const GENERIC_MODE: &str = "xdp-generic";

/// Leaves room for two VLAN tags.
pub const MAX_MTU: u32 = (MAX_FRAME_LEN - ETHERNET_LEN - 8) as u32;
/// A burst of 5.9 MB in full packets. Beyond `MANY_QUEUES`, each gets half, to bound the memory.
const RECEIVE_FRAMES: u32 = 4096;
const MANY_QUEUES: u32 = 8;
const TRANSMIT_FRAMES: u32 = 1024;

/// Why XDP is not used.
#[derive(Debug, thiserror::Error)]
pub enum Obstacle {
    #[error("it is not an Ethernet device")]
    NotEthernet,
    #[error("another XDP program is attached to it")]
    HookTaken,
    #[error("its MTU of {0} is more than the {MAX_MTU} bytes that a ring frame holds")]
    LargeMtu(u32),
    #[error("that needs root, or CAP_BPF, CAP_NET_ADMIN and CAP_PERFMON")]
    NoPrivileges,
    #[error("the rings need more locked memory: raise `ulimit -l`, or grant CAP_IPC_LOCK")]
    LockedMemory,
    #[error("the kernel refused the program, which needs Linux 5.18 and CAP_PERFMON: {0}")]
    Load(io::Error),
    #[error("the program could not be attached: {0}")]
    Attach(io::Error),
    #[error("queue {0} took no AF_XDP socket: {1}")]
    Socket(u32, io::Error),
}

impl Obstacle {
    pub fn of_loading(error: io::Error) -> Self {
        match error.raw_os_error() {
            Some(libc::EPERM) => Self::NoPrivileges,
            _ => Self::Load(error),
        }
    }
}

/// One worker's share of an interface.
#[derive(Default)]
pub struct Rings {
    pub queues: Vec<Queue>,
    /// `None` if the device has fewer queues than there are workers.
    pub transmitter: Option<Transmitter>,
}

/// The program on an interface, with a socket on each queue.
pub struct Attachment {
    /// Dropping it detaches the program.
    _link: FdLink,
    /// Why the driver's own hook is not used.
    driver_refusal: Option<io::Error>,
    zero_copy: bool,
    queues: u32,
    workers_without_ring: usize,
}

impl Attachment {
    /// Deals the queues out to `shares`, of which there is one for each worker.
    pub fn new(
        ebpf: &mut Ebpf,
        link: &Link,
        queues: &mut Queues,
        shares: &mut [Rings],
    ) -> Result<Self, Obstacle> {
        link.mac.ok_or(Obstacle::NotEthernet)?;
        let explain = |error: io::Error| match error.raw_os_error() {
            Some(libc::EBUSY | libc::EEXIST) => Obstacle::HookTaken,
            _ => Obstacle::Attach(error),
        };
        let mut attach = |mode| program::attach(ebpf, link.index, mode).map_err(explain);
        let (bpf_link, driver_refusal) = match attach(XdpMode::Driver) {
            Err(Obstacle::Attach(error)) => (attach(XdpMode::Skb)?, Some(error)),
            attached => (attached?, None),
        };
        let mut attachment = Self {
            _link: bpf_link,
            driver_refusal,
            zero_copy: false,
            queues: 0,
            workers_without_ring: shares.len(),
        };
        if let Err(error) = attachment.bind_queues(link, queues, shares) {
            queues.remove(link.index);
            return Err(match error.raw_os_error() {
                Some(libc::ENOBUFS) => Obstacle::LockedMemory,
                _ => Obstacle::Socket(attachment.queues, error),
            });
        }
        Ok(attachment)
    }

    pub fn mode(&self) -> &'static str {
        match self.driver_refusal {
            None => DRIVER_MODE,
            Some(_) => GENERIC_MODE,
        }
    }

    pub fn reason(&self, link: &Link) -> String {
        let driver = match &self.driver_refusal {
            None => "the driver runs XDP".to_owned(),
            Some(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => {
                "the driver has no XDP of its own".to_owned()
            }
            Some(error) => format!("the driver refused XDP: {error}"),
        };
        let copying = if self.zero_copy { "zero-copy" } else { "copy" };
        let (queues, plural) = (self.queues, if self.queues == 1 { "" } else { "s" });
        let mut reason = format!("{driver}; {copying} mode on {queues} queue{plural}");
        if !fits_a_frame(link) {
            let limit = Obstacle::LargeMtu(link.mtu);
            reason += &format!("; raw sockets send, and receive large packets, since {limit}");
        }
        if self.workers_without_ring > 0 {
            let count = self.workers_without_ring;
            reason += &format!("; for lack of queues, raw sockets send for {count} of the workers");
        }
        reason
    }

    fn bind_queues(
        &mut self,
        link: &Link,
        queues: &mut Queues,
        shares: &mut [Rings],
    ) -> io::Result<()> {
        let receive = match link.receive_queues {
            ..=MANY_QUEUES => RECEIVE_FRAMES,
            _ => RECEIVE_FRAMES / 2,
        };
        for queue in 0..link.receive_queues.max(1) {
            let interface = link.index.0;
            let key = QueueKey { interface, queue };
            let sends = (queue as usize) < shares.len() && queue < link.transmit_queues.max(1);
            let transmit = if sends { TRANSMIT_FRAMES } else { 0 };
            let depth = Depth { receive, transmit };
            let opened = socket::open(key, depth, self.driver_refusal.is_none());
            let (receiver, transmitter) = match opened {
                // The driver allocated more queues than it uses.
                Err(error) if queue > 0 && error.raw_os_error() == Some(libc::EINVAL) => break,
                opened => opened?,
            };
            let share = &mut shares[queue as usize % shares.len()];
            if transmitter.is_some() {
                self.zero_copy = receiver.is_zero_copy();
                self.workers_without_ring -= 1;
                share.transmitter = transmitter;
            }
            share.queues.push(queues.add(key, receiver)?);
            self.queues += 1;
        }
        Ok(())
    }
}

/// Whether every packet that the link carries fits a ring frame.
pub fn fits_a_frame(link: &Link) -> bool {
    link.mtu <= MAX_MTU
}
