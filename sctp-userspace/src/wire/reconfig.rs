//! The parameters of a RE-CONFIG chunk (RFC 6525 section 4).

use bytes::{Buf, BufMut};
use sctp_common::Tsn;

use super::{StreamId, tlv};

const RESET_OUTGOING: u16 = 13;
const RESET_INCOMING: u16 = 14;
const RESET_ASSOCIATION: u16 = 15;
const RESPONSE: u16 = 16;
const ADD_OUTGOING: u16 = 17;
const ADD_INCOMING: u16 = 18;

/// Directions are those of the request's sender. An empty list of streams stands for all.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    ResetOutgoing {
        /// The last request that its sender has seen.
        answers: u32,
        last_tsn: Tsn,
        streams: Vec<StreamId>,
    },
    ResetIncoming(Vec<StreamId>),
    ResetAssociation,
    AddOutgoing(u16),
    AddIncoming(u16),
}

/// The result field of a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome(pub u32);

impl Outcome {
    pub const NOTHING_TO_DO: Self = Self(0);
    pub const PERFORMED: Self = Self(1);
    pub const DENIED: Self = Self(2);
    #[cfg(feature = "cli")]
    pub const WRONG_SSN: Self = Self(3);
    /// Another request is in progress.
    pub const BUSY: Self = Self(4);
    pub const BAD_NUMBER: Self = Self(5);
    pub const IN_PROGRESS: Self = Self(6);

    pub fn is_success(self) -> bool {
        matches!(self, Self::NOTHING_TO_DO | Self::PERFORMED)
    }
}

/// Where each side goes on after an association reset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NextTsns {
    pub responder: Tsn,
    pub requester: Tsn,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Response {
    pub number: u32,
    pub outcome: Outcome,
    pub next_tsns: Option<NextTsns>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Parameter {
    /// With its sequence number.
    Request(u32, Request),
    Response(Response),
}

/// The parameters up to the first that is unknown or cut short. A chunk has at most two.
pub fn parse(value: &[u8]) -> impl Iterator<Item = Parameter> {
    tlv::parse(value).take(2).map_while(Parameter::parse)
}

impl Parameter {
    fn parse(entry: tlv::Tlv<'_>) -> Option<Self> {
        let mut value: &[u8] = entry.value();
        let number: u32 = value.try_get_u32().ok()?;
        let request: Request = match entry.kind {
            RESET_OUTGOING => Request::ResetOutgoing {
                answers: value.try_get_u32().ok()?,
                last_tsn: Tsn(value.try_get_u32().ok()?),
                streams: read_streams(value),
            },
            RESET_INCOMING => Request::ResetIncoming(read_streams(value)),
            RESET_ASSOCIATION => Request::ResetAssociation,
            ADD_OUTGOING => Request::AddOutgoing(value.try_get_u16().ok()?),
            ADD_INCOMING => Request::AddIncoming(value.try_get_u16().ok()?),
            RESPONSE => {
                return Some(Self::Response(Response {
                    number,
                    outcome: Outcome(value.try_get_u32().ok()?),
                    next_tsns: (value.len() >= 8).then(|| NextTsns {
                        responder: Tsn(value.get_u32()),
                        requester: Tsn(value.get_u32()),
                    }),
                }));
            }
            _ => return None,
        };
        Some(Self::Request(number, request))
    }

    /// Appends it to the value of a chunk.
    pub fn write(&self, out: &mut Vec<u8>) {
        let mut value: Vec<u8> = Vec::new();
        let kind: u16 = match self {
            Self::Request(number, request) => {
                value.put_u32(*number);
                request.write(&mut value)
            }
            Self::Response(response) => {
                value.put_u32(response.number);
                value.put_u32(response.outcome.0);
                if let Some(next) = response.next_tsns {
                    value.put_u32(next.responder.0);
                    value.put_u32(next.requester.0);
                }
                RESPONSE
            }
        };
        tlv::append(out, kind, &value);
    }
}

impl Request {
    /// Writes what follows the sequence number, and returns the parameter's type.
    fn write(&self, value: &mut Vec<u8>) -> u16 {
        match self {
            Self::ResetOutgoing {
                answers,
                last_tsn,
                streams,
            } => {
                value.put_u32(*answers);
                value.put_u32(last_tsn.0);
                streams.iter().for_each(|it| value.put_u16(it.0));
                RESET_OUTGOING
            }
            Self::ResetIncoming(streams) => {
                streams.iter().for_each(|it| value.put_u16(it.0));
                RESET_INCOMING
            }
            Self::ResetAssociation => RESET_ASSOCIATION,
            Self::AddOutgoing(count) => {
                value.put_u32(u32::from(*count) << 16);
                ADD_OUTGOING
            }
            Self::AddIncoming(count) => {
                value.put_u32(u32::from(*count) << 16);
                ADD_INCOMING
            }
        }
    }
}

fn read_streams(value: &[u8]) -> Vec<StreamId> {
    let numbers = value.as_chunks().0.iter().copied().map(u16::from_be_bytes);
    numbers.map(StreamId).collect()
}
