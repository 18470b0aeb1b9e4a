//! Chunks with fields close enough to the real ones to be acted on.

use std::net::IpAddr;

use arbitrary::Arbitrary;
use sctpx::StreamId;
use sctpx::internals::testbed::{CLIENT, address};
use sctpx::internals::wire::asconf::{Action, Answer, Asconf, Change};
use sctpx::internals::wire::reconfig::{NextTsns, Outcome, Parameter, Request, Response};
use sctpx::internals::wire::{
    Data, DataFlags, DataFormat, DataHeader, ForwardTsn, GapBlock, Increment, PacketBuilder, Skip,
    Ssn,
};

use crate::BUFFER;

const ASCONF_ACK: u8 = 128;
const RE_CONFIG: u8 = 130;
const ASCONF: u8 = 193;

/// TSNs and the numbers of requests count from zero, which the first ones lie just below.
#[derive(Arbitrary, Debug)]
pub enum Forged {
    Data {
        tsn: i8,
        stream: u8,
        ssn: u8,
        fsn: u8,
        flags: u8,
        len: u16,
    },
    Sack {
        cumulative: i8,
        window: u16,
        gaps: Vec<(u8, u8)>,
        duplicate: Option<i8>,
    },
    IncrementalSack {
        cumulative: i8,
        gaps: Vec<(u8, u8)>,
        held: u8,
        reneged: Vec<(u8, u8)>,
    },
    Forward {
        cumulative: i8,
        skips: Vec<(u8, bool, u8)>,
    },
    Request {
        number: i8,
        kind: u8,
        last_tsn: i8,
        streams: Vec<u8>,
    },
    Response {
        number: i8,
        outcome: u8,
        next_tsns: Option<(i8, i8)>,
    },
    Asconf {
        serial: i8,
        changes: Vec<(u8, u8)>,
    },
    AsconfAck {
        serial: i8,
        answers: Vec<(u8, bool)>,
    },
    Raw {
        kind: u8,
        flags: u8,
        value: Vec<u8>,
    },
}

fn blocks(pairs: &[(u8, u8)]) -> impl ExactSizeIterator<Item = GapBlock> {
    pairs.iter().map(|&(start, end)| GapBlock {
        start: start.into(),
        end: end.into(),
    })
}

pub fn forge(chunk: &Forged, format: DataFormat, builder: &mut PacketBuilder<'_>) {
    let near_zero = |offset: i8| DataHeader::default().tsn + i32::from(offset).cast_unsigned();
    match *chunk {
        Forged::Data {
            tsn,
            stream,
            ssn,
            fsn,
            flags,
            len,
        } => builder.data(Data {
            header: DataHeader {
                tsn: near_zero(tsn),
                stream: StreamId(stream.into()),
                ssn: Ssn(ssn.into()),
                ppid: fsn.into(),
                flags: DataFlags(flags),
                format,
            },
            payload: &vec![0; usize::from(len) % 3000],
        }),
        Forged::Sack {
            cumulative,
            window,
            ref gaps,
            duplicate,
        } => builder.sack(
            near_zero(cumulative),
            window.into(),
            blocks(gaps),
            duplicate.map(near_zero).as_slice(),
        ),
        Forged::IncrementalSack {
            cumulative,
            ref gaps,
            held,
            ref reneged,
        } => {
            let increment = Increment {
                gaps: blocks(gaps).collect(),
                held: held.into(),
                reneged: blocks(reneged).collect(),
            };
            builder.incremental_sack(near_zero(cumulative), BUFFER, &increment, &[])
        }
        Forged::Forward {
            cumulative,
            ref skips,
        } => {
            let skips = skips.iter().map(|&(stream, unordered, ssn)| Skip {
                stream: StreamId(stream.into()),
                unordered,
                ssn: Ssn(ssn.into()),
            });
            let skips: Vec<Skip> = skips.collect();
            let value: Vec<u8> = ForwardTsn::encode(format, near_zero(cumulative), &skips);
            builder.chunk(format.forward_kind(), 0, &value)
        }
        Forged::Request {
            number,
            kind,
            last_tsn,
            ref streams,
        } => {
            let streams: Vec<StreamId> = streams.iter().map(|&it| StreamId(it.into())).collect();
            let request: Request = match kind % 5 {
                0 => Request::ResetOutgoing {
                    answers: near_zero(number).0,
                    last_tsn: near_zero(last_tsn),
                    streams,
                },
                1 => Request::ResetIncoming(streams),
                2 => Request::ResetAssociation,
                3 => Request::AddOutgoing(near_zero(last_tsn).0 as u16),
                _ => Request::AddIncoming(near_zero(last_tsn).0 as u16),
            };
            reconfig(&Parameter::Request(near_zero(number).0, request), builder)
        }
        Forged::Response {
            number,
            outcome,
            next_tsns,
        } => {
            let response = Response {
                number: near_zero(number).0,
                outcome: Outcome(u32::from(outcome % 8)),
                next_tsns: next_tsns.map(|(responder, requester)| NextTsns {
                    responder: near_zero(responder),
                    requester: near_zero(requester),
                }),
            };
            reconfig(&Parameter::Response(response), builder)
        }
        Forged::Asconf {
            serial,
            ref changes,
        } => {
            let changes = changes.iter().map(|&(action, place)| Change {
                action: [Action::Add, Action::Delete, Action::SetPrimary][usize::from(action % 3)],
                address: match place % 8 {
                    7 => IpAddr::from([0; 4]),
                    place => address(CLIENT, place),
                },
            });
            let changes: Vec<Change> = changes.collect();
            let value: Vec<u8> = Asconf::encode(near_zero(serial).0, address(CLIENT, 0), &changes);
            builder.chunk(ASCONF, 0, &value)
        }
        Forged::AsconfAck {
            serial,
            ref answers,
        } => {
            let mut value: Vec<u8> = near_zero(serial).0.to_be_bytes().to_vec();
            for &(correlation, failed) in answers {
                let answer = Answer {
                    correlation: u32::from(correlation % 4),
                    error: failed.then_some(&[]),
                };
                answer.write(&mut value);
            }
            builder.chunk(ASCONF_ACK, 0, &value)
        }
        Forged::Raw {
            kind,
            flags,
            ref value,
        } => builder.chunk(kind, flags, value),
    };
}

fn reconfig(parameter: &Parameter, builder: &mut PacketBuilder<'_>) -> bool {
    let mut value: Vec<u8> = Vec::new();
    parameter.write(&mut value);
    builder.chunk(RE_CONFIG, 0, &value)
}
