//! The public association.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::task::{Context, Poll};

use tokio::net::ToSocketAddrs;

use super::addresses::Addresses;
use super::bound_port::BoundPort;
use super::handle::{Handle, Hold};
use super::stack::Local;
use super::{ByteStream, Monitor, RecvHalf, SendHalf};
use crate::config::Config;
use crate::error::Error;
use crate::protocol::{Event, Message, Stats};
use crate::wire::StreamId;

/// An association with one peer, over one or more paths.
///
/// Every method is cancel safe: a future that is dropped has sent or taken no message, in whole
/// or in part. Dropping the association discards what arrives and shuts it down gracefully in
/// the background.
///
/// Any number of tasks can wait in the `async` methods. Each `poll_` method wakes only the task
/// that called it last, and shares that place with the `Stream` or `Sink` method that does the
/// same.
#[derive(Debug)]
pub struct Association {
    pub(super) handle: Arc<Hold>,
}

impl Association {
    pub(super) fn new(handle: Handle) -> Self {
        Self {
            handle: Arc::new(Hold(Arc::new(handle))),
        }
    }

    /// Connects with the default settings. All of `peer`'s addresses are taken to belong to one
    /// endpoint, and the first is the primary. The source address of the route to each is bound.
    pub async fn connect(peer: impl ToSocketAddrs) -> Result<Self, Error> {
        Self::connect_with(peer, Config::default()).await
    }

    /// Connects like [`connect`](Self::connect), with `config`. To choose the local addresses or
    /// port, use [`Endpoint`](super::Endpoint).
    pub async fn connect_with(peer: impl ToSocketAddrs, config: Config) -> Result<Self, Error> {
        let peer = Addresses::of_peer(peer).await?;
        let port: BoundPort = BoundPort::open(Local::Facing(&peer.ips), 0, config)?;
        port.connect(&peer).await.map(Self::new)
    }

    /// Queues a message, waiting while the send buffer is full.
    ///
    /// It leaves as soon as the windows allow, bundled with whatever else is queued by then.
    #[inline]
    pub async fn send(&self, message: impl Into<Message>) -> Result<(), Error> {
        self.handle.send(message.into()).await
    }

    /// Queues a message without waiting. If the send buffer is full, [`Error::Full`] gives it back.
    pub fn try_send(&self, message: impl Into<Message>) -> Result<(), Error> {
        self.handle.try_send(message.into())
    }

    /// Polls [`send`](Self::send). The message is queued only when this returns `Ready(Ok(()))`,
    /// and its data is shared, not copied.
    pub fn poll_send(&self, cx: &mut Context<'_>, message: &Message) -> Poll<Result<(), Error>> {
        self.handle.poll_send(cx, message.clone())
    }

    /// Queues all of `messages`, more cheaply than one by one. After an error or a
    /// cancellation, those still in `messages` were not taken.
    pub async fn send_many(&self, messages: &mut VecDeque<Message>) -> Result<(), Error> {
        self.handle.send_many(messages).await
    }

    /// The next message, or `None` once the peer has shut down and all are read. Messages that
    /// arrived before a failure come before its error.
    #[inline]
    pub async fn recv(&self) -> Result<Option<Message>, Error> {
        self.handle.recv().await
    }

    /// Like [`recv`](Self::recv), but fails with [`Error::NoMessage`] where that would wait.
    pub fn try_recv(&self) -> Result<Option<Message>, Error> {
        self.handle.try_recv()
    }

    /// Polls [`recv`](Self::recv).
    pub fn poll_recv(&self, cx: &mut Context<'_>) -> Poll<Result<Option<Message>, Error>> {
        self.handle.poll_recv(cx)
    }

    /// Waits for a message, then appends up to `limit` and returns how many. Zero means the end,
    /// unless `limit` is zero.
    pub async fn recv_many(
        &self,
        messages: &mut Vec<Message>,
        limit: usize,
    ) -> Result<usize, Error> {
        self.handle.recv_many(messages, limit).await
    }

    /// Waits until every message is acknowledged or [returned](Monitor::next_returned).
    pub async fn flush(&self) -> Result<(), Error> {
        self.handle.flush().await
    }

    /// Polls [`flush`](Self::flush).
    pub fn poll_flush(&self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.handle.poll_flush(cx)
    }

    /// Shuts down gracefully: `Ok` means that the peer has acknowledged every message that was
    /// not [returned](Monitor::next_returned).
    ///
    /// SCTP has no half-close, so the peer stops sending too. What it had queued still arrives,
    /// and must be read meanwhile if it is more than the receive buffer. The shutdown goes on if
    /// the future is dropped.
    pub async fn shutdown(&self) -> Result<(), Error> {
        self.handle.shutdown().await
    }

    /// Polls [`shutdown`](Self::shutdown), which the first call begins.
    pub fn poll_shutdown(&self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.handle.poll_shutdown(cx)
    }

    /// Waits until the association has closed, and says whether that was graceful. It does nothing
    /// to close it, and messages may still be there to read.
    pub async fn closed(&self) -> Result<(), Error> {
        self.handle.closed().await
    }

    /// Ends the association at once, and tells the peer `reason`. Unacknowledged data is lost.
    pub fn abort(&self, reason: &str) {
        self.monitor().abort(reason);
    }

    /// Makes the path to `remote` the one that new data takes while it is active.
    pub fn set_primary(&self, remote: IpAddr) -> Result<(), Error> {
        self.monitor().set_primary(remote)
    }

    /// The next event, or `None` once the association has closed. The last 64 are kept.
    pub async fn next_event(&self) -> Option<Event> {
        self.monitor().next_event().await
    }

    /// The totals, and the state of every path.
    pub fn stats(&self) -> Stats {
        self.handle.stats()
    }

    /// The peer's primary address.
    pub fn peer_addr(&self) -> SocketAddr {
        self.handle.peer_addr()
    }

    /// All of the peer's addresses, the primary first. Some may not be reachable.
    pub fn peer_addrs(&self) -> Vec<SocketAddr> {
        self.handle.peer_addrs()
    }

    /// The local addresses in use.
    pub fn local_addrs(&self) -> Vec<SocketAddr> {
        self.handle.with(|it| it.local_addresses().collect())
    }

    /// A handle for watching and steering the association from another task, also once split.
    pub fn monitor(&self) -> Monitor {
        Monitor {
            handle: self.handle.0.clone(),
        }
    }

    /// Reads and writes bytes, as ordered messages on `stream` with `ppid`.
    pub fn into_byte_stream(self, stream: impl Into<StreamId>, ppid: u32) -> ByteStream {
        ByteStream::new(self, stream.into(), ppid)
    }

    /// Splits the association, so that one task can receive while another sends. It shuts down
    /// when both halves are dropped.
    pub fn into_split(self) -> (RecvHalf, SendHalf) {
        let handle = self.handle;
        (
            RecvHalf {
                handle: handle.clone(),
            },
            SendHalf { handle },
        )
    }
}
