//! The DSCP and the flow label, as a router sees them.

use std::net::Ipv6Addr;

use netlink_packet_core::{DefaultNla, NLM_F_ACK, NLM_F_CREATE, NLM_F_REQUEST, NetlinkMessage};
use netlink_packet_route::rule::{RuleAction, RuleAttribute, RuleMessage};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use socket2::{Domain, Socket, Type};

use super::lab::*;
use super::tap::Tap;
use super::xdp::data;
use crate::config::DatapathKind::{self, Raw, Udp, Xdp};
use crate::datapath::options::set_bytes_option;
use crate::protocol::network::Fragmentation;
use crate::wire::{Ecn, Envelope, Marking};

const USUAL_HOP: [u8; 6] = [2, 0, 0, 0, 0, 1];
const OTHER_HOP: [u8; 6] = [2, 0, 0, 0, 0, 2];

/// Two hosts whose neighbours are known, so that the rings can send the first packet.
struct Scene {
    near: Peer,
    far: Peer,
    tap: Tap,
    out: Envelope,
    back: Envelope,
    _lab: Lab,
}

impl Scene {
    /// `prepare` runs on the near host, where the thread is left. Table 9 there leads to a
    /// second gateway, which does not exist.
    async fn new(kind: DatapathKind, (here, there): (&str, &str), prepare: impl Fn()) -> Self {
        println!("{kind:?} from {here}");
        let lab = Lab::new();
        lab.router.enter();
        ip("link set port1 address 02:00:00:00:00:01");
        lab.near.enter();
        // Otherwise UDP has a label of the kernel's where it is given none.
        sysctl("ipv6/auto_flowlabels", "0");
        ip(
            "neighbour replace 10.0.1.254 dev eth0 lladdr 02:00:00:00:00:01
            neighbour replace fd00:1::fe dev eth0 lladdr 02:00:00:00:00:01
            neighbour replace 10.0.1.253 dev eth0 lladdr 02:00:00:00:00:02
            neighbour replace fd00:1::fd dev eth0 lladdr 02:00:00:00:00:02
            route add 10.0.2.0/24 via 10.0.1.253 table 9
            route add fd00:2::/64 via fd00:1::fd table 9",
        );
        prepare();
        let [mut near, mut far] = lab.peers(kind);
        let (out, back) = (near.envelope(here, there), far.envelope(there, here));
        far.send(&back, &data(20, 0)).await;
        near.packet().await;
        lab.router.enter();
        let tap = Tap::open();
        lab.near.enter();
        Self {
            near,
            far,
            tap,
            out,
            back,
            _lab: lab,
        }
    }

    fn marked(&self, dscp: u8, flow_label: u32) -> Envelope {
        let marking = Marking { dscp, flow_label };
        Envelope {
            marking,
            ..self.out
        }
    }

    /// The traffic class and the flow label of the next frame.
    async fn seen(&mut self) -> (u8, u32) {
        let seen = self.tap.next_from(self.out.local).await;
        (seen.traffic_class, seen.flow_label)
    }

    fn on_the_wire(&self, class: u8, label: u32) -> (u8, u32) {
        (class, if self.out.local.is_ipv6() { label } else { 0 })
    }

    async fn next_hop_of(&mut self, dscp: u8, flow_label: u32) -> [u8; 6] {
        let envelope = self.marked(dscp, flow_label);
        self.near.send(&envelope, &data(20, 1)).await;
        self.tap.next_from(self.out.local).await.next_hop
    }
}

/// How many packets the near host's kernel has been given to send.
fn kernel_sent() -> u64 {
    let read = |name| std::fs::read_to_string(format!("/proc/thread-self/net/{name}")).unwrap();
    let (v4, v6) = (read("snmp"), read("snmp6"));
    let mut rows = v4.lines().map(str::split_whitespace);
    let mut columns = rows.next().unwrap().zip(rows.next().unwrap());
    let v4 = columns.find(|&(name, _)| name == "OutRequests").unwrap().1;
    let v6 = |key| {
        let count = v6.lines().find_map(|line| line.strip_prefix(key));
        count.unwrap().trim().parse::<u64>().unwrap()
    };
    v4.parse::<u64>().unwrap() + v6("Ip6OutRequests") - v6("Icmp6OutMsgs")
}

#[test]
fn each_packet_of_a_batch_has_its_own_marking_and_arrives_with_none() {
    const BATCH: [(u8, u32, Ecn, u8); 7] = [
        (0, 0, Ecn::NotCapable, 0),
        (46, 0, Ecn::NotCapable, 0xb8),
        (46, 0x12345, Ecn::NotCapable, 0xb8),
        (46, 0x12346, Ecn::Capable, 0xba),
        (10, 0x12346, Ecn::Capable, 0x2a),
        (63, 0xF_FFFF, Ecn::Congested, 0xff),
        (0, 0, Ecn::Capable, 2),
    ];
    isolated(async || {
        for (kind, pair) in [Xdp, Raw, Udp]
            .map(|it| PAIRS.map(|pair| (it, pair)))
            .concat()
        {
            let mut scene = Scene::new(kind, pair, || ()).await;
            let before = kernel_sent();
            for (dscp, label, ecn, _) in BATCH {
                let envelope = Envelope {
                    ecn,
                    ..scene.marked(dscp, label)
                };
                (scene.near).queue(&envelope, &data(100, dscp.into()), Fragmentation::Forbidden);
            }
            scene.near.flush().await;
            for (dscp, label, ecn, class) in BATCH {
                assert_eq!(scene.seen().await, scene.on_the_wire(class, label));
                let unmarked = Envelope { ecn, ..scene.back };
                let expected = Heard::Packet(unmarked, data(100, dscp.into()));
                assert_eq!(scene.far.hear().await, expected);
            }
            assert_eq!(kernel_sent() == before, kind == Xdp);
        }
    });
}

