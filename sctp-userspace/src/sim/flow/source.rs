//! When the messages of one kind of traffic are due.

use std::time::Duration;

use bytes::Bytes;

use crate::Message;
use crate::sim::scenario::Traffic;
use crate::time::Timestamp;

pub struct Source {
    spec: Traffic,
    /// When the application wants to send the next message.
    due: Timestamp,
    stop: Option<Timestamp>,
    bytes_left: u64,
}

impl Source {
    /// `opened` is when the association could first send.
    pub fn new(spec: Traffic, opened: Timestamp) -> Self {
        let begin: Timestamp = opened.max(Timestamp::default() + spec.start);
        Self {
            due: begin,
            stop: spec.duration.map(|it| begin + it),
            bytes_left: spec.bytes.unwrap_or(u64::MAX),
            spec,
        }
    }

    /// `None` once it has sent everything.
    pub fn due(&self) -> Option<Timestamp> {
        (self.bytes_left > 0 && self.stop.is_none_or(|stop| self.due < stop)).then_some(self.due)
    }

    pub fn next_len(&self) -> usize {
        self.bytes_left.min(self.spec.message as u64) as usize
    }

    pub fn message(&self, data: Bytes) -> Message {
        let spec: &Traffic = &self.spec;
        let mut message: Message = Message::new(data)
            .stream(spec.stream)
            .unordered(spec.unordered);
        if let Some(lifetime) = spec.lifetime {
            message = message.lifetime(lifetime);
        }
        if let Some(count) = spec.max_retransmissions {
            message = message.max_retransmissions(count);
        }
        if let Some(priority) = spec.priority {
            message = message.priority(priority);
        }
        message
    }

    /// Without an interval, the next message is due as soon as this one is taken.
    pub fn on_sent(&mut self, now: Timestamp) {
        self.bytes_left -= self.next_len() as u64;
        self.due = (self.spec.interval).map_or(now, |it: Duration| self.due + it);
    }
}
