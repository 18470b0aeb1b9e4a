//! The UDP datapath: SCTP encapsulated as in RFC 6951.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};
use std::task::{Context, Poll};

use etherparse::UdpHeader;
use socket2::{Domain, Socket, Type};

use super::arrivals::Arrivals;
use super::handover::{Contents, Handover, Label};
use super::host::{Confinement, Host, LinkIndex};
use super::ports::{Scope, SharedPorts};
use super::shard::Shard;
use super::sockets::{self, Departure, Inbox, Receiver, Senders};
use super::{Claim, Datapath, DatapathError, Deliver, HandoverStats, InterfaceStats, WayOut};
use crate::config::DatapathConfig;
use crate::datapath::options::{bind_to_device, set_option};
use crate::protocol::network::{Fragmentation, Input, Network, Route};
use crate::wire::Envelope;

/// A UDP port that is free on the first address may be taken on another.
const FREE_PORT_TRIES: u32 = 8;
const REASON: &str = "UDP encapsulation was asked for";

pub struct UdpDatapath {
    network: UdpNetwork,
    /// One socket for each claimed address.
    receivers: BTreeMap<IpAddr, Receiver>,
    /// Zero for any.
    wanted_port: u16,
    /// The port of the open sockets.
    udp_port: u16,
    /// The first worker's `udp_port`, for the others to bind too.
    shared_port: Arc<AtomicU16>,
    /// What the open sockets are bound to.
    device: Option<LinkIndex>,
    shard: Shard,
    handover: Handover,
    ports: SharedPorts,
    inbox: Inbox,
    arrivals: Arrivals,
}

struct UdpNetwork {
    host: Host,
    senders: Senders,
}

impl UdpDatapath {
    /// One for each worker. The kernel chooses among their sockets by the peer's UDP address.
    pub fn open_all(config: &DatapathConfig) -> Result<Vec<Self>, DatapathError> {
        let wanted_port = config.local_udp_port.unwrap_or(0);
        let (ports, shared_port) = (SharedPorts::new(Scope::UdpPort), Arc::default());
        let open = |(shard, handover)| {
            Ok(Self {
                network: UdpNetwork {
                    host: Host::open(libc::IPPROTO_UDP as u8, config.device.as_deref())?,
                    senders: Senders::default(),
                },
                receivers: BTreeMap::new(),
                wanted_port,
                udp_port: wanted_port,
                shared_port: Arc::clone(&shared_port),
                device: None,
                shard,
                handover,
                ports: ports.clone(),
                inbox: Inbox::new(),
                arrivals: Arrivals::new(config),
            })
        };
        let ends = Handover::between(config.workers);
        Shard::all(config.workers).zip(ends).map(open).collect()
    }

    fn claimed_addresses(&self) -> Vec<IpAddr> {
        self.ports.read().addresses().collect()
    }

    /// Opens the sockets again, on the same port, if the confining device has come or gone.
    /// Giving them another device would take privileges.
    fn follow_device(&mut self) {
        let wanted: Option<LinkIndex> = self.network.host.confinement().map(Confinement::index);
        if std::mem::replace(&mut self.device, wanted) == wanted {
            return;
        }
        self.receivers.clear();
        self.network.senders.retain(|_| false);
        for address in self.claimed_addresses() {
            // Another worker may have come first.
            if let Err(error) = self.bind(address, !self.shard.is_alone()) {
                tracing::warn!("{address} is no longer served: {error}");
            }
        }
    }

    fn bind_all(&mut self, addresses: &[IpAddr]) -> Result<(), DatapathError> {
        let mut retries = if self.udp_port == 0 {
            FREE_PORT_TRIES
        } else {
            0
        };
        loop {
            match addresses
                .iter()
                .try_for_each(|&address| self.bind(address, false))
            {
                Err(DatapathError::UdpPortInUse(_)) if retries > 0 => retries -= 1,
                outcome => return outcome,
            }
            self.retain_sockets(&[]);
        }
    }

    /// With `may_join`, the socket shares the port with those that have it already.
    fn bind(&mut self, address: IpAddr, may_join: bool) -> Result<(), DatapathError> {
        let lacks_device: bool =
            (self.network.host.confinement()).is_some_and(|it| !it.is_present());
        if lacks_device || self.receivers.contains_key(&address) {
            return Ok(());
        }
        let local = SocketAddr::new(address, self.udp_port);
        self.open_socket(local, may_join)
            .map_err(|error| match error.kind() {
                io::ErrorKind::AddrInUse => DatapathError::UdpPortInUse(local),
                io::ErrorKind::PermissionDenied => DatapathError::PrivilegedPort(local.port()),
                _ => DatapathError::during("open a UDP socket")(error),
            })
    }

    fn open_socket(&mut self, local: SocketAddr, may_join: bool) -> io::Result<()> {
        let socket = Socket::new(Domain::for_address(local), Type::DGRAM, None)?;
        if let Some(device) = self.device {
            bind_to_device(&socket, device)?;
        }
        // The address may be yet to come, or under duplicate detection. This serves both families.
        socket.set_freebind_v4(true)?;
        let offloads = set_option(&socket, libc::SOL_UDP, libc::UDP_GRO, 1).is_ok();
        let (receiver, mut sender) = sockets::split(socket)?;
        // Every kernel that can join datagrams can cut them too.
        sender.outbox.segmenting = offloads;
        // The first worker offers to share the port only once it has it, so that it cannot join
        // the sockets of another process.
        receiver.socket().set_reuse_port(may_join)?;
        receiver.socket().bind(&local.into())?;
        receiver.socket().set_reuse_port(!self.shard.is_alone())?;
        let bound = receiver.socket().local_addr()?.as_socket();
        self.udp_port = bound.unwrap_or(local).port();
        self.receivers.insert(local.ip(), receiver);
        self.network.senders.insert(local.ip(), sender);
        Ok(())
    }

