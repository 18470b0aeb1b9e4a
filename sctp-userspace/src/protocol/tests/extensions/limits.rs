//! No extension lets a peer make an association grow without bound.

use super::*;
use crate::wire::asconf::{Action, Asconf, Change};
use crate::wire::reconfig::{Parameter, Request};

/// The message identifier, flags and fragment number of the chunk at an offset.
type Shape = fn(u32) -> (u32, u8, u32);

const SMALL: &str = "profile=default receive-buffer=10kB max-message-size=20kB";

#[test]
fn unfinished_messages_fill_the_buffer_and_no_more() {
    // Each starts a message, adds to one, or leaves a hole in one.
    let shapes: [Shape; 3] = [
        |it| (it, BEGIN, 0),
        |it| (it % 8, if it < 8 { BEGIN } else { 0 }, it / 8),
        |it| (0, 0, it + 1),
    ];
    for (shape, len) in shapes.into_iter().flat_map(|it| [(it, 1), (it, 1000)]) {
        let mut bed = server(&format!(
            "{SMALL} interleaving=true partial-reliability=false"
        ));
        bed.log = None;
        for offset in 0.. {
            let (ssn, flags, ppid) = shape(offset);
            let header = DataHeader {
                tsn: bed.first_tsn() + offset,
                ssn: Ssn(ssn),
                ppid,
                flags: DataFlags(flags | UNORDERED),
                format: DataFormat::Interleaved,
                ..DataHeader::default()
            };
            bed.forge_data(header, &vec![0; len]);
            assert!(bed.stats(SERVER).receive_buffered <= 52_000 && offset < 50_000);
            if bed.failure(SERVER).is_some() {
                break;
            }
        }
    }
}

#[test]
fn requests_for_requests_do_not_pile_up() {
    let mut bed = server(SMALL);
    for offset in 0..1000 {
        let mut value = Vec::new();
        Parameter::Request((bed.first_tsn() + offset).0, Request::ResetIncoming(vec![]))
            .write(&mut value);
        bed.forge(chunk::RE_CONFIG, &value);
    }
    bed.lose(|_| false);
    bed.run_for(secs(60));
    let is_reset = |it: &Event| matches!(it, Event::StreamsReset { .. });
    assert_eq!(bed.events(SERVER).into_iter().filter(is_reset).count(), 4);
}

#[test]
fn addresses_that_come_and_go_leave_nothing_behind() {
    let mut bed = server(&format!(
        "{SMALL} auth=true address-reconfiguration=true max-addresses=8"
    ));
    for serial in 0..3000_u32 {
        let stranger = |number: u32| IpAddr::from((0x0B00_0000 + number).to_be_bytes());
        let changes = [
            (Action::Delete, serial.saturating_sub(4)),
            (Action::Add, serial + 1),
        ]
        .map(|(action, number)| Change {
            action,
            address: stranger(number),
        });
        let value = Asconf::encode((bed.first_tsn() + serial).0, address(CLIENT, 0), &changes);
        bed.forge(chunk::ASCONF, &value);
    }
    assert_eq!(bed.sent(SERVER, chunk::ASCONF_ACK).len(), 3000);
    let paths = bed.stats(SERVER).paths;
    assert!(
        paths.len() == 6
            && paths
                .iter()
                .any(|it| it.remote.ip() == IpAddr::from([11, 0, 11, 184]))
    );
    assert_eq!(bed.events(SERVER).len(), 64);
}

#[test]
fn returned_messages_that_nobody_takes_are_dropped_and_counted() {
    let mut bed = pair("send-buffer=10kB");
    bed.lose(|_| true);
    bed.send(CLIENT, numbered(0, 9000));
    for number in 0..1000 {
        bed.send(CLIENT, numbered(number, 1000).lifetime(Duration::ZERO));
        bed.run_for(ms(1));
    }
    let kept = bed.returned(CLIENT);
    assert_eq!(
        (kept.len(), kept[21].0, bed.stats(CLIENT).returned_unread),
        (22, 999, 978)
    );
}
