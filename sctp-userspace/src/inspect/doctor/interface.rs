//! One interface's XDP mode, queues, MTU and offloads.

use super::Check;
use crate::datapath::survey::InterfaceSurvey;

/// Beyond this the rings of an interface take over 64 MB.
const MANY_QUEUES: u32 = 16;
/// The least that IPv6 allows.
const MIN_MTU: u32 = 1280;

pub fn checks(it: &InterfaceSurvey, named: bool) -> Vec<Check> {
    let name = &it.name;
    if !it.running {
        let cure = format!("`sudo ip link set {name} up`, and check the cable or the other end.");
        let check = if named {
            Check::problem
        } else {
            Check::warning
        };
        return vec![check("link", "down, or without a carrier", cure)];
    }
    if !it.ethernet {
        return vec![Check::ok(
            "xdp-mode",
            "not Ethernet, so raw sockets are used",
        )];
    }
    vec![mode(it), queues(it), mtu(it), offloads(it)]
}

fn mode(it: &InterfaceSurvey) -> Check {
    const NAME: &str = "xdp-mode";
    let driver = it.driver.as_deref().unwrap_or("the driver");
    if let Some(id) = it.xdp_program {
        return Check::warning(
            NAME,
            format!("program {id} holds the XDP hook, so a new sctpx uses raw sockets"),
            format!(
                "Stop its owner: `sctpx paths` shows if that is sctpx, `sudo bpftool prog show id {id}` what else."
            ),
        );
    }
    match it.driver_xdp {
        Some(true) if it.zero_copy => Check::ok(NAME, format!("{driver} runs XDP, with zero-copy")),
        Some(true) => Check::ok(NAME, format!("{driver} runs XDP, in copy mode")),
        Some(false) => Check::warning(
            NAME,
            format!("{driver} offers no XDP of its own, so the slower generic hook is used"),
            "For full speed, bind an address of a device whose driver has XDP, and not of a bridge or VLAN on top of it.",
        ),
        None => Check::ok(
            NAME,
            format!("the hook is free; this kernel does not say if {driver} runs XDP itself"),
        ),
    }
}

fn queues(it: &InterfaceSurvey) -> Check {
    let queues = it.receive_queues;
    if queues <= MANY_QUEUES {
        return Check::ok("queues", format!("{queues} for receiving"));
    }
    Check::warning(
        "queues",
        format!(
            "{queues} for receiving; each takes 4 MB of locked memory, and one thread serves them all"
        ),
        format!(
            "If other traffic allows: `sudo ethtool -L {} combined 8`.",
            it.name
        ),
    )
}

fn mtu(it: &InterfaceSurvey) -> Check {
    let (mtu, most) = (it.mtu, it.max_xdp_mtu);
    let cure = format!(
        "If the network allows: `sudo ip link set {} mtu 1500`.",
        it.name
    );
    if mtu > most {
        Check::warning(
            "mtu",
            format!("{mtu} is above the {most} that XDP carries; raw sockets are used"),
            cure,
        )
    } else if mtu < MIN_MTU {
        Check::warning("mtu", format!("{mtu} is too small for IPv6"), cure)
    } else {
        Check::ok("mtu", mtu.to_string())
    }
}

fn offloads(it: &InterfaceSurvey) -> Check {
    const NAME: &str = "offloads";
    if it.lro == Some(true) {
        let cure = format!("`sudo ethtool -K {} lro off`.", it.name);
        return Check::warning(NAME, "LRO is on, with which drivers refuse XDP", cure);
    }
    let state = |on: Option<bool>| on.map_or("unknown", |on| if on { "on" } else { "off" });
    let mut text = format!("LRO {}, GRO {}", state(it.lro), state(it.gro));
    // Its other end may be in a namespace that cannot be seen from here.
    if it.driver.as_deref() == Some("veth") {
        text += "; if Linux SCTP is at the other end of this veth, run `ethtool -K DEVICE \
                 tx-checksum-sctp off tx-sctp-segmentation off` there";
    }
    Check::ok(NAME, text)
}
