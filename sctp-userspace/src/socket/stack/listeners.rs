//! The ports of a stack that accept associations, for `sctpx paths`.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use super::{Held, Stack};
use crate::control::{Families, Listening};
use crate::datapath::Binding;
use crate::mutex::lock;
use crate::protocol::{EndpointId, LocalAddresses};

impl Stack {
    /// Every worker has every listener, so the first speaks for all. `open` counts the
    /// associations of each endpoint.
    pub fn listeners(&self, open: &HashMap<EndpointId, u64>) -> Vec<Listening> {
        let ports = lock(&self.ports);
        let udp_port: Option<u16> =
            (self.workers[0].datapath().as_ref()).and_then(|it| it.udp_port());
        let mut core = self.workers[0].core();
        let offers: Vec<(EndpointId, LocalAddresses)> = core.host.listeners().collect();
        let describe = |(id, offered): (EndpointId, LocalAddresses)| {
            let Held {
                claim, wildcard, ..
            } = ports.get(&id)?;
            let binding: Option<&Binding> = wildcard.as_ref().map(|it| it.binding());
            let takes_all_of = |family: IpAddr| {
                offered.contains(family) && binding.is_some_and(|it| it.has_wildcard_for(family))
            };
            let interface: Option<String> = binding.and_then(Binding::interface).map(String::from);
            let callable = claim.addresses.iter().filter(|&&it| offered.contains(it));
            Some(Listening {
                port: claim.port,
                local: callable
                    .map(|&it| SocketAddr::new(it, claim.port))
                    .collect(),
                wildcard: Families::of(
                    takes_all_of(Ipv4Addr::UNSPECIFIED.into()),
                    takes_all_of(Ipv6Addr::UNSPECIFIED.into()),
                ),
                device: interface.or_else(|| core.host.settings(id).datapath.device.clone()),
                udp_port,
                associations: open.get(&id).copied().unwrap_or(0),
            })
        };
        offers.into_iter().filter_map(describe).collect()
    }
}
