//! The raw datapath: SCTP directly in IP, through the kernel's raw sockets.

mod family;
mod filter;
mod fragments;
mod ipsec;
mod network;

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::task::{Context, Poll};

use sctp_common::wire::{COMMON_HEADER_LEN, IP_PROTOCOL, chunk};
use socket2::Domain;

pub use network::RawNetwork;

use super::arrivals::Arrivals;
use super::ports::{Ports, Scope, SharedPorts};
use super::shard::Shard;
use super::sockets::{Inbox, Senders};
use super::system::kernel_has_sctp;
use super::{Claim, Datapath, DatapathError, Deliver, InterfaceStats, WayOut, host::Host};
use crate::config::DatapathConfig;
use crate::protocol::network::{Input, Network};
use family::Family;
use fragments::Fragmenter;

const SOURCE_PORT_OFFSET: usize = 0;
const DESTINATION_PORT_OFFSET: usize = 2;
const CONFINING: &str = "bind a socket to the device";

pub struct RawDatapath {
    pub network: RawNetwork,
    families: Vec<Family>,
    ports: SharedPorts,
    /// The version of `ports` that the socket filters have.
    filtered: u64,
    inbox: Inbox,
    pub arrivals: Arrivals,
    /// Why raw sockets are used.
    pub reason: String,
}

impl RawDatapath {
    /// One for each worker. The kernel gives every raw socket each packet and ICMP error, and
    /// the sockets' filters keep the worker's own packets.
    pub fn open_all(config: &DatapathConfig) -> Result<Vec<Self>, DatapathError> {
        let ports = SharedPorts::new(Scope::Namespace);
        Shard::all(config.workers)
            .map(|shard| Self::open(config, shard, ports.clone()))
            .collect()
    }

    fn open(
        config: &DatapathConfig,
        shard: Shard,
        ports: SharedPorts,
    ) -> Result<Self, DatapathError> {
        let explain = |error: io::Error| match error.kind() {
            io::ErrorKind::PermissionDenied => DatapathError::NoPrivileges,
            _ => DatapathError::during("open a raw socket")(error),
        };
        let (mut families, mut senders) = (Vec::new(), Senders::default());
        let mut fragmenter = Fragmenter::default();
        for (domain, any) in [
            (Domain::IPV4, Ipv4Addr::UNSPECIFIED.into()),
            (Domain::IPV6, Ipv6Addr::UNSPECIFIED.into()),
        ] {
            match Family::open(domain, shard) {
                Ok((family, sender)) => {
                    families.push(family);
                    senders.insert(any, sender);
                    fragmenter.add_family(domain, any).map_err(explain)?;
                }
                Err(error) if error.raw_os_error() == Some(libc::EAFNOSUPPORT) => {}
                Err(error) => return Err(explain(error)),
            }
        }
        let host: Host = Host::open(IP_PROTOCOL, config.device.as_deref())?;
        let mut network: RawNetwork = RawNetwork::new(host, senders, fragmenter);
        network
            .follow_device()
            .map_err(DatapathError::during(CONFINING))?;
        Ok(Self {
            network,
            families,
            ports,
            filtered: 0,
            inbox: Inbox::new(),
            arrivals: Arrivals::new(config),
            reason: "raw sockets were asked for".to_owned(),
        })
    }

