//! Linux gives up the unsent rest of a message without a FORWARD TSN, if it has no TSN to skip.

use super::*;

/// What becomes of a TSN on another stream, between the two messages.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Between {
    InOrder,
    Retransmitted,
    Skipped,
}

#[derive(Clone, Copy, Debug)]
struct Case {
    format: DataFormat,
    in_parts: bool,
    /// The U bits of the message that is broken off, and of the next on its stream.
    orders: [u8; 2],
    next: &'static [u8],
    between: Between,
}

const BROKEN_OFF: u32 = 0;
const ELSEWHERE: u32 = 1;
const NEXT: u32 = 2;

fn cases() -> Vec<Case> {
    let mut all = Vec::new();
    for format in [DataFormat::Plain, DataFormat::Interleaved] {
        for in_parts in [false, true] {
            for orders in [[0, 0], [0, UNORDERED], [UNORDERED, 0], [UNORDERED; 2]] {
                for next in [&[WHOLE][..], &[BEGIN, END]] {
                    for between in [Between::InOrder, Between::Retransmitted, Between::Skipped] {
                        all.push(Case {
                            format,
                            in_parts,
                            orders,
                            next,
                            between,
                        });
                    }
                }
            }
        }
    }
    all
}

fn server_for(format: DataFormat, in_parts: bool) -> Testbed {
    let interleaving = format == DataFormat::Interleaved;
    let parts = if in_parts {
        "partial-delivery=1000"
    } else {
        ""
    };
    server(&format!(
        "partial-reliability=true interleaving={interleaving} {parts}"
    ))
}

/// Only what is broken off is long enough for a part. With I-DATA, a later fragment's `ppid` is
/// its number.
fn inject(
    bed: &mut Testbed,
    format: DataFormat,
    offset: u32,
    id: (u16, u32),
    flags: u8,
    ppid: u32,
) {
    let header = DataHeader {
        tsn: bed.first_tsn() + offset,
        stream: StreamId(id.0),
        ssn: Ssn(id.1),
        ppid,
        flags: DataFlags(flags),
        format,
    };
    let payload = &[0; 1000][..if ppid == BROKEN_OFF { 1000 } else { 1 }];
    bed.forge_data(header, payload);
}

fn play(case: Case) -> Testbed {
    let Case { format, orders, .. } = case;
    let mut bed = server_for(format, case.in_parts);
    let elsewhere = |bed: &mut Testbed| inject(bed, format, 1, (1, 0), WHOLE, ELSEWHERE);
    inject(&mut bed, format, 0, (0, 0), BEGIN | orders[0], BROKEN_OFF);
    if case.between == Between::InOrder {
        elsewhere(&mut bed);
    }
    let id = (0, u32::from(orders[0] == orders[1]));
    for (place, flags) in (0..).zip(case.next) {
        let is_numbered = place > 0 && format == DataFormat::Interleaved;
        let ppid = if is_numbered { place } else { NEXT };
        inject(&mut bed, format, 2 + place, id, flags | orders[1], ppid);
    }
    match case.between {
        Between::InOrder => {}
        Between::Retransmitted => elsewhere(&mut bed),
        Between::Skipped => {
            let skip = Skip {
                stream: StreamId(1),
                unordered: false,
                ssn: Ssn(0),
            };
            let value = ForwardTsn::encode(format, bed.first_tsn() + 1, &[skip]);
            bed.forge(format.forward_kind(), &value);
        }
    }
    bed
}

#[test]
fn the_next_message_of_the_stream_is_delivered() {
    let is_wrong = |case: &Case| {
        let mut bed = play(*case);
        let on_stream = (bed.receive(SERVER).into_iter()).filter(|it| it.stream == StreamId(0));
        let (parts, whole): (Vec<_>, Vec<_>) = on_stream.partition(|it| it.ppid == BROKEN_OFF);
        let marks: Vec<bool> = parts.iter().map(Message::is_abandoned).collect();
        let expected: &[bool] = if case.in_parts { &[false, true] } else { &[] };
        marks != expected || !whole.iter().map(|it| it.ppid).eq([NEXT])
    };
    let wrong: Vec<Case> = cases().into_iter().filter(is_wrong).collect();
    assert!(wrong.is_empty(), "{} cases: {wrong:?}", wrong.len());
}

#[test]
fn what_had_arrived_of_it_is_freed() {
    // Otherwise nothing waits for it, and it stays until a later message does or begins.
    let is_noticed = |it: &Case| {
        it.orders == [0, 0]
            || (it.orders == [UNORDERED; 2] && it.next.len() > 1 && it.between == Between::InOrder)
    };
    for case in cases().into_iter().filter(is_noticed) {
        let mut bed = play(case);
        bed.receive(SERVER);
        assert_eq!(bed.stats(SERVER).receive_buffered, 0, "{case:?}");
    }
}

#[test]
fn a_message_in_parts_outlives_an_earlier_one_that_was_broken_off() {
    let format = DataFormat::Interleaved;
    let mut bed = server_for(format, true);
    inject(&mut bed, format, 0, (0, 0), BEGIN, NEXT);
    // This gap keeps the second message waiting until the third has begun.
    inject(&mut bed, format, 4, (1, 1), WHOLE, ELSEWHERE);
    inject(&mut bed, format, 1, (0, 1), WHOLE, NEXT);
    inject(&mut bed, format, 2, (0, 0), BEGIN | UNORDERED, BROKEN_OFF);
    inject(&mut bed, format, 3, (1, 0), WHOLE, ELSEWHERE);
    inject(&mut bed, format, 5, (1, 2), WHOLE, ELSEWHERE);
    inject(&mut bed, format, 6, (0, 0), END | UNORDERED, 1);
    let on_stream = (bed.receive(SERVER).into_iter()).filter(|it| it.stream == StreamId(0));
    let found: Vec<_> = on_stream
        .map(|it| (it.data.len(), it.is_abandoned()))
        .collect();
    assert_eq!(found, [(1000, false), (1, false), (1, false)]);
}
