//! FORWARD TSN and I-FORWARD-TSN.

use serde_json::Value;

use crate::extensions::{association, i_data};
use crate::findings::finds;
use crate::run::{checked, text};
use crate::script::End::{Client, Server};
use crate::script::{NGAP, RTT, Script, WINDOW, chunk, data, sack, words};

/// Each of `skips` is a stream and an SSN.
fn forward(cumulative: u32, skips: &[(u32, u32)]) -> Vec<u8> {
    let skips: Vec<u32> = skips.iter().map(|(id, ssn)| id << 16 | ssn).collect();
    chunk(192, 0, &[words(&[cumulative]), words(&skips)].concat())
}

fn fragment(tsn: u32, flags: u8, ssn: u32) -> Vec<u8> {
    chunk(0, flags, &[words(&[tsn, ssn, NGAP]), vec![7; 100]].concat())
}

/// The client's abandoned messages, chunks and bytes.
fn abandoned(script: &Script) -> [Value; 3] {
    let it = association(script);
    [
        &it["forward"]["abandoned_messages"],
        &it["forward"]["abandoned_chunks"],
        &it["paths"][0]["forward"]["abandoned_bytes"],
    ]
    .map(Value::clone)
}

#[test]
fn an_abandoned_message_is_no_goodput_and_no_round_trip() {
    let mut script = Script::running();
    let before = association(&script)["paths"][0]["srtt_us"].clone();
    script.fresh(1400);
    let lost = script.fresh(1400);
    script.wait(3000).send(Client, &forward(lost, &[(0, 0)]));
    script.acknowledge(lost);
    finds(&script, &[]);
    assert_eq!(abandoned(&script), [2, 2, 2800]);
    let path = &checked(&script.pcap())["associations"][0]["paths"][0];
    assert_eq!(path["srtt_us"], before);
    let sent = &path["forward"];
    assert_eq!([&sent["data_bytes"], &sent["forward_tsns"]], [3800, 1]);
    // The 900 bytes after the first packet, in the 101.6 ms up to the last with new data.
    assert_eq!(sent["goodput_bps"].as_f64().unwrap() as u64, 70_866);
    let line = "Sender >: abandoned-messages=2 abandoned-chunks=2\n";
    assert!(text(&script.pcap(), &[]).contains(line));
}

#[test]
fn a_repeat_of_another_length_leaves_the_abandoned_bytes_alone() {
    for repeated_len in [4, 1400] {
        let mut script = Script::running();
        let lost = script.fresh(100);
        script.wait(1000).send(Client, &data(lost, repeated_len));
        script.wait(1000).send(Client, &forward(lost, &[(0, 0)]));
        assert_eq!(abandoned(&script), [1, 1, 100]);
    }
}

#[test]
fn what_waited_behind_it_is_no_round_trip_either() {
    let mut script = Script::running();
    let before = association(&script)["paths"][0]["srtt_us"].clone();
    let [lost, _, last] = [100; 3].map(|len| script.fresh(len));
    script.wait(900).send(Client, &forward(lost, &[]));
    script.acknowledge(last);
    assert_eq!(association(&script)["paths"][0]["srtt_us"], before);
    assert_eq!(abandoned(&script), [1, 1, 100]);
}

#[test]
fn what_the_peer_has_reported_is_not_abandoned() {
    let mut script = Script::running();
    let [first, _, last] = [100, 200, 400].map(|len| script.fresh(len));
    script.send(Server, &sack(first - 1, WINDOW, &[2], &[]));
    script.send(Client, &forward(first, &[]));
    script.send(Client, &forward(last, &[])).wait(1);
    script.send(Client, &forward(last, &[])).acknowledge(last);
    // Nor does a late copy count.
    script.send(Client, &forward(last, &[])).wait(5000);
    finds(script.exchange(1, 100), &[]);
    assert_eq!(abandoned(&script), [2, 2, 500]);
}

#[test]
fn tsns_that_were_never_on_the_wire() {
    let mut script = Script::running();
    let tsn = script.next_tsn;
    script.send(Client, &fragment(tsn, 2, 7));
    script.send(Client, &forward(tsn + 9, &[(0, 7), (1, 0)]));
    // One of them turns up after all.
    script
        .acknowledge(tsn + 9)
        .send(Client, &fragment(tsn + 1, 0, 7));
    script.next_tsn += 10;
    finds(script.exchange(2, 100), &[]);
    assert_eq!(abandoned(&script), [2, 10, 100]);
    let sent = &association(&script)["paths"][0]["forward"];
    assert_eq!(
        ["retransmissions", "late_chunks", "data_bytes"].map(|key| &sent[key]),
        [0, 1, 1500]
    );
}

#[test]
fn interleaved_fragments_count_as_their_messages() {
    let mut script = Script::running();
    let tsn = script.next_tsn;
    for (step, (flags, stream)) in (0..).zip([(2, 1), (2, 2), (0, 1), (0, 2), (1, 1), (1, 2)]) {
        script.send(Client, &i_data(tsn + step, flags, stream, step / 2));
    }
    // The first fragment of one arrived.
    script.acknowledge(tsn);
    script.send(
        Client,
        &chunk(194, 0, &words(&[tsn + 2, 1 << 16, 0, 2 << 16, 0])),
    );
    script.send(
        Client,
        &chunk(194, 0, &words(&[tsn + 5, 1 << 16, 0, 2 << 16, 0])),
    );
    finds(script.acknowledge(tsn + 5), &[]);
    assert_eq!(abandoned(&script), [2, 5, 500]);
    assert_eq!(checked(&script.pcap())["chunks"]["194"], 2);
}

#[test]
fn a_smaller_retransmission_that_is_abandoned_proves_no_black_hole() {
    let mut script = Script::running();
    script.exchange(1, 1400);
    let tsn = script.next_tsn;
    let both = [data(tsn, 700), data(tsn + 1, 700)].concat();
    script.send(Client, &both).wait(1000).send(Client, &both);
    script.wait(2000).send(Client, &data(tsn, 700));
    script.wait(4000).send(Client, &forward(tsn + 1, &[]));
    finds(script.acknowledge(tsn + 1), &["loss"]);
    assert_eq!(association(&script)["paths"][0]["state"], "active");
}

#[test]
fn a_path_that_fails_with_abandoned_data_is_a_failover() {
    let mut script = Script::running();
    let lost = script.fresh(100);
    script.wait(1000).on(1).send(Client, &forward(lost, &[]));
    finds(script.acknowledge(lost).exchange(2, 100), &["failover"]);
}

#[test]
fn without_the_sacks_only_the_last_tsn_counts() {
    let mut script = Script::new();
    let [.., last] = [100; 9].map(|len| script.fresh(len));
    for _ in 0..3 {
        script.wait(1000).send(Client, &forward(last, &[]));
    }
    finds(&script, &[]);
    assert_eq!(abandoned(&script), [1, 1, 100]);
}

#[test]
fn a_forward_tsn_that_is_never_answered() {
    let mut script = Script::running();
    let lost = script.fresh(100);
    for _ in 0..3 {
        script
            .send(Client, &forward(lost, &[]))
            .acknowledge(lost - 1);
    }
    // So far the answer may be on its way.
    finds(&script, &[]);
    script.wait(2000).send(Client, &forward(lost, &[]));
    let text = finds(&script, &["forward-tsn-unanswered"]);
    assert!(
        text.contains("4 times to skip abandoned messages, and had no answer in 2.06 s"),
        "{text}"
    );
    finds(script.wait(RTT).acknowledge(lost), &[]);
}
