//! The two halves of a split association.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::handle::Hold;
use crate::error::Error;
use crate::protocol::{Association, Message};

/// The receiving half of an [`Association`](super::Association). Once it is dropped, arriving
/// messages are discarded.
#[derive(Debug)]
pub struct RecvHalf {
    pub(super) handle: Arc<Hold>,
}

impl RecvHalf {
    /// See [`Association::recv`](super::Association::recv).
    #[inline]
    pub async fn recv(&self) -> Result<Option<Message>, Error> {
        self.handle.recv().await
    }

    /// See [`Association::try_recv`](super::Association::try_recv).
    pub fn try_recv(&self) -> Result<Option<Message>, Error> {
        self.handle.try_recv()
    }

    /// See [`Association::poll_recv`](super::Association::poll_recv).
    pub fn poll_recv(&self, cx: &mut Context<'_>) -> Poll<Result<Option<Message>, Error>> {
        self.handle.poll_recv(cx)
    }

    /// See [`Association::recv_many`](super::Association::recv_many).
    pub async fn recv_many(
        &self,
        messages: &mut Vec<Message>,
        limit: usize,
    ) -> Result<usize, Error> {
        self.handle.recv_many(messages, limit).await
    }
}

impl Drop for RecvHalf {
    fn drop(&mut self) {
        self.handle.with(Association::discard_incoming);
    }
}

/// The sending half of an [`Association`](super::Association). SCTP has no half-close, so
/// dropping it alone changes nothing.
#[derive(Debug)]
pub struct SendHalf {
    pub(super) handle: Arc<Hold>,
}

impl SendHalf {
    /// See [`Association::send`](super::Association::send).
    #[inline]
    pub async fn send(&self, message: impl Into<Message>) -> Result<(), Error> {
        self.handle.send(message.into()).await
    }

    /// See [`Association::try_send`](super::Association::try_send).
    pub fn try_send(&self, message: impl Into<Message>) -> Result<(), Error> {
        self.handle.try_send(message.into())
    }

    /// See [`Association::poll_send`](super::Association::poll_send).
    pub fn poll_send(&self, cx: &mut Context<'_>, message: &Message) -> Poll<Result<(), Error>> {
        self.handle.poll_send(cx, message.clone())
    }

    /// See [`Association::send_many`](super::Association::send_many).
    pub async fn send_many(&self, messages: &mut VecDeque<Message>) -> Result<(), Error> {
        self.handle.send_many(messages).await
    }

    /// See [`Association::flush`](super::Association::flush).
    pub async fn flush(&self) -> Result<(), Error> {
        self.handle.flush().await
    }

    /// See [`Association::poll_flush`](super::Association::poll_flush).
    pub fn poll_flush(&self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.handle.poll_flush(cx)
    }

    /// See [`Association::shutdown`](super::Association::shutdown).
    pub async fn shutdown(&self) -> Result<(), Error> {
        self.handle.shutdown().await
    }

    /// See [`Association::poll_shutdown`](super::Association::poll_shutdown).
    pub fn poll_shutdown(&self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.handle.poll_shutdown(cx)
    }
}
