//! The analysis against the simulator, which knows what happened.
//!
//! Each seed draws the links and the moment of the fault. Its run is read as captured at the
//! sender, at the receiver, at both, and at both with the receiver's clock wrong.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::run::{first_path, has_note, json_of, kinds, saved, scratch};

const SIGNALLING: &str = "message = 200\ninterval = '10ms'\ncount = 800";
const SPARSE: &str = "message = 200\ninterval = '700ms'\ncount = 60";
const BULK: &str = "bytes = '8MB'";
const NEEDLESS: &str = "needless-retransmissions";
const EARLY_TIMER: &str = "timer-below-sack-delay";

#[derive(Clone, Copy, Default)]
struct Case {
    name: &'static str,
    traffic: &'static [&'static str],
    /// Further keys of the first path, and further tables. `AT` is the moment of the fault.
    link: &'static str,
    rest: &'static str,
    has_second_path: bool,
    /// One of these must be found, if the sender is captured and if it is not.
    named: &'static [&'static str],
    named_at_receiver: &'static [&'static str],
    /// Unless a chunk arrives twice, the receiver cannot tell the fault from an idle sender.
    needs_duplicate: bool,
    /// What else the fault may bring about.
    beside: &'static [&'static str],
    /// The share of the retransmissions that must show at the receiver, where a lost tail does not.
    shown_at_receiver: f64,
}

fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is no number"))
}

/// The same capture, by a clock that is this many seconds ahead.
fn shifted(file: &str, seconds: u32) -> Vec<u8> {
    let mut bytes = std::fs::read(file).unwrap();
    let is_big = bytes[0] == 0xa1;
    let order = |word: u32| if is_big { word.to_be() } else { word.to_le() };
    let word =
        |bytes: &[u8], at: usize| order(u32::from_ne_bytes(*bytes[at..].first_chunk().unwrap()));
    let mut at = 24;
    while at < bytes.len() {
        let stamp = order(word(&bytes, at) + seconds);
        bytes[at..at + 4].copy_from_slice(&stamp.to_ne_bytes());
        at += 16 + word(&bytes, at + 8) as usize;
    }
    bytes
}

