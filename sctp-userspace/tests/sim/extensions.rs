//! Several kinds of traffic, and the requests of the extensions.

use std::fs;

use super::{Outcome, refusal, run, stdout};
use crate::scratch;

const AUTH: &str = "--set auth=true --set auth-chunks=data --set auth-keys=1:one,2:two";
/// A path without loss or events, with a delay of 20 ms.
const CLEAN: &str = "lifetime --with path.0.loss=0 --with event=[]";

/// The messages of one kind that were sent, delivered and abandoned.
fn counts(outcome: &Outcome, kind: usize) -> [f64; 3] {
    ["sent", "delivered", "abandoned"]
        .map(|it| outcome.get(&format!("traffic/{kind}/messages_{it}")))
}

fn outcomes(outcome: &Outcome) -> Vec<&str> {
    let requests = outcome.0["requests"].as_array().unwrap().iter();
    requests.map(|it| it["outcome"].as_str().unwrap()).collect()
}

/// The values of each of `events` in a run's trace.
fn traced<const N: usize>(line: &str, events: [&str; N]) -> [Vec<u64>; N] {
    let file = scratch(&format!("{}.csv", events.join("-")));
    stdout(&format!("{line} --trace {}", file.display()));
    let text = fs::read_to_string(&file).unwrap();
    fs::remove_file(file).unwrap();
    events.map(|event| {
        let rows = text.lines().map(|it| Vec::from_iter(it.split(',')));
        let rows = rows.filter(|row| row[2] == event);
        rows.map(|row| row[3].parse().unwrap()).collect()
    })
}

#[test]
fn interleaving_lets_small_messages_pass_a_large_one() {
    let [with, without] =
        [true, false].map(|it| run(&format!("interleaving --set interleaving={it}")));
    // The link takes 1.6 s for 10 MB, so without I-DATA the first small message waits that long,
    // and the one due half-way, at 0.75 s, for the rest.
    assert!(without.get("traffic/1/delay_s/max") > 1.6);
    assert!(without.get("traffic/1/delay_s/p50") > 0.85);
    // With it they cross 10 ms of link and at most 20 ms of queue, unless they are lost.
    assert!((0.010..0.030).contains(&with.get("traffic/1/delay_s/p50")));
    assert!(with.get("traffic/1/delay_s/max") < 0.15);
    let large = |it: &Outcome| it.get("traffic/0/delay_s/max");
    assert!(large(&with) < 1.01 * large(&without));
    for (it, used, unused) in [(&with, "i-data", "data"), (&without, "data", "i-data")] {
        assert_eq!(
            [counts(it, 0), counts(it, 1)],
            [[1.0, 1.0, 0.0], [150.0, 150.0, 0.0]]
        );
        assert!(
            it.get(&format!("chunks/{used}")) > 7000.0 && it.get("paths/0/data_packets") > 6800.0
        );
        assert_eq!(it.get(&format!("chunks/{unused}")), 0.0);
    }
}

#[test]
fn a_delay_includes_the_wait_for_room() {
    let it = run("interleaving --set send-buffer=1MB --set stream-scheduler=first-come");
    // The buffer has no room until 9 MB are acknowledged.
    assert!(it.get("traffic/1/delay_s/max") > 9e6 * 8.0 / 50e6);
}

#[test]
fn a_lifetime_trades_messages_for_delay() {
    let it = run("lifetime");
    let [sent, delivered, abandoned] = counts(&it, 0);
    assert_eq!((sent, delivered + abandoned), (1000.0, 1000.0));
    // The cut lasts for 100 messages, of which the last 10 may outlive it.
    assert!((90.0..200.0).contains(&abandoned), "{abandoned}");
    assert_eq!(counts(&it, 1), [1000.0, 1000.0, 0.0]);
    assert!(it.get("traffic/0/delay_s/p99") < 0.12 && it.get("traffic/1/delay_s/p99") > 1.0);
    assert_eq!(it.get("bytes_delivered"), (delivered + 1000.0) * 1000.0);
}

#[test]
fn a_message_that_may_not_be_sent_again_is_skipped_even_if_it_is_the_last() {
    for (interleaving, forward) in [(false, "forward-tsn"), (true, "i-forward-tsn")] {
        let line = format!(
            "{CLEAN} --with traffic={{count=20,interval='10ms',max-retransmissions=0}} \
             --with path.0.script={{packets=[5,20]}} --set interleaving={interleaving}"
        );
        let it = run(&line);
        assert_eq!(counts(&it, 0), [20.0, 18.0, 2.0]);
        assert_eq!(it.get("retransmissions"), 0.0);
        assert!(it.get(&format!("chunks/{forward}")) >= 2.0);
        let [lost, mut skipped] = traced(&line, ["lost", "forward-tsn"]);
        skipped.dedup();
        assert_eq!([lost, skipped], [[5, 20], [5, 20]]);
    }
}

