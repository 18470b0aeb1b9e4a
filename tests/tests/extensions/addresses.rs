//! Address reconfiguration (RFC 5061).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use anyhow::{Result, ensure};
use sctp_common::wire::chunk::{ASCONF, ASCONF_ACK};
use sctpx_tests::Family::{self, V4, V6};
use sctpx_tests::{Host, Path, Trace, wait_for};

use crate::support::{Check, Note, Pair, Party, Side, Stack, Stage, Traffic};

pub const CHECKS: &[Check] = &[
    ("adaptation and the primary", primary),
    ("replacing bound addresses", |stage| {
        replace_bound(stage, V4)
    }),
    ("the left follows its host", |stage| {
        follow(stage, Side::Left)
    }),
    ("the left loses its only address", |stage| {
        lose_only_address(stage, Side::Left, V4)
    }),
];

/// usrsctp reads the host's addresses only once, and leaves the choice of an IPv6 source to the
/// kernel.
pub const WITH_WILDCARD_PEER: &[Check] = &[
    ("replacing bound IPv6 addresses", |stage| {
        replace_bound(stage, V6)
    }),
    ("the right follows its host", |stage| {
        follow(stage, Side::Right)
    }),
    // A guest has a further IPv4 address, for its commands.
    ("the right loses its only IPv6 address", |stage| {
        lose_only_address(stage, Side::Right, V6)
    }),
];

const SETTINGS: &str = "auth=true address-reconfiguration=true";
/// From an address to its successor.
const STEP: u8 = 10;

fn primary(stage: &Stage) -> Result<()> {
    reset_hosts(stage)?;
    let [left, right] = [7, 4_000_000_000_u32].map(|it| format!("{SETTINGS} adaptation={it}"));
    let pair = Pair::new(stage, &left, &(right + their_timers(stage)))?;
    spare_their_asconf(stage)?;
    let router = &stage.lab.router;
    let trace = pair.run_on("any", &[], || {
        pair.left.expect("adaptation 4000000000")?;
        pair.right.expect("adaptation 7")?;
        for (mover, other) in pair.turns() {
            let second: IpAddr = mover.host.address(V4, Path::Second);
            mover.tell(&format!("add-address {second}"))?;
            await_addition(other, second)?;
            mover.tell(&format!("peer-primary {second}"))?;
            other.expect(&format!("primary {second}"))?;

            // Only a retransmission could go there by chance, so there is no loss meanwhile.
            router.heal()?;
            wait_for("new data to go to the primary", || {
                let id: usize = other.sent().len();
                router.add_rule(&format!(
                    "ip daddr {second} sctp chunk data ppid {id} counter"
                ))?;
                other.send(&[Note::new(0, 100)])?;
                mover.receive_from(other)?;
                Ok((router.counted()? > 0).then_some(()))
            })?;
            spare_their_asconf(stage)?;
            stage.lose()?;
            pair.exchange(8)?;
        }
        Ok(())
    })?;
    check_asconf(&pair, &trace, &[Side::Left, Side::Right])
}

/// Each side replaces both its addresses, through its socket.
fn replace_bound(stage: &Stage, family: Family) -> Result<()> {
    reset_hosts(stage)?;
    let [left, right] = [Side::Left, Side::Right].map(|side| both(stage.host(side), family));
    for (side, addresses) in [(Side::Left, left), (Side::Right, right)] {
        for (path, old) in Path::BOTH.into_iter().zip(addresses) {
            change(stage.host(side), "add", successor(old), path)?;
        }
    }
    let theirs: String = SETTINGS.to_owned() + their_timers(stage);
    let pair = Pair::bound(stage, family, (SETTINGS, &left), (&theirs, &right))?;
    spare_their_asconf(stage)?;
    let trace = under_traffic(&pair, |traffic| {
        for (mover, other) in pair.turns() {
            for old in both(mover.host, family) {
                mover.tell(&format!("add-address {}", successor(old)))?;
                await_addition(other, successor(old))?;
                traffic.while_deleting(other, || {
                    mover.tell(&format!("remove-address {old}"))?;
                    other.expect(&format!("removed {old}"))
                })?;
                mover.settle()?;
                retire(stage, old)?;
            }
        }
        let [local, remote] = [left, right].map(|it| it.map(successor));
        check_paths(&pair, &local, &remote)
    })?;
    check_asconf(&pair, &trace, &[Side::Left, Side::Right])
}

