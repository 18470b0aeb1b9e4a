//! Giving messages up: by their policy (RFC 3758 section 3.5, RFC 7496), or all at once.

use super::Sender;
use super::retransmission_queue::{Bounds, Forward, RetransmissionQueue, SentChunk};
use super::returns::Returns;
use super::send_queue::SendQueue;
use super::tracker::MessageKey;
use crate::congestion::tail_probe::InFlight;
use crate::protocol::path::Paths;
use crate::protocol::{Message, ReturnReason, Returned};
use crate::time::Timestamp;
use crate::wire::DataFlags;

impl Sender {
    /// Gives up what has expired unsent, and what is next to be retransmitted and may not be.
    #[inline]
    pub fn abandon_spent(&mut self, paths: &mut Paths, now: Timestamp) {
        while let Some(key) = self.tracker.next_expired(now) {
            self.abandon(key, ReturnReason::Expired, paths);
        }
        while let Some(chunk) = self.sent.next_marked()
            && let (Some(key), Some(reason)) = (chunk.key, self.is_spent(chunk, now))
        {
            self.abandon(key, reason, paths);
        }
    }

    pub(super) fn is_spent(&self, chunk: &SentChunk, now: Timestamp) -> Option<ReturnReason> {
        self.tracker
            .is_spent(chunk.key?, chunk.history.retransmissions(), now)
    }

    /// Whether the peer waits for a chunk that will not come.
    #[inline]
    pub fn has_abandoned_head(&self) -> bool {
        self.sent.head().is_some_and(|chunk| chunk.abandoned)
    }

    pub fn forward(&self, bounds: Bounds, now: Timestamp) -> Option<Forward> {
        (self.sent).forward(bounds, |chunk| self.is_spent(chunk, now).is_some())
    }

    pub(super) fn abandon(&mut self, key: MessageKey, reason: ReturnReason, paths: &mut Paths) {
        let Some(tracked) = self.tracker.remove(key) else {
            return;
        };
        self.buffer.release(tracked.charge());
        if let Some(tsns) = &tracked.tsns {
            self.sent.abandon(key, tsns, paths);
            self.review_flights(paths);
        }
        // What was sent may all be acknowledged. Only a TSN that is not can carry the news.
        let (stream, next_tsn) = (tracked.message.stream, self.sent.next_tsn());
        if let Some(end) = self.unsent.remove(stream, tracked.order, next_tsn) {
            self.sent.push_abandoned(end);
        }
        self.give_back(tracked.into_returned(reason));
    }

    pub(super) fn give_back(&mut self, returned: Returned) {
        let returns: &mut Returns = self.returns.get_or_insert_default();
        returns.keep_within(2 * self.buffer.size());
        returns.push(returned);
    }

    fn review_flights(&mut self, paths: &mut Paths) {
        for id in paths.ids() {
            self.review_flight(id, &mut paths[id]);
            if paths[id].flight.is_empty() {
                (paths[id].tail_probe).restart(Timestamp::default(), InFlight::Nothing);
            }
        }
        if !self.sent.has_marked() {
            self.urgent.on_packet(false);
        }
    }

    /// Returns every message that is not acknowledged; nothing more will be sent.
    pub fn abandon_all(&mut self, reason: ReturnReason) {
        if self.is_drained() && !self.unsent.has_unfinished() {
            return;
        }
        let sent: RetransmissionQueue = std::mem::take(&mut self.sent);
        let unsent: SendQueue = std::mem::take(&mut self.unsent);
        let returns: &mut Returns = self.returns.get_or_insert_default();
        if reason == ReturnReason::Restarted {
            returns.cut_short(unsent.unfinished_streams());
        }
        let sent = sent.chunks().filter(|it| !it.abandoned).map(|it| {
            let message: Message = Message::new(it.payload.clone())
                .stream(it.header.stream)
                .ppid(it.header.ppid)
                .unordered(it.header.flags.has(DataFlags::UNORDERED));
            (it.key, message, true)
        });
        let unsent = unsent.into_messages().into_iter();
        for (key, message, was_sent) in sent.chain(unsent.map(|it| (it.key, it.message(), false))) {
            match key.map(|key| self.tracker.remove(key)) {
                None => returns.push(Returned::new(message, reason, was_sent)),
                Some(Some(whole)) => returns.push(whole.into_returned(reason)),
                Some(None) => {}
            }
        }
        self.tracker.shrink();
    }

    pub fn has_returned(&self) -> bool {
        self.returns.as_ref().is_some_and(|it| !it.is_empty())
    }

    pub fn next_returned(&mut self) -> Option<Returned> {
        self.returns.as_mut()?.pop()
    }

    /// Whether messages have come back to a user who had read all earlier ones.
    pub fn has_news_of_returns(&self) -> bool {
        self.returns.as_ref().is_some_and(|it| it.is_news())
    }

    #[inline]
    pub fn take_news_of_returns(&mut self) -> bool {
        self.returns.as_mut().is_some_and(|it| it.take_news())
    }
}
