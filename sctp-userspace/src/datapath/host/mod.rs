//! The host's links, addresses, routes and neighbours, kept current through netlink.

mod binding;
mod cache;
mod confinement;
mod device;
mod interfaces;
pub mod ipsec;
mod link;
mod neighbours;
mod route;
pub mod routing_rules;
mod subscription;

use std::io;
use std::net::IpAddr;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use etherparse::{Ipv4Header, Ipv6Header};
use netlink_sys::protocols::NETLINK_ROUTE;
use tokio::io::unix::AsyncFd;

pub use binding::{Binding, check_unicast};
pub use confinement::Confinement;
pub use device::{Device, napi_ids};
pub use interfaces::{Changed, INTERFACE_GROUPS, Interfaces};
#[cfg(any(feature = "cli", feature = "internals"))]
pub use link::Framing;
#[cfg(any(test, feature = "cli"))]
pub use link::XdpProgram;
pub use link::{Link, LinkIndex, Mac};
pub use subscription::{Batch, Subscription};

use super::DatapathError;
use super::system::watch;
use crate::netlink::Netlink;
use crate::protocol::network::Route;
use crate::wire::Marking;
use neighbours::Neighbours;
use route::{FirstHop, Flow, Routes};
use routing_rules::RULE_GROUPS;

/// Bounds the questions that one unknown destination can cost.
const SOURCES_TRIED: usize = 16;
/// How long wildcards are given to take a new address up.
const SETTLING: Duration = Duration::from_millis(100);
const READING: &str = "read the host's interfaces through netlink";

const RTNLGRP_NEXTHOP: u32 = 32;
/// Routes, next-hop objects, and settings such as `rp_filter`.
pub const ROUTE_GROUPS: [u32; 4] = [
    libc::RTNLGRP_IPV4_ROUTE,
    libc::RTNLGRP_IPV6_ROUTE,
    RTNLGRP_NEXTHOP,
    libc::RTNLGRP_IPV4_NETCONF,
];

/// The links of the calling thread's network namespace.
#[cfg(any(test, feature = "cli", feature = "internals"))]
pub fn links() -> io::Result<impl Iterator<Item = Link>> {
    let interfaces: Interfaces = Interfaces::read(&mut Netlink::open()?)?;
    Ok(interfaces.links().cloned().collect::<Vec<_>>().into_iter())
}

/// What the kernel says of one of them at this moment.
pub fn link(index: LinkIndex) -> Option<Link> {
    let mut interfaces = Interfaces::default();
    interfaces.refresh_link(&mut Netlink::open().ok()?, index);
    interfaces.link(index).cloned()
}

/// Where to send a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NextHop {
    pub link: LinkIndex,
    /// `None` until the kernel has resolved it, which a packet sent through the kernel starts.
    pub mac: Option<Mac>,
    /// If the route sets one.
    pub hop_limit: Option<u8>,
}

pub struct Host {
    netlink: Netlink,
    subscription: AsyncFd<Subscription>,
    interfaces: Interfaces,
    routes: Routes,
    neighbours: Neighbours,
    addresses_changed: Option<Instant>,
    /// More announcements are waiting than one batch took.
    backlog: bool,
    /// A change that [`poll_changes`](Self::poll_changes) has yet to report, and who waits for it.
    unreported: bool,
    poller: Waker,
}

impl Host {
    /// For IP packets of `protocol`. With a `device`, it is the host as seen through that.
    pub fn open(protocol: u8, device: Option<&str>) -> Result<Self, DatapathError> {
        let open = || -> io::Result<Self> {
            let groups: Vec<u32> = [
                &INTERFACE_GROUPS[..],
                &ROUTE_GROUPS,
                &RULE_GROUPS,
                &[libc::RTNLGRP_NEIGH],
            ]
            .concat();
            // Subscribing first leaves no moment in which a change is missed.
            let subscription = watch(Subscription::open(NETLINK_ROUTE, &groups)?)?;
            let mut netlink = Netlink::open()?;
            Ok(Self {
                interfaces: Interfaces::read(&mut netlink)?,
                routes: Routes::open(protocol)?,
                netlink,
                subscription,
                neighbours: Neighbours::new(),
                addresses_changed: None,
                backlog: false,
                unreported: false,
                poller: Waker::noop().clone(),
            })
        };
        let mut host: Self = open().map_err(DatapathError::during(READING))?;
        host.interfaces.confine(device);
        binding::check_device(&host.interfaces)?;
        Ok(host)
    }

