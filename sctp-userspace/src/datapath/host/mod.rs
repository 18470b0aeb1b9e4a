//! The host's links, addresses, routes and neighbours, kept current through netlink.

mod cache;
mod interfaces;
mod link;
mod neighbours;
mod netlink;
mod route;

use std::io;
use std::net::IpAddr;
use std::task::{Context, Poll};

use etherparse::{Ipv4Header, Ipv6Header};

pub use interfaces::check_unicast;
#[cfg(any(test, feature = "cli"))]
pub use link::XdpProgram;
pub use link::{Link, LinkIndex, Mac};

use super::DatapathError;
use crate::protocol::network::Route;
use cache::Cache;
use interfaces::Interfaces;
use neighbours::Neighbours;
use netlink::{Change, Netlink, Subscription};
use route::FirstHop;

/// Bounds the questions that one unknown destination can cost.
const SOURCES_TRIED: usize = 16;
const READING: &str = "read the host's interfaces through netlink";

/// The addresses of one interface that SCTP can use.
#[cfg(any(test, feature = "cli"))]
pub fn interface_addresses(name: &str) -> Result<Vec<IpAddr>, DatapathError> {
    Netlink::open()
        .and_then(|mut netlink| Interfaces::read(&mut netlink))
        .map_err(DatapathError::during(READING))?
        .addresses_of(name)
}

/// The links of the calling thread's network namespace.
#[cfg(any(test, feature = "cli", feature = "internals"))]
pub fn links() -> io::Result<impl Iterator<Item = Link>> {
    Ok(Interfaces::read(&mut Netlink::open()?)?.links.into_values())
}

/// Where to send a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NextHop {
    pub link: LinkIndex,
    /// `None` until the kernel has resolved it, which a packet sent through the kernel starts.
    pub mac: Option<Mac>,
}

pub struct Host {
    netlink: Netlink,
    subscription: Subscription,
    interfaces: Interfaces,
    routes: Cache<(Option<IpAddr>, IpAddr), Option<FirstHop>>,
    neighbours: Neighbours,
}

impl Host {
    pub fn open() -> Result<Self, DatapathError> {
        let open = || -> io::Result<Self> {
            // Subscribing first leaves no moment in which a change is missed.
            let subscription = Subscription::open()?;
            let mut netlink = Netlink::open()?;
            Ok(Self {
                interfaces: Interfaces::read(&mut netlink)?,
                netlink,
                subscription,
                routes: Cache::new(),
                neighbours: Neighbours::new(),
            })
        };
        open().map_err(DatapathError::during(READING))
    }

    pub fn link(&self, index: LinkIndex) -> Option<&Link> {
        self.interfaces.links.get(&index)
    }

    pub fn link_holding(&self, address: IpAddr) -> Option<&Link> {
        self.interfaces.link_holding(address)
    }

    pub fn has_address(&self, address: IpAddr) -> bool {
        self.link_holding(address).is_some()
    }

    /// Checks the addresses to bind, and expands wildcards.
    pub fn resolve(&mut self, wanted: &[IpAddr]) -> Result<Vec<IpAddr>, DatapathError> {
        if self.subscription.has_news() {
            self.reread_interfaces();
        }
        self.interfaces.resolve(wanted)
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

    /// Cheap enough for every packet. Asking keeps the kernel's neighbour entry fresh.
    pub fn next_hop(&mut self, source: IpAddr, remote: IpAddr) -> Option<NextHop> {
        let FirstHop {
            link, neighbour, ..
        } = self.first_hop(Some(source), remote)?;
        let mac = self
            .neighbours
            .resolve(&mut self.netlink, (link, neighbour));
        Some(NextHop { link, mac })
    }

    /// Follows the kernel's announcements. `Ready(true)` if a link or a route may have changed.
    pub fn poll_changes(&mut self, cx: &mut Context<'_>) -> Poll<bool> {
        let (mut interfaces, mut routes) = (false, false);
        let heard = self.subscription.poll(cx, |change| match change {
            Change::Interfaces | Change::Unknown => interfaces = true,
            Change::Routes => routes = true,
            Change::Neighbour(message) => self.neighbours.update(&message),
            Change::NeighbourRemoved(message) => self.neighbours.remove(&message),
        });
        if interfaces {
            self.reread_interfaces();
        } else if routes {
            self.routes.clear();
        }
        heard.map(|()| interfaces || routes)
    }

    fn reread_interfaces(&mut self) {
        match Interfaces::read(&mut self.netlink) {
            Ok(interfaces) => self.interfaces = interfaces,
            Err(error) => tracing::warn!("cannot {READING}: {error}"),
        }
        self.routes.clear();
        self.neighbours.clear();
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
                hop if self.link(holder).is_some_and(|link| link.running) => {
                    fallback = fallback.or(hop);
                }
                _ => {}
            }
        }
        fallback
    }

    fn first_hop(&mut self, source: Option<IpAddr>, remote: IpAddr) -> Option<FirstHop> {
        self.routes.get_or_insert_with((source, remote), || {
            route::look_up(&mut self.netlink, &self.interfaces, source, remote)
        })
    }
}
