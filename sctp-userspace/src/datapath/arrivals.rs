//! Verifies and counts the packets that sockets receive.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::task::{Context, Poll};

use super::InterfaceStats;
use super::host::{Host, LinkIndex};
use crate::config::DatapathConfig;
use crate::wire::checksum::{self, Verdict};

/// The checksum policy, and each interface's counters.
pub struct Arrivals {
    accept_zero_checksum: bool,
    serves_loopback: bool,
    warned: bool,
    counters: BTreeMap<LinkIndex, InterfaceStats>,
}

impl Arrivals {
    pub fn new(config: &DatapathConfig) -> Self {
        Self {
            accept_zero_checksum: config.accept_zero_checksum,
            serves_loopback: config.serves_loopback,
            warned: false,
            counters: BTreeMap::new(),
        }
    }

    /// Counts an SCTP packet, and says whether the protocol may see it.
    pub fn admit(&mut self, link: LinkIndex, remote: IpAddr, packet: &[u8]) -> bool {
        let counters = self.counters.entry(link).or_default();
        let verdict = checksum::verify(packet);
        counters.packets += 1;
        match verdict {
            Verdict::Good => return true,
            Verdict::Bad => counters.bad_checksum += 1,
            Verdict::Truncated => counters.malformed += 1,
            Verdict::Zero => {
                counters.zero_checksum += 1;
                if self.accept_zero_checksum
                    || (self.serves_loopback && link == LinkIndex::LOOPBACK)
                {
                    return true;
                }
                self.warn_of_zero_checksum(remote);
            }
        }
        false
    }

    /// Names the cure, once.
    pub fn warn_of_zero_checksum(&mut self, remote: IpAddr) {
        if !std::mem::replace(&mut self.warned, true) {
            tracing::warn!(
                "dropping packets from {remote} whose checksum is zero: on the peer run \
                 `ethtool -K INTERFACE tx-checksum-sctp off`, or here use \
                 `--set accept-zero-checksum=true`"
            );
        }
    }

    /// [`Host::poll_changes`], which also drops the counters of interfaces that are gone.
    pub fn follow(&mut self, host: &mut Host, cx: &mut Context<'_>) -> Poll<bool> {
        let changes = host.poll_changes(cx);
        if changes == Poll::Ready(true) {
            self.counters.retain(|&link, _| host.link(link).is_some());
        }
        changes
    }

    /// The interfaces that hold one of `addresses` or have received a packet.
    pub fn report(
        &self,
        host: &Host,
        addresses: impl Iterator<Item = IpAddr>,
        mode: &str,
        reason: &str,
    ) -> Vec<InterfaceStats> {
        let mut counters = self.counters.clone();
        for link in addresses.filter_map(|address| host.link_holding(address)) {
            counters.entry(link.index).or_default();
        }
        let describe = |(link, counters)| {
            Some(InterfaceStats {
                name: host.link(link)?.name.clone(),
                mode: mode.to_owned(),
                reason: reason.to_owned(),
                ..counters
            })
        };
        counters.into_iter().filter_map(describe).collect()
    }
}
