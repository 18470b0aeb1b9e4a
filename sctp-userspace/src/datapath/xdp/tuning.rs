//! Whose packets an interface's rings may send, and how the kernel would have treated them.

use std::net::IpAddr;
use std::sync::Arc;

use crate::datapath::host::{Link, napi_ids};
use crate::datapath::system::sysctl;

const USUAL_HOP_LIMIT: u8 = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tuning {
    /// The addresses that the host's rules were judged for.
    pub addresses: Arc<[IpAddr]>,
    ttl: u8,
    hop_limit: u8,
    /// The `rp_filter` in force: 0 for none, 1 for strict, 2 for loose.
    rp_filter: u32,
    /// A veth's, in the order of its queues. It makes them anew with a program, and when it comes up.
    pollers: Vec<u32>,
}

impl Tuning {
    pub fn read(link: &Link, addresses: Arc<[IpAddr]>) -> Self {
        let hops = |path: &str| sysctl(path).and_then(|it| u8::try_from(it).ok());
        let rp_filter = |name: &str| sysctl(&format!("ipv4/conf/{name}/rp_filter")).unwrap_or(0);
        let name: &str = &link.name;
        Self {
            addresses,
            ttl: hops("ipv4/ip_default_ttl").unwrap_or(USUAL_HOP_LIMIT),
            hop_limit: hops(&format!("ipv6/conf/{name}/hop_limit")).unwrap_or(USUAL_HOP_LIMIT),
            rp_filter: rp_filter("all").max(rp_filter(name)),
            pollers: if link.is("veth") {
                napi_ids(link.index)
            } else {
                Vec::new()
            },
        }
    }

    /// The kernel's poller of a queue, if that runs on the sender's core.
    pub fn poller(&self, queue: u32) -> Option<u32> {
        self.pollers.get(queue as usize).copied()
    }

    /// Where the route sets none.
    pub fn hop_limit(&self, remote: IpAddr) -> u8 {
        match remote {
            IpAddr::V4(_) => self.ttl,
            IpAddr::V6(_) => self.hop_limit,
        }
    }

    /// Whether the kernel would look for a route back to an IPv4 source.
    pub fn checks_sources(&self) -> bool {
        self.rp_filter != 0
    }

    /// Whether it would refuse even a peer that we can reach.
    pub fn is_strict(&self) -> bool {
        self.rp_filter == 1
    }
}
