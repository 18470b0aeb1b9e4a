use sctp_common::observe::{AsconfCopy, End, Flow, Unanswered};
use sctp_common::wire::chunk as kind;

use super::*;
use crate::snapshot::Condition;
use crate::wire::asconf::{Action, Answer, Asconf, Change};
use crate::wire::tlv;

const SECOND: u64 = 1_000_000_000;

fn address(network: u8, node: u8) -> IpAddr {
    [10, network, 0, node].into()
}

/// From port 1 to port 2, last seen at one second.
fn path(network: u8, tags: [u32; 2]) -> SeenPath {
    SeenPath {
        key: [1, 2].map(|node| End {
            address: address(network, node).into(),
            port: node.into(),
        }),
        flows: tags.map(|tag| Flow {
            tag,
            last_seen: SECOND,
            ..Flow::default()
        }),
    }
}

#[test]
fn paths_that_share_a_tag_are_one_association_and_keep_its_number() {
    let mut numbering = Numbering::starting_at(0);
    let mut paths = vec![
        path(0, [7, 0]),
        path(1, [0, 8]),
        path(2, [8, 7]),
        path(3, [0, 0]),
    ];
    assert_eq!(numbering.assign(&paths), [1, 2, 3, 4]);
    paths.push(path(4, [7, 8]));
    assert_eq!(numbering.assign(&paths), [1, 1, 3, 4, 1]);
    assert_eq!(numbering.assign(&paths[2..]), [3, 4, 1]);
}

#[test]
fn a_path_is_shown_from_this_host_or_else_from_both_ends() {
    let own = OwnAddresses::from([(address(0, 2), true)]);
    let rows = rows(
        &[path(0, [7, 8]), path(1, [5, 6])],
        &[1, 2],
        &DeletedAddresses::default(),
        &own,
        SECOND,
    );
    let locals: Vec<_> = rows.iter().map(|row| row.local.unwrap().ip()).collect();
    assert_eq!(locals, [address(0, 2), address(1, 1), address(1, 2)]);
}

#[test]
fn the_state_follows_how_long_an_answer_has_been_due() {
    let state = |packets, seconds: u64| {
        let mut path = path(0, [7, 8]);
        path.flows[0].unanswered = Unanswered {
            since: SECOND,
            packets,
        };
        row::from(&path, 0, 1, Ended::default(), (1 + seconds) * SECOND)
            .state
            .unwrap()
    };
    assert_eq!(state(0, 100), PathState::Active);
    assert_eq!(state(50, 1), PathState::Active);
    assert_eq!(state(50, 2), PathState::PotentiallyFailed);
    assert_eq!(state(1, 29), PathState::PotentiallyFailed);
    assert_eq!(state(3, 6), PathState::Inactive);
}

#[test]
fn all_paths_of_a_closed_association_go_before_silent_ones() {
    let mut paths = [path(0, [7, 8]), path(1, [7, 8]), path(2, [5, 6])];
    paths[1].flows[0].closed = SECOND;
    let ended = |seconds: u64| ended(&paths, &[1, 1, 2], seconds * SECOND).len();
    assert_eq!([30, 90, 700].map(ended), [0, 2, 3]);
}

/// A chunk about the addresses of the first end of `path`, sent from there.
fn copy(path: &SeenPath, kind: u8, value: &[u8]) -> AsconfCopy {
    let chunk = tlv::encode(u16::from(kind) << 8, value);
    let mut bytes = [0; 512];
    bytes[..chunk.len()].copy_from_slice(&chunk);
    AsconfCopy {
        owner: path.senders()[0],
        padding: 0,
        source: path.key[0].address,
        len: chunk.len() as u64,
        bytes,
    }
}

fn asconf(path: &SeenPath, serial: u32, action: Action, address: IpAddr) -> AsconfCopy {
    let value = Asconf::encode(serial, path.ends()[0].ip(), &[Change { action, address }]);
    copy(path, kind::ASCONF, &value)
}

fn asconf_ack(path: &SeenPath, serial: u32, error: Option<&[u8]>) -> AsconfCopy {
    let mut value = serial.to_be_bytes().to_vec();
    let correlation = 1;
    Answer { correlation, error }.write(&mut value);
    copy(path, kind::ASCONF_ACK, &value)
}

#[test]
fn a_path_has_no_state_while_its_address_is_deleted() {
    let mut paths = [path(0, [7, 8]), path(1, [7, 8])];
    paths[0].flows[0].unanswered = Unanswered {
        since: SECOND,
        packets: 9,
    };
    // The first address has left the host.
    let own = OwnAddresses::from([(address(1, 1), true)]);
    let mut deleted = DeletedAddresses::default();
    let mut hear = |copy: AsconfCopy| {
        deleted.hear(&copy);
        deleted.keep_those_of(&paths);
        let rows = rows(&paths, &[1, 1], &deleted, &own, 60 * SECOND);
        let own_rows = rows.iter().filter(|it| it.local.unwrap().port() == 1);
        let conditions: Vec<_> = own_rows.filter_map(PathRow::condition).collect();
        (conditions, rows.len())
    };
    let gone = (vec![Condition::Deleted, Condition::Active], 2);
    let failed = (vec![Condition::Inactive, Condition::Active], 3);
    let (by, old) = (&paths[1], address(0, 1));
    assert_eq!(hear(asconf(by, u32::MAX, Action::Delete, old)), gone);
    assert_eq!(hear(asconf_ack(by, u32::MAX, Some(&[]))), failed);
    assert_eq!(hear(asconf(by, u32::MAX, Action::Delete, old)), failed);
    assert_eq!(hear(asconf(by, 0, Action::Delete, [0; 4].into())), gone);
    assert_eq!(hear(asconf_ack(by, 0, None)), gone);
    assert_eq!(hear(asconf(by, 1, Action::Add, old)), failed);
}

#[test]
fn deletions_belong_to_one_association_and_go_with_it() {
    let (path, successor) = (path(0, [7, 8]), path(0, [5, 6]));
    let mut deleted = DeletedAddresses::default();
    deleted.hear(&asconf(&path, 1, Action::Delete, address(0, 1)));
    assert_eq!(deleted.ends_of(&path), [true, false]);
    assert_eq!(deleted.ends_of(&successor), [false; 2]);
    deleted.keep_those_of(&[successor]);
    assert_eq!(deleted.ends_of(&path), [false; 2]);
}
