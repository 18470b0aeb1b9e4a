//! RFC 5061.

use super::*;
use crate::wire::asconf::{Action, Asconf, Change};

const ASCONF: &str = "auth=true address-reconfiguration=true";

impl Testbed {
    fn add_address(&mut self, side: usize, path: u8) {
        let node = &mut self.nodes[side];
        node.wire.addresses.push(address(side, path));
        node.host.add_address(node.endpoint, address(side, path));
    }

    fn withdraw_address(&mut self, side: usize, path: u8) {
        let node = &mut self.nodes[side];
        node.host
            .withdraw_address(node.endpoint, address(side, path));
    }

    /// The host now has just these, and nothing reaches the others.
    fn renumber(&mut self, side: usize, paths: &[u8]) {
        let addresses = Vec::from_iter(paths.iter().map(|&it| address(side, it)));
        let node = &mut self.nodes[side];
        node.wire.addresses.clone_from(&addresses);
        node.host.rebind(node.endpoint, addresses.clone());
        self.lose(move |it| {
            let own = if it.side == side {
                it.envelope.local
            } else {
                it.envelope.remote
            };
            !addresses.contains(&own)
        });
        self.input(side, network::Input::RoutesChanged);
    }

    fn remotes(&mut self, side: usize) -> Vec<IpAddr> {
        let mut remotes: Vec<_> = self.with(side, |it| it.remote_addresses().collect());
        remotes.sort_unstable();
        remotes
    }
}

/// The first error cause in the server's answer to the client's first ASCONF.
fn answer_to(bed: &mut Testbed, changes: &[(Action, IpAddr)]) -> Option<u16> {
    let changes = Vec::from_iter(
        changes
            .iter()
            .map(|&(action, address)| Change { action, address }),
    );
    let value = Asconf::encode(bed.first_tsn().0, address(CLIENT, 0), &changes);
    bed.forge(chunk::ASCONF, &value);
    let answer = bed.sent(SERVER, chunk::ASCONF_ACK).pop().unwrap();
    let Some(Chunk::AsconfAck(ack)) = answer.chunks().last() else {
        panic!("no answer");
    };
    Some(
        tlv::parse(ack.answers().find_map(|it| it.error)?)
            .next()?
            .kind,
    )
}

#[test]
fn every_address_of_both_sides_is_replaced_under_traffic() {
    let mut bed = Testbed::established(&usual(ASCONF), 2);
    bed.shape(|_| (ms(1), DELAY));
    bed.send_numbered(3000, 1400);
    let mut received = Vec::new();
    for (side, path) in [(CLIENT, 0), (SERVER, 0), (SERVER, 1), (CLIENT, 1)] {
        bed.add_address(side, path + 2);
        bed.withdraw_address(side, path);
        received.extend(bed.ppids_within(ms(200)));
        let node = &mut bed.nodes[side];
        assert!(!node.host.uses_address(node.endpoint, address(side, path)));
        node.host.forget_address(node.endpoint, address(side, path));
    }
    assert!(received.len() < 3000);
    received.extend(bed.ppids_within(secs(60)));
    assert!(received.into_iter().eq(0..3000));
    for side in [CLIENT, SERVER] {
        assert_eq!(bed.remotes(1 - side), [2, 3].map(|it| address(side, it)));
        let (old, new) = (address(side, 0), address(side, 2));
        let (own, peers) = (bed.events(side), bed.stats(1 - side).paths);
        assert!(own.contains(&Event::LocalAddress {
            local: new,
            change: AddressChange::Added
        }));
        assert!(own.contains(&Event::LocalAddress {
            local: old,
            change: AddressChange::Removed
        }));
        assert!(
            peers
                .iter()
                .all(|it| it.state == PathState::Active && it.counters.timeouts == 0)
        );
    }
}

#[test]
fn a_wildcard_follows_a_host_whose_only_address_changes() {
    for follows in [true, false] {
        let mut bed = pair(&format!("{ASCONF} follow-addresses={follows}"));
        bed.renumber(CLIENT, &[1]);
        bed.send_numbered(10, 1400);
        assert_eq!(
            bed.ppids_within(secs(60)).len(),
            if follows { 10 } else { 0 }
        );
        assert_eq!(bed.remotes(SERVER), [address(CLIENT, follows.into())]);
    }
}

#[test]
fn a_new_address_takes_over_at_the_first_timeout_of_a_silent_one() {
    let mut bed = pair(ASCONF);
    bed.lose(|it| [it.envelope.local, it.envelope.remote].contains(&address(CLIENT, 0)));
    bed.add_address(CLIENT, 1);
    bed.send_numbered(10, 1400);
    bed.expect_numbered(10, ms(1500));
}

