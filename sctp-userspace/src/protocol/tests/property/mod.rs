//! Two endpoints with random settings on a random bad network, where nothing may be damaged.
//! What must get through is the subject of [`super::progress`].

mod faults;
mod flow;
mod requests;

use std::collections::{HashMap, VecDeque};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use self::faults::*;
use self::flow::*;
use self::requests::*;
use super::random::*;
use super::*;
use crate::time::Timestamp;

const QUICK_SEEDS: u64 = 3000;
const MAX_MESSAGE: usize = 40_000;
/// From then on the network is good, so whatever is still alive must finish.
const CALM: Duration = Duration::from_secs(120);
const DEADLINE: Duration = Duration::from_secs(3600);

const SETTINGS: Settings = &[
    ("profile", &["default"]),
    ("receive-buffer", &["1500", "6000", "30000"]),
    ("send-buffer", &["1500", "20000"]),
    ("reorder-buffer", &["10000"]),
    ("sack-every", &["1", "5"]),
    ("sack-format", &["incremental"]),
    ("sack-delay", &["0", "500ms"]),
    ("rto-min", &["50ms"]),
    ("heartbeat-interval", &["0", "1s"]),
    ("potentially-failed", &["true", "false"]),
    ("tail-probe", &["true", "false"]),
    ("immediate-sack", &["true", "false"]),
    ("cc", &["newreno", "cubic"]),
    ("pacing", &["true", "false"]),
    ("max-burst", &["0", "1"]),
    ("dup-threshold", &["1", "4"]),
    ("loss-detection", &["auto", "reports", "time"]),
    (
        "fast-retransmit",
        &[
            "rfc2960",
            "ref-impl",
            "modified",
            "guide-2002",
            "rfc2960-queued",
            "ref-impl-queued",
        ],
    ),
    ("gap-reports", &["false"]),
    ("changeover", &["c-cacc", "sfr-cacc"]),
    ("rtx-path", &["alternate", "model"]),
    ("small-window", &["true"]),
    ("spurious", &["undo", "adapt"]),
    ("ecn", &["standard", "no-cwr"]),
    ("ecn-window", &["bdp", "eighth"]),
    ("wireless", &["true"]),
    ("wireless-fallback", &["false"]),
    ("wireless-probe", &["false"]),
    ("wireless-rtx", &["one-per-rtt"]),
    ("backoff", &["limited"]),
    ("multipath", &["ipcc", "load-share", "redundant"]),
    ("scheduler", &["round-robin", "earliest"]),
    (
        "stream-scheduler",
        &[
            "first-come",
            "round-robin",
            "round-robin-packet",
            "priority",
            "fair-capacity",
            "weighted-fair",
        ],
    ),
    ("partial-delivery", &["1", "3000", "1MB"]),
    ("sender-dry-events", &["true"]),
];

