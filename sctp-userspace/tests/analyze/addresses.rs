//! ASCONF and ASCONF-ACK. The client changes the last byte of its address.

use serde_json::{Value, json};

use crate::extensions::association;
use crate::findings::finds;
use crate::run::{checked, text};
use crate::script::End::{Client, Server};
use crate::script::{RTT, Script, auth, chunk, data, parameter, words};

const ADD: u16 = 0xc001;
const DELETE: u16 = 0xc002;
const SET_PRIMARY: u16 = 0xc004;
const WILDCARD: u8 = 0;

fn asconf(serial: u32, changes: &[(u16, u8)]) -> Vec<u8> {
    let address = |last: u8| match last {
        WILDCARD => parameter(5, &[0; 4]),
        _ => parameter(5, &[10, 0, 1, last]),
    };
    let mut value = [words(&[serial]), address(2)].concat();
    for (&(kind, last), id) in changes.iter().zip(1..) {
        value.extend(parameter(kind, &[words(&[id]), address(last)].concat()));
    }
    [auth(), chunk(193, 0, &value)].concat()
}

/// `refused` is the place of a change, from 1.
fn ack(serial: u32, refused: Option<u32>) -> Vec<u8> {
    let error = refused.map(|id| parameter(0xc003, &[words(&[id]), parameter(0xa1, &[])].concat()));
    let value = [words(&[serial]), error.unwrap_or_default()].concat();
    [auth(), chunk(128, 0, &value)].concat()
}

/// The server's heartbeats to the client's present address, which go unanswered.
fn probe_in_vain(script: &mut Script) -> &mut Script {
    for nonce in 0..5 {
        script
            .wait(2000)
            .send(Server, &chunk(4, 0, &parameter(1, &[nonce; 4])));
    }
    script
}

fn states(script: &Script) -> Value {
    let it = association(script);
    let paths = it["paths"].as_array().unwrap().iter();
    paths
        .map(|path| json!([path["state"], path["deleted"]]))
        .collect()
}

/// The addresses added and deleted, and the requests for a primary.
fn counts(script: &Script) -> [Value; 3] {
    let it = association(script);
    ["addresses_added", "addresses_deleted", "primary_requests"]
        .map(|key| it["forward"][key].clone())
}

#[test]
fn a_replaced_address_is_neither_a_new_association_nor_a_failure() {
    let named = [(ADD, 3), (SET_PRIMARY, 3), (DELETE, 2)];
    let wildcards = named.map(|(kind, _)| (kind, WILDCARD));
    for (changes, mut script) in [(named, Script::running()), (wildcards, Script::new())] {
        let lost = script.exchange(1, 100).fresh(100);
        script.client_at(3);
        for _ in 0..2 {
            script.send(Client, &asconf(1, &changes)).wait(RTT);
            script.send(Server, &ack(1, None));
        }
        script
            .wait(1000)
            .send(Client, &data(lost, 100))
            .acknowledge(lost);
        probe_in_vain(script.exchange(2, 100).client_at(2));
        finds(&script, &[]);
        assert_eq!(checked(&script.pcap())["chunks"]["193"], 2);
        assert_eq!(counts(&script), [1, 1, 1]);
        assert_eq!(states(&script), json!([[null, true], ["active", false]]));
        assert!(text(&script.pcap(), &[]).contains("10.0.2.2:5000, address deleted"));
    }
}

#[test]
fn data_may_leave_an_address_just_before_it_is_deleted() {
    for (wait, expected) in [(RTT, &[][..]), (5000, &["changeover"])] {
        let mut script = Script::running();
        script.client_at(3).exchange(1, 100).wait(wait);
        script.send(Client, &asconf(1, &[(DELETE, 2)]));
        finds(script.send(Server, &ack(1, None)), expected);
    }
}

#[test]
fn a_path_that_died_before_its_deletion_is_still_reported() {
    let mut script = Script::running();
    probe_in_vain(&mut script).client_at(3);
    script.send(Client, &asconf(1, &[(DELETE, 2)]));
    finds(script.send(Server, &ack(1, None)), &["path-down"]);
}

#[test]
fn an_address_that_comes_back_can_fail_again() {
    let mut script = Script::running();
    script.client_at(3);
    for (serial, action) in [(u32::MAX, DELETE), (0, ADD)] {
        script.send(Client, &asconf(serial, &[(action, 2)]));
        script.send(Server, &ack(serial, None));
    }
    finds(probe_in_vain(script.client_at(2)), &["path-down"]);
    assert_eq!(states(&script)[0], json!(["inactive", false]));
}

#[test]
fn another_host_may_take_a_deleted_address() {
    let mut script = Script::running();
    script
        .client_at(3)
        .send(Client, &asconf(1, &[(ADD, 3), (DELETE, 2)]));
    script.send(Server, &ack(1, None)).tags = [3, 4];
    finds(script.client_at(2).handshake(), &[]);
}

#[test]
fn a_refusal_also_drops_the_requests_behind_it() {
    let mut script = Script::running();
    script.send(Client, &asconf(1, &[(ADD, 3), (ADD, 4), (DELETE, 2)]));
    let text = finds(script.send(Server, &ack(1, Some(2))), &["asconf-refused"]);
    assert!(
        text.contains("add the address 10.0.1.4") && text.contains("lack of resources"),
        "{text}"
    );
    assert_eq!(counts(&script), [1, 0, 0]);
    assert_eq!(states(&script), json!([["active", false]]));
}

#[test]
fn a_peer_that_does_not_know_the_chunk() {
    let mut script = Script::running();
    script.send(Client, &asconf(1, &[(DELETE, 2)]));
    script.send(Server, &chunk(9, 0, &parameter(6, &[193, 0, 0, 4])));
    assert!(finds(&script, &["asconf-refused"]).contains("unrecognized chunk type"));
    assert_eq!(states(&script), json!([["active", false]]));
}

#[test]
fn a_request_that_is_never_answered() {
    let mut script = Script::running();
    let both = [asconf(1, &[(ADD, 3)]), asconf(2, &[(ADD, 4)])].concat();
    finds(script.send(Client, &both).wait(2000).exchange(1, 100), &[]);
    let text = finds(script.send(Client, &both), &["asconf-unanswered"]);
    assert!(
        text.contains("2 times to add the address 10.0.1.3"),
        "{text}"
    );
    finds(script.send(Server, &ack(2, None)), &[]);
    assert_eq!(counts(&script), [2, 0, 0]);
}
