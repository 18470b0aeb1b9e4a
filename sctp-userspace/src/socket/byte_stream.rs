//! One stream of an association as a stream of bytes.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::Association;
use crate::protocol::Message;
use crate::wire::StreamId;

/// The most that one write takes, so that a large write cannot overrun the send buffer by much.
const LARGEST_WRITE: usize = 64 << 10;

/// [`AsyncRead`] and [`AsyncWrite`] over one stream and PPID, from
/// [`Association::into_byte_stream`].
///
/// - A write sends one ordered message of at most 64 KiB or `max-message-size`, and says how much
///   it took. An empty write sends nothing.
/// - Reads ignore the bounds of messages. A message with another stream or PPID, or an unordered
///   one, makes them fail with [`InvalidData`](io::ErrorKind::InvalidData) until
///   [`take_other`](Self::take_other) has removed it.
/// - Written bytes leave by themselves, so flushing does not wait for the peer.
/// - Shutting down is [`Association::shutdown`]. SCTP has no half-close: what the peer has written
///   still arrives, but its later writes fail with [`BrokenPipe`](io::ErrorKind::BrokenPipe).
#[derive(Debug)]
pub struct ByteStream {
    association: Association,
    stream: StreamId,
    ppid: u32,
    largest_write: usize,
    /// The rest of the message that is being read.
    unread: Bytes,
    /// A message that is no part of the bytes, and holds up reading.
    other: Option<Message>,
}

impl ByteStream {
    pub(super) fn new(association: Association, stream: StreamId, ppid: u32) -> Self {
        // Bytes cannot go on after a hole. This change is always valid.
        let _ = (association.monitor()).configure(|it| it.survive_restart = false);
        let limit: u32 = association.handle.with(|it| it.settings().max_message_size);
        Self {
            association,
            stream,
            ppid,
            largest_write: LARGEST_WRITE.min(limit as usize),
            unread: Bytes::new(),
            other: None,
        }
    }

    /// Removes the message that has made a read fail, if any. Reading then goes on where it was.
    pub fn take_other(&mut self) -> Option<Message> {
        self.other.take()
    }

    /// The association beneath, for its addresses and state, or to send on other streams. What is
    /// received through it is missing from the bytes.
    pub fn get_ref(&self) -> &Association {
        &self.association
    }

    fn carries(&self, message: &Message) -> bool {
        message.stream == self.stream
            && message.ppid == self.ppid
            && !message.unordered
            && !message.is_abandoned()
    }

    fn error_for(&self, other: &Message) -> io::Error {
        let kind: &str = match (other.is_abandoned(), other.unordered) {
            (true, _) => "an abandoned",
            (false, true) => "an unordered",
            (false, false) => "a",
        };
        let text: String = format!(
            "{kind} message on stream {} with PPID {} is no part of the bytes on stream {} with \
             PPID {}: remove it with `take_other`",
            other.stream, other.ppid, self.stream, self.ppid
        );
        io::Error::new(io::ErrorKind::InvalidData, text)
    }
}

impl AsyncRead for ByteStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while self.unread.is_empty() && buffer.remaining() > 0 {
            if let Some(other) = &self.other {
                return Poll::Ready(Err(self.error_for(other)));
            }
            match ready!(self.association.poll_recv(cx))? {
                Some(message) if self.carries(&message) => self.unread = message.data,
                Some(message) => self.other = Some(message),
                None => break,
            }
        }
        let len: usize = self.unread.len().min(buffer.remaining());
        buffer.put_slice(&self.unread[..len]);
        self.unread.advance(len);
        if self.unread.is_empty() {
            // Frees the message's memory while the stream is idle.
            self.unread = Bytes::new();
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for ByteStream {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let len: usize = bytes.len().min(self.largest_write);
        if len == 0 {
            return Poll::Ready(Ok(0));
        }
        let data: Bytes = Bytes::copy_from_slice(&bytes[..len]);
        let message: Message = Message::new(data).stream(self.stream).ppid(self.ppid);
        ready!(self.association.handle.poll_send(cx, message))?;
        Poll::Ready(Ok(len))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(self.association.handle.outcome().map_err(io::Error::from))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.association.poll_shutdown(cx).map_err(io::Error::from)
    }
}