    pub fn confinement(&self) -> Option<&Confinement> {
        self.interfaces.confinement()
    }

    /// The VRF that the confining device is, or belongs to.
    pub fn vrf(&self) -> Option<&Link> {
        self.interfaces.vrf_of(self.interfaces.device()?)
    }

    pub fn has_vrfs(&self) -> bool {
        self.interfaces.has_vrfs()
    }

    pub fn link(&self, index: LinkIndex) -> Option<&Link> {
        self.interfaces.link(index)
    }

    pub fn link_holding(&self, address: IpAddr) -> Option<&Link> {
        self.interfaces.link_holding(address)
    }

    pub fn has_address(&self, address: IpAddr) -> bool {
        self.link_holding(address).is_some()
    }

    /// As [`Interfaces::device_for`].
    #[inline]
    pub fn device_for(&self, source: IpAddr) -> Option<LinkIndex> {
        self.interfaces.device_for(Some(source))
    }

    /// When an address last came or went, if any has.
    pub fn addresses_changed(&self) -> Option<Instant> {
        self.addresses_changed
    }

    /// Whether an address may be so new that a wildcard has yet to claim it.
    pub fn is_settling(&self) -> bool {
        self.addresses_changed
            .is_some_and(|at| at.elapsed() < SETTLING)
    }

    /// Takes in the changes that have been announced, without waiting for the runtime's word.
    pub fn catch_up(&mut self) {
        self.read_announcements();
        if self.unreported || self.backlog {
            self.poller.wake_by_ref();
        }
    }

    /// Checks the addresses to bind, and expands wildcards.
    pub fn resolve(&mut self, binding: &Binding) -> Result<Vec<IpAddr>, DatapathError> {
        self.catch_up();
        binding.resolve(&self.interfaces)
    }

    /// What a binding stands for now.
    pub fn expand(&self, binding: &Binding) -> Vec<IpAddr> {
        binding.expand(&self.interfaces)
    }

    /// As [`Network::route`](crate::protocol::network::Network::route), for SCTP directly in IP.
    pub fn route(&mut self, remote: IpAddr, sources: &[IpAddr]) -> Option<Route> {
        let hop = self.choose_source(remote, sources)?;
        Some(Route {
            source: hop.source,
            mtu: hop.mtu,
            overhead: if remote.is_ipv4() {
                Ipv4Header::MIN_LEN as u32
            } else {
                Ipv6Header::LEN as u32
            },
            end_to_end: false,
        })
    }

    /// The source and the link of a route to `remote` that lacks nothing but a carrier.
    pub fn route_without_carrier(
        &mut self,
        remote: IpAddr,
        sources: &[IpAddr],
    ) -> Option<(IpAddr, &Link)> {
        let named = sources.iter().take(SOURCES_TRIED).copied().map(Some);
        let hop: FirstHop = [None].into_iter().chain(named).find_map(|source| {
            let hop: FirstHop = self.look_up(source, remote)?;
            (!self.is_running(hop.link)).then_some(hop)
        })?;
        Some((hop.source, self.link(hop.link)?))
    }

    /// The link by which packets of one path leave.
    pub fn link_towards(&mut self, source: IpAddr, remote: IpAddr) -> Option<&Link> {
        let hop: FirstHop = self.first_hop(Some(source), remote)?;
        self.link(hop.link)
    }

    /// `None` also if only the kernel can make the frame. Cheap enough for every packet. Asking
    /// keeps the kernel's neighbour entry fresh.
    pub fn next_hop(
        &mut self,
        source: IpAddr,
        remote: IpAddr,
        marking: Marking,
    ) -> Option<NextHop> {
        let flow = Flow {
            source: Some(source),
            remote,
            marking,
        };
        let hop: FirstHop = self.routes.first_hop(&self.interfaces, flow)?;
        if !self.is_running(hop.link) {
            return None;
        }
        let neighbour: (LinkIndex, IpAddr) = (hop.link, hop.neighbour?);
        Some(NextHop {
            link: hop.link,
            mac: self.neighbours.resolve(&mut self.netlink, neighbour),
            hop_limit: hop.hop_limit,
        })
    }

