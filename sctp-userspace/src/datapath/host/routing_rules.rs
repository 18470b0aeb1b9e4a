//! The routing rules (`ip rule`) that tell packets apart by protocol, port or flow label.

use std::io;
use std::net::IpAddr;

use netlink_packet_core::Nla;
use netlink_packet_route::rule::{RuleAttribute, RuleMessage};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};
use sctp_common::wire::IP_PROTOCOL;

use crate::netlink::{Netlink, family};

pub const RULE_GROUPS: [u32; 2] = [libc::RTNLGRP_IPV4_RULE, libc::RTNLGRP_IPV6_RULE];
pub const UDP: u8 = libc::IPPROTO_UDP as u8;
/// From linux/fib_rules.h.
const FRA_FLOWLABEL: u16 = 26;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RoutingRule {
    family: AddressFamily,
    pub priority: u32,
    protocol: Option<u8>,
    pub has_ports: bool,
}

#[derive(Default)]
pub struct RoutingRules {
    by_transport: Vec<RoutingRule>,
    any_by_flow_label: bool,
}

impl RoutingRules {
    pub fn read(netlink: &mut Netlink) -> io::Result<Self> {
        let messages: Vec<Message> = match netlink.dump(Message::GetRule(Default::default())) {
            // The kernel has one table only.
            Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => Vec::new(),
            outcome => outcome?,
        };
        let rules = messages.iter().filter_map(|message| match message {
            Message::NewRule(rule) => Some(rule),
            _ => None,
        });
        let mut attributes = rules.clone().flat_map(|rule| &rule.attributes);
        Ok(Self {
            any_by_flow_label: attributes.any(|it| it.kind() == FRA_FLOWLABEL),
            by_transport: rules.filter_map(selective).collect(),
        })
    }

    pub fn select_flow_labels(&self) -> bool {
        self.any_by_flow_label
    }

    /// The rules that may single out the SCTP packets of `address`.
    pub fn about_sctp(&self, address: IpAddr) -> impl Iterator<Item = RoutingRule> {
        self.of_family(address)
            .filter(|it| it.protocol.is_none_or(|protocol| protocol == IP_PROTOCOL))
    }

    /// The kernel answers questions about routes for TCP, UDP and ICMP only. This is one of those
    /// that the rules treat as they do `protocol`, if there is any.
    pub fn stand_in(&self, protocol: u8, address: IpAddr) -> Option<u8> {
        let is_named = |it: u8| {
            self.of_family(address)
                .any(|rule| rule.protocol == Some(it))
        };
        let icmp: i32 = match address {
            IpAddr::V4(_) => libc::IPPROTO_ICMP,
            IpAddr::V6(_) => libc::IPPROTO_ICMPV6,
        };
        [UDP, libc::IPPROTO_TCP as u8, icmp as u8]
            .into_iter()
            .find(|&it| it == protocol || !(is_named(it) || is_named(protocol)))
    }

    fn of_family(&self, address: IpAddr) -> impl Iterator<Item = RoutingRule> {
        let all = self.by_transport.iter().copied();
        all.filter(move |rule| rule.family == family(address))
    }
}

fn selective(message: &RuleMessage) -> Option<RoutingRule> {
    let mut rule = RoutingRule {
        family: message.header.family,
        priority: 0,
        protocol: None,
        has_ports: false,
    };
    for attribute in &message.attributes {
        match *attribute {
            RuleAttribute::Priority(priority) => rule.priority = priority,
            RuleAttribute::IpProtocol(protocol) => rule.protocol = Some(protocol.into()),
            RuleAttribute::SourcePortRange(_) | RuleAttribute::DestinationPortRange(_) => {
                rule.has_ports = true;
            }
            _ => {}
        }
    }
    (rule.protocol.is_some() || rule.has_ports).then_some(rule)
}
