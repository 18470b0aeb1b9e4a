//! The unit of data that applications exchange.

use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;
use sctp_common::Tsn;

use crate::wire::{Ssn, StreamId};

/// One message, or [a part of one](Self::more).
///
/// Anything that converts to [`Bytes`] converts to an ordered message on stream 0.
///
/// ```
/// let message = sctpx::Message::new("hello").stream(3).ppid(60);
/// assert_eq!(message.data, "hello");
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// The content; SCTP carries no empty message.
    pub data: Bytes,
    /// The stream that it travels on.
    pub stream: StreamId,
    /// The payload protocol identifier, in host byte order: 60 is NGAP.
    pub ppid: u32,
    /// Delivered as soon as it is complete, regardless of the stream's order.
    pub unordered: bool,
    /// The message goes on in the next one on this stream. One that is received has this only
    /// under the `partial-delivery` setting.
    pub more: bool,
    options: Option<Box<MessageOptions>>,
}

/// What few messages have. One more field in `Message` itself would slow small messages down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct MessageOptions {
    pub lifetime: Option<Duration>,
    pub max_retransmissions: Option<u16>,
    pub priority: Option<u32>,
    pub destination: Option<IpAddr>,
    /// Its chunks ask for a SACK at once (RFC 7053).
    pub immediate: bool,
    /// The sender's own value, which comes back with the message.
    pub context: u32,
    /// Those of a received message's first chunk.
    pub numbers: Option<(Tsn, Ssn)>,
    abandoned: bool,
}

impl MessageOptions {
    pub fn is_reliable(&self) -> bool {
        self.lifetime.is_none() && self.max_retransmissions.is_none() && self.priority.is_none()
    }
}

impl Message {
    /// An ordered message on stream 0 with PPID 0.
    pub fn new(data: impl Into<Bytes>) -> Self {
        Self {
            data: data.into(),
            ..Self::default()
        }
    }

    /// Chooses the stream.
    #[must_use]
    pub fn stream(mut self, stream: impl Into<StreamId>) -> Self {
        self.stream = stream.into();
        self
    }

    /// Sets the payload protocol identifier.
    #[must_use]
    pub fn ppid(mut self, ppid: u32) -> Self {
        self.ppid = ppid;
        self
    }

    /// Lets the message overtake others of its stream.
    #[must_use]
    pub fn unordered(mut self, unordered: bool) -> Self {
        self.unordered = unordered;
        self
    }

    /// Makes this a part of a message that the next ones on its stream continue, up to the first
    /// without `more`. The first part gives the PPID and the ordering.
    #[must_use]
    pub fn more(mut self, more: bool) -> Self {
        self.more = more;
        self
    }

    /// Gives the message up if it still has to be sent, or sent again, this long after it was
    /// queued. Without partial reliability, that holds only until its first byte has left.
    #[must_use]
    pub fn lifetime(mut self, lifetime: Duration) -> Self {
        self.options.get_or_insert_default().lifetime = Some(lifetime);
        self
    }

    /// Gives the message up rather than send any of it again more often than this. It needs
    /// partial reliability.
    #[must_use]
    pub fn max_retransmissions(mut self, count: u16) -> Self {
        self.options.get_or_insert_default().max_retransmissions = Some(count);
        self
    }

    /// Gives the message up when the send buffer is full and another needs its room: one with a
    /// lower number, or with none. Without partial reliability, that holds only until its first
    /// byte has left.
    #[must_use]
    pub fn priority(mut self, priority: u32) -> Self {
        self.options.get_or_insert_default().priority = Some(priority);
        self
    }

    /// Sends the message to this address of the peer, if that is active, in place of the primary.
    #[must_use]
    pub fn destination(mut self, remote: IpAddr) -> Self {
        self.options.get_or_insert_default().destination = Some(remote.to_canonical());
        self
    }

    /// Whether this came in place of a message's last part, and without data: the sender has given
    /// the message up, so its earlier parts are to be thrown away.
    pub fn is_abandoned(&self) -> bool {
        self.options().is_some_and(|it| it.abandoned)
    }

    pub(super) fn mark_abandoned(&mut self) {
        self.options.get_or_insert_default().abandoned = true;
    }

    #[inline]
    pub(crate) fn options(&self) -> Option<&MessageOptions> {
        self.options.as_deref()
    }

    #[inline(never)]
    pub(crate) fn options_mut(&mut self) -> &mut MessageOptions {
        self.options.get_or_insert_default()
    }
}

impl<T: Into<Bytes>> From<T> for Message {
    fn from(data: T) -> Self {
        Self::new(data)
    }
}

/// What `len` bytes of user data count for in a buffer or window. The minimum stands for their
/// bookkeeping, so that tiny messages cannot take far more memory than the buffer's size.
pub(super) fn charge(len: usize) -> usize {
    len.max(64)
}

/// What each unfinished message counts for beyond its data, where many may be interleaved.
pub(super) const UNFINISHED_CHARGE: usize = 512;

/// A message that was not sent, or not acknowledged, and never will be.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Returned {
    /// The message or part, as it was given.
    pub message: Message,
    /// Why it has come back.
    pub reason: ReturnReason,
    /// Some of it had left, so the peer may have it after all.
    pub was_sent: bool,
    /// It is a part, and not its message's first. The peer may have acknowledged the earlier ones.
    pub continues: bool,
}

impl Returned {
    pub(super) fn new(message: Message, reason: ReturnReason, was_sent: bool) -> Self {
        Self {
            message,
            reason,
            was_sent,
            continues: false,
        }
    }
}

/// Why a message has come back to its sender.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReturnReason {
    /// Its [lifetime](Message::lifetime) ran out.
    Expired,
    /// It would have gone past its [retransmissions](Message::max_retransmissions).
    RetransmissionLimit,
    /// A message of higher [priority](Message::priority) needed its room.
    Displaced,
    /// The peer restarted.
    Restarted,
    /// The association failed.
    Failed,
}