/// One side has a wildcard, and both addresses of its host are replaced.
fn follow(stage: &Stage, side: Side) -> Result<()> {
    reset_hosts(stage)?;
    let pair = with_wildcard(stage, side, V4, &Path::BOTH)?;
    let (mover, other) = pair.turns()[usize::from(side == Side::Right)];
    let trace = under_traffic(&pair, |traffic| {
        mover.set("follow-addresses=true")?;
        mover.settle()?;
        for (path, old) in Path::BOTH.into_iter().zip(both(mover.host, V4)) {
            change(mover.host, "add", successor(old), path)?;
            await_addition(other, successor(old))?;
            traffic.while_deleting(other, || {
                change(mover.host, "del", old, path)?;
                other.expect(&format!("removed {old}"))
            })?;
        }
        Ok(())
    })?;
    check_asconf(&pair, &trace, &[side])
}

/// For a while the host has no address at all (RFC 5061 section 5.3.2).
fn lose_only_address(stage: &Stage, side: Side, family: Family) -> Result<()> {
    reset_hosts(stage)?;
    let host: &Host = stage.host(side);
    let [old, second] = both(host, family);
    change(host, "del", second, Path::Second)?;
    let pair = with_wildcard(stage, side, family, &[Path::First])?;
    let (mover, other) = pair.turns()[usize::from(side == Side::Right)];
    let trace = under_traffic(&pair, |traffic| {
        mover.set("follow-addresses=true")?;
        mover.settle()?;
        traffic.while_deleting(other, || {
            change(host, "del", old, Path::First)?;
            change(host, "add", successor(old), Path::First)?;
            host.run(&route(side, Path::First))?;
            await_addition(other, successor(old))?;
            other.expect(&format!("removed {old}"))
        })
    })?;
    check_asconf(&pair, &trace, &[side])
}

/// The other side has its addresses on `paths`.
fn with_wildcard<'a>(
    stage: &'a Stage,
    side: Side,
    family: Family,
    paths: &[Path],
) -> Result<Pair<'a>> {
    if (side, stage.theirs) == (Side::Right, Stack::Linux) {
        // Linux announces a change of address half a second later, to the associations it has then.
        stage.host(side).run("sleep 0.7")?;
    }
    let [left, right] = [Side::Left, Side::Right].map(|it| -> Vec<IpAddr> {
        if it == side {
            return match family {
                V4 => vec![Ipv4Addr::UNSPECIFIED.into()],
                V6 => vec![Ipv6Addr::UNSPECIFIED.into()],
            };
        }
        paths
            .iter()
            .map(|&path| stage.host(it).address(family, path))
            .collect()
    });
    Pair::bound(stage, family, (SETTINGS, &left), (SETTINGS, &right))
}

/// Messages go both ways before, during and after `work`.
fn under_traffic(pair: &Pair, work: impl FnOnce(&Traffic) -> Result<()>) -> Result<Trace> {
    pair.run_on("any", &[], || {
        pair.exchange(20)?;
        Traffic::during(pair, work)?;
        pair.exchange(20)
    })
}

/// usrsctp must not repeat an ASCONF: if it does so on the same path, it frees that path while it
/// is still in use, and may crash. So none is lost, and it waits longer for the answer.
fn spare_their_asconf(stage: &Stage) -> Result<()> {
    if stage.theirs == Stack::Usrsctp {
        let router = &stage.lab.router;
        router.add_rule("iifname { right0, right1 } sctp chunk asconf exists accept")?;
        router.add_rule("iifname { left0, left1 } sctp chunk asconf-ack exists accept")?;
    }
    Ok(())
}