    /// [`Datapath::poll_receive`], for a caller that needs the sending side's own type.
    pub fn poll_inputs(
        &mut self,
        cx: &mut Context<'_>,
        mut deliver: impl FnMut(Input<'_>, &mut RawNetwork),
    ) -> Poll<()> {
        let Self {
            network,
            families,
            ports,
            inbox,
            arrivals,
            ..
        } = self;
        network.ipsec.poll_changes(cx);
        let changes = arrivals.follow(&mut network.host, cx);
        if changes == Poll::Ready(true) {
            if let Err(error) = follow_device(network, ports) {
                tracing::warn!("cannot {CONFINING}: {error}");
            }
            deliver(Input::RoutesChanged, network);
        }
        let mut outcome = changes.map(drop);
        let is_claimed = |ports: &Ports, local, packet: &[u8], offset| {
            let port = packet.get(offset..).and_then(<[u8]>::first_chunk);
            port.is_some_and(|&port| ports.holds(local, u16::from_be_bytes(port)))
        };
        for family in families {
            if family.receiver.poll_datagrams(cx, inbox).is_ready() {
                outcome = Poll::Ready(());
                let ports = ports.read();
                for (arrival, datagram) in inbox.iter() {
                    let envelope = arrival.envelope;
                    let packet = family.payload(datagram).unwrap_or_default();
                    // An open raw socket silences the kernel's "protocol unreachable", so
                    // refusing an INIT that is nobody's falls to this stack.
                    let is_ours =
                        is_claimed(&ports, envelope.local, packet, DESTINATION_PORT_OFFSET)
                            || packet.get(COMMON_HEADER_LEN) == Some(&chunk::INIT)
                                && network.host.has_address(envelope.local)
                                && !network.host.is_settling()
                                && family.is_alone();
                    if is_ours && arrivals.admit(arrival.link, envelope.remote, packet) {
                        deliver(Input::Packet(envelope, packet), network);
                    }
                }
            }
            if family.receiver.poll_errors(cx, inbox).is_ready() {
                outcome = Poll::Ready(());
                for (arrival, quoted) in inbox.iter() {
                    if let Some(icmp) = arrival.icmp
                        && is_claimed(
                            &ports.read(),
                            arrival.envelope.local,
                            quoted,
                            SOURCE_PORT_OFFSET,
                        )
                    {
                        deliver(Input::Icmp(arrival.envelope, icmp, quoted), network);
                    }
                }
            }
        }
        outcome
    }

    /// Adds what cannot be promised on this host, whichever way packets are received.
    pub fn with_caveat(mut reason: String) -> String {
        if kernel_has_sctp() {
            reason += "; the kernel has SCTP too: it is kept off each port claimed since it was \
                       loaded, but answers with ABORT on any other";
        }
        reason
    }
}

/// The device may have been made again, or have joined a VRF.
fn follow_device(network: &mut RawNetwork, ports: &SharedPorts) -> io::Result<()> {
    network.follow_device()?;
    ports.write().follow(&network.host)
}

impl Datapath for RawDatapath {
    fn claim(&mut self, addresses: &[IpAddr], port: u16) -> Result<Claim, DatapathError> {
        follow_device(&mut self.network, &self.ports).map_err(DatapathError::during(CONFINING))?;
        let claim = self.ports.write().claim(addresses.to_vec(), port)?;
        self.follow_claims().inspect_err(|_| self.release(&claim))?;
        Ok(claim)
    }

    fn release(&mut self, claim: &Claim) {
        self.ports.write().release(claim);
        if let Err(error) = self.follow_claims() {
            tracing::debug!("the raw socket keeps its wider filter: {error}");
        }
    }

    fn follow_claims(&mut self) -> Result<(), DatapathError> {
        let Some(ranges) = self.ports.read().changed_ranges(&mut self.filtered) else {
            return Ok(());
        };
        self.families
            .iter()
            .try_for_each(|family| family.filter(&ranges))
            .map_err(DatapathError::during("filter the raw socket"))
    }

    fn catch_up(&mut self) {
        self.network.ipsec.catch_up();
        self.network.host.catch_up();
    }

    fn poll_receive(&mut self, cx: &mut Context<'_>, deliver: &mut Deliver<'_>) -> Poll<()> {
        self.poll_inputs(cx, |input, network| deliver(input, network))
    }

    fn network(&mut self) -> &mut dyn Network {
        &mut self.network
    }

    fn host(&mut self) -> &mut Host {
        &mut self.network.host
    }

    fn way_out(&mut self, local: IpAddr, remote: IpAddr) -> Option<WayOut> {
        WayOut::by_sockets(&mut self.network.host, local, remote, "raw")
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.network.poll_flush(cx)
    }

    fn interfaces(&self) -> Vec<InterfaceStats> {
        let reason = Self::with_caveat(self.reason.clone());
        self.arrivals.report(
            &self.network.host,
            self.ports.read().addresses(),
            "raw",
            &reason,
        )
    }
}
