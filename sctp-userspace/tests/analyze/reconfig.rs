//! RE-CONFIG.

use crate::extensions::association;
use crate::findings::finds;
use crate::run::checked;
use crate::script::End::{Client, Server};
use crate::script::{RTT, Script, WINDOW, chunk, data, parameter, sack, words};

const RESET_OUTGOING: u16 = 13;
const RESET_INCOMING: u16 = 14;
const RESET_TSNS: u16 = 15;
const RESPONSE: u16 = 16;
const ADD_OUTGOING: u16 = 17;
const ADD_INCOMING: u16 = 18;
const PERFORMED: u32 = 1;
const DENIED: u32 = 2;
const IN_PROGRESS: u32 = 6;

fn reconfig(kind: u16, fields: &[u32]) -> Vec<u8> {
    chunk(130, 0, &parameter(kind, &words(fields)))
}

#[test]
fn each_reset_and_added_stream_counts_once() {
    let mut script = Script::running();
    for _ in 0..2 {
        script.send(Client, &reconfig(RESET_OUTGOING, &[1, 49, 0]));
        script.send(Server, &reconfig(RESPONSE, &[1, PERFORMED]));
    }
    // The server answers these with requests of its own.
    for (asked, granted, number) in [
        (
            reconfig(RESET_INCOMING, &[2]),
            reconfig(RESET_OUTGOING, &[50, 2, 0]),
            50,
        ),
        (
            reconfig(ADD_INCOMING, &[3, 4 << 16]),
            reconfig(ADD_OUTGOING, &[51, 4 << 16]),
            51,
        ),
    ] {
        script.send(Client, &asked).wait(1000).send(Client, &asked);
        script.send(Server, &granted);
        script.send(Client, &reconfig(RESPONSE, &[number, PERFORMED]));
    }
    script.send(Client, &reconfig(ADD_OUTGOING, &[4, 9 << 16]));
    script.send(Server, &reconfig(RESPONSE, &[4, PERFORMED]));
    finds(script.wait(5000).exchange(1, 100), &[]);
    let it = &checked(&script.pcap())["associations"][0];
    let both = |key: &str| [&it["forward"][key], &it["reverse"][key]];
    assert_eq!(both("stream_resets"), [1, 1]);
    assert_eq!(both("streams_added"), [9, 4]);
}

#[test]
fn a_request_that_is_denied() {
    let mut script = Script::running();
    script.send(Client, &reconfig(ADD_OUTGOING, &[1, 9 << 16]));
    script.send(Server, &reconfig(RESPONSE, &[1, DENIED]));
    let text = finds(&script, &["reconfig-refused"]);
    let expected = "10.0.1.2 asked to add 9 to the outgoing streams, and 10.0.2.2 refused: denied";
    assert!(text.contains(expected), "{text}");
    assert_eq!(association(&script)["forward"]["streams_added"], 0);
}

#[test]
fn a_denied_reset_leaves_the_tsns_alone() {
    let mut script = Script::running();
    script.send(Client, &reconfig(RESET_TSNS, &[1]));
    script.send(Server, &reconfig(RESPONSE, &[1, DENIED, 5000, 5000]));
    finds(script.exchange(1, 100), &["reconfig-refused"]);
    assert_eq!(
        association(&script)["paths"][0]["forward"]["data_bytes"],
        1200
    );
}

#[test]
fn a_peer_that_does_not_know_the_chunk() {
    let mut script = Script::running();
    let request = reconfig(RESET_TSNS, &[1]);
    script.send(Client, &request);
    script.send(Server, &chunk(9, 0, &parameter(6, &request)));
    assert!(finds(&script, &["reconfig-refused"]).contains("unrecognized chunk type"));
}

#[test]
fn a_request_is_unanswered_unless_it_is_in_progress() {
    let mut script = Script::running();
    let request = reconfig(RESET_OUTGOING, &[1, 49, 0]);
    for _ in 0..3 {
        script.wait(1000).send(Client, &request);
        script.send(Server, &reconfig(RESPONSE, &[1, IN_PROGRESS]));
    }
    finds(&script, &[]);
    script
        .send(Client, &request)
        .wait(2000)
        .send(Client, &request);
    let text = finds(&script, &["reconfig-unanswered"]);
    assert!(text.contains("2 times to reset outgoing streams"), "{text}");
    finds(
        script.send(Server, &reconfig(RESPONSE, &[1, PERFORMED])),
        &[],
    );
    assert_eq!(association(&script)["forward"]["stream_resets"], 1);
}

/// Data both ways, from the server's `tsn`.
fn converse(script: &mut Script, tsn: u32) {
    script.exchange(3, 100).send(Server, &data(tsn, 100));
    script.send(Client, &sack(tsn, WINDOW, &[], &[]));
}

#[test]
fn tsns_jump_after_a_reset() {
    // The client's jump and the server's, as Linux, sctpx and usrsctp make them.
    let jumps: [[u32; 2]; 4] = [[1 << 31, 0], [1 << 31; 2], [1 << 24; 2], [4096, 1]];
    for ([client, server], captured) in jumps.into_iter().flat_map(|it| [(it, true), (it, false)]) {
        let mut script = Script::running();
        converse(&mut script, 70);
        let unacknowledged = script.fresh(100);
        script.wait(500).send(Client, &reconfig(RESET_TSNS, &[1]));
        let next = [71 + server, unacknowledged + client];
        let response = reconfig(RESPONSE, &[1, PERFORMED, next[0], next[1]]);
        if captured {
            script.wait(RTT).send(Server, &response);
        }
        script.next_tsn = next[1];
        converse(&mut script, next[0]);
        // Stragglers from before the reset.
        script.send(Server, &sack(unacknowledged - 1, WINDOW, &[], &[]));
        script.send(Server, &response);
        converse(&mut script, next[0] + 1);
        let lost = script.fresh(100);
        script
            .wait(1000)
            .send(Client, &data(lost, 100))
            .acknowledge(lost);

        assert!(finds(&script, &["loss"]).contains(" 1 of 31 "));
        let it = association(&script);
        let (path, case) = (&it["paths"][0], format!("{client} {server} {captured}"));
        assert_eq!(it["forward"]["association_resets"], 1, "{case}");
        assert_eq!(path["srtt_us"].as_u64().unwrap() / 1000, RTT, "{case}");
        let counts =
            |way: &str| ["data_bytes", "retransmissions", "late_chunks"].map(|it| &path[way][it]);
        assert_eq!(counts("forward"), [3000, 1, 0], "{case}");
        assert_eq!(counts("reverse"), [300, 0, 0], "{case}");
    }
}

#[test]
fn data_from_before_a_reset_is_late() {
    let mut script = Script::running();
    let (old, next) = (script.next_tsn, script.next_tsn + (1 << 31));
    script.send(Server, &reconfig(RESPONSE, &[1, PERFORMED, 9, next]));
    script.next_tsn = next;
    script.exchange(2, 100).send(Client, &data(old, 100));
    finds(script.exchange(2, 100), &[]);
    let sent = &association(&script)["paths"][0]["forward"];
    assert_eq!([&sent["late_chunks"], &sent["data_bytes"]], [1, 1800]);
}
