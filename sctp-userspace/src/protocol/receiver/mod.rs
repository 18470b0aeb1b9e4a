//! The receiving half of an association: DATA in, messages and SACKs out.

mod acknowledger;
mod arrival;
mod gap_reporter;
mod inbox;
mod incremental_gaps;
mod reassembly;
mod sack_delay;
mod sack_timing;
mod streams;
mod tsn_map;

use std::time::Duration;

use sctp_common::Tsn;

use self::acknowledger::Acknowledger;
pub use self::arrival::Arrival;
use self::reassembly::Reassembly;
use self::streams::{Streams, TOO_LARGE};
pub use self::tsn_map::REACH;
use self::tsn_map::TsnMap;
use super::buffer::Buffer;
use super::message::{UNFINISHED_CHARGE, charge};
use super::path::Recipient;
use super::{Failure, Message, Stats};
use crate::config::Config;
use crate::time::Timestamp;
use crate::wire::{
    Data, DataFlags, DataFormat, DataHeader, Features, ForwardTsn, PacketBuilder, StreamId,
};

/// Less free space than this is advertised as none (RFC 9260 section 6.2, silly window syndrome).
const SMALLEST_WINDOW: usize = 1024;

#[derive(Debug, Default)]
pub struct Receiver {
    tsns: TsnMap,
    reassembly: Reassembly,
    streams: Streams,
    pub sacks: Acknowledger,
    /// A chunk was acknowledged and dropped, because its stream does not exist.
    dropped_data: bool,
    /// The highest TSN that there was no room for, until the cumulative TSN passes it.
    refused: Option<Tsn>,
    buffer: Buffer,
    bytes_read: u64,
    /// The second-level buffer of Ye, section 6.6.
    reorder_buffer: usize,
    /// What the peer believes is left of the window.
    offered: usize,
}

impl Receiver {
    pub fn new(config: &Config, initial_tsn: Tsn, stream_count: u16, agreed: Features) -> Self {
        let buffer = Buffer::new(config.receive_buffer, config);
        // Several interleaved messages could fill the window before any was long enough for a part.
        let is_exact: bool =
            config.posix.is_some() && config.partial_delivery.is_some() && !agreed.interleaving;
        let largest_charge: usize = buffer.size() / if is_exact { 1 } else { 2 };
        Self {
            tsns: TsnMap::new(initial_tsn),
            streams: Streams::new(config, stream_count, agreed, largest_charge),
            sacks: Acknowledger::new(config, initial_tsn, agreed),
            offered: buffer.size(),
            buffer,
            reorder_buffer: config.reorder_buffer as usize,
            ..Self::default()
        }
    }

    pub fn configure(&mut self, config: &Config) {
        self.streams.configure(config);
    }

    /// Takes the place of a receiver whose peer has restarted.
    pub fn inherit(&mut self, mut earlier: Self) {
        earlier.end_parts();
        self.streams.inherit(earlier.streams);
    }

    /// No unfinished message will be finished, which a user who has parts of one must learn.
    pub fn end_parts(&mut self) {
        self.reassembly.clear(&mut self.streams);
    }

    #[inline]
    pub fn on_data(&mut self, data: Data<'_>, arrival: &mut Arrival) -> Result<(), Failure> {
        let tsn = data.header.tsn;
        let in_sequence = tsn == self.tsns.cumulative() + 1;
        if !in_sequence || self.tsns.has_gaps() {
            arrival.out_of_order = true;
            arrival.changes_gaps |= tsn != self.tsns.highest() + 1;
        }
        arrival.sack_at_once |= data.header.flags.has(DataFlags::IMMEDIATE);
        if arrival.marked && !arrival.has_data {
            arrival.sack_at_once |= self.sacks.on_mark(tsn);
        }
        if !in_sequence && self.tsns.contains(tsn) {
            arrival.sack_at_once = true;
            arrival.duplicate.get_or_insert(tsn);
            self.sacks.on_duplicate(tsn);
        } else if self.admits(tsn)? {
            self.tsns.insert(tsn);
            self.offered = self.offered.saturating_sub(charge(data.payload.len()));
            self.accept(data, in_sequence, arrival)?;
        } else {
            self.refuse(tsn)?;
            arrival.sack_at_once = true;
        }
        arrival.has_data = true;
        Ok(())
    }

