//! All of the host's rules as last read, and which of them apply to a link.

use std::io;
use std::net::IpAddr;

use super::routes::SpecialRoutes;
use super::tc::Qdiscs;
use super::{Rule, hooks, iptables, nftables};
use crate::datapath::host::ipsec::Policies;
use crate::datapath::host::routing_rules::RoutingRules;
use crate::datapath::host::{Interfaces, Link, LinkIndex};
use crate::netlink::{Netlink, RawMessage};

/// The error is the [`Rule::Unreadable`] that stands for it.
type Reading<T> = Result<T, Rule>;

pub struct HostRules {
    netlink: Netlink,
    interfaces: Interfaces,
    ipsec: Reading<Policies>,
    nftables: Reading<Vec<nftables::Chain>>,
    iptables: iptables::Tables,
    routing: Reading<RoutingRules>,
    qdiscs: Reading<Qdiscs>,
    routes: Reading<SpecialRoutes>,
    routes_lost: bool,
    /// Those that apply to every packet.
    general: Vec<Rule>,
    /// For each kind of rule whose changes the kernel will not tell us of.
    unheard: Vec<Rule>,
}

impl HostRules {
    pub fn read() -> io::Result<Self> {
        let mut netlink = Netlink::open()?;
        Ok(Self {
            interfaces: Interfaces::read(&mut netlink)?,
            ipsec: read_ipsec(),
            nftables: read_nftables(),
            iptables: iptables::Tables::read(),
            routing: read_routing(&mut netlink),
            qdiscs: read_qdiscs(&mut netlink),
            routes: read_routes(&mut netlink),
            routes_lost: false,
            general: read_general(),
            unheard: Vec::new(),
            netlink,
        })
    }

    pub(super) fn with_unheard(self, unheard: Vec<Rule>) -> Self {
        Self { unheard, ..self }
    }

    /// As [`Interfaces::confine`].
    pub fn confine(&mut self, device: Option<&str>) {
        self.interfaces.confine(device);
    }

    pub fn interfaces(&self) -> &Interfaces {
        &self.interfaces
    }

    /// What the kernel says of a link at this moment.
    pub fn current_link(&mut self, index: LinkIndex) -> Option<Link> {
        self.interfaces.refresh_link(&mut self.netlink, index);
        self.interfaces.link(index).cloned()
    }

    /// The rules that may apply to the SCTP packets of `addresses` on `link`.
    pub fn on(&mut self, link: &Link, addresses: &[IpAddr]) -> Vec<Rule> {
        let stack: Vec<&Link> = self.interfaces.stack_of(link);
        let mut found: Vec<Option<Rule>> = Vec::new();
        for &address in addresses {
            found.extend([
                check(&self.ipsec, |it| it.guard(address).then_some(Rule::Ipsec)),
                check(&self.nftables, |chains| {
                    Some(chains.iter().find(|it| it.sees(address, &stack))?.rule())
                }),
                self.iptables.seeing(address),
                check(&self.routing, |it| routing_rule(it, address)),
                check(&self.routes, |it| it.rule_on(link.index, address)),
            ]);
        }
        for &device in &stack {
            found.push(check(&self.qdiscs, |qdiscs| {
                let rule: io::Result<Option<Rule>> = qdiscs.rule_on(device, &mut self.netlink);
                rule.unwrap_or_else(|error| Some(Rule::unreadable("the tc filters")(error)))
            }));
        }
        let mut rules: Vec<Rule> = Vec::new();
        let general = self.general.iter().chain(&self.unheard).cloned();
        for rule in found.into_iter().flatten().chain(general) {
            if !rules.contains(&rule) {
                rules.push(rule);
            }
        }
        rules
    }

    pub(super) fn reread_ipsec(&mut self) {
        self.ipsec = read_ipsec();
    }

    pub(super) fn reread_nftables(&mut self) {
        self.nftables = read_nftables();
    }

    /// Whether they have changed.
    pub(super) fn reread_iptables(&mut self) -> bool {
        let before = std::mem::replace(&mut self.iptables, iptables::Tables::read());
        before != self.iptables
    }

    pub(super) fn reread_interfaces(&mut self) {
        if let Err(error) = self.interfaces.reread(&mut self.netlink) {
            tracing::warn!("cannot read the host's interfaces: {error}");
        }
    }

    /// A link that comes up gets its qdiscs without a word, and one that goes takes its routes.
    pub(super) fn reread_network(&mut self) {
        self.routing = read_routing(&mut self.netlink);
        self.qdiscs = read_qdiscs(&mut self.netlink);
        self.routes.iter_mut().for_each(SpecialRoutes::doubt);
    }

    /// Whether it changed a link or an address.
    pub(super) fn hear_interface(&mut self, message: RawMessage<'_>) -> bool {
        self.interfaces.apply(message).is_some()
    }

    /// Whether it matters at once.
    pub(super) fn hear_route(&mut self, message: RawMessage<'_>) -> bool {
        self.routes.as_mut().is_ok_and(|it| it.hear(message))
    }

    pub(super) fn lose_routes(&mut self) {
        self.routes_lost = true;
    }

    /// Reads what is never announced or too long to read at each change, and what could not be read.
    pub(super) fn survey(&mut self) {
        self.general = read_general();
        let lost: bool = std::mem::take(&mut self.routes_lost);
        if lost || self.routes.as_ref().map_or(true, SpecialRoutes::is_stale) {
            self.routes = read_routes(&mut self.netlink);
        }
        if self.ipsec.is_err() {
            self.reread_ipsec();
        }
        if self.nftables.is_err() {
            self.reread_nftables();
        }
        if self.routing.is_err() || self.qdiscs.is_err() {
            self.reread_network();
        }
    }
}

fn check<T>(reading: &Reading<T>, find: impl FnOnce(&T) -> Option<Rule>) -> Option<Rule> {
    reading.as_ref().map_or_else(|it| Some(it.clone()), find)
}

fn routing_rule(rules: &RoutingRules, address: IpAddr) -> Option<Rule> {
    let rule = rules.about_sctp(address).max_by_key(|it| it.has_ports)?;
    if rule.has_ports {
        return Some(Rule::RoutingByPort(rule.priority));
    }
    Some(Rule::RoutingByProtocol(rule.priority))
}

fn read_ipsec() -> Reading<Policies> {
    Policies::read().map_err(Rule::unreadable("the IPsec policies"))
}

fn read_nftables() -> Reading<Vec<nftables::Chain>> {
    nftables::read().map_err(Rule::unreadable("the nftables chains"))
}

fn read_routing(netlink: &mut Netlink) -> Reading<RoutingRules> {
    RoutingRules::read(netlink).map_err(Rule::unreadable("the routing rules"))
}

fn read_qdiscs(netlink: &mut Netlink) -> Reading<Qdiscs> {
    Qdiscs::read(netlink).map_err(Rule::unreadable("the qdiscs"))
}

fn read_routes(netlink: &mut Netlink) -> Reading<SpecialRoutes> {
    SpecialRoutes::read(netlink).map_err(Rule::unreadable("the routes"))
}

fn read_general() -> Vec<Rule> {
    let ipvs: Option<Rule> = hooks::ipvs_takes_sctp().then_some(Rule::Ipvs);
    let cgroup: Option<Rule> = hooks::cgroup_filters().then_some(Rule::Cgroup);
    ipvs.into_iter().chain(cgroup).collect()
}
