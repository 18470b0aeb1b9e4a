//! The set-ups under which `auto` and `raw` are compared.

use std::net::Ipv4Addr;

use sctpx_tests::Family::{self, V4, V6};

use super::differential::compare;
use super::setup::Setup;
use crate::support::cases;

const INPUT: &str = "filter hook input priority 0";
const OUTPUT: &str = "filter hook output priority 0";
const DROP: &str = "meta l4proto sctp drop";
const TBF: &str = "tbf rate 100mbit burst 20kb latency 50ms";

// These take `auto` to raw sockets.
cases! {
    ipsec_out: compare(ipsec(V4, "out", ""));
    ipsec_out_on_a_caller: compare(ipsec(V4, "out", "").calling());
    ipsec_in: compare(ipsec(V4, "in", ""));
    ipsec_out_ipv6: compare(ipsec(V6, "out", ""));
    ipsec_in_ipv6: compare(ipsec(V6, "in", ""));
    ipsec_by_port: compare(ipsec(V4, "out", "proto sctp dport 5000"));

    nftables_input_drop: compare(nftables("inet", INPUT, DROP).blocks());
    nftables_output_drop: compare(nftables("inet", OUTPUT, DROP).blocks());
    nftables_ingress_drop:
        compare(nftables("netdev", "filter hook ingress device eth0 priority 0", DROP).blocks());
    nftables_dnat: compare(forwarded_port("dnat to 10.0.1.2:6000"));
    nftables_redirect: compare(forwarded_port("redirect to :6000"));
    nftables_snat: compare(snat());

    iptables_drop: compare(iptables(V4, "iptables-legacy", "INPUT"));
    ip6tables_drop: compare(iptables(V6, "ip6tables-legacy", "OUTPUT"));

    rule_by_protocol: compare(rule(V4, "ipproto 132").by("left1"));
    rule_by_protocol_ipv6: compare(rule(V6, "ipproto 132").by("left1"));
    rule_with_the_only_route: compare(
        rule(V4, "ipproto 132")
            .and("ip route delete 10.0.2.0/24", "ip route add 10.0.2.0/24 via 10.0.1.1")
            .calling()
            .by("left1")
    );
    // A raw socket shows the kernel no ports, so the rule never matches.
    rule_by_port: compare(rule(V4, "dport 5000"));
    // Only a tunnel device acts on this encapsulation: eth0 sends the packets as they are.
    encapsulating_route:
        compare(Setup::route(V4, "encap ip id 7 dst 10.0.1.1").needs_raw("encapsulat"));

    multipath_by_ports: compare(hashing_ports(multipath(V4)));
    multipath_ipv6: compare(multipath(V6).needs_raw("multipath"));
    hidden_next_hops: compare(hidden_hops());

    tbf_qdisc: compare(qdisc(TBF));
    htb_qdisc: compare(
        qdisc("handle 1: htb default 1")
            .and("tc class add dev eth0 parent 1: classid 1:1 htb rate 100mbit quantum 1514", "")
    );
    tc_ingress_filter: compare(tc_filter("ingress"));
    tc_egress_filter: compare(tc_filter("egress"));

    mtu_beyond_jumbo:
        compare(Setup::new("ip link set eth0 mtu 16000", "ip link set eth0 mtu 1500").needs_raw("MTU"));
    address_on_a_macvlan: compare(macvlan());
}

// These leave XDP on.
cases! {
    harmless_forward_chain: compare(Setup::nftables("inet", "filter hook forward priority 0", DROP));
    harmless_empty_chain: compare(Setup::nftables("inet", INPUT, ""));
    harmless_ipsec_for_tcp: compare(Setup::ipsec(V4, "out", "proto tcp"));
    harmless_ipsec_for_another_address: compare(Setup::new(
        "ip xfrm policy add src 10.1.1.2 dst 10.0.2.2 dir out tmpl proto esp
        ip xfrm policy add src 10.0.2.2 dst 10.1.1.2 dir in tmpl proto esp",
        "ip xfrm policy flush",
    ));
    harmless_rule_for_udp: compare(Setup::rule(V4, "ipproto udp"));
    harmless_multipath_by_addresses: compare(multipath(V4));
    harmless_qdisc_on_another_interface: compare(Setup::new(
        &format!("tc qdisc add dev eth1 root {TBF}"),
        "tc qdisc delete dev eth1 root",
    ));
    default_ttl: compare(sysctl("ipv4/ip_default_ttl", 33, 64).with_ttl(33));
    hop_limit_of_a_route: compare(Setup::route(V4, "hoplimit 21").with_ttl(21));
    hop_limit_of_an_ipv6_route: compare(Setup::route(V6, "hoplimit 21").with_ttl(21));
    loose_reverse_path: compare(reverse_path(2).by("left1"));
    strict_reverse_path: compare(reverse_path(1).blocks());
}

