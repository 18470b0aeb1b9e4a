//! XDP cannot check a signature, so it must leave SACKs alone where they have to be signed.

use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};
use sctp_common::wire::chunk::SACK;
use sctpx::Stats;
use sctpx_tests::wait_for;
use socket2::{Domain, Protocol, Socket, Type};

use crate::support::{Check, Note, Pair, Side, Stage};

pub const CHECKS: &[Check] = &[
    ("a forged SACK", |stage| forge(stage, true)),
    // This shows that the forgery is good.
    ("a forged SACK without AUTH", |stage| forge(stage, false)),
];

const TAG: &str = "sctp.verification_tag";
const FORGERIES: u64 = 10;

fn forge(stage: &Stage, is_guarded: bool) -> Result<()> {
    let chunks: &str = if is_guarded { "auth-chunks=sack" } else { "" };
    // Without timers the link falls quiet, and no genuine SACK comes among the forged ones.
    let settings =
        format!("auth=true {chunks} heartbeat-interval=0 tail-probe=false rto-max=120000");
    let pair = Pair::new(stage, &settings, &settings)?;
    let router = &stage.lab.router;
    let capture = router.capture("left0")?;
    pair.explained(|| {
        pair.dial()?;
        pair.left.expect("up")?;
        let monitor = pair.left.monitor().context("no association")?;
        let await_stats = |what: &str, holds: &dyn Fn(&Stats) -> bool| {
            wait_for(what, || Ok(Some(monitor.stats()).filter(holds)))
        };
        pair.left.send(&[Note::new(0, 100_000); 10])?;
        await_stats("genuine SACKs", &|it| it.messages_acked == 10)?;

        router.add_rule("iifname left0 sctp chunk data exists counter drop")?;
        pair.left.send(&[Note::new(0, 100)])?;
        router.await_counted("the message to be lost", 1)?;
        let trace = capture.finish_with(&[TAG])?;
        let (ours, mut packets) = (stage.address(Side::Left), trace.packets.iter().rev());
        let tsn = packets
            .clone()
            .find_map(|it| it.tsns.last())
            .context("no DATA")?;
        let tag = packets
            .find(|it| it.destination == ours)
            .context("no answer")?
            .field(TAG)[0];

        // A message from the peer marks the end of what it has sent before.
        let catch_up = || {
            pair.right.send(&[Note::new(0, 1)])?;
            pair.left.receive_from(&pair.right)?;
            anyhow::Ok(monitor.stats())
        };
        let before: Stats = catch_up()?;
        let forgery = sack(pair.right.port, pair.left.port, tag as u32, *tsn as u32);
        let open = || Ok(Socket::new(Domain::IPV4, Type::RAW, Some(Protocol::SCTP))?);
        let socket: Socket = pair.right.host.enter(open)?;
        for _ in 0..FORGERIES {
            socket.send_to(&forgery, &SocketAddr::new(ours, 0).into())?;
        }
        let sacks = |stats: &Stats| stats.paths[0].counters.sacks;
        if !is_guarded {
            let is_fooled =
                |it: &Stats| it.messages_acked == 11 && sacks(it) >= sacks(&before) + FORGERIES;
            return await_stats("the forgeries to count", &is_fooled).map(drop);
        }
        let after: Stats = catch_up()?;
        ensure!(
            sacks(&before) > 0 && sacks(&after) == sacks(&before),
            "a forgery was counted"
        );
        ensure!(after.messages_acked == 10, "a forgery was believed");

        router.heal()?;
        pair.deliver()?;
        let end: Stats = await_stats("the genuine SACK", &|it| it.messages_acked == 11)?;
        ensure!(
            end.paths[0].counters.sacks_absorbed == 0,
            "XDP absorbed a SACK"
        );
        let interfaces = monitor.interfaces();
        ensure!(
            interfaces.iter().any(|it| it.xdp_packets > FORGERIES),
            "not XDP: {interfaces:?}"
        );
        trace.check()
    })
}

/// RFC 9260 section 3.3.4.
fn sack(source_port: u16, destination_port: u16, tag: u32, cumulative: u32) -> Vec<u8> {
    let mut packet = [
        &source_port.to_be_bytes()[..],
        &destination_port.to_be_bytes(),
        &tag.to_be_bytes(),
        &[0; 4],
        &[SACK, 0, 0, 16],
        &cumulative.to_be_bytes(),
        &1_000_000u32.to_be_bytes(),
        &[0; 4],
    ]
    .concat();
    let checksum = crc32c::crc32c(&packet);
    packet[8..12].copy_from_slice(&checksum.to_le_bytes());
    packet
}
