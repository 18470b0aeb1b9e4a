//! Each finding on a capture with that fault, and silence on what only looks like one.

use serde_json::Value;

use crate::run::{checked, kinds, report, text};
use crate::script::End::{Client, Server};
use crate::script::{RTT, Script, WINDOW, chunk, data, init, sack};

/// Requires exactly these findings, in a report that fits a terminal. Returns the first one's text.
#[track_caller]
pub fn finds(script: &Script, expected: &[&str]) -> String {
    let (report, text) = (report(&script.pcap()), text(&script.pcap(), &[]));
    assert_eq!(kinds(&report), expected, "{text}");
    assert!(text.lines().all(|line| line.len() <= 80), "{text}");
    Value::to_string(&report["findings"][0]["text"])
}

/// The first path dies with a chunk on it.
pub fn fail_over(script: &mut Script) -> &mut Script {
    let tsn = script.fresh(100);
    script.wait(1000).on(1).send(Client, &data(tsn, 100));
    script.acknowledge(tsn).exchange(5, 100)
}

#[test]
fn a_clean_capture_has_none() {
    let mut script = Script::running();
    script.on(1).heartbeat(true).on(0).exchange(5, 1400);
    let lone = script.fresh(100);
    script.wait(200).acknowledge(lone).shut_down();
    finds(&script, &[]);
    // Nor is the same pair's next association a restart.
    script.tags = [3, 4];
    script.handshake().exchange(1, 100);
    finds(&script, &[]);
}

#[test]
fn losses_and_timeouts_are_counted() {
    let mut script = Script::running();
    for _ in 0..5 {
        let [lost, next] = [1400, 1400].map(|len| script.fresh(len));
        script
            .wait(RTT)
            .send(Server, &sack(lost - 1, WINDOW, &[2], &[]));
        script.send(Client, &data(lost, 1400)).acknowledge(next);
        let tail = script.fresh(1400);
        script
            .wait(100)
            .send(Client, &data(tail, 1400))
            .acknowledge(tail);
    }
    let text = finds(&script, &["loss"]);
    assert!(text.contains("10 of 35 DATA chunks") && text.contains("5 after a timeout"));
    assert_eq!(
        checked(&script.pcap())["associations"][0]["paths"][0]["retransmissions"],
        10
    );
}

#[test]
fn failover_and_the_way_back() {
    for ipv6 in [false, true] {
        let mut script = Script::new();
        script.ipv6 = ipv6;
        fail_over(script.handshake().exchange(5, 100));
        assert!(finds(&script, &["failover"]).contains("1.04 s"));
        script.on(0).heartbeat(true).exchange(2, 100);
        finds(&script, &["failover", "changeover"]);
    }
}

#[test]
fn failover_that_only_gap_reports_reveal() {
    let mut script = Script::running();
    let lost = script.fresh(100);
    let next = script.on(1).fresh(100);
    script
        .wait(RTT)
        .send(Server, &sack(lost - 1, WINDOW, &[2], &[]));
    script.send(Client, &data(lost, 100)).acknowledge(next);
    finds(&script, &["failover"]);
}

#[test]
fn changeover() {
    let mut script = Script::running();
    script.fresh(100);
    script.on(1).exchange(5, 100);
    assert!(finds(&script, &["changeover"]).contains("to 10.1.1.2 > 10.1.2.2"));
}

#[test]
fn load_sharing_is_not_a_string_of_changeovers() {
    let mut script = Script::running();
    for turn in 0..40 {
        script.on(turn % 2).exchange(1, 100);
    }
    finds(&script, &["load-sharing"]);
}

#[test]
fn an_idle_path_that_is_down() {
    let mut script = Script::running();
    for _ in 0..4 {
        script
            .on(1)
            .heartbeat(false)
            .wait(1000)
            .on(0)
            .exchange(1, 100);
    }
    assert!(finds(&script, &["path-down"]).contains("did not recover"));
    script.on(1).heartbeat(true);
    assert!(finds(&script, &["path-down"]).contains("then it recovered"));
}

#[test]
fn needless_retransmissions() {
    let mut script = Script::running();
    let [overtaken, next] = [100, 100].map(|len| script.fresh(len));
    script
        .wait(RTT)
        .send(Server, &sack(overtaken - 1, WINDOW, &[2], &[]));
    script.send(Client, &data(overtaken, 100)).acknowledge(next);
    script.send(Server, &sack(next, WINDOW, &[], &[overtaken]));
    assert!(finds(&script, &["needless-retransmissions"]).contains("the one chunk"));
}

