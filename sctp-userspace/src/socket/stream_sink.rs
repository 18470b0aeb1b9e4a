//! Associations and their halves as a `Stream` and a `Sink` of messages.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_core::Stream;
use futures_sink::Sink;

use super::attempts::{self, Answer};
use super::handle::Handle;
use super::waiters::Interest;
use super::{Association, RecvHalf, SendHalf};
use crate::error::Error;
use crate::protocol::{self, Message};

macro_rules! stream {
    ($receiver:ty) => {
        /// Yields what `recv` would. A failure is yielded once, and then the stream ends.
        impl Stream for $receiver {
            type Item = Result<Message, Error>;

            fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
                poll_next(&self.handle, cx)
            }
        }
    };
}

macro_rules! sink {
    ($sender:ty) => {
        /// A message that the sink has taken leaves by itself, so flushing the sink does not wait
        /// for the peer, as the `flush` method does. Closing it is `shutdown`.
        impl Sink<Message> for $sender {
            type Error = Error;

            fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
                self.handle.poll(cx, Interest::Writable, ready_to_send)
            }

            fn start_send(self: Pin<&mut Self>, message: Message) -> Result<(), Error> {
                self.handle.with(|it| start_send(it, message))
            }

            fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Error>> {
                Poll::Ready(self.handle.outcome())
            }

            fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
                self.handle.poll_shutdown(cx)
            }
        }
    };
}

stream!(Association);
stream!(RecvHalf);
sink!(Association);
sink!(SendHalf);

fn poll_next(handle: &Handle, cx: &mut Context<'_>) -> Poll<Option<Result<Message, Error>>> {
    Poll::Ready(match ready!(handle.poll_recv(cx)) {
        // An endless run of errors would hang whoever reads to the end.
        Err(_) if handle.end_stream() => None,
        outcome => outcome.transpose(),
    })
}

fn ready_to_send(association: &mut protocol::Association) -> Answer<()> {
    let is_ready: bool = association.is_writable();
    is_ready.then(|| attempts::outcome(association))
}

fn start_send(association: &mut protocol::Association, message: Message) -> Result<(), Error> {
    match attempts::admit(association, &message) {
        Some(answer) => answer?,
        None => return Err(Error::Full(message)),
    }
    association.send(message);
    Ok(())
}