#[test]
fn a_message_that_arrives_after_it_was_given_up_counts_as_delivered() {
    let it = run(&format!(
        "{CLEAN} --with traffic={{count=1,max-retransmissions=0}} \
         --with path.0.reverse.script={{chunk='sack',packets=1}}"
    ));
    assert_eq!(counts(&it, 0), [1.0, 1.0, 0.0]);
}

#[test]
fn a_full_buffer_drops_the_lower_priority() {
    let kind =
        |priority| format!("{{priority={priority},message=1000,rate='8Mbit',duration='1s'}}");
    let it = run(&format!(
        "{CLEAN} --with traffic=[{},{}] --set send-buffer=300kB",
        kind(5),
        kind(1)
    ));
    let [sent, delivered, abandoned] = counts(&it, 0);
    assert!(sent == 1000.0 && delivered + abandoned == sent && abandoned > 400.0);
    assert_eq!(counts(&it, 1), [1000.0, 1000.0, 0.0]);
}

#[test]
fn stream_values_share_the_link() {
    let it = run(
        "interleaving --set stream-scheduler=weighted-fair --with transfer.duration=1s --with \
         traffic=[{bytes='10MB',stream-value=3},{bytes='10MB',stream=1,stream-value=1}]",
    );
    let ratio = it.get("traffic/0/goodput_bps") / it.get("traffic/1/goodput_bps");
    assert!((2.95..3.05).contains(&ratio), "{ratio}");
}

#[test]
fn only_ordered_messages_wait_for_a_lost_one() {
    let median = |unordered: bool| {
        let it = run(&format!(
            "{CLEAN} --with path.0.script={{packets=1,delay='30ms'}} \
             --with traffic={{count=3,message=100,interval='10ms',start='1s',unordered={unordered}}}"
        ));
        assert_eq!((it.get("completion_s") * 1e3).round(), 1050.0);
        (it.get("traffic/0/delay_s/p50") * 1e3).round()
    };
    assert_eq!([median(true), median(false)], [20.0, 40.0]);
}

#[test]
fn messages_in_parts_are_checked_and_may_be_given_up() {
    let parts = "interleaving --set partial-delivery=5000";
    assert_eq!(run(parts).get("bytes_delivered"), 10_015_000.0);
    let cut = run(&format!("{parts} --with traffic.0.lifetime=500ms"));
    assert_eq!(
        [counts(&cut, 0), counts(&cut, 1)],
        [[1.0, 0.0, 1.0], [150.0, 150.0, 0.0]]
    );
    assert!(cut.0["traffic"][0]["delay_s"].is_null());
}

#[test]
fn the_default_message_fills_one_packet_under_every_header() {
    for (options, size) in [
        (String::new(), 1452.0),
        ("--set auth=true".to_owned(), 1452.0),
        ("--set interleaving=true".to_owned(), 1448.0),
        (AUTH.to_owned(), 1412.0),
        (
            format!("{AUTH} --set auth-hmac=sha-1 --set interleaving=true"),
            1420.0,
        ),
    ] {
        let it = run(&format!("{CLEAN} --with traffic={{count=100}} {options}"));
        assert_eq!(it.get("bytes_delivered"), 100.0 * size, "{options}");
        assert_eq!(
            it.get("chunks/data") + it.get("chunks/i-data"),
            100.0,
            "{options}"
        );
    }
}

#[test]
fn renumbering_loses_nothing() {
    let it = run("renumbering");
    assert_eq!(outcomes(&it), ["done"; 3]);
    assert_eq!(counts(&it, 0), [600.0, 600.0, 0.0]);
    assert_eq!(
        [it.get("chunks/asconf"), it.get("retransmissions")],
        [3.0, 0.0]
    );
    // The first request takes a round trip on path 0.
    assert!((it.get("requests/0/answered_s") - 2.01).abs() < 1e-3);
    assert!(it.get("paths/1/data_packets") >= 300.0);
    // Until it is added, the address cannot stand in for the other.
    let early = "renumbering --with event=[{at='1s',down=0},{at='1h',add-address=1}]";
    assert!(refusal(early).contains("the peer stopped answering"));
}