    /// Whether the kernel would have delivered a packet that arrived by `link`.
    pub fn delivers(&mut self, link: LinkIndex, remote: IpAddr, local: IpAddr) -> bool {
        self.routes.delivers(link, remote, local)
    }

    /// Follows the kernel's announcements. `Ready(true)` if a link or a route may have changed.
    pub fn poll_changes(&mut self, cx: &mut Context<'_>) -> Poll<bool> {
        self.poller.clone_from(cx.waker());
        // Cleared before reading, so that nothing that is announced meanwhile is missed.
        let readable = self.subscription.poll_read_ready(cx);
        let readable = readable.map_ok(|mut readiness| readiness.clear_ready());
        if matches!(readable, Poll::Ready(Ok(()))) || self.backlog {
            self.read_announcements();
        } else if !self.unreported {
            return Poll::Pending;
        }
        Poll::Ready(std::mem::take(&mut self.unreported))
    }

    fn read_announcements(&mut self) {
        let (mut links, mut addresses, mut rules, mut routes) = (false, false, false, false);
        let batch: Batch = self.subscription.get_ref().read(|message| {
            if Interfaces::is_subject_of(message) {
                let changed: Option<Changed> = self.interfaces.apply(message);
                links |= changed == Some(Changed::Link);
                addresses |= changed == Some(Changed::Address);
            } else if Neighbours::is_subject_of(message) {
                self.neighbours.apply(message);
            } else {
                rules |= [libc::RTM_NEWRULE, libc::RTM_DELRULE].contains(&message.kind());
                routes = true;
            }
        });
        self.backlog = batch == Batch::More;
        let lost: bool = batch == Batch::Overflow;
        if let Err(error) = self.reread(lost, lost || rules) {
            tracing::warn!("cannot {READING}: {error}");
        }
        if lost || links {
            self.neighbours.clear();
        }
        if lost || links || addresses {
            // A wildcard that is confined to a link or a VRF depends on links too.
            self.addresses_changed = Some(Instant::now());
        }
        if lost || links || addresses || routes {
            self.routes.forget();
            self.unreported = true;
        }
    }

    fn reread(&mut self, interfaces: bool, rules: bool) -> io::Result<()> {
        if interfaces {
            self.interfaces.reread(&mut self.netlink)?;
        }
        if rules {
            self.routes.reread_rules()?;
        }
        Ok(())
    }

    fn choose_source(&mut self, remote: IpAddr, sources: &[IpAddr]) -> Option<FirstHop> {
        let usual = self.first_hop(None, remote);
        if let Some(usual) = usual
            && (sources.is_empty() || sources.contains(&usual.source))
            // A rule may route the packet differently once it has that source.
            && let Some(hop) = self.first_hop(Some(usual.source), remote)
        {
            return Some(hop);
        }
        let holder = |source| self.link_holding(source).map(|link| link.index);
        let mut candidates: Vec<_> = sources
            .iter()
            .filter(|source| source.is_ipv4() == remote.is_ipv4())
            .filter_map(|&source| Some((source, holder(source)?)))
            .collect();
        candidates.sort_by_key(|&(_, link)| usual.is_none_or(|usual| usual.link != link));
        let mut fallback = None;
        for (source, holder) in candidates.into_iter().take(SOURCES_TRIED) {
            match self.first_hop(Some(source), remote) {
                Some(hop) if hop.link == holder => return Some(hop),
                // The answer would come back to the link that holds the source.
                hop if self.is_running(holder) => {
                    fallback = fallback.or(hop);
                }
                _ => {}
            }
        }
        fallback
    }

    /// `None` also if the link is not running.
    fn first_hop(&mut self, source: Option<IpAddr>, remote: IpAddr) -> Option<FirstHop> {
        self.look_up(source, remote)
            .filter(|hop| self.is_running(hop.link))
    }

    fn is_running(&self, link: LinkIndex) -> bool {
        self.link(link).is_some_and(|link| link.running)
    }

    fn look_up(&mut self, source: Option<IpAddr>, remote: IpAddr) -> Option<FirstHop> {
        let flow = Flow {
            source,
            remote,
            marking: Marking::default(),
        };
        self.routes.first_hop(&self.interfaces, flow)
    }
}