fn ipsec(family: Family, direction: &str, selector: &str) -> Setup {
    Setup::ipsec(family, direction, selector)
        .blocks()
        .needs_raw("IPsec")
}

fn nftables(family: &str, hook: &str, rule: &str) -> Setup {
    Setup::nftables(family, hook, rule).needs_raw("nftables")
}

fn forwarded_port(action: &str) -> Setup {
    let rule = format!("sctp dport 6001 {action}");
    Setup {
        alias: Some(6001),
        ..nftables("ip", "nat hook prerouting priority -100", &rule)
    }
}

fn snat() -> Setup {
    let disguise = Ipv4Addr::new(10, 0, 1, 100);
    // Conntrack would also adopt a running association at its next probe, and so break it.
    let rule = format!("sctp chunk init exists snat to {disguise}");
    let setup = nftables("ip", "nat hook postrouting priority 100", &rule).and(
        &format!("ip address add {disguise}/24 dev eth0"),
        &format!("ip address delete {disguise}/24 dev eth0"),
    );
    Setup {
        disguise: Some(disguise.into()),
        ..setup.calling()
    }
}

fn iptables(family: Family, program: &str, chain: &str) -> Setup {
    // All namespaces share the program's lock.
    Setup::new(
        &format!("{program} --wait -A {chain} -p sctp -j DROP"),
        &format!("{program} --wait -F"),
    )
    .over(family)
    .blocks()
    .needs_raw("iptables")
}

fn rule(family: Family, selector: &str) -> Setup {
    Setup::rule(family, selector).needs_raw("routing rule")
}

/// It leads elsewhere than to the peer, so that the link that packets must take is known.
fn multipath(family: Family) -> Setup {
    let route = match family {
        V4 => "10.7.0.0/24 nexthop via 10.0.1.1 nexthop via 10.1.1.1",
        V6 => "fd00:7::/64 nexthop via fd00:0:1::1 nexthop via fd00:1:1::1",
    };
    let [apply, remove] = ["add", "delete"].map(|verb| format!("ip route {verb} {route}"));
    Setup::new(&apply, &remove).over(family)
}

fn hashing_ports(routes: Setup) -> Setup {
    sysctl("ipv4/fib_multipath_hash_policy", 1, 0)
        .and(&routes.apply, &routes.remove)
        .needs_raw("multipath")
}

fn hidden_hops() -> Setup {
    hashing_ports(sysctl("ipv4/nexthop_compat_mode", 0, 1).and(
        "ip nexthop add id 1 via 10.0.1.1 dev eth0; ip nexthop add id 2 via 10.1.1.1 dev eth1
        ip nexthop add id 3 group 1/2; ip route add 10.7.0.0/24 nhid 3",
        "ip nexthop flush",
    ))
}

fn qdisc(kind: &str) -> Setup {
    let apply = format!("tc qdisc add dev eth0 root {kind}");
    Setup {
        shapes: true,
        ..Setup::new(&apply, "tc qdisc delete dev eth0 root").needs_raw("qdisc")
    }
}

fn tc_filter(direction: &str) -> Setup {
    // Classic BPF: TC_ACT_SHOT if the IPv4 protocol is 132, and else TC_ACT_OK.
    let program = "4,48 0 0 23,21 0 1 132,6 0 0 2,6 0 0 0";
    let apply = format!(
        "tc qdisc add dev eth0 clsact
        tc filter add dev eth0 {direction} protocol ip bpf direct-action bytecode '{program}'"
    );
    Setup::new(&apply, "tc qdisc delete dev eth0 clsact")
        .blocks()
        .needs_raw("tc filter")
}

fn macvlan() -> Setup {
    let hand_over = |from, to| {
        format!(
            "ip address add 10.0.1.2/24 dev {to}
            ip address delete 10.0.1.2/24 dev {from}
            ip route replace 10.0.2.0/24 via 10.0.1.1 dev {to}"
        )
    };
    let setup = Setup::new(
        "ip link add mv0 up link eth0 type macvlan mode bridge",
        "ip link delete mv0",
    )
    // Or eth0 would answer ARP for the address too.
    .and("echo 1 >/proc/sys/net/ipv4/conf/all/arp_ignore", "")
    .and(&hand_over("eth0", "mv0"), &hand_over("mv0", "eth0"));
    Setup {
        interface: "mv0",
        ..setup.needs_raw("macvlan")
    }
}

fn sysctl(key: &str, value: u8, default: u8) -> Setup {
    let set = |value| format!("echo {value} >/proc/sys/net/{key}");
    Setup::new(&set(value), &set(default))
}

/// The peer's packets arrive by eth0, while the way back to it is by eth1.
fn reverse_path(filter: u8) -> Setup {
    sysctl("ipv4/conf/eth0/rp_filter", filter, 0).and(
        "ip route replace 10.0.2.0/24 via 10.1.1.1",
        "ip route replace 10.0.2.0/24 via 10.0.1.1",
    )
}