fn their_timers(stage: &Stage) -> &'static str {
    match stage.theirs {
        Stack::Usrsctp => " rto-max=700 rto-initial=700 rto-min=700",
        _ => "",
    }
}

fn await_addition(party: &Party, address: IpAddr) -> Result<()> {
    party.expect(&format!("added {address}"))?;
    party.expect(&format!("reachable {address}"))
}

/// sctpx's paths join only these addresses.
fn check_paths(pair: &Pair, local: &[IpAddr], remote: &[IpAddr]) -> Result<()> {
    let paths = pair
        .left
        .monitor()
        .map(|it| it.stats().paths)
        .unwrap_or_default();
    let are_current: bool = paths.iter().all(|path| {
        remote.contains(&path.remote.ip()) && path.local.is_some_and(|it| local.contains(&it.ip()))
    });
    ensure!(
        paths.len() >= remote.len() && are_current,
        "an old address is left"
    );
    Ok(())
}

fn check_asconf(pair: &Pair, trace: &Trace, movers: &[Side]) -> Result<()> {
    for (mover, other) in pair
        .turns()
        .into_iter()
        .filter(|it| movers.contains(&it.0.side))
    {
        let counts = (
            Pair::count(mover, trace, ASCONF),
            Pair::count(other, trace, ASCONF_ACK),
        );
        ensure!(
            counts.0 >= 1 && counts.1 >= 1,
            "ASCONF and ASCONF-ACK for the {}: {counts:?}",
            mover.side
        );
    }
    Ok(())
}

fn both(host: &Host, family: Family) -> [IpAddr; 2] {
    Path::BOTH.map(|path| host.address(family, path))
}

/// Another address on the same network.
fn successor(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(it) => Ipv4Addr::from_bits(it.to_bits() + u32::from(STEP)).into(),
        IpAddr::V6(it) => Ipv6Addr::from_bits(it.to_bits() + u128::from(STEP)).into(),
    }
}

/// A successor has a longer prefix, so that it is no secondary address. When one of those is
/// promoted, Linux's SCTP lists it twice and never forgets it.
fn on_link(address: IpAddr, path: Path) -> String {
    let prefix: u8 = match address {
        IpAddr::V4(it) if it.octets()[3] < STEP => 24,
        IpAddr::V4(_) => 25,
        IpAddr::V6(_) => 64,
    };
    format!("{address}/{prefix} dev eth{path}")
}

fn change(host: &Host, verb: &str, address: IpAddr, path: Path) -> Result<()> {
    host.run(&format!("ip address {verb} {}", on_link(address, path)))
        .map(drop)
}

/// From now on, nothing passes to or from an address.
fn retire(stage: &Stage, address: IpAddr) -> Result<()> {
    let ip: &str = if address.is_ipv4() { "ip" } else { "ip6" };
    stage
        .lab
        .router
        .add_rule(&format!("{ip} saddr {address} drop"))?;
    stage
        .lab
        .router
        .add_rule(&format!("{ip} daddr {address} drop"))
}

/// The command for a host's IPv4 route on a path, which goes with the link's last address.
fn route(side: Side, path: Path) -> String {
    let (own, other): (u8, u8) = if side == Side::Left { (1, 2) } else { (2, 1) };
    format!("ip route replace 10.{path}.{other}.0/24 via 10.{path}.{own}.1 dev eth{path}")
}

/// Undoes what earlier checks did to the addresses.
fn reset_hosts(stage: &Stage) -> Result<()> {
    for side in [Side::Left, Side::Right] {
        let host: &Host = stage.host(side);
        let mut script: Vec<String> = Vec::new();
        for path in Path::BOTH {
            let [v4, v6] = [V4, V6].map(|family| host.address(family, path));
            script.extend([
                format!("ip address add {} || true", on_link(v4, path)),
                format!("ip address add {} || true", on_link(v6, path)),
                format!("ip address del {} || true", on_link(successor(v4), path)),
                format!("ip address del {} || true", on_link(successor(v6), path)),
                route(side, path),
            ]);
        }
        host.run(&script.join("\n"))?;
    }
    Ok(())
}