    fn retain_sockets(&mut self, addresses: &[IpAddr]) {
        self.receivers
            .retain(|address, _| addresses.contains(address));
        self.network
            .senders
            .retain(|address| addresses.contains(address));
        if addresses.is_empty() {
            self.udp_port = self.wanted_port;
        }
    }
}

impl Datapath for UdpDatapath {
    fn claim(&mut self, addresses: &[IpAddr], port: u16) -> Result<Claim, DatapathError> {
        self.follow_device();
        let claim = self.ports.write().claim(addresses.to_vec(), port)?;
        self.bind_all(&claim.addresses)
            .inspect_err(|_| self.release(&claim))?;
        self.shared_port.store(self.udp_port, Ordering::Relaxed);
        Ok(claim)
    }

    fn release(&mut self, claim: &Claim) {
        self.ports.write().release(claim);
        self.retain_sockets(&self.claimed_addresses());
    }

    fn follow_claims(&mut self) -> Result<(), DatapathError> {
        let addresses = self.claimed_addresses();
        self.retain_sockets(&addresses);
        self.udp_port = self.shared_port.load(Ordering::Relaxed);
        self.network.host.catch_up();
        self.follow_device();
        let may_join: bool = !self.shard.is_first();
        addresses
            .iter()
            .try_for_each(|&address| self.bind(address, may_join))
    }

    fn poll_receive(&mut self, cx: &mut Context<'_>, deliver: &mut Deliver<'_>) -> Poll<()> {
        let changes = self.arrivals.follow(&mut self.network.host, cx);
        if changes == Poll::Ready(true) {
            self.follow_device();
            deliver(Input::RoutesChanged, &mut self.network);
        }
        let Self {
            network,
            receivers,
            inbox,
            arrivals,
            handover,
            ..
        } = self;
        let mut outcome = changes.map(drop);
        for receiver in receivers.values_mut() {
            if receiver.poll_datagrams(cx, inbox).is_ready() {
                outcome = Poll::Ready(());
                for (arrival, datagrams) in inbox.iter() {
                    let label = Label {
                        envelope: arrival.envelope,
                        contents: Contents::Packet,
                    };
                    for packet in datagrams.chunks(arrival.segment_len.unwrap_or(usize::MAX)) {
                        if arrivals.admit(arrival.link, arrival.envelope.remote, packet)
                            && handover.keeps(label, packet)
                        {
                            deliver(label.input(packet), network);
                        }
                    }
                }
            }
            if receiver.poll_errors(cx, inbox).is_ready() {
                outcome = Poll::Ready(());
                for (arrival, quoted) in inbox.iter() {
                    let Some(icmp) = arrival.icmp else { continue };
                    let label = Label {
                        envelope: arrival.envelope,
                        contents: Contents::Quote(icmp),
                    };
                    if handover.keeps(label, quoted) {
                        deliver(label.input(quoted), network);
                    }
                }
            }
            handover.post();
        }
        match handover.poll_receive(cx, |label, bytes| deliver(label.input(bytes), network)) {
            Poll::Pending => outcome,
            ready => ready,
        }
    }

    fn network(&mut self) -> &mut dyn Network {
        &mut self.network
    }

    fn host(&mut self) -> &mut Host {
        &mut self.network.host
    }

    fn way_out(&mut self, local: IpAddr, remote: IpAddr) -> Option<WayOut> {
        WayOut::by_sockets(&mut self.network.host, local, remote, "udp")
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.network.senders.poll_flush(cx)
    }

    fn handover_stats(&self) -> HandoverStats {
        self.handover.stats()
    }

    fn udp_port(&self) -> Option<u16> {
        Some(self.udp_port)
    }

    fn interfaces(&self) -> Vec<InterfaceStats> {
        let reason = format!("{REASON}; local UDP port {}", self.udp_port);
        self.arrivals.report(
            &self.network.host,
            self.ports.read().addresses(),
            "udp",
            &reason,
        )
    }
}

impl Network for UdpNetwork {
    fn route(&mut self, remote: IpAddr, sources: &[IpAddr]) -> Option<Route> {
        let mut route = self.host.route(remote, sources)?;
        route.overhead += UdpHeader::LEN as u32;
        Some(route)
    }

    fn is_local(&self, address: IpAddr) -> bool {
        self.host.has_address(address)
    }

    fn reserve(
        &mut self,
        envelope: &Envelope,
        size: usize,
        fragmentation: Fragmentation,
    ) -> Option<&mut [u8]> {
        let departure = Departure {
            envelope: *envelope,
            fragmentation,
            device: self.host.device_for(envelope.local),
        };
        self.senders.reserve(departure, size)
    }

    fn commit(&mut self, len: usize) {
        self.senders.commit(len);
    }
}
