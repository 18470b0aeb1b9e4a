//! What the sockets of `sctpx exec` ask of an association, beyond the library's calls.

use std::net::IpAddr;

use sctp_common::Tsn;

use super::Association;
use super::journal::Journal;
use crate::protocol::{Event, Message, PathState};

impl Association {
    /// The unread message that has `index` others in front of it.
    pub(crate) fn peek(&self, index: usize) -> Option<&Message> {
        self.receiver.peek(index)
    }

    /// How many messages and parts have become ready, read or not.
    pub(crate) fn handed_over(&self) -> u64 {
        self.receiver.handed_over()
    }

    pub(crate) fn has_local_peer(&self) -> bool {
        self.peer_is_local
    }

    pub(crate) fn primary_source(&self) -> Option<IpAddr> {
        self.paths[self.paths.best_to(self.paths.primary())].local
    }

    /// As [`set_primary`](Self::set_primary), but with an event even if nothing changes.
    pub(crate) fn choose_primary(&mut self, remote: IpAddr) {
        if self.primary_address().ip() == remote {
            self.events.push(Event::Primary { remote });
        }
        self.set_primary(remote);
    }

    pub(crate) fn uses_ecn(&self) -> bool {
        self.agreed.ecn
    }

    pub(crate) fn signing_key(&self) -> Option<u16> {
        self.signer().map(|it| it.key_id)
    }

    /// The address that DATA last came from.
    pub(crate) fn data_source(&self) -> Option<IpAddr> {
        self.reply_to.map(|it| it.remote)
    }

    /// Whether the handshake was completed, whatever has happened since.
    pub(crate) fn was_established(&self) -> bool {
        self.was_established
    }

    /// That of the best path to `remote`, if that is one of the peer's addresses.
    pub(crate) fn state_of(&self, remote: IpAddr) -> Option<PathState> {
        Some(self.paths[self.paths.best_to(self.paths.find(remote)?)].state())
    }

    /// Whether an event about the state of `remote` waits to be taken.
    pub(crate) fn has_news_of(&self, remote: IpAddr) -> bool {
        (self.events.iter())
            .any(|it| matches!(it, Event::Path { remote: own, .. } if *own == remote))
    }

    /// The peer's adaptation indication, if its event is among those that wait.
    pub(crate) fn adaptation(&self) -> Option<u32> {
        self.events.iter().find_map(|it| match it {
            Event::Adaptation { indication } => Some(*indication),
            _ => None,
        })
    }

    /// How many streams this side may send on, and how many the peer.
    pub(crate) fn stream_counts(&self) -> (u16, u16) {
        (self.sender.stream_count(), self.receiver.stream_count())
    }

    /// What the send buffer can take and still have room.
    pub(crate) fn spare_room(&self) -> usize {
        self.sender.spare_room()
    }

    pub(crate) fn receive_window(&self) -> u32 {
        self.receiver.window() as u32
    }

    /// The TSN that this side sends next, and the one that it expects.
    pub(crate) fn upcoming_tsns(&self) -> (Tsn, Tsn) {
        (
            self.sender.highest_sent() + 1,
            self.receiver.cumulative() + 1,
        )
    }

    /// The chunks that are not acknowledged, and the TSNs beyond the peer's first missing one.
    pub(crate) fn pending_chunks(&self) -> (u32, u32) {
        (
            self.sender.highest_sent() - self.sender.cumulative(),
            self.receiver.highest() - self.receiver.cumulative(),
        )
    }

    /// The most user data that a packet carries on every path.
    pub(crate) fn fragmentation_point(&self) -> usize {
        let routed = self.paths.iter().filter(|it| it.route.is_some());
        let room: Option<usize> = routed.map(|it| it.chunk_room()).min();
        let room: usize = room.unwrap_or(self.paths[self.paths.primary()].chunk_room());
        let limit: Option<u32> = self.config().posix.and_then(|it| it.max_segment);
        (room - self.agreed.data_format().header_len()).min(limit.unwrap_or(u32::MAX) as usize) & !3
    }

    /// Whether the peer wants chunks of this type signed.
    pub(crate) fn signs(&self, kind: u8) -> bool {
        self.signer().is_some_and(|it| it.required.contains(kind))
    }

    pub(crate) fn udp_port_of(&self, remote: IpAddr) -> Option<u16> {
        Some(self.paths[self.paths.find(remote)?].udp_port)
    }

    /// Sends to another UDP port of one of the peer's addresses, or of all.
    pub(crate) fn set_udp_port(&mut self, remote: Option<IpAddr>, port: u16) {
        for path in self.paths.iter_mut() {
            if remote.is_none_or(|it| it == path.remote) {
                path.udp_port = port;
            }
        }
    }

    pub(crate) fn journal(&mut self) -> &mut Journal {
        self.journal.get_or_insert_default()
    }
}