#[test]
fn streams_are_added_and_reset_and_tsns_count_on() {
    let line = format!(
        "{CLEAN} --set outbound-streams=1 --with \
         traffic=[{{count=1000,interval='10ms'}},{{count=1000,interval='10ms',stream=1,start='2s'}}] --with \
         event=[{{at=0,add-streams=1}},{{at='3s',reset-streams=[0,1]}},\
         {{at='4s',by='receiver',reset-streams='all',direction='incoming'}},\
         {{at='5s',reset-association=true}}] --set accept-added-streams=true"
    );
    assert_eq!(outcomes(&run(&line)), ["done", "done", "done", "denied"]);
    let line = format!("{line} --set accept-association-reset=true");
    let it = run(&line);
    assert_eq!(outcomes(&it), ["done"; 4]);
    assert_eq!([counts(&it, 0), counts(&it, 1)], [[1000.0, 1000.0, 0.0]; 2]);
    let [sent, sacks, requests] = traced(&line, ["sent", "sack", "re-config"]);
    assert!(sent.into_iter().eq(1..=2000));
    assert!(sacks.is_sorted() && sacks.last() == Some(&2000));
    assert_eq!(requests.len() as f64, it.get("chunks/re-config"));
}

#[test]
fn settings_change_during_a_run() {
    let it = run("renumbering --with event={at='1s',path=0,set={rto-min='3s'}}");
    assert_eq!(it.get("paths/0/rto_us"), 3e6);
    assert!(it.get("paths/1/rto_us") < 3e6);
    // The receiver drops key 1, which only a sender that has moved on survives.
    let drop_key = format!(
        "renumbering {AUTH} --with event=[{{at='2s',by='receiver',set={{auth-keys='2:two'}}}}]"
    );
    assert!(refusal(&drop_key).contains("cannot finish"));
    let it = run(&format!(
        "{drop_key} --with event.1={{at='1s',set={{auth-active-key=2}}}}"
    ));
    assert_eq!(counts(&it, 0), [600.0, 600.0, 0.0]);
}

#[test]
fn the_analyzer_finds_nothing_wrong_in_the_examples() {
    for name in ["interleaving", "renumbering"] {
        let file = scratch(&format!("{name}.pcap"));
        stdout(&format!("{name} --pcap {}", file.display()));
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_sctpx"));
        let text = command.arg("analyze").arg(&file).output().unwrap().stdout;
        fs::remove_file(file).unwrap();
        let text = String::from_utf8(text).unwrap();
        let text = Vec::from_iter(text.split_whitespace()).join(" ");
        assert!(text.contains("1 association, no findings"), "{text}");
    }
}

#[test]
fn what_cannot_be_done_is_refused_with_its_cure() {
    for (change, cure) in [
        (
            "traffic.0.rate=1Mbit",
            "`rate` and `interval` both set the pace: remove one",
        ),
        (
            "traffic.1={stream=1}",
            "this traffic has no end: add `count`",
        ),
        (
            "traffic.1={name='signalling',count=1}",
            "give this traffic another name",
        ),
        (
            "traffic.0.stream=2000",
            "there is no stream 2000, only 1024 from 0: raise `outbound-streams`",
        ),
        ("traffic={lifetime='1us',duration='1h'}", "over two billion"),
        (
            "traffic.0.max-retransmissions=1 --profile rfc9260",
            "needs `partial-reliability`",
        ),
        (
            "event={at=0,reset-streams=[]}",
            "list some, or write \"all\"",
        ),
        (
            "event={at=0,reset-streams=1} --profile rfc9260",
            "turn `stream-reconfiguration` on",
        ),
        ("event={at=0,down=1,by='receiver'}", "`by` goes only with"),
        (
            "event={at=0,set={interleaving=true}}",
            "set it before connecting",
        ),
        (
            "event={at=0,path=0,set={sack-delay='1ms'}}",
            "cannot differ between paths",
        ),
        (
            "event.0.at=3.5s",
            "`peer-primary` is not possible: that address is not there at this time",
        ),
        (
            "event.3={at='5s',remove-address=1}",
            "it is the last address",
        ),
        ("sctp={}", "turn `address-reconfiguration` and `auth` on"),
    ] {
        let message = refusal(&format!("renumbering --with {change}"));
        assert!(message.contains(cure), "{change}: {message}");
    }
}