#[test]
fn an_added_address_gets_no_data_until_it_has_answered() {
    let mut bed = pair(ASCONF);
    bed.lose(|it| it.envelope.remote == address(CLIENT, 1));
    bed.add_address(CLIENT, 1);
    let ticket = bed
        .with(CLIENT, |it| it.request_primary(address(CLIENT, 1)))
        .unwrap();
    bed.run_for(ms(100));
    assert_eq!(ticket.outcome(), Some(Ok(())));
    bed.send(SERVER, "x");
    bed.run_for(ms(100));
    assert_eq!(
        bed.sent(SERVER, chunk::DATA)[0].envelope.remote,
        address(CLIENT, 0)
    );
    bed.lose(|_| false);
    bed.run_for(secs(5));
    bed.send(SERVER, "y");
    bed.run_for(ms(100));
    assert_eq!(
        bed.sent(SERVER, chunk::DATA)[1].envelope.remote,
        address(CLIENT, 1)
    );
}

#[test]
fn what_would_harm_the_association_is_refused() {
    let [first, second, new] = [0, 1, 2].map(|it| address(CLIENT, it));
    let wildcard = IpAddr::from([0; 4]);
    for (paths, changes, cause, left) in [
        (
            1,
            vec![(Action::Delete, first)],
            Some(cause::DELETE_LAST_ADDRESS),
            1,
        ),
        (
            2,
            vec![(Action::Delete, first)],
            Some(cause::DELETE_SOURCE_ADDRESS),
            2,
        ),
        (
            2,
            vec![(Action::Add, new), (Action::Delete, second)],
            Some(cause::RESOURCE_SHORTAGE),
            2,
        ),
        (
            1,
            vec![(Action::Add, [224, 0, 0, 1].into())],
            Some(cause::UNRESOLVABLE_ADDRESS),
            1,
        ),
        (
            1,
            vec![(Action::SetPrimary, new)],
            Some(cause::UNRESOLVABLE_ADDRESS),
            1,
        ),
        (1, vec![(Action::Add, address(SERVER, 0))], None, 1),
        (2, vec![(Action::Delete, wildcard)], None, 1),
    ] {
        let mut bed = Testbed::established(&usual(&format!("{ASCONF} max-addresses=2")), paths);
        bed.lose(|_| true);
        for _ in 0..2 {
            assert_eq!(answer_to(&mut bed, &changes), cause, "{changes:?}");
        }
        assert_eq!(bed.remotes(SERVER).len(), left);
    }
}

#[test]
fn a_refusal_is_reported_and_the_address_is_not_used() {
    let mut bed = between(ASCONF, &format!("{ASCONF} max-addresses=1"));
    bed.add_address(CLIENT, 1);
    bed.withdraw_address(CLIENT, 0);
    bed.run_for(secs(1));
    let change = AddressChange::Refused {
        cause: Some(cause::RESOURCE_SHORTAGE),
    };
    assert_eq!(
        bed.events(CLIENT),
        [Event::LocalAddress {
            local: address(CLIENT, 1),
            change
        }]
    );
    assert_eq!(bed.sent(CLIENT, chunk::ASCONF).len(), 1);
    bed.send_numbered(1, 10);
    bed.expect_numbered(1, secs(1));
}

#[test]
fn an_unsigned_asconf_is_ignored_from_any_address() {
    let mut bed = pair(ASCONF);
    let change = Change {
        action: Action::Add,
        address: address(CLIENT, 9),
    };
    let (value, tag) = (
        Asconf::encode(bed.first_tsn().0, address(CLIENT, 0), &[change]),
        bed.tag(SERVER),
    );
    for remote in [address(CLIENT, 0), change.address] {
        bed.inject_by(
            Envelope {
                remote,
                ..envelope(SERVER, 0)
            },
            tag,
            chunk::ASCONF,
            0,
            &value,
        );
    }
    assert_eq!(bed.remotes(SERVER).len(), 1);
    assert!(bed.log.unwrap().is_empty());
}

#[test]
fn an_answer_to_nothing_aborts() {
    let mut bed = pair(ASCONF);
    let serial = bed.with(SERVER, |it| it.local_fields().initial_tsn);
    bed.forge(chunk::ASCONF_ACK, &(serial - 1).0.to_be_bytes());
    assert!(bed.is_up(SERVER));
    bed.forge(chunk::ASCONF_ACK, &serial.0.to_be_bytes());
    assert_eq!(
        bed.last_cause(SERVER, chunk::ABORT),
        Some(cause::ILLEGAL_ASCONF_ACK)
    );
}

#[test]
fn the_adaptation_indication_reaches_the_other_side() {
    let mut bed = between("adaptation=0x10", "adaptation=7");
    assert_eq!(bed.events(CLIENT), [Event::Adaptation { indication: 7 }]);
    assert_eq!(bed.events(SERVER), [Event::Adaptation { indication: 16 }]);
}
