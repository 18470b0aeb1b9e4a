//! RFC 6525.

use super::*;
use crate::wire::reconfig::{self, Outcome, Parameter, Request};
use Direction::{Incoming, Outgoing};
use Reconfiguration::{AddStreams, ResetAssociation, ResetStreams};

const OPEN: &str = "accept-added-streams=true accept-association-reset=true outbound-streams=4";

fn numbers_on(bed: &Testbed, stream: u16) -> Vec<u32> {
    let headers = bed
        .data_sent()
        .into_iter()
        .filter(|it| it.stream.0 == stream);
    headers.map(|it| it.ssn.0).collect()
}

/// Has the server answer a request that is this many after the client's first.
fn outcome_of(bed: &mut Testbed, offset: u32, request: Request) -> Outcome {
    let mut value = Vec::new();
    Parameter::Request((bed.first_tsn() + offset).0, request).write(&mut value);
    bed.forge(chunk::RE_CONFIG, &value);
    last_outcome(bed)
}

fn last_outcome(bed: &Testbed) -> Outcome {
    let sent = bed.sent(SERVER, chunk::RE_CONFIG);
    let chunks = sent.iter().flat_map(|it| it.packet().chunks());
    let parameters = chunks
        .filter(|it| it.kind == chunk::RE_CONFIG)
        .flat_map(|it| reconfig::parse(it.value()));
    let outcomes = parameters.filter_map(|it| match it {
        Parameter::Response(response) => Some(response.outcome),
        Parameter::Request(..) => None,
    });
    outcomes.last().unwrap()
}

#[test]
fn a_reset_falls_between_the_messages_and_holds_up_no_other_stream() {
    for format in FORMATS {
        let mut bed = pair(format);
        (0..2).for_each(|it| bed.send(CLIENT, numbered(it, 10).stream(1)));
        let ticket = bed.ask(CLIENT, ResetStreams(Outgoing, vec![StreamId(1)]));
        bed.send(CLIENT, numbered(3, 10).stream(1));
        bed.send(CLIENT, numbered(2, 10).stream(2));
        let received = bed.ppids_within(secs(1));
        assert_eq!((received.len(), received[3]), (4, 3));
        assert_eq!(
            (ticket.outcome(), numbers_on(&bed, 1)),
            (Some(Ok(())), vec![0, 1, 0])
        );
        let expected = Event::StreamsReset {
            direction: Incoming,
            streams: vec![StreamId(1)],
            received_before: 3,
        };
        assert_eq!(bed.events(SERVER), [expected]);
    }
}

#[test]
fn a_reset_waits_for_lost_data_and_for_no_timeout() {
    let mut bed = pair("rto-min=30s");
    bed.lose_first(1, CLIENT, chunk::DATA);
    bed.send(CLIENT, numbered(0, 10));
    bed.ask(CLIENT, ResetStreams(Outgoing, vec![]));
    bed.send(CLIENT, numbered(1, 10));
    bed.run_for(3 * DELAY);
    assert_eq!(last_outcome(&bed), Outcome::IN_PROGRESS);
    assert_eq!(bed.ppids_within(secs(1)), [0, 1]);
}

#[test]
fn the_peer_resets_and_adds_what_it_is_asked_to_whatever_we_accept() {
    let mut bed = between(OPEN, "accept-stream-reset=false outbound-streams=4");
    bed.send(CLIENT, numbered(0, 10));
    let tickets =
        [ResetStreams(Incoming, vec![]), AddStreams(Incoming, 2)].map(|it| bed.ask(SERVER, it));
    bed.run_for(secs(1));
    assert_eq!(tickets.map(|it| it.outcome()), [Some(Ok(())), Some(Ok(()))]);
    bed.send(CLIENT, numbered(1, 10));
    bed.send(CLIENT, numbered(2, 10).stream(5));
    assert_eq!(bed.ppids_within(secs(1)), [0, 1, 2]);
    assert_eq!(numbers_on(&bed, 0), [0, 0]);
    assert!(bed.events(SERVER).contains(&Event::StreamsAdded {
        direction: Incoming,
        total: 6
    }));
}

#[test]
fn a_denial_changes_nothing() {
    let mut bed = between("", "accept-stream-reset=false");
    for (number, change) in (0..).zip([
        ResetStreams(Outgoing, vec![]),
        ResetStreams(Incoming, vec![]),
        AddStreams(Outgoing, 1),
        AddStreams(Incoming, 1),
        ResetAssociation,
    ]) {
        let ticket = bed.ask(CLIENT, change);
        bed.send(CLIENT, numbered(number, 10));
        assert_eq!(bed.ppids_within(secs(1)), [number]);
        assert_eq!(ticket.outcome(), Some(Err(RequestError::Denied)));
    }
    assert_eq!(numbers_on(&bed, 0), [0, 1, 2, 3, 4]);
}

#[test]
fn a_request_that_cannot_work_is_refused_at_once() {
    let mut bed = pair("inbound-streams=1024");
    for change in [
        ResetStreams(Outgoing, vec![StreamId(1024)]),
        AddStreams(Outgoing, 0),
        AddStreams(Outgoing, u16::MAX),
        AddStreams(Incoming, 1),
    ] {
        let outcome = bed.with(CLIENT, |it| it.request(change));
        assert!(matches!(outcome, Err(RequestError::Invalid(_))));
    }
    let outcome = between("", "profile=rfc9260").with(CLIENT, |it| it.request(ResetAssociation));
    assert!(matches!(outcome, Err(RequestError::NotNegotiated(_))));
}