    /// RFC 9260 section 6.2. A chunk that fills a gap may overrun the buffer, which spares us from
    /// ever reneging: a peer that respects the window has set its room aside.
    #[inline]
    fn admits(&self, tsn: Tsn) -> Result<bool, Failure> {
        let ahead = tsn - self.tsns.cumulative();
        let used = self.charged();
        let messages: usize = 2 * self.streams.max_message() + self.unfinished_allowance();
        if self.held() > 3 * self.buffer.size() + messages + self.reorder_buffer
            || used > 4 * self.buffer.size() + self.reorder_buffer + 0x20000
        {
            if self.has_ready() {
                return Ok(false);
            }
            return Err(Failure::Violation("it sent far past the receive window"));
        }
        Ok(if ahead > REACH {
            false
        } else if tsn > self.tsns.highest() {
            used < self.buffer.size()
        } else {
            ahead == 1 || used < 2 * self.buffer.size()
        })
    }

    fn refuse(&mut self, tsn: Tsn) -> Result<(), Failure> {
        if tsn - self.tsns.cumulative() > REACH {
            return Ok(());
        }
        self.refused = self.refused.max(Some(tsn));
        self.check_window_can_open()
    }

    /// Messages that wait for no missing TSN wait for ever, and reading cannot free their room.
    fn check_window_can_open(&self) -> Result<(), Failure> {
        if self.tsns.has_gaps() || self.has_ready() || self.charged() < self.buffer.size() {
            Ok(())
        } else if self.reassembly.partial_len() > self.unfinished_allowance() {
            Err(TOO_LARGE)
        } else if self.out_of_order() > 0 {
            Err(Failure::Violation("it skipped a stream sequence number"))
        } else {
            Ok(())
        }
    }

    #[inline]
    fn accept(
        &mut self,
        data: Data<'_>,
        in_sequence: bool,
        arrival: &mut Arrival,
    ) -> Result<(), Failure> {
        let header = data.header;
        let cumulative: Tsn = self.tsns.cumulative();
        if !self.streams.has(header.stream) {
            arrival.invalid_stream = Some(header.stream);
            self.dropped_data = true;
        } else if header.flags.has(DataFlags::BEGIN) && header.flags.has(DataFlags::END) {
            (self.streams).deliver(&header, arrival.copy(data), cumulative)?;
        } else {
            (self.reassembly).insert(data, &self.tsns, &mut self.streams)?;
        }
        if in_sequence {
            self.on_cumulative_moved()?;
        }
        Ok(())
    }

    #[inline]
    fn on_cumulative_moved(&mut self) -> Result<(), Failure> {
        (self.reassembly).release(self.tsns.cumulative(), &mut self.streams)?;
        if self.streams.waiting_charge() > 0 && !self.tsns.has_gaps() {
            self.reassembly.on_no_gaps(&mut self.streams);
        }
        Ok(())
    }

    /// RFC 3758 section 3.6. One that is out of reach can only be from before an association reset.
    pub fn on_forward_tsn(
        &mut self,
        forward: &ForwardTsn<'_>,
        arrival: &mut Arrival,
    ) -> Result<(), Failure> {
        arrival.demand_sack();
        let tsns: u32 = forward.cumulative - self.cumulative();
        if tsns == 0 || tsns > REACH {
            return Ok(());
        }
        self.tsns.forward(forward.cumulative);
        let cut_short: Option<DataHeader> = self.reassembly.forward(forward, &mut self.streams);
        for skip in forward.skips().filter(|it| !it.unordered) {
            self.streams.skip(skip.stream, skip.ssn, tsns);
        }
        // Linux does not name a message of which it has given up only the unsent rest.
        if let Some(first) = cut_short
            && !first.flags.has(DataFlags::UNORDERED)
        {
            self.streams.skip(first.stream, first.ssn, 0);
        }
        self.on_cumulative_moved()
    }

    /// Rule E3 of RFC 6525 section 5.2.2. No streams stand for all.
    pub fn reset_streams(&mut self, streams: &[StreamId]) {
        self.reassembly.reset(streams, &mut self.streams);
        self.streams.reset(streams);
    }

    /// How many messages and parts have become ready, read or not.
    pub fn handed_over(&self) -> u64 {
        self.streams.inbox.total()
    }

    /// Rules G4 and G5 of RFC 6525 section 5.2.4.
    pub fn renumber(&mut self, next: Tsn, config: &Config, agreed: Features) {
        self.end_parts();
        (self.tsns, self.refused) = (TsnMap::new(next), None);
        self.sacks = Acknowledger::new(config, next, agreed);
        self.reset_streams(&[]);
    }

    pub fn stream_count(&self) -> u16 {
        self.streams.count()
    }

