//! One interface's XDP mode, the host's rules on it, and its queues, MTU and offloads.

use std::io;

use super::Check;
use crate::datapath::survey::{Hook, InterfaceSurvey, Obstacle, Rule};

/// Beyond this each queue's ring holds less than 1,024 packets.
const MANY_QUEUES: u32 = 16;
/// The least that IPv6 allows.
const MIN_MTU: u32 = 1280;
const RULES: &str = "host-rules";

pub fn checks(it: &InterfaceSurvey, napi_polling: &io::Result<()>, named: bool) -> Vec<Check> {
    let name = &it.link.name;
    if !it.link.running {
        let cure = format!("`sudo ip link set {name} up`, and check the cable or the other end.");
        let check = if named {
            Check::problem
        } else {
            Check::warning
        };
        return vec![check("link", "down, or without a carrier", cure)];
    }
    if it.link.mac.is_none() {
        return vec![Check::ok(
            "xdp-mode",
            "not Ethernet, so raw sockets are used",
        )];
    }
    let mut checks: Vec<Check> = vec![mode(it)];
    // What cannot be read has one cause and one cure.
    let (unread, read): (Vec<&Rule>, Vec<&Rule>) =
        (it.rules.iter()).partition(|it| matches!(it, Rule::Unreadable { .. }));
    checks.extend(read.into_iter().map(rule));
    checks.extend(unread.first().map(|rule| {
        let text: String = format!("{rule}; raw sockets are used");
        Check::warning(RULES, text, "Run it with sudo, or grant CAP_NET_ADMIN.")
    }));
    if it.rules.is_empty() {
        checks.push(Check::ok(RULES, "none that XDP would bypass"));
    }
    checks.extend([queues(it), mtu(it), offloads(it)]);
    if it.device.has_driver("veth") && it.setup.is_ok() {
        checks.push(receiving_core(it, napi_polling));
    }
    checks
}

fn rule(rule: &Rule) -> Check {
    Check::warning(
        RULES,
        format!("{rule}; raw sockets are used, so that the host treats them as its own"),
        format!(
            "None is needed. `--datapath xdp` is faster, but then {}.",
            rule.under_xdp()
        ),
    )
}

fn mode(it: &InterfaceSurvey) -> Check {
    const NAME: &str = "xdp-mode";
    let driver = it.device.driver.as_deref().unwrap_or("the driver");
    if let Some(id) = it.xdp_program {
        return Check::warning(
            NAME,
            format!("program {id} holds the XDP hook, so a new sctpx uses raw sockets"),
            format!(
                "Stop its owner: `sctpx paths` shows if that is sctpx, `sudo bpftool prog show id {id}` what else."
            ),
        );
    }
    match &it.setup {
        Ok(setup)
            if matches!(setup.hook, Hook::Generic(_)) || it.device.driver_xdp == Some(false) =>
        {
            Check::warning(
                NAME,
                format!(
                    "{driver} offers no XDP of its own, so the slower generic hook is used, which turns GRO off"
                ),
                "For full speed, bind an address of a device whose driver has XDP, and not of a bridge or VLAN on top of it.",
            )
        }
        Ok(setup)
            if setup.depths.iter().any(|it| it.zero_copy) && it.device.zero_copy.is_some() =>
        {
            Check::ok(NAME, format!("{driver} runs XDP, with zero-copy"))
        }
        Ok(_) => Check::ok(NAME, format!("{driver} runs XDP, in copy mode")),
        // The check of the MTU says the rest.
        Err(Obstacle::LargeMtu { .. }) => Check::ok(NAME, "the hook is free"),
        Err(obstacle) => Check::warning(
            NAME,
            format!("{obstacle}; raw sockets are used"),
            format!(
                "For speed, {}.",
                obstacle.way_round().unwrap_or("use another device")
            ),
        ),
    }
}

fn queues(it: &InterfaceSurvey) -> Check {
    let queues = it.device.receive_queues;
    if queues <= MANY_QUEUES {
        return Check::ok("queues", format!("{queues} for receiving"));
    }
    Check::warning(
        "queues",
        format!(
            "{queues} for receiving; they share 32 MB of rings, so each holds only a short burst"
        ),
        format!(
            "If other traffic allows: `sudo ethtool -L {} combined 8`.",
            it.link.name
        ),
    )
}

/// A veth receives on the sender's core, unless something takes that work away.
fn receiving_core(it: &InterfaceSurvey, napi_polling: &io::Result<()>) -> Check {
    let text: String = match napi_polling {
        Ok(()) => {
            "under a heavy load, sctpx takes the work of receiving off the sender's core".into()
        }
        Err(error) => format!(
            "the sender's core does the work of receiving, since io_uring cannot poll it here \
             (that needs Linux 6.13): {error}. For faster bulk transfers, run \
             `echo 1 | sudo tee /sys/class/net/{}/threaded` once sctpx has started",
            it.link.name
        ),
    };
    Check::ok("receiving-core", text)
}

fn mtu(it: &InterfaceSurvey) -> Check {
    let mtu: u32 = it.link.mtu;
    let cure = format!(
        "If the network allows: `sudo ip link set {} mtu 1500`.",
        it.link.name
    );
    if let Some(obstacle) = &it.mtu_obstacle {
        Check::warning(
            "mtu",
            format!("{obstacle}; raw sockets are used"),
            format!("{cure} `--datapath xdp` receives small packets by XDP anyway."),
        )
    } else if mtu < MIN_MTU {
        Check::warning("mtu", format!("{mtu} is too small for IPv6"), cure)
    } else {
        Check::ok("mtu", mtu.to_string())
    }
}

fn offloads(it: &InterfaceSurvey) -> Check {
    const NAME: &str = "offloads";
    if it.device.lro == Some(true) {
        let cure = format!("`sudo ethtool -K {} lro off`.", it.link.name);
        return Check::warning(NAME, "LRO is on, with which drivers refuse XDP", cure);
    }
    let state = |on: Option<bool>| on.map_or("unknown", |on| if on { "on" } else { "off" });
    let mut text = format!("LRO {}, GRO {}", state(it.device.lro), state(it.device.gro));
    // Its other end may be in a namespace that cannot be seen from here.
    if it.device.has_driver("veth") {
        text += "; XDP here turns TCP and UDP segmentation off at the other end of this veth, unless \
                 `--set xdp-mode=generic`; if Linux SCTP is at that end, run `ethtool -K DEVICE \
                 tx-checksum-sctp off tx-sctp-segmentation off` there";
    }
    Check::ok(NAME, text)
}
