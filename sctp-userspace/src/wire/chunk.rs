//! Chunks by type (RFC 9260 section 3.3).

use bytes::Buf;
use sctp_common::Tsn;
use sctp_common::wire::chunk as kind;

use super::asconf::{Asconf, AsconfAck};
use super::auth::Auth;
use super::{Data, DataFormat, ForwardTsn, Init, RawChunk, Sack, Unrecognized};

/// The T bit of ABORT and SHUTDOWN COMPLETE: the packet carries its sender's own tag.
pub const TAG_REFLECTED: u8 = 0x01;

#[derive(Clone, Copy, Debug)]
pub enum Chunk<'a> {
    /// DATA or I-DATA.
    Data(Data<'a>),
    Init(Init<'a>),
    InitAck(Init<'a>),
    Sack(Sack<'a>),
    Heartbeat(&'a [u8]),
    HeartbeatAck(&'a [u8]),
    Abort {
        causes: &'a [u8],
    },
    Shutdown {
        cumulative: Tsn,
    },
    ShutdownAck,
    Error {
        causes: &'a [u8],
    },
    CookieEcho(&'a [u8]),
    CookieAck,
    /// Bare if it has no TSN. usrsctp appends a count, which is ignored.
    EcnEcho(Option<Tsn>),
    WindowReduced(Tsn),
    ShutdownComplete,
    /// FORWARD TSN or I-FORWARD-TSN.
    ForwardTsn(ForwardTsn<'a>),
    /// For [`reconfig::parse`](super::reconfig::parse).
    Reconfig(&'a [u8]),
    Auth(Auth),
    Asconf(Asconf<'a>),
    AsconfAck(AsconfAck<'a>),
    Unknown(Unrecognized),
}

impl<'a> Chunk<'a> {
    /// `None` if the chunk is too short for its type.
    #[inline]
    pub fn parse(raw: RawChunk<'a>) -> Option<Self> {
        let mut value = raw.value();
        Some(match raw.kind {
            kind::DATA => Self::Data(Data::parse(DataFormat::Plain, raw.flags, value)?),
            kind::I_DATA => Self::Data(Data::parse(DataFormat::Interleaved, raw.flags, value)?),
            kind::INIT => Self::Init(Init::parse(value)?),
            kind::INIT_ACK => Self::InitAck(Init::parse(value)?),
            kind::SACK => Self::Sack(Sack::parse(raw.flags, value)?),
            kind::HEARTBEAT => Self::Heartbeat(value),
            kind::HEARTBEAT_ACK => Self::HeartbeatAck(value),
            kind::ABORT => Self::Abort { causes: value },
            kind::SHUTDOWN => Self::Shutdown {
                cumulative: Tsn(value.try_get_u32().ok()?),
            },
            kind::SHUTDOWN_ACK => Self::ShutdownAck,
            kind::ERROR => Self::Error { causes: value },
            kind::COOKIE_ECHO => Self::CookieEcho(value),
            kind::COOKIE_ACK => Self::CookieAck,
            kind::ECNE => Self::EcnEcho(value.try_get_u32().ok().map(Tsn)),
            kind::CWR => Self::WindowReduced(Tsn(value.try_get_u32().ok()?)),
            kind::SHUTDOWN_COMPLETE => Self::ShutdownComplete,
            kind::FORWARD_TSN => Self::ForwardTsn(ForwardTsn::parse(DataFormat::Plain, value)?),
            kind::I_FORWARD_TSN => {
                Self::ForwardTsn(ForwardTsn::parse(DataFormat::Interleaved, value)?)
            }
            kind::RE_CONFIG => Self::Reconfig(value),
            kind::AUTH => Self::Auth(Auth::parse(value)?),
            kind::ASCONF => Self::Asconf(Asconf::parse(value)?),
            kind::ASCONF_ACK => Self::AsconfAck(AsconfAck::parse(value)?),
            other => Self::Unknown(Unrecognized::from_first_byte(other)),
        })
    }
}
