//! The program on one interface, with a socket on each of its queues.

use std::io;
use std::sync::{Arc, Weak};

use aya::Ebpf;
use aya::programs::XdpMode;
use aya::programs::links::FdLink;
use sctp_common::maps::QueueKey;

use super::depth::Depth;
use super::obstacle::Obstacle;
use super::program;
use super::queues::{Queue, Queues};
use super::receiver::Receiver;
use super::setup::{Hook, Setup, added_depth};
use super::socket;
use super::transmitter::Transmitter;
use super::tuning::Tuning;
use super::xsk::Xsk;
use crate::datapath::host::{self, Device, Link};

pub const DRIVER_MODE: &str = "xdp-driver";
pub const GENERIC_MODE: &str = "xdp-generic";

/// One worker's share of an interface.
#[derive(Default)]
pub struct Rings {
    pub queues: Vec<Queue>,
    /// `None` if the device has fewer queues than there are workers.
    pub transmitter: Option<Transmitter>,
}

pub struct Attachment {
    /// Dropping it detaches the program.
    _link: FdLink,
    pub setup: Setup,
    pub tuning: Tuning,
    /// Why the driver's own hook is not used.
    generic: Option<String>,
    pub depth: Depth,
    first_socket: Weak<Xsk>,
    queues: usize,
    /// How many of the queues that came with the program have a socket.
    added_queues: usize,
    /// As it was once it had the program.
    device: Device,
    workers_without_ring: usize,
}

impl Attachment {
    /// Attaches last, when nothing else can fail, since that can disturb the link. Returns a share
    /// of the queues for each worker. After an error, remove the link from `queues`.
    pub fn new(
        ebpf: &mut Ebpf,
        link: &Link,
        (setup, tuning): (Setup, Tuning),
        queues: &mut Queues,
        workers: usize,
    ) -> Result<(Self, Vec<Rings>), Obstacle> {
        let (depth, sockets) = open_sockets(link, &setup, workers)?;
        let first_socket: Option<Weak<Xsk>> = sockets.first().map(|(it, _)| it.socket());
        let count: usize = sockets.len();
        let mut shares: Vec<Rings> = (0..workers).map(|_| Rings::default()).collect();
        for (queue, (receiver, transmitter)) in (0..).zip(sockets) {
            let share: &mut Rings = &mut shares[queue as usize % workers];
            let added: io::Result<Queue> = queues.add(key(link, queue), receiver, &tuning);
            share
                .queues
                .push(added.map_err(|error| Obstacle::Socket(queue, error))?);
            share.transmitter = share.transmitter.take().or(transmitter);
        }
        queues.tune(link, &tuning, depth);
        let hook: Hook = if depth.zero_copy {
            Hook::Driver
        } else {
            setup.hook
        };
        let (_link, generic) = attach(ebpf, link, hook)?;
        let device = Device::read(link);
        let mut added_queues: usize = 0;
        for queue in setup.receive_queues..device.receive_queues {
            let depth: Depth = added_depth(depth, &device);
            if let Some(added) = serve_added(key(link, queue), depth, &tuning, queues) {
                shares[queue as usize % workers].queues.push(added);
                added_queues += 1;
            }
        }
        queues.tune(link, &tuning, depth);
        tracing::debug!(
            "{}: attached; a queue's ring holds {} of its {} frames of {} bytes",
            link.name,
            depth.receive,
            depth.fill,
            depth.frame_size
        );
        let attachment = Self {
            _link,
            setup,
            tuning,
            generic,
            depth,
            first_socket: first_socket.unwrap_or_default(),
            queues: count,
            added_queues,
            device,
            workers_without_ring: shares.iter().filter(|it| it.transmitter.is_none()).count(),
        };
        Ok((attachment, shares))
    }

    /// A link that leaves the namespace loses its sockets, even if it is back before anyone looks.
    pub fn is_bound(&self) -> bool {
        let socket: Option<Arc<Xsk>> = self.first_socket.upgrade();
        socket.is_some_and(|it| it.is_bound())
    }

    /// Counts the queues as they would be without the program, unless they have changed since.
    pub fn discount_queues(&self, device: &mut Device) {
        let queues = |it: &Device| (it.receive_queues, it.transmit_queues);
        if queues(device) == queues(&self.device) {
            device.receive_queues = self.setup.receive_queues;
            device.transmit_queues = self.setup.transmit_queues;
        }
    }

