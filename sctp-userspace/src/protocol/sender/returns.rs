//! Messages on their way back to the user.

use std::collections::{BTreeSet, VecDeque};

use crate::protocol::message::charge;
use crate::protocol::{Message, Returned, Stats};
use crate::wire::StreamId;

#[derive(Debug, Default)]
pub struct Returns {
    queue: VecDeque<Returned>,
    charge: usize,
    /// The longest message since the queue was last empty.
    longest: usize,
    /// The queue has begun to fill since the user was last told.
    is_news: bool,
    /// Streams whose message lost its earlier parts in a restart.
    cut_short: BTreeSet<StreamId>,
    unsent: u64,
    sent: u64,
    dropped: u64,
}

impl Returns {
    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn push(&mut self, returned: Returned) {
        let (message, was_sent): (&Message, bool) = (&returned.message, returned.was_sent);
        if self.queue.is_empty() {
            (self.is_news, self.longest) = (true, 0);
        }
        self.longest = self.longest.max(message.data.len());
        self.sent += u64::from(was_sent);
        self.unsent += u64::from(!was_sent);
        self.charge += charge(message.data.len());
        self.queue.push_back(returned);
    }

    pub fn pop(&mut self) -> Option<Returned> {
        let returned: Returned = self.queue.pop_front()?;
        self.charge -= charge(returned.message.data.len());
        Some(returned)
    }

    /// The oldest give way, for a user who does not read them. As in the send buffer, one message
    /// may go past the limit.
    pub fn keep_within(&mut self, limit: usize) {
        while self.charge > limit + self.longest && self.pop().is_some() {
            self.dropped += 1;
        }
    }

    pub fn is_news(&self) -> bool {
        self.is_news
    }

    pub fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.is_news)
    }

    /// The rest of the unfinished messages on `streams` cannot be sent.
    pub fn cut_short(&mut self, streams: impl IntoIterator<Item = StreamId>) {
        self.cut_short.extend(streams);
    }

    /// Whether a part on `stream` is such a rest. The last part frees the stream.
    pub fn is_cut_short(&mut self, stream: StreamId, more: bool) -> bool {
        if more {
            return self.cut_short.contains(&stream);
        }
        self.cut_short.remove(&stream)
    }

    pub fn report(&self, stats: &mut Stats) {
        stats.returned_unsent = self.unsent;
        stats.returned_sent = self.sent;
        stats.returned_unread = self.dropped;
    }
}