/// Returns whether everything arrived.
fn run(seed: u64) -> bool {
    let rng = &mut StdRng::seed_from_u64(seed);
    let fixed = format!("max-message-size={MAX_MESSAGE} {}", agreed_settings(seed));
    let extensions = random_extensions(seed);
    let configs = extensions.map(|it| random_config(rng, SETTINGS, &format!("{fixed} {it}")));
    let uses_extensions = uses_extensions(seed);
    let paths = rng.random_range(1..=3);
    let mut bed = Testbed::new(configs.each_ref(), paths, seed);
    let (faults, mild) = random_faults(StdRng::from_rng(rng));
    (bed.faults, bed.log) = (faults, None);
    bed.nodes
        .iter_mut()
        .filter(|_| rng.random())
        .for_each(|node| node.wire.absorb());
    if std::env::var_os("SCTPX_TRACE").is_some() {
        println!("{configs:?}");
        bed.faults = traced(bed.faults);
    }
    let mut flows = [CLIENT, SERVER].map(|side| Flow::random(side, paths, uses_extensions, rng));
    let mut requests = [(); 2].map(|()| Requests::random(paths, uses_extensions, rng));
    bed.connect(CLIENT);
    if rng.random_bool(0.1) {
        bed.connect(SERVER);
    }
    let mut server = None;
    for steps in 0.. {
        if bed.now > Timestamp::default() + DEADLINE || steps > 2_000_000 {
            let states = bed.nodes.iter().flat_map(|it| it.host.associations());
            let states =
                Vec::from_iter(states.map(|(_, it)| (it.state(), it.failure(), it.stats())));
            panic!("stalled at {:?}: {states:?}", bed.now);
        }
        // An old cookie can make a second association once the first has gone.
        server = server.or(bed.nodes[SERVER].association);
        if bed.nodes[SERVER].association != server {
            bed.with(SERVER, |it| it.abort(b""));
        }
        bed.nodes[SERVER].association = server;
        let sides = if server.is_some() { 0..2 } else { 0..1 };
        let (now, mut settled) = (bed.now, true);
        for side in sides {
            let all_sent = flows.iter().all(Flow::is_all_sent);
            let changeover = rng
                .random_bool(0.005)
                .then(|| address(1 - side, rng.random_range(0..paths)));
            requests[side].make(&mut bed, side, &mut flows[side], rng);
            bed.with(side, |it| {
                flows[side].write(it, now);
                flows[1 - side].read(it, now);
                changeover.map(|remote| it.set_primary(remote));
                if all_sent && !it.is_connecting() && !requests[side].holds_shutdown(it) {
                    it.shutdown();
                }
                check_memory(&it.stats(), &configs[side], uses_extensions);
                let abandoned = configs[side].heartbeat_interval.is_zero()
                    && now > Timestamp::default() + DEADLINE / 2;
                settled &= (it.is_closed() || abandoned) && !it.has_message();
            });
        }
        if settled {
            break;
        }
        let until = bed.now
            + if bed.now < Timestamp::default() + CALM {
                ms(20)
            } else {
                ms(700)
            };
        if !bed.step(until) {
            bed.now = until;
        }
    }
    bed.with(CLIENT, |it| flows[CLIENT].take_returns(it));
    if server.is_some() {
        bed.with(SERVER, |it| flows[SERVER].take_returns(it));
    }
    flows.iter().for_each(Flow::check_end);
    let complete = flows.iter().all(Flow::is_complete);
    let failures = [
        bed.failure(CLIENT),
        server.and_then(|_| bed.failure(SERVER)),
    ];
    assert!(
        complete || failures != [None, None],
        "data was lost without a failure"
    );
    assert!(
        !failures
            .iter()
            .any(|it| matches!(it, Some(Failure::Violation(_) | Failure::Limit(_)))),
        "{failures:?}"
    );
    assert!(complete || !mild, "failed on a good network: {failures:?}");
    complete
}

fn check_memory(stats: &Stats, config: &Config, has_parts: bool) {
    // A part that others wait for may overrun the buffer too, and a scheduler has a reserve.
    let reserve = u64::from(config.send_buffer) / 8;
    let overrun = MAX_MESSAGE as u64 * (1 + u64::from(has_parts)) + reserve;
    assert!(stats.send_buffered < u64::from(config.send_buffer) + overrun);
    let buffers = 3 * config.receive_buffer + config.reorder_buffer;
    let messages = 3 + u64::from(stats.extensions.interleaving);
    assert!(stats.receive_buffered <= u64::from(buffers) + messages * MAX_MESSAGE as u64);
}

#[test]
fn every_message_arrives_once_intact_and_in_order_or_the_association_fails() {
    let outcomes = run_seeds(QUICK_SEEDS, run);
    let count = outcomes.len();
    let complete = outcomes.iter().filter(|&&complete| complete).count();
    println!("{complete} of {count} seeds delivered everything; the others reported a failure");
    // Failing is allowed, so make sure that it is not the usual way to pass.
    assert!(complete >= count * 4 / 5);
}
