//! Round trips and rates: only what the capture shows.

use serde_json::{Value, json};

use crate::run::{first_path, report, text};
use crate::script::End::{Client, Server};
use crate::script::{RTT, Script, WINDOW, chunk, data, init, sack, words};

fn path(script: &Script) -> Value {
    first_path(&report(&script.pcap())).clone()
}

fn millis(value: &Value) -> Option<u64> {
    value.as_u64().map(|it| it / 1000)
}

#[test]
fn a_sack_that_may_have_waited_is_only_a_bound() {
    // Packets under one SACK, and how long after the last it comes.
    for (packets, waited) in [(1, 200), (1, 40), (2, 200), (3, 100)] {
        let mut script = Script::new();
        for _ in 0..4 {
            let last = (0..packets).map(|_| script.fresh(100)).last().unwrap();
            script.wait(waited - RTT).acknowledge(last).wait(5000);
        }
        let path = path(&script);
        assert!(path["srtt_us"].is_null() && path["forward"]["rtt_us"].is_null());
        assert_eq!(millis(&path["rtt_at_most_us"]), Some(waited));
        assert!(text(&script.pcap(), &[]).contains("RTT at most"));
    }
}

#[test]
fn a_sack_that_rides_on_a_reply_is_only_a_bound() {
    let mut script = Script::new();
    script.fresh(100);
    let last = script.fresh(100);
    let reply = [sack(last, WINDOW, &[], &[]), data(1, 8)].concat();
    let path = path(script.wait(70).send(Server, &reply));
    assert!(path["srtt_us"].is_null());
    assert_eq!(millis(&path["rtt_at_most_us"]), Some(70));
}

#[test]
fn a_sack_that_was_asked_for_at_once_is_a_round_trip() {
    let mut script = Script::new();
    script.send(Client, &chunk(0, 0x0b, &words(&[1, 0, 0, 0])));
    assert_eq!(millis(&path(script.acknowledge(1))["srtt_us"]), Some(RTT));
}

#[test]
fn short_sack_delays_do_not_creep_into_the_round_trip() {
    let mut script = Script::running();
    for delay in 5..60 {
        let lone = script.fresh(100);
        script.wait(delay).acknowledge(lone);
    }
    assert_eq!(millis(&path(&script)["srtt_us"]), Some(RTT));
}

#[test]
fn a_repeated_init_is_not_timed() {
    let mut script = Script::new();
    let [client, server] = script.tags;
    script.send(Client, &init(1, server)).wait(1000);
    script.send(Client, &init(1, server)).wait(1);
    assert!(path(script.send(Server, &init(2, client)))["srtt_us"].is_null());
}

#[test]
fn the_stretch_from_a_router_is_not_the_whole_path() {
    let mut script = Script::new();
    for record in &mut script.exchange(3, 100).packets {
        record.bytes[8] = 61;
    }
    let path = path(&script);
    assert!(path["srtt_us"].is_null());
    assert_eq!(millis(&path["rtt_at_least_us"]), Some(RTT));
}

#[test]
fn one_message_or_one_burst_is_no_goodput() {
    let mut one = Script::new();
    let tsn = one.handshake().fresh(100);
    one.acknowledge(tsn).wait(5000).heartbeat(true);
    let mut parts = Script::new();
    for (tsn, flags) in [(1, 2), (2, 0), (3, 1)] {
        parts
            .wait(30)
            .send(Client, &chunk(0, flags, &words(&[tsn, 0, 0, 0])));
    }
    let mut burst = Script::new();
    burst.handshake().exchange(1, 1400);
    for script in [one, parts, burst] {
        assert_eq!(path(&script)["forward"]["goodput_bps"], json!(null));
    }
}

#[test]
fn goodput_is_the_rate_of_the_flow() {
    let mut script = Script::new();
    script.handshake().wait(9000);
    for _ in 0..3 {
        let tsn = script.fresh(1002);
        script.acknowledge(tsn).wait(100 - RTT);
    }
    let rate = &path(script.wait(9000).heartbeat(true))["forward"]["goodput_bps"];
    assert_eq!(rate.as_f64().unwrap().round(), 80_000.0);
}
