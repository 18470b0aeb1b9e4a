//! Sending under IPsec policies that select by port.
//!
//! The kernel routes a raw socket's packets with ports of zero, so such a policy would let them
//! leave in the clear. Each therefore gets a socket that carries a copy of it for all ports.

use std::io;
use std::net::IpAddr;
use std::task::{Context, Poll};

use sctp_common::wire::IP_PROTOCOL;
use socket2::{Domain, Socket, Type};
use tokio::io::unix::AsyncFd;

use crate::datapath::host::ipsec::{Policies, Policy};
use crate::datapath::host::{LinkIndex, Subscription};
use crate::datapath::namespace::Namespace;
use crate::datapath::options::{bind_to_device, set_bytes_option};
use crate::datapath::sockets::{self, Departure, Sender, Senders};
use crate::datapath::system::watch;
use crate::wire::{Envelope, Header};

const MAX_SOCKETS: usize = 256;

pub struct IpsecSenders {
    namespace: Namespace,
    /// `None` without the privilege to read the policies.
    announcements: Option<AsyncFd<Subscription>>,
    /// The outbound ones, in the order of precedence.
    policies: Vec<Policy>,
    any_has_ports: bool,
    /// By the index of their policy, from its first packet on.
    senders: Vec<(usize, Sender)>,
    /// What they are bound to.
    device: Option<LinkIndex>,
    packet: Vec<u8>,
    reserved: Option<Departure>,
    warned: bool,
}

impl IpsecSenders {
    pub fn new() -> Self {
        let mut this = Self {
            namespace: Namespace::current(),
            announcements: Policies::subscribe().and_then(watch).ok(),
            policies: Vec::new(),
            any_has_ports: false,
            senders: Vec::new(),
            device: None,
            packet: Vec::new(),
            reserved: None,
            warned: false,
        };
        if this.announcements.is_some() {
            this.reread();
        }
        this
    }

    pub fn poll_changes(&mut self, cx: &mut Context<'_>) {
        let mut changed: bool = false;
        while let Some(socket) = &self.announcements
            && let Poll::Ready(Ok(mut readiness)) = socket.poll_read_ready(cx)
        {
            if socket.get_ref().take_news() {
                changed = true;
            } else {
                readiness.clear_ready();
            }
        }
        if changed {
            self.reread();
        }
    }

    /// Does not wait for the runtime's word.
    pub fn catch_up(&mut self) {
        if (self.announcements.as_ref()).is_some_and(|it| it.get_ref().take_news()) {
            self.reread();
        }
    }

    pub fn bind_to_device(&mut self, device: LinkIndex) {
        self.device = Some(device);
        self.senders.clear();
    }

    /// Whether a policy may apply to the envelope.
    pub fn covers(&self, envelope: &Envelope) -> bool {
        let covers = |it: &Policy| it.matches_addresses(envelope.local, envelope.remote);
        self.policies.iter().any(covers)
    }

    /// Whether the envelope's packets must go through [`reserve`](Self::reserve).
    #[inline]
    pub fn must_see(&self, envelope: &Envelope) -> bool {
        self.any_has_ports && self.covers(envelope)
    }

    pub fn reserve(
        &mut self,
        departure: Departure,
        size: usize,
        usual: &mut Senders,
    ) -> Option<&mut [u8]> {
        let usual = usual.outbox(departure.envelope.local);
        if usual.is_some_and(|it| it.is_full())
            || self.senders.iter().any(|(_, it)| it.outbox.is_full())
        {
            return None;
        }
        self.reserved = Some(departure);
        self.packet.resize(size, 0);
        Some(&mut self.packet)
    }

    pub fn commit(&mut self, len: usize, usual: &mut Senders) -> Option<()> {
        let departure: Departure = self.reserved.take()?;
        let Envelope { local, remote, .. } = departure.envelope;
        let header: Header = Header::parse(&self.packet[..len])?;
        let index: Option<usize> = self.policies.iter().position(|it| {
            it.matches_addresses(local, remote)
                && it.matches_ports(header.source_port, header.destination_port)
        });
        let outbox = match index.filter(|&it| self.policies[it].has_ports()) {
            Some(index) => {
                let at: usize = self.sender_for(index, remote)?;
                &mut self.senders[at].1.outbox
            }
            None => usual.outbox(local)?,
        };
        outbox
            .reserve(departure, len)
            .copy_from_slice(&self.packet[..len]);
        outbox.commit(len);
        Some(())
    }

    pub fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        sockets::poll_flush_all(self.senders.iter_mut().map(|(_, it)| it), cx)
    }

    fn reread(&mut self) {
        let policies: Vec<Policy> = match self.namespace.within(Policies::read) {
            Ok(policies) => policies.into_outbound().collect(),
            Err(error) => return tracing::warn!("cannot read the IPsec policies: {error}"),
        };
        if policies != self.policies {
            self.any_has_ports = policies.iter().any(Policy::has_ports);
            self.policies = policies;
            self.senders.clear();
        }
    }

    /// Its place in `senders`. Without one the packet is lost, and never sent in the clear.
    fn sender_for(&mut self, policy: usize, remote: IpAddr) -> Option<usize> {
        if let Some(at) = self.senders.iter().position(|&(it, _)| it == policy) {
            return Some(at);
        }
        if self.senders.len() == MAX_SOCKETS {
            self.senders.remove(0);
        }
        let selected: &Policy = &self.policies[policy];
        match self
            .namespace
            .within(|| open(selected, remote, self.device))
        {
            Ok(sender) => self.senders.push((policy, sender)),
            Err(error) => {
                if !std::mem::replace(&mut self.warned, true) {
                    tracing::warn!(
                        "dropping packets to {remote}, since their IPsec policy selects by port and \
                         cannot be given to a raw socket ({error}): let it cover all ports"
                    );
                }
                return None;
            }
        }
        Some(self.senders.len() - 1)
    }
}

fn open(policy: &Policy, remote: IpAddr, device: Option<LinkIndex>) -> io::Result<Sender> {
    let (domain, level, name) = match remote {
        IpAddr::V4(_) => (Domain::IPV4, libc::IPPROTO_IP, libc::IP_XFRM_POLICY),
        IpAddr::V6(_) => (Domain::IPV6, libc::IPPROTO_IPV6, libc::IPV6_XFRM_POLICY),
    };
    let socket = Socket::new(domain, Type::RAW, Some(i32::from(IP_PROTOCOL).into()))?;
    set_bytes_option(&socket, level, name, &policy.for_a_socket())?;
    if let Some(device) = device {
        bind_to_device(&socket, device)?;
    }
    sockets::for_sending(socket)
}