#[test]
fn every_fragment_and_every_segment_is_marked() {
    isolated(async || {
        for (kind, pair) in [Xdp, Raw, Udp]
            .map(|it| PAIRS.map(|pair| (it, pair)))
            .concat()
        {
            let mut scene = Scene::new(kind, pair, || ip("link set eth0 gso_max_segs 1")).await;
            let (envelope, large) = (scene.marked(34, 77), data(4000, 1));
            (scene.near).queue(&envelope, &large, Fragmentation::To { mtu: 1500 });
            scene.near.flush().await;
            assert_eq!(scene.far.packet().await, large);
            for _ in 0..4 {
                (scene.near).queue(&envelope, &data(1000, 2), Fragmentation::Forbidden);
            }
            scene.near.flush().await;
            for _ in 0..3 + 4 {
                assert_eq!(scene.seen().await, scene.on_the_wire(34 << 2, 77));
            }
        }
    });
}

/// Takes a label for the returned socket alone, after which the kernel demands leases of all.
fn hold_exclusively(label: u32) -> Socket {
    let socket = Socket::new(Domain::IPV6, Type::DGRAM, None).unwrap();
    let (get, exclusive, create) = (0, 1, 1_u16.to_ne_bytes());
    let to = Ipv6Addr::LOCALHOST.octets();
    let request = [
        &to[..],
        &label.to_be_bytes(),
        &[get, exclusive],
        &create,
        &[0; 8],
    ]
    .concat();
    let (level, name) = (libc::IPPROTO_IPV6, libc::IPV6_FLOWLABEL_MGR);
    set_bytes_option(&socket, level, name, &request).unwrap();
    socket
}

#[test]
fn labels_are_leased_where_the_kernel_demands_it_and_a_refusal_loses_no_packet() {
    const TAKEN: u32 = 7;
    isolated(async || {
        for kind in [Raw, Udp] {
            let mut scene = Scene::new(kind, PAIRS[1], || ()).await;
            let _holder = hold_exclusively(TAKEN);
            // More than one socket may lease, and then the first again.
            for label in (1..=40).chain([1, TAKEN]) {
                let envelope = scene.marked(46, label);
                scene.near.send(&envelope, &data(20, 1)).await;
                let sent = if label == TAKEN { 0 } else { label };
                assert_eq!(scene.seen().await, (0xb8, sent));
            }
        }
    });
}

#[test]
fn a_rule_or_route_for_a_dscp_is_followed() {
    const CASES: [(usize, &str); 3] = [
        (0, "rule add tos 0x10 table 9"),
        (1, "-6 rule add tos 0x10 table 9"),
        (0, "route add 10.0.2.0/23 tos 0x10 via 10.0.1.253"),
    ];
    isolated(async || {
        for (kind, (family, change)) in [Xdp, Raw].map(|it| CASES.map(|case| (it, case))).concat() {
            let mut scene = Scene::new(kind, PAIRS[family], || ip(change)).await;
            let before = kernel_sent();
            for (dscp, hop) in [(0, USUAL_HOP), (4, OTHER_HOP), (2, USUAL_HOP)] {
                assert_eq!(scene.next_hop_of(dscp, 0).await, hop, "{change}");
            }
            assert_eq!(kernel_sent() == before, kind == Xdp);
        }
    });
}

/// `ip -6 rule add flowlabel 77 table 9`, which Debian 12's `ip` cannot say. A kernel before 6.14
/// ignores the label, so that the rule selects every packet.
fn add_rule_for_a_label() {
    let mut rule = RuleMessage::default();
    rule.header.family = AddressFamily::Inet6;
    (rule.header.table, rule.header.action) = (9, RuleAction::ToTable);
    let word = |kind, value: u32| DefaultNla::new(kind, value.to_be_bytes().to_vec());
    rule.attributes = [word(26, 77), word(27, 0xF_FFFF)]
        .map(RuleAttribute::Other)
        .to_vec();
    let mut message = NetlinkMessage::from(RouteNetlinkMessage::NewRule(rule));
    message.header.flags = NLM_F_REQUEST | NLM_F_CREATE | NLM_F_ACK;
    message.finalize();
    let mut bytes = vec![0; message.buffer_len()];
    message.serialize(&mut bytes);
    let socket = netlink_sys::Socket::new(netlink_sys::protocols::NETLINK_ROUTE).unwrap();
    socket.send(&bytes, 0).unwrap();
}

#[test]
fn the_rings_follow_a_rule_for_a_flow_label_as_the_kernel_does() {
    isolated(async || {
        let mut hops = Vec::new();
        for kind in [Xdp, Raw] {
            let mut scene = Scene::new(kind, PAIRS[1], add_rule_for_a_label).await;
            assert_eq!(scene.next_hop_of(0, 77).await, OTHER_HOP);
            hops.push(scene.next_hop_of(0, 78).await);
        }
        assert_eq!(hops[0], hops[1]);
    });
}
