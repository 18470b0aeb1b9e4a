//! What is in flight on one path beside what the retransmission queue follows: copies, and
//! originals whose chunks were acknowledged through their copies.
//!
//! It counts in the path's [`Flight`] all the same, and takes its sequence numbers from that. The
//! unit is the packet, because a peer cuts a long list of duplicates short: Linux at 16.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use sctp_common::Tsn;

use super::reordering::Reordering;
use crate::congestion::loss::Transmission;
use crate::congestion::{Psn, Rtt};
use crate::protocol::path::{AckedChunk, Flight, Path};
use crate::protocol::sender::retransmission_queue::SentChunk;
use crate::time::Timestamp;

/// A host may answer a heartbeat this much ahead of the DATA in front of it.
const LEAST_ALLOWANCE: Duration = Duration::from_millis(1);

/// The chunks of one packet.
#[derive(Clone, Copy, Debug)]
pub struct AwaitedPacket {
    pub first_tsn: Tsn,
    /// That of its last chunk.
    pub last: Transmission,
    pub bytes: u32,
    /// That of the whole packet, or zero.
    pub len: u16,
}

#[derive(Debug, Default)]
pub struct CopyFlight {
    /// By the PSN of the first chunk.
    packets: BTreeMap<Psn, AwaitedPacket>,
    /// The packet that arrived last. A SACK goes on to its other chunks after the first.
    arrived: Option<RangeInclusive<Psn>>,
    /// When the newest heartbeat that was answered had left.
    heartbeat_sent_at: Timestamp,
    pub reordering: Reordering,
}

/// Until when a transmission may still be acknowledged, although later ones have been.
pub fn overdue_at(sent_at: Timestamp, rtt: &Rtt) -> Timestamp {
    let round_trip: Duration = rtt.latest().max(rtt.smoothed().unwrap_or_default());
    sent_at + round_trip + (round_trip / 4).max(LEAST_ALLOWANCE)
}

impl CopyFlight {
    /// The path's flight has counted its chunks already.
    pub fn on_sent(&mut self, first: Psn, packet: AwaitedPacket) {
        self.packets.insert(first, packet);
    }

    /// The retransmission queue stops following an original that may still be on its way.
    pub fn take_over(&mut self, chunk: &SentChunk) {
        let (last, len): (Transmission, u16) = (chunk.sent, chunk.history.packet_len());
        let before = self.packets.range_mut(..last.psn).next_back();
        match before {
            // Only the first chunk of a packet has its length.
            Some((_, packet)) if len == 0 && packet.last.psn.0 + 1 == last.psn.0 => {
                packet.last = last;
                packet.bytes += chunk.wire_len();
            }
            _ => self.on_sent(
                last.psn,
                AwaitedPacket {
                    first_tsn: last.tsn,
                    last,
                    bytes: chunk.wire_len(),
                    len,
                },
            ),
        }
    }

    /// The packet that holds `psn`, and the PSN that it starts with.
    fn find(&self, psn: Psn) -> Option<(Psn, &AwaitedPacket)> {
        let (&first, packet) = self.packets.range(..=psn).next_back()?;
        (psn <= packet.last.psn).then_some((first, packet))
    }

    /// When a transmission left, if it is still awaited.
    pub fn sent_at(&self, psn: Psn) -> Option<Timestamp> {
        self.find(psn).map(|(_, packet)| packet.last.sent_at)
    }

    pub fn has_just_arrived(&self, psn: Psn) -> bool {
        self.arrived.as_ref().is_some_and(|it| it.contains(&psn))
    }

    /// The packet that holds `psn` counts as acknowledged on its path.
    pub fn on_arrived(&mut self, psn: Psn, is_certain: bool, path: &mut Path, now: Timestamp) {
        let Some((first, &packet)) = self.find(psn) else {
            return;
        };
        self.packets.remove(&first);
        self.arrived = Some(first..=packet.last.psn);
        let acked = AckedChunk {
            sent: &packet.last,
            wire_len: packet.bytes,
            proven_len: 0,
            has_moved: !is_certain,
        };
        path.flight.on_acked(acked, &path.rtt, now);
    }

    pub fn on_heartbeat_ack(&mut self, sent_at: Timestamp) {
        self.heartbeat_sent_at = self.heartbeat_sent_at.max(sent_at);
    }

    fn is_overtaken(&self, packet: &AwaitedPacket, flight: &Flight) -> bool {
        flight.newest_acked() > Some(packet.last.psn)
            || self.heartbeat_sent_at > packet.last.sent_at
    }

    /// Whether a packet is awaited after which nothing has arrived.
    pub fn has_open_tail(&self, flight: &Flight) -> bool {
        let newest: Option<&AwaitedPacket> = self.packets.values().next_back();
        newest.is_some_and(|packet| !self.is_overtaken(packet, flight))
    }

    /// When the oldest packet is lost, unless it is reported by then (after RFC 8985 section 6.2).
    pub fn deadline(&self, path: &Path) -> Option<Timestamp> {
        let oldest: &AwaitedPacket = self.packets.values().next()?;
        self.is_overtaken(oldest, &path.flight)
            .then(|| overdue_at(oldest.last.sent_at, &path.rtt) + self.reordering.window(&path.rtt))
    }

    /// Takes the next lost packet out of flight, and returns it with its first PSN.
    pub fn take_lost(&mut self, path: &mut Path, now: Timestamp) -> Option<(Psn, AwaitedPacket)> {
        if self.deadline(path)? > now {
            return None;
        }
        let (first, packet): (Psn, AwaitedPacket) = self.packets.pop_first()?;
        path.flight.on_lost(packet.bytes);
        Some((first, packet))
    }

    pub fn clear(&mut self, flight: &mut Flight) {
        for packet in std::mem::take(&mut self.packets).into_values() {
            flight.on_lost(packet.bytes);
        }
    }
}
