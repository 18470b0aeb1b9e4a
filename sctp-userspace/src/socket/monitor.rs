//! Watching and steering an association.

use std::net::IpAddr;
use std::sync::Arc;

use super::handle::Handle;
use super::waiters::Interest;
use crate::datapath::InterfaceStats;
use crate::error::Error;
use crate::protocol::{Association, Event, Stats};

/// Watches and steers an [`Association`](super::Association) without keeping it open.
#[derive(Clone, Debug)]
pub struct Monitor {
    pub(super) handle: Arc<Handle>,
}

impl Monitor {
    /// The number that `sctpx paths` shows and `sctpx primary` takes.
    pub fn number(&self) -> u64 {
        self.handle.with(|association| association.number())
    }

    /// The totals, and the state of every path.
    pub fn stats(&self) -> Stats {
        self.handle.stats()
    }

    /// The interfaces of the association's datapath.
    pub fn interfaces(&self) -> Vec<InterfaceStats> {
        self.handle.stack.interfaces()
    }

    /// See [`Association::next_event`](super::Association::next_event). Each event goes to one
    /// caller.
    pub async fn next_event(&self) -> Option<Event> {
        let attempt = |association: &mut Association| match association.next_event() {
            None if !association.is_closed() => None,
            event => Some(Ok(event)),
        };
        self.handle.wait(Interest::Event, attempt).await.ok()?
    }

    /// Waits until the association has closed, and says whether that was graceful.
    pub async fn closed(&self) -> Result<(), Error> {
        self.handle.closed().await
    }

    /// See [`Association::set_primary`](super::Association::set_primary).
    pub fn set_primary(&self, remote: IpAddr) -> Result<(), Error> {
        let known = self.handle.with(|it| it.set_primary(remote.to_canonical()));
        known.then_some(()).ok_or(Error::NoSuchPath(remote))
    }

    /// See [`Association::abort`](super::Association::abort).
    pub fn abort(&self, reason: &str) {
        self.handle.with(|it| it.abort(reason.as_bytes()));
    }
}