    pub fn add_streams(&mut self, count: u16) {
        self.streams.add(count);
    }

    pub fn highest(&self) -> Tsn {
        self.tsns.highest()
    }

    pub fn end_packet(
        &mut self,
        now: Timestamp,
        arrival: &Arrival,
        round_trip: Option<Duration>,
        config: &Config,
    ) {
        self.buffer.observe(self.bytes_read, now, round_trip);
        let cumulative: Tsn = self.cumulative();
        self.refused.take_if(|tsn| *tsn <= cumulative);
        self.sacks
            .unmute_if_moved(self.tsns.highest().max(self.refused.unwrap_or(cumulative)));
        self.sacks.on_packet(arrival, &self.tsns, config, now);
    }

    pub fn has_received(&self) -> bool {
        self.streams.has_received() || self.held() > 0
    }

    /// The peer says that it has sent everything. Fails if some of it was never delivered.
    pub fn check_complete(&self) -> Result<(), Failure> {
        if self.dropped_data {
            return Err(Failure::Violation(
                "it sent data on a stream that was not agreed, which was dropped",
            ));
        }
        // Linux gives up the unsent rest of a message without a word.
        if (self.reassembly.has_unfinished() && !self.streams.allows_skipping())
            || self.out_of_order() > 0
            || self.tsns.has_gaps()
            || self.refused > Some(self.cumulative())
        {
            return Err(Failure::Violation("it shut down with messages incomplete"));
        }
        Ok(())
    }

    pub fn has_seen(&self, tsn: Tsn) -> bool {
        self.tsns.contains(tsn)
    }

    pub fn has_ready(&self) -> bool {
        !self.streams.inbox.is_empty()
    }

    #[cfg(feature = "cli")]
    pub fn peek(&self, index: usize) -> Option<&Message> {
        self.streams.inbox.peek(index)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Message> {
        let message = self.streams.inbox.pop()?;
        self.bytes_read += message.data.len() as u64;
        // RFC 9260 section 6.2: tell a peer that is running short, once a quarter more is free.
        if self.offered < self.buffer.size() / 2
            && self.window() >= self.offered + self.buffer.size() / 4
        {
            self.sacks.demand();
        }
        Some(message)
    }

    pub fn cumulative(&self) -> Tsn {
        self.tsns.cumulative()
    }

    /// Whether the cumulative TSN says all that a SACK would.
    pub fn is_in_sequence(&self) -> bool {
        !self.tsns.has_gaps() && !self.sacks.has_duplicates()
    }

    pub fn sack_len(&self) -> usize {
        self.sacks.wire_len(&self.tsns)
    }

    pub fn write_sack(&mut self, to: Recipient, builder: &mut PacketBuilder<'_>) {
        self.offered = self.window();
        self.sacks
            .write(to, &self.tsns, self.offered as u32, builder);
    }

    pub fn window(&self) -> usize {
        let free = self.buffer.size().saturating_sub(self.charged());
        if free < SMALLEST_WINDOW.min(self.buffer.size() / 4) {
            return 0;
        }
        free
    }

    /// What counts against the window. A message that must arrive whole counts for no more than
    /// half of it, which lets one larger than the buffer finish.
    #[inline]
    fn charged(&self) -> usize {
        let partial: usize = self.reassembly.partial_len();
        partial.min(self.streams.inbox.largest_charge())
            + partial.saturating_sub(self.unfinished_allowance())
            + (self.streams.excess()).saturating_sub(self.streams.max_message())
            + self.out_of_order().saturating_sub(self.reorder_buffer)
            + self.streams.inbox.charge()
    }

    /// How much of unfinished messages may be held without closing the window.
    #[inline]
    fn unfinished_allowance(&self) -> usize {
        match self.streams.format() {
            DataFormat::Plain => self.streams.max_message(),
            DataFormat::Interleaved => 2 * self.streams.max_message() + UNFINISHED_CHARGE,
        }
    }

    fn out_of_order(&self) -> usize {
        self.reassembly.held_charge() + self.streams.waiting_charge()
    }

    /// All the data held.
    fn held(&self) -> usize {
        self.reassembly.partial_len()
            + self.out_of_order()
            + self.streams.inbox.charge()
            + self.streams.excess()
    }

    pub fn shrink(&mut self) {
        self.streams.shrink();
    }

    pub fn report(&self, stats: &mut Stats) {
        self.streams.report(stats);
        stats.receive_buffered = self.held() as u64;
    }
}
