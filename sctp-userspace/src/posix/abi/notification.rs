//! Notifications (RFC 6458 section 6.1, RFC 6525 section 6.1).

use std::net::SocketAddr;

use bytemuck::{Pod, bytes_of};
use bytes::Bytes;
use sctp_common::Tsn;

use super::address::Family;
use super::structs::{SndInfo, SndRcvInfo};

/// What a program can subscribe to, in the order of `sctp_event_subscribe`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    DataIo,
    AssociationChange,
    AddressChange,
    SendFailed,
    RemoteError,
    Shutdown,
    PartialDelivery,
    Adaptation,
    Authentication,
    SenderDry,
    StreamReset,
    AssociationReset,
    StreamChange,
    SendFailedEvent,
}

impl Kind {
    pub const COUNT: usize = Self::SendFailedEvent as usize + 1;
    /// The number of the first on the wire to the program.
    pub const BASE: u16 = 1 << 15;
}

/// The kinds that a program wants, a bit for each.
#[derive(Clone, Copy, Debug, Default)]
pub struct Subscriptions(u16);

impl Subscriptions {
    pub fn has(self, kind: Kind) -> bool {
        self.at(kind as usize)
    }

    /// `index` is below [`Kind::COUNT`].
    pub fn at(self, index: usize) -> bool {
        self.0 & (1 << index) != 0
    }

    pub fn set(&mut self, index: usize, is_wanted: bool) {
        self.0 = (self.0 & !(1 << index)) | (u16::from(is_wanted) << index);
    }
}

#[derive(Clone, Copy, Debug)]
pub enum AssociationState {
    Up,
    Lost,
    Restarted,
    ShutDown,
    CannotStart,
}

#[derive(Clone, Copy, Debug)]
pub enum AddressState {
    Available,
    Unreachable,
    Removed,
    Added,
    MadePrimary,
    Confirmed,
    PotentiallyFailed,
}

#[derive(Clone, Copy, Debug)]
pub enum KeyState {
    New,
    Free,
    NoAuthentication,
}

/// The flags of the three notifications of RFC 6525.
pub mod reset {
    pub const INCOMING: u16 = 0x1;
    pub const OUTGOING: u16 = 0x2;
    pub const DENIED: u16 = 0x4;
    pub const FAILED: u16 = 0x8;
}

/// One chunk of a message that will not be delivered.
#[derive(Clone, Debug)]
pub struct Undelivered {
    pub info: SndRcvInfo,
    pub data: Bytes,
    pub was_sent: bool,
    pub cause: u16,
}

/// Each `cause` is the code of an error cause.
#[derive(Clone, Debug)]
pub enum Notification {
    AssociationChange {
        state: AssociationState,
        cause: u16,
        /// Outbound and inbound.
        streams: (u16, u16),
        /// The value of the peer's ABORT.
        abort: Vec<u8>,
    },
    AddressChange(SocketAddr, AddressState),
    SendFailed(Undelivered),
    SendFailedEvent(Undelivered),
    RemoteError {
        cause: u16,
        value: Vec<u8>,
    },
    Shutdown,
    PartialDeliveryAborted,
    Adaptation(u32),
    Authentication(u16, KeyState),
    SenderDry,
    StreamReset {
        flags: u16,
        streams: Vec<u16>,
    },
    AssociationReset {
        flags: u16,
        local: Tsn,
        remote: Tsn,
    },
    /// How many streams were added.
    StreamChange {
        flags: u16,
        inbound: u16,
        outbound: u16,
    },
}

/// `SCTP_HEARTBEAT_SUCCESS`
const BY_HEARTBEAT: i32 = 2;
const HEADER_LEN: usize = 8;

impl Notification {
    pub fn kind(&self) -> Kind {
        match self {
            Self::AssociationChange { .. } => Kind::AssociationChange,
            Self::AddressChange(..) => Kind::AddressChange,
            Self::SendFailed(_) => Kind::SendFailed,
            Self::SendFailedEvent(_) => Kind::SendFailedEvent,
            Self::RemoteError { .. } => Kind::RemoteError,
            Self::Shutdown => Kind::Shutdown,
            Self::PartialDeliveryAborted => Kind::PartialDelivery,
            Self::Adaptation(_) => Kind::Adaptation,
            Self::Authentication(..) => Kind::Authentication,
            Self::SenderDry => Kind::SenderDry,
            Self::StreamReset { .. } => Kind::StreamReset,
            Self::AssociationReset { .. } => Kind::AssociationReset,
            Self::StreamChange { .. } => Kind::StreamChange,
        }
    }

    fn flags(&self) -> u16 {
        match self {
            Self::SendFailed(it) | Self::SendFailedEvent(it) => it.was_sent.into(),
            Self::StreamReset { flags, .. }
            | Self::AssociationReset { flags, .. }
            | Self::StreamChange { flags, .. } => *flags,
            _ => 0,
        }
    }

    /// Linux leaves the codes of causes in network byte order, and programs expect that.
    pub fn encode(&self, id: i32, family: Family) -> Bytes {
        let mut out = Writer(vec![0; HEADER_LEN]);
        match self {
            Self::AssociationChange {
                state,
                cause,
                streams,
                abort,
            } => (out.put([*state as u16, cause.to_be(), streams.0, streams.1]))
                .put(id)
                .append(abort),
            Self::AddressChange(address, state) => {
                let error: i32 = match state {
                    AddressState::Available | AddressState::Confirmed => BY_HEARTBEAT,
                    _ => 0,
                };
                (out.put(family.store(*address))).put([*state as i32, error, id])
            }
            Self::SendFailed(it) => (out.put(u32::from(it.cause.to_be())))
                .put(SndRcvInfo { id, ..it.info })
                .put(id)
                .append(&it.data),
            Self::SendFailedEvent(it) => (out.put(u32::from(it.cause.to_be())))
                .put(SndInfo::from(SndRcvInfo { id, ..it.info }))
                .put(id)
                .append(&it.data),
            Self::RemoteError { cause, value } => out.put([cause.to_be(), 0]).put(id).append(value),
            Self::Shutdown | Self::SenderDry => out.put(id),
            Self::PartialDeliveryAborted => out.put([0, id, 0, 0]),
            Self::Adaptation(indication) => out.put(*indication).put(id),
            Self::Authentication(key, state) => out.put([*key, 0]).put([*state as i32, id]),
            Self::StreamReset { streams, .. } => out.put(id).append(bytemuck::cast_slice(streams)),
            Self::AssociationReset { local, remote, .. } => out.put(id).put([local.0, remote.0]),
            Self::StreamChange {
                inbound, outbound, ..
            } => out.put(id).put([*inbound, *outbound]),
        };
        let Writer(mut bytes) = out;
        let len: u32 = bytes.len() as u32;
        bytes[..4].copy_from_slice(bytes_of(&[Kind::BASE + self.kind() as u16, self.flags()]));
        bytes[4..HEADER_LEN].copy_from_slice(bytes_of(&len));
        bytes.into()
    }
}

struct Writer(Vec<u8>);

impl Writer {
    fn put(&mut self, value: impl Pod) -> &mut Self {
        self.append(bytes_of(&value))
    }

    fn append(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }
}
