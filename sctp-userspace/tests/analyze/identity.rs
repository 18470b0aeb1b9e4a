//! Which association, and which attempt, a packet belongs to.

use serde_json::{Value, json};

use crate::run::{kinds, report, text};
use crate::script::End::{Client, Server};
use crate::script::{Script, WINDOW, chunk, data, init, sack};

fn each(report: &Value, key: &str) -> Value {
    let associations = report["associations"].as_array().unwrap();
    associations.iter().map(|it| it[key].clone()).collect()
}

#[test]
fn peers_with_the_same_tag_stay_apart() {
    // The second peer's first TSN and its tag.
    for (first, tag) in [(76_000_000, 7), (100, 7), (90, 7), (76_000_000, 0x2222)] {
        for answers_first in [false, true] {
            let mut script = Script::new();
            for round in 0..3 {
                let peers = [(0, 100 + round, 0x2222), (1, first + round, tag)];
                let mut steps = [(0, Client), (1, Client), (0, Server), (1, Server)];
                if answers_first {
                    steps.swap(1, 2);
                }
                for (peer, end) in steps {
                    let (path, tsn, tag) = peers[peer];
                    script.on(path).tags[1] = tag;
                    match end {
                        Client => script.send(end, &data(tsn, 50)),
                        Server => script.wait(3).send(end, &sack(tsn, WINDOW, &[], &[])),
                    };
                }
            }
            let report = report(&script.pcap());
            assert_eq!(each(&report, "packets"), json!([6, 6]), "{first} {tag}");
            assert_eq!(kinds(&report), [""; 0]);
        }
    }
}

#[test]
fn a_second_path_goes_to_the_right_one_of_two_such_peers() {
    let mut script = Script::new();
    for (path, tag) in [(0, 1), (1, 2), (2, 1), (3, 2)] {
        script.on(path).tags[1] = tag;
        script.heartbeat(true);
    }
    assert_eq!(each(&report(&script.pcap()), "packets"), json!([4, 4]));
}

#[test]
fn an_abort_belongs_to_the_attempt_that_it_answers() {
    for (is_tag_reused, flags) in [(true, 0), (false, 0), (true, 1), (false, 1)] {
        let mut script = Script::running();
        for attempt in 0..3 {
            script.tags[1] += attempt * u32::from(!is_tag_reused) + u32::from(!is_tag_reused);
            let init = init(1, script.tags[1]);
            script.wait(10_000).send(Client, &init);
            script.wait(1).send(Server, &chunk(6, flags, &[]));
        }
        let (report, case) = (report(&script.pcap()), (is_tag_reused, flags));
        let states = json!(["established", "aborted", "aborted", "aborted"]);
        assert_eq!(each(&report, "state"), states, "{case:?}");
        assert_eq!(each(&report, "packets"), json!([19, 2, 2, 2]), "{case:?}");
        assert_eq!(
            report["findings"][0]["associations"],
            json!([2, 3, 4]),
            "{case:?}"
        );
        assert!(
            report["findings"][0]["text"]
                .to_string()
                .contains("refused")
        );
    }
}

#[test]
fn refusals_are_one_finding_and_hide_nothing() {
    let mut script = Script::running();
    script.on(1);
    for attempt in 0..25 {
        script.tags[1] = 100 + attempt;
        script.wait(10_000).send(Client, &init(1, 100 + attempt));
        script.send(Server, &chunk(6, 0, &[]));
    }
    let report = report(&script.pcap());
    assert_eq!(kinds(&report), ["abort"]);
    assert_eq!(report["findings"][0]["count"], 25);
    let text = text(&script.pcap(), &[]);
    assert!(
        text.contains("25 aborted") && text.contains("Association 1: "),
        "{text}"
    );
    assert!(text.lines().count() < 35, "{text}");
}

#[test]
fn unanswered_attempts_with_new_tags_are_one_finding() {
    let mut script = Script::new();
    for attempt in 1..=6 {
        script.send(Client, &init(1, attempt)).wait(5000);
    }
    let report = report(&script.on(1).heartbeat(true).pcap());
    assert_eq!(kinds(&report), ["no-handshake"]);
    assert!(
        report["findings"][0]["text"]
            .to_string()
            .contains("6 times")
    );
}

#[test]
fn a_client_that_gives_up_refuses_nothing() {
    let mut script = Script::new();
    let [client, server] = script.tags;
    script
        .send(Client, &init(1, server))
        .send(Server, &init(2, client));
    let text = text(&script.send(Client, &chunk(6, 0, &[])).pcap(), &[]);
    assert!(text.contains("10.0.1.2 aborted"), "{text}");
}

#[test]
fn half_a_handshake_is_no_failed_one() {
    let mut script = Script::new();
    script
        .send(Client, &init(1, 7))
        .send(Client, &chunk(10, 0, b"cookie"));
    let report = report(&script.wait(9000).on(1).heartbeat(true).pcap());
    assert_eq!(kinds(&report), [""; 0]);
}
