//! The order in which a socket's messages and notifications are read.
//!
//! Messages themselves stay in their associations until then, and so count against the window.

use std::collections::VecDeque;
use std::net::SocketAddr;

use bytes::Bytes;

use crate::posix::AssocId;
use crate::posix::association::Primary;

/// The memory that unread notifications may take. A whole send buffer may come back in them.
const MAX_NOTIFICATIONS: usize = 128 << 20;

#[derive(Clone, Debug)]
pub enum Content {
    /// The association's next messages.
    Messages {
        count: usize,
        from: SocketAddr,
    },
    /// Its next messages, which the program is not to see.
    Unwanted {
        count: usize,
    },
    Notification {
        bytes: Bytes,
        from: Primary,
    },
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub association: AssocId,
    pub content: Content,
}

impl Entry {
    fn charge(&self) -> usize {
        match &self.content {
            Content::Notification { bytes, .. } => bytes.len() + 2 * size_of::<Self>(),
            _ => 0,
        }
    }

    fn is_data_of(&self, id: AssocId) -> bool {
        self.association == id && !matches!(self.content, Content::Notification { .. })
    }
}

#[derive(Debug, Default)]
pub struct ReceiveQueue {
    entries: VecDeque<Entry>,
    /// How much of the first message or notification has been read.
    offset: usize,
    /// The association of which the program has read some parts of a message, and not the last.
    in_parts: Option<AssocId>,
    charge: usize,
    arrivals: u64,
}

impl ReceiveQueue {
    pub fn arrivals(&self) -> u64 {
        self.arrivals
    }

    pub fn offset(&self) -> usize {
        self.offset
    }

    pub fn is_amid_message(&self) -> bool {
        self.offset > 0 || self.in_parts.is_some()
    }

    /// No further association should be let in.
    pub fn is_crowded(&self) -> bool {
        self.charge > MAX_NOTIFICATIONS / 2
    }

    pub fn has_messages(&self) -> bool {
        (self.entries.iter()).any(|it| matches!(it.content, Content::Messages { .. }))
    }

    pub fn push_messages(&mut self, association: AssocId, count: usize, from: SocketAddr) {
        self.arrivals += 1;
        self.push(association, Content::Messages { count, from });
    }

    pub fn push_unwanted(&mut self, association: AssocId, count: usize) {
        self.push(association, Content::Unwanted { count });
    }

    /// Returns whether there was room.
    pub fn push_notification(&mut self, id: AssocId, bytes: Bytes, from: Primary) -> bool {
        let has_room: bool = self.charge < MAX_NOTIFICATIONS;
        if has_room {
            self.arrivals += 1;
            self.push(id, Content::Notification { bytes, from });
        }
        has_room
    }

    fn push(&mut self, association: AssocId, content: Content) {
        let last = (self.entries.back_mut()).filter(|it| it.association == association);
        match (last.map(|it| &mut it.content), content) {
            (Some(Content::Messages { count, from }), Content::Messages { count: n, from: f })
                if *from == f =>
            {
                *count += n;
            }
            (_, content) => {
                let entry = Entry {
                    association,
                    content,
                };
                self.charge += entry.charge();
                self.entries.push_back(entry);
            }
        }
    }

    /// What is to be read next. Between the parts of a message, that is only its next part.
    pub fn first(&mut self) -> Option<&Entry> {
        if let Some(id) = self.in_parts {
            let place: usize = self.entries.iter().position(|it| it.is_data_of(id))?;
            if place > 0 {
                let entry: Entry = self.entries.remove(place)?;
                self.entries.push_front(entry);
            }
        }
        self.entries.front()
    }

    /// What follows the first, and how many messages of its association lie in front of it.
    pub fn second(&self) -> Option<(&Entry, usize)> {
        let first: &Entry = self.entries.front()?;
        if matches!(first.content, Content::Messages { count: 2.., .. }) {
            return Some((first, 1));
        }
        let second: &Entry = self.entries.get(1)?;
        Some((second, first.is_data_of(second.association).into()))
    }

    /// The program has read `len` more bytes of the first, and not the last of them.
    pub fn advance(&mut self, len: usize) {
        self.offset += len;
    }

    /// The first message or notification is done with. If it `holds_back` all else, it was a part.
    pub fn pop(&mut self, holds_back: bool) {
        self.offset = 0;
        let Some(entry) = self.entries.front_mut() else {
            return;
        };
        self.in_parts = holds_back.then_some(entry.association);
        match &mut entry.content {
            Content::Messages { count, .. } | Content::Unwanted { count } if *count > 1 => {
                *count -= 1;
            }
            _ => {
                self.charge -= entry.charge();
                self.entries.pop_front();
            }
        }
    }

    /// Takes out all that belongs to one association.
    pub fn split_off(&mut self, id: AssocId) -> Self {
        let is_first: bool = self.entries.front().is_some_and(|it| it.association == id);
        let (theirs, ours): (VecDeque<Entry>, VecDeque<Entry>) =
            (self.entries.drain(..)).partition(|it| it.association == id);
        let charge: usize = theirs.iter().map(Entry::charge).sum();
        (self.entries, self.charge) = (ours, self.charge - charge);
        Self {
            entries: theirs,
            offset: if is_first {
                std::mem::take(&mut self.offset)
            } else {
                0
            },
            in_parts: self.in_parts.take_if(|it| *it == id),
            charge,
            arrivals: 0,
        }
    }
}