#[test]
fn a_timer_shorter_than_the_sack_delay() {
    let mut script = Script::running();
    let time_out = |script: &mut Script| {
        let tsn = script.wait(1000).fresh(100);
        script.wait(100).send(Client, &data(tsn, 100));
        script
            .wait(RTT)
            .send(Server, &sack(tsn, WINDOW, &[], &[tsn]));
    };
    // Once, it could be a lost SACK.
    time_out(&mut script);
    finds(&script, &["needless-retransmissions"]);
    time_out(&mut script);
    finds(
        &script,
        &["needless-retransmissions", "timer-below-sack-delay"],
    );
}

#[test]
fn a_closed_window_and_its_probes() {
    let mut script = Script::running();
    let last = script.fresh(1400);
    let closed = sack(last, 0, &[], &[]);
    script.send(Server, &closed).acknowledge(last);
    finds(&script, &[]);
    let probe = script.send(Server, &closed).fresh(1400);
    for _ in 0..5 {
        script
            .send(Server, &closed)
            .wait(400)
            .send(Client, &data(probe, 1400));
    }
    assert!(finds(&script, &["closed-window"]).contains("did not open"));
    script.acknowledge(probe);
    assert!(finds(&script, &["closed-window"]).contains("for 2.02 s."));
}

#[test]
fn a_black_hole_is_not_an_outage() {
    for (answered, finding) in [(true, "mtu-black-hole"), (false, "path-down")] {
        let mut script = Script::running();
        let tsn = script.fresh(1400);
        for _ in 0..4 {
            script
                .wait(1500)
                .send(Client, &data(tsn, 1400))
                .heartbeat(answered);
        }
        script.wait(1500).send(Client, &data(tsn, 1400));
        assert_eq!(finds(&script, &[finding]).contains("1448 bytes"), answered);
    }
}

#[test]
fn a_black_hole_that_heals_is_not_a_lossy_path() {
    for (runs, expected) in [(&[5][..], &["mtu-black-hole"][..]), (&[2, 2, 5], &["loss"])] {
        let mut script = Script::running();
        for &losses in runs {
            let tsn = script.fresh(1400);
            for _ in 0..losses {
                script
                    .heartbeat(true)
                    .wait(1000)
                    .send(Client, &data(tsn, 1400));
            }
            script.acknowledge(tsn);
        }
        finds(&script, expected);
    }
}

#[test]
fn restart() {
    let mut script = Script::running();
    script.tags = [3, 4];
    script.wait(5000).handshake().exchange(2, 100);
    assert!(finds(&script, &["restart"]).contains("10.0.1.2 set up"));
}

#[test]
fn an_abort_shows_its_cause_escaped() {
    let mut script = Script::running();
    script.send(Server, &chunk(6, 0, &chunk(0, 12, b"full\x1b[2J<svg>")));
    assert!(finds(&script, &["abort"]).contains(r"user-initiated abort (full\\x1b[2J<svg>)"));
    assert!(!text(&script.pcap(), &[]).contains('\x1b'));
}

#[test]
fn an_abort_with_a_reflected_tag_finds_its_association() {
    let mut script = Script::running();
    script.tags[1] = script.tags[0];
    script.send(Server, &chunk(6, 1, &[]));
    assert!(finds(&script, &["abort"]).contains("10.0.2.2 aborted"));
    assert_eq!(
        report(&script.pcap())["associations"][0]["state"],
        "aborted"
    );
}

#[test]
fn a_handshake_unanswered_then_refused() {
    let mut script = Script::new();
    let init = init(1, script.tags[1]);
    script.send(Client, &init).wait(1000).send(Client, &init);
    finds(&script, &["no-handshake"]);
    script.send(Server, &chunk(6, 0, &[]));
    assert!(finds(&script, &["abort"]).contains("refused"));
}

#[test]
fn the_advice_for_a_refusal_fits_its_cause() {
    for (cause, advice) in [(4, "at a limit"), (2, "settings"), (13, "listens")] {
        let mut script = Script::new();
        script.send(Client, &init(1, script.tags[1]));
        script.send(Server, &chunk(6, 0, &chunk(0, cause, &[])));
        let finding = report(&script.pcap())["findings"][0].to_string();
        assert!(finding.contains(advice), "{finding}");
    }
}

#[test]
fn an_error() {
    let mut script = Script::running();
    script.send(Server, &chunk(9, 0, &chunk(0, 1, &[0; 4])));
    assert!(finds(&script, &["error"]).contains("invalid stream"));
}