#[test]
fn an_association_reset_loses_nothing_even_if_its_response_is_lost() {
    for both_ask in [false, true] {
        let mut bed = pair(OPEN);
        bed.lose_first(2, SERVER, chunk::RE_CONFIG);
        let mut tickets = Vec::new();
        for side in [CLIENT, SERVER] {
            (0..20).for_each(|it| bed.send(side, numbered(it, 3000)));
            tickets.extend((side == CLIENT || both_ask).then(|| bed.ask(side, ResetAssociation)));
            (20..200).for_each(|it| bed.send(side, numbered(it, 3000)));
        }
        bed.expect_numbered(200, secs(60));
        bed.run_for(secs(60));
        assert!(bed.receive(CLIENT).iter().map(|it| it.ppid).eq(0..200));
        assert!(tickets.iter().all(|it| it.outcome() == Some(Ok(()))));
        assert!(bed.events(SERVER).contains(&Event::AssociationReset {
            received_before: 20
        }));
    }
}

#[test]
fn another_stack_gets_no_sack_for_its_new_tsns_until_it_uses_them() {
    let mut bed = server(&format!("stream-reconfiguration=true {OPEN}"));
    bed.with(SERVER, |it| it.agreed_mut().far_resets = false);
    bed.inject_data(0, (0, 0), WHOLE, b"old");
    let outcome = outcome_of(&mut bed, 0, Request::ResetAssociation);
    assert_eq!(outcome, Outcome::PERFORMED);
    let before = bed.sent(SERVER, chunk::SACK).len();
    bed.inject_data(0, (0, 0), WHOLE, b"old");
    bed.run_for(secs(1));
    assert_eq!(bed.sent(SERVER, chunk::SACK).len(), before);
    bed.inject_data(1 + (1 << 24), (0, 0), WHOLE, b"new");
    bed.run_for(secs(1));
    assert_eq!(bed.sent(SERVER, chunk::SACK).len(), before + 1);
}

#[test]
fn a_repeated_request_is_answered_again_and_carried_out_once() {
    let mut bed = server(&format!("stream-reconfiguration=true {OPEN}"));
    for _ in 0..2 {
        assert_eq!(
            outcome_of(&mut bed, 0, Request::AddOutgoing(3)),
            Outcome::PERFORMED
        );
    }
    assert_eq!(
        outcome_of(&mut bed, 2, Request::AddOutgoing(3)),
        Outcome::BAD_NUMBER
    );
    assert_eq!(bed.stats(SERVER).inbound_streams, 7);
}

#[test]
fn data_that_overtakes_a_deferred_reset_must_come_again() {
    let mut bed = server("stream-reconfiguration=true accept-stream-reset=true");
    let request = Request::ResetOutgoing {
        answers: 0,
        last_tsn: bed.first_tsn(),
        streams: vec![],
    };
    assert_eq!(outcome_of(&mut bed, 0, request), Outcome::IN_PROGRESS);
    bed.inject_data(1, (0, 0), WHOLE, b"new");
    bed.inject_data(0, (0, 0), WHOLE, b"old");
    assert_eq!(last_outcome(&bed), Outcome::PERFORMED);
    bed.inject_data(1, (0, 0), WHOLE, b"new");
    assert_eq!(delivered(&mut bed), [0, 1]);
}

#[test]
fn a_request_that_is_never_answered_fails_the_association() {
    let mut bed = pair("");
    bed.lose(|it| it.contains(chunk::RE_CONFIG));
    let ticket = bed.ask(CLIENT, ResetStreams(Outgoing, vec![]));
    bed.run_for(secs(100));
    assert_eq!(ticket.outcome(), None);
    bed.run_for(secs(400));
    assert_eq!(bed.failure(CLIENT), Some(Failure::Unreachable));
    assert_eq!(ticket.outcome(), Some(Err(RequestError::Ended)));
}

#[test]
fn a_forward_tsn_names_no_message_from_before_a_reset_that_may_have_happened() {
    for format in FORMATS {
        let mut bed = pair(format);
        bed.lose(|it| it.side == SERVER || it.data().iter().any(|it| it.header.stream.0 == 2));
        bed.send(CLIENT, numbered(0, 10).stream(1).max_retransmissions(0));
        bed.ask(CLIENT, ResetStreams(Outgoing, vec![StreamId(1)]));
        bed.run_for(ms(1));
        bed.send(CLIENT, numbered(1, 10).stream(2).max_retransmissions(0));
        bed.send(CLIENT, numbered(2, 3000).stream(1));
        bed.run_for(secs(2));
        bed.lose(|_| false);
        assert_eq!(bed.ppids_within(secs(60)), [0, 2]);
    }
}

#[test]
fn a_long_list_of_streams_is_held_at_once_and_answered_at_the_end() {
    let mut bed = pair("");
    bed.send(CLIENT, numbered(0, 10).stream(999));
    let ticket = bed.ask(
        CLIENT,
        ResetStreams(Outgoing, (0..1000).map(StreamId).collect()),
    );
    bed.send(CLIENT, numbered(1, 10).stream(999));
    assert_eq!(
        (bed.ppids_within(9 * DELAY), ticket.outcome()),
        (vec![0], None)
    );
    assert_eq!(
        (bed.ppids_within(secs(1)), ticket.outcome()),
        (vec![1], Some(Ok(())))
    );
    assert_eq!(numbers_on(&bed, 999), [0, 0]);
}

#[test]
fn a_request_in_progress_counts_no_errors() {
    let mut bed = pair(OPEN);
    bed.send(SERVER, numbered(0, 10).more(true));
    bed.run_for(ms(1));
    let ticket = bed.ask(CLIENT, ResetAssociation);
    bed.run_for(secs(600));
    assert_eq!(bed.events(CLIENT), []);
    bed.send(SERVER, numbered(0, 10));
    bed.run_for(secs(1));
    assert_eq!(ticket.outcome(), Some(Ok(())));
}
