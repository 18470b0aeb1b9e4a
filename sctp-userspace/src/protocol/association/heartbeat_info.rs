//! What a heartbeat carries, and the peer returns unchanged (RFC 9260 section 3.3.5).

use bytes::{Buf, BufMut};

use crate::time::Timestamp;
use crate::wire::{parameter, tlv};

const LEN: usize = 24;

#[derive(Clone, Copy, Debug)]
pub struct HeartbeatInfo {
    /// Names the destination.
    pub nonce: u64,
    /// The source's number: its place among the association's first addresses, or a later one.
    pub source: u16,
    pub sent_at: Timestamp,
    pub purpose: Purpose,
}

#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    Liveness,
    /// Padded to make an IP packet of this size.
    Probe(u32),
    /// Right behind the probe of this size.
    Follower(u32),
    /// One of two of this size, which measure bandwidth (Qiao et al., section 5.2).
    Pair(u32),
    /// Sent for some news, rather than by a timer.
    OutOfTurn,
}

impl HeartbeatInfo {
    pub fn encode(&self) -> Vec<u8> {
        let (kind, size): (u16, u32) = match self.purpose {
            Purpose::Liveness => (0, 0),
            Purpose::Probe(size) => (1, size),
            Purpose::Follower(size) => (2, size),
            Purpose::Pair(size) => (3, size),
            Purpose::OutOfTurn => (4, 0),
        };
        let mut info: Vec<u8> = Vec::with_capacity(LEN);
        info.put_u64(self.nonce);
        info.put_u64(self.sent_at.as_nanos());
        info.put_u16(self.source);
        info.put_u16(kind);
        info.put_u32(size);
        tlv::encode(parameter::HEARTBEAT_INFO, &info)
    }

    pub fn decode(value: &[u8]) -> Option<Self> {
        let mut info: &[u8] = tlv::parse(value).next()?.value().get(..LEN)?;
        Some(Self {
            nonce: info.get_u64(),
            sent_at: Timestamp::from_nanos(info.get_u64()),
            source: info.get_u16(),
            purpose: match (info.get_u16(), info.get_u32()) {
                (1, size) => Purpose::Probe(size),
                (2, size) => Purpose::Follower(size),
                (3, size) => Purpose::Pair(size),
                (4, _) => Purpose::OutOfTurn,
                _ => Purpose::Liveness,
            },
        })
    }
}