    pub fn mode(&self) -> &'static str {
        match self.generic {
            None => DRIVER_MODE,
            Some(_) => GENERIC_MODE,
        }
    }

    pub fn reason(&self) -> String {
        let hook: &str = self.generic.as_deref().unwrap_or("the driver runs XDP");
        let copying: &str = if self.depth.zero_copy {
            "zero-copy"
        } else {
            "copy"
        };
        let (queues, plural) = (self.queues, if self.queues == 1 { "" } else { "s" });
        let mut reason: String = format!("{hook}; {copying} mode on {queues} queue{plural}");
        if self.added_queues > 0 {
            reason += &format!(
                ", and copy mode on {} that the driver added",
                self.added_queues
            );
        }
        if self.depth.multi_buffer {
            reason += ", with jumbo packets in several frames";
        }
        if let Some(limit) = &self.setup.size_limit {
            reason += &format!("; raw sockets send, and receive large packets, since {limit}");
        } else if self.setup.transmit_queues == 0 {
            reason += "; raw sockets send, since this kind of device may drop a ring's frames";
        } else if self.depth.zero_copy && self.device.garbles_zero_copy_frames {
            reason += "; raw sockets send, since this driver may garble zero-copy frames: \
                       with `--set zero-copy=off` the rings send";
        } else if self.workers_without_ring > 0 {
            let count: usize = self.workers_without_ring;
            reason += &format!("; for lack of queues, raw sockets send for {count} of the workers");
        }
        reason
    }
}

type Sockets = Vec<(Receiver, Option<Transmitter>)>;

/// With the first of the setup's depths that every queue takes.
fn open_sockets(link: &Link, setup: &Setup, workers: usize) -> Result<(Depth, Sockets), Obstacle> {
    let mut obstacle = Obstacle::NotEthernet;
    for &depth in &setup.depths {
        match open_queues(link, setup, depth, workers) {
            Ok(sockets) => return Ok((depth, sockets)),
            Err(error) => obstacle = error,
        }
        tracing::debug!("{}: {obstacle}", link.name);
    }
    Err(obstacle)
}

fn open_queues(
    link: &Link,
    setup: &Setup,
    depth: Depth,
    workers: usize,
) -> Result<Sockets, Obstacle> {
    // Another sctpx may be starting too. Its queues will not come free.
    let is_hook_taken = || host::link(link.index).is_some_and(|it| it.xdp.is_some());
    let mut sockets: Sockets = Vec::new();
    for queue in 0..setup.receive_queues {
        let sends: bool = (queue as usize) < workers && queue < setup.transmit_queues;
        let transmit: u32 = if sends { depth.transmit } else { 0 };
        let depth = Depth { transmit, ..depth };
        let error: io::Error = match socket::open(key(link, queue), depth, &is_hook_taken) {
            Ok(socket) => {
                sockets.push(socket);
                continue;
            }
            Err(error) => error,
        };
        return Err(match error.raw_os_error() {
            // The driver allocated more queues than it uses, and does not say how many it does.
            Some(libc::EINVAL) if queue > 0 && !depth.zero_copy => break,
            Some(libc::ENOBUFS) => Obstacle::LockedMemory,
            Some(libc::EBUSY) if is_hook_taken() => Obstacle::HookTaken,
            Some(libc::EOPNOTSUPP | libc::EINVAL) if depth.zero_copy => {
                Obstacle::ZeroCopyRefused(error)
            }
            _ => Obstacle::Socket(queue, error),
        });
    }
    Ok(sockets)
}

/// For a queue that the driver adds with a program, as virtio-net does.
fn serve_added(key: QueueKey, depth: Depth, tuning: &Tuning, queues: &mut Queues) -> Option<Queue> {
    socket::open(key, depth, &|| false)
        .and_then(|(receiver, _)| queues.add(key, receiver, tuning))
        .inspect_err(|error| tracing::debug!("raw sockets serve queue {}: {error}", key.queue))
        .ok()
}

/// Also returns why the generic hook is used, if it is.
fn attach(ebpf: &mut Ebpf, link: &Link, hook: Hook) -> Result<(FdLink, Option<String>), Obstacle> {
    let explain = |error: io::Error| match error.raw_os_error() {
        Some(libc::EBUSY | libc::EEXIST) => Obstacle::HookTaken,
        _ => Obstacle::Attach(error),
    };
    let mut attach = |mode: XdpMode| program::attach(ebpf, link.index, mode).map_err(explain);
    let why: String = match hook {
        Hook::Generic(why) => why.to_owned(),
        _ => match attach(XdpMode::Driver) {
            Err(Obstacle::Attach(error)) if hook == Hook::DriverOrGeneric => {
                match error.raw_os_error() {
                    Some(libc::EOPNOTSUPP) => "the driver has no XDP of its own".to_owned(),
                    _ => format!("the driver refused XDP: {error}"),
                }
            }
            attached => return Ok((attached?, None)),
        },
    };
    Ok((attach(XdpMode::Skb)?, Some(why)))
}

fn key(link: &Link, queue: u32) -> QueueKey {
    let interface: u32 = link.index.0;
    QueueKey { interface, queue }
}