fn prove(case: Case) {
    let variable = |name| std::env::var(name).ok().map(|it| it.parse().unwrap());
    let first: u64 = variable("SCTPX_FIRST_SEED").unwrap_or(0);
    let mut failures = Vec::new();
    for seed in first..first + variable("SCTPX_SEEDS").unwrap_or(12) {
        failures.extend(
            run(case, seed)
                .into_iter()
                .map(|it| format!("seed {seed}: {it}")),
        );
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// Returns what the analysis got wrong.
fn run(case: Case, seed: u64) -> Vec<String> {
    let mut random = StdRng::seed_from_u64(seed);
    let [delay, second_delay]: [u32; 2] = [(); 2].map(|()| random.random_range(2..40));
    let traffic = case.traffic[seed as usize / 2 % case.traffic.len()];
    let profile = ["", "profile = 'rfc9260'"][seed as usize % 2];
    let at = random.random_range(1500..2500) * if traffic == SPARSE { 5 } else { 1 };
    let path = |delay| format!("[[path]]\nrate = '20Mbit'\ndelay = '{delay}ms'\n");
    let second = case.has_second_path.then(|| path(second_delay));
    let scenario = format!(
        "seed = {seed}\n[transfer]\n{traffic}\n{}{}\n{}[sctp]\n{profile}\n{}",
        path(delay),
        case.link,
        second.unwrap_or_default(),
        case.rest.replace("AT", &format!("'{at}ms'")),
    );
    let scenario = saved(&format!("{}.toml", case.name), scenario.as_bytes());
    let [sender, receiver, trace] =
        ["sender", "receiver", "trace"].map(|it| scratch(&format!("{}-{it}", case.name)));
    let files = [
        "--pcap",
        &sender,
        "--pcap-receiver",
        &receiver,
        "--trace",
        &trace,
    ];
    let truth = json_of(&[&["sim", &scenario], &files[..]].concat());
    // The result stops counting with the last delivery. The trace goes on, as the captures do.
    let trace = std::fs::read_to_string(&trace).unwrap();
    let sent = trace.matches(",resent,").count() as f64 - number(&truth["copies"]);
    let has_duplicate = truth["spurious_retransmissions"] != 0;
    let has_queue = number(&truth["paths"][0]["queue_delay_s"]) > 50e-6;
    let has_lost = trace.contains(",lost,") || number(&truth["paths"][0]["lost"]) > 0.0;
    let ahead = saved(&format!("{}-ahead", case.name), &shifted(&receiver, 7));

    let mut wrong = Vec::new();
    for (place, files) in [
        ("sender", vec![&*sender]),
        ("receiver", vec![&*receiver]),
        ("both", vec![&*sender, &*receiver]),
        ("both, skewed", vec![&*ahead, &*sender]),
    ] {
        let report = json_of(&[&["analyze"], &files[..]].concat());
        let mut expect = |is_right: bool, what: String| {
            wrong.extend((!is_right).then(|| format!("{place}: {what}")));
        };
        let at_receiver = place == "receiver";
        expect(
            report["associations"][1].is_null(),
            "several associations".into(),
        );
        expect(
            has_note(&report, "clock") == (place == "both, skewed"),
            report["notes"].to_string(),
        );

        let found = kinds(&report);
        let named = if at_receiver {
            case.named_at_receiver
        } else {
            case.named
        };
        let is_hidden = at_receiver && case.needs_duplicate && !has_duplicate;
        let is_named = named.is_empty() || is_hidden || found.iter().any(|it| named.contains(it));
        let is_alone = found
            .iter()
            .all(|it| named.contains(it) || case.beside.contains(it));
        expect(is_named && is_alone, format!("found {found:?}"));
        expect(
            has_lost || !found.contains(&"loss"),
            "loss where nothing was lost".into(),
        );

        let paths = report["associations"][0]["paths"].as_array().unwrap();
        let counted: f64 = paths.iter().map(|it| number(&it["retransmissions"])).sum();
        // A loss that is repaired before the next message leaves no hole to see.
        let least = if at_receiver && traffic == SIGNALLING && delay < 5 {
            0.0
        } else if at_receiver {
            (sent * case.shown_at_receiver).floor()
        } else {
            sent
        };
        expect(
            (least..=sent).contains(&counted),
            format!("{counted} of {sent} retransmissions"),
        );

        // A full packet takes 0.6 ms on the link, and a queue holds 50 or a round trip's worth.
        let (path, rtt) = (first_path(&report), f64::from(delay) * 2000.0);
        let queue = if has_queue {
            rtt.max(30_000.0) * 1.1
        } else {
            0.0
        };
        let is_right = match (path["min_rtt_us"].as_f64(), path["srtt_us"].as_f64()) {
            (Some(least), Some(smoothed)) => {
                (rtt - 100.0..rtt + 1000.0).contains(&least)
                    && (least..rtt * 1.1 + queue + 1000.0).contains(&smoothed)
            }
            // Loss can spoil every measurement of the way back to the sender.
            _ => at_receiver && !named.is_empty() && number(&path["rtt_at_least_us"]) <= rtt,
        };
        expect(
            is_right,
            format!(
                "{} and {} for {rtt} us",
                path["min_rtt_us"], path["srtt_us"]
            ),
        );
    }
    wrong
}

#[test]
fn a_healthy_run_has_no_finding() {
    for (name, has_second_path) in [("healthy", false), ("healthy-pair", true)] {
        prove(Case {
            name,
            traffic: &[SIGNALLING, SPARSE, BULK],
            has_second_path,
            shown_at_receiver: 0.9,
            ..Case::default()
        });
    }
}

#[test]
fn redundant_copies_are_no_retransmissions() {
    prove(Case {
        name: "redundant",
        traffic: &[SIGNALLING, SPARSE],
        rest: "multipath = 'redundant'",
        has_second_path: true,
        ..Case::default()
    });
}

#[test]
fn a_path_that_dies_under_a_redundant_sender() {
    prove(Case {
        name: "redundant-down",
        traffic: &[SIGNALLING],
        rest: "multipath = 'redundant'\n[[event]]\nat = AT\ndown = 0",
        has_second_path: true,
        named: &["redundancy-lost", "path-down"],
        named_at_receiver: &["redundancy-lost"],
        beside: &[NEEDLESS, "path-down", "loss"],
        ..Case::default()
    });
}

#[test]
fn a_slow_path_that_is_left_has_not_failed() {
    let scenario = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../scenarios/iyengar/changeover.toml"
    );
    let receiver = scratch("slow-receiver");
    let truth = json_of(&["sim", scenario, "--pcap-receiver", &receiver]);
    let report = json_of(&["analyze", &receiver]);
    let paths = report["associations"][0]["paths"].as_array().unwrap();
    let counted: f64 = paths.iter().map(|it| number(&it["retransmissions"])).sum();
    assert_eq!(counted, number(&truth["retransmissions"]));
    assert_eq!(kinds(&report), [NEEDLESS, "changeover"]);
}

#[test]
fn loss() {
    prove(Case {
        name: "loss",
        traffic: &[SIGNALLING, BULK],
        link: "loss = '3%'",
        named: &["loss"],
        named_at_receiver: &["loss", "loss-or-reordering"],
        beside: &[NEEDLESS, EARLY_TIMER],
        shown_at_receiver: 0.7,
        ..Case::default()
    });
}

#[test]
fn reordering() {
    prove(Case {
        name: "reordering",
        traffic: &[BULK],
        link: "reorder = { share = '1%', mean = '2ms', deviation = '100us' }",
        named: &["reordering"],
        named_at_receiver: &["reordering"],
        // The transfer overflows its queue too.
        beside: &[NEEDLESS, "loss"],
        shown_at_receiver: 0.7,
        ..Case::default()
    });
}

#[test]
fn a_path_that_dies() {
    prove(Case {
        name: "down",
        traffic: &[SIGNALLING, SPARSE, BULK],
        rest: "[[event]]\nat = AT\ndown = 0",
        has_second_path: true,
        named: &["failover"],
        named_at_receiver: &["failover"],
        beside: &[NEEDLESS, EARLY_TIMER, "loss", "path-down"],
        ..Case::default()
    });
}

#[test]
fn a_path_that_dies_in_one_direction() {
    prove(Case {
        name: "one-way",
        traffic: &[SPARSE],
        rest: "[[event]]\nat = AT\nloss = '100%'",
        has_second_path: true,
        named: &["one-way"],
        named_at_receiver: &["failover"],
        beside: &[NEEDLESS, "failover", "loss", "path-down"],
        ..Case::default()
    });
}

#[test]
fn an_outage_of_the_only_path() {
    prove(Case {
        name: "outage",
        traffic: &[SIGNALLING, BULK],
        rest: "[[event]]\nat = AT\ndown = 0\n[[event]]\nat = '12s'\nup = 0",
        named: &["path-down"],
        named_at_receiver: &["path-down"],
        needs_duplicate: true,
        beside: &[NEEDLESS, "loss"],
        ..Case::default()
    });
}

#[test]
fn a_new_primary() {
    prove(Case {
        name: "changeover",
        traffic: &[SIGNALLING, SPARSE, BULK],
        rest: "[[event]]\nat = AT\nprimary = 1",
        has_second_path: true,
        named: &["changeover"],
        named_at_receiver: &["changeover"],
        beside: &[NEEDLESS],
        shown_at_receiver: 0.7,
        ..Case::default()
    });
}
