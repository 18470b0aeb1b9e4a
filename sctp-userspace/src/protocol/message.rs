//! The unit of data that applications exchange.

use bytes::Bytes;

use crate::wire::StreamId;

/// One whole message.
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
