//! What one end can ask of the other through an extension.

use std::fmt;

use crate::observer::AddressChange;
use crate::wire::reconfig::Request;

#[derive(Clone, Copy)]
pub enum Ask {
    ForwardTsn,
    Streams(StreamChange),
    Address(AddressChange),
}

/// A request of RE-CONFIG, without its list of streams.
#[derive(Clone, Copy)]
pub enum StreamChange {
    ResetOutgoing,
    ResetIncoming,
    ResetAssociation,
    AddOutgoing(u16),
    AddIncoming(u16),
}

impl From<&Request> for StreamChange {
    fn from(request: &Request) -> Self {
        match *request {
            Request::ResetOutgoing { .. } => Self::ResetOutgoing,
            Request::ResetIncoming(_) => Self::ResetIncoming,
            Request::ResetAssociation => Self::ResetAssociation,
            Request::AddOutgoing(count) => Self::AddOutgoing(count),
            Request::AddIncoming(count) => Self::AddIncoming(count),
        }
    }
}

/// Fit to follow "asked to".
impl fmt::Display for Ask {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use AddressChange::{Add, Delete, DeleteAllBut, SetPrimary};
        use StreamChange::{
            AddIncoming, AddOutgoing, ResetAssociation, ResetIncoming, ResetOutgoing,
        };
        match *self {
            Self::ForwardTsn => f.write_str("skip abandoned messages"),
            Self::Streams(ResetOutgoing) => f.write_str("reset outgoing streams"),
            Self::Streams(ResetIncoming) => f.write_str("reset incoming streams"),
            Self::Streams(ResetAssociation) => f.write_str("reset all streams and the TSNs"),
            Self::Streams(AddOutgoing(count)) => write!(f, "add {count} to the outgoing streams"),
            Self::Streams(AddIncoming(count)) => write!(f, "add {count} to the incoming streams"),
            Self::Address(Add(address)) => write!(f, "add the address {address}"),
            Self::Address(Delete(address)) => write!(f, "delete the address {address}"),
            Self::Address(DeleteAllBut(address)) => write!(f, "delete all addresses but {address}"),
            Self::Address(SetPrimary(address)) => write!(f, "make {address} the primary address"),
        }
    }
}
