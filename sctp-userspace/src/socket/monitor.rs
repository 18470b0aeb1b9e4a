//! Watching and steering an association.

use std::net::IpAddr;
use std::sync::Arc;

use super::handle::Handle;
use super::waiters::Interest;
use crate::config::{Changes, Config, Scope};
use crate::datapath::InterfaceStats;
use crate::error::Error;
use crate::protocol::{Association, Direction, Event, Reconfiguration, Returned, Stats};
use crate::wire::StreamId;

/// Watches and steers an [`Association`](super::Association) without keeping it open.
///
/// A request to the peer goes on if its future is dropped, and an [`Event`] tells when it has
/// taken effect.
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

    /// The next message that was given up, or that a failure or the peer's restart left
    /// unacknowledged. `None` once the association has closed and all are taken.
    ///
    /// Of those not taken, the latest are kept, up to twice the present send buffer.
    pub async fn next_returned(&self) -> Option<Returned> {
        let attempt = |association: &mut Association| match association.next_returned() {
            None if !association.is_closed() => None,
            returned => Some(Ok(returned)),
        };
        self.handle.wait(Interest::Returned, attempt).await.ok()?
    }

    /// Changes settings of the association and all its paths: its timers and thresholds, its
    /// marking, its keys, and what it accepts. After an error, nothing has changed.
    ///
    /// ```no_run
    /// # fn tune(monitor: sctpx::Monitor) -> Result<(), sctpx::Error> {
    /// monitor.configure(|config| config.association_max_retransmits = 4)
    /// # }
    /// ```
    pub fn configure(&self, change: impl FnOnce(&mut Config)) -> Result<(), Error> {
        let before: Arc<Config> = self.handle.with(|it| it.settings());
        let changes: Changes = Changes::new(&before, change, Scope::Association)?;
        Ok(self.handle.with(|it| it.configure(None, &changes))?)
    }

    /// Changes the timers, thresholds or marking of the paths to one of the peer's addresses.
    pub fn configure_path(
        &self,
        remote: IpAddr,
        change: impl FnOnce(&mut Config),
    ) -> Result<(), Error> {
        let ip: IpAddr = remote.to_canonical();
        let before: Option<Arc<Config>> = self.handle.with(|it| it.path_settings(ip));
        let before: Arc<Config> = before.ok_or(Error::NoSuchPath(remote))?;
        let changes: Changes = Changes::new(&before, change, Scope::Path)?;
        Ok(self.handle.with(|it| it.configure(Some(ip), &changes))?)
    }

    /// Sends a heartbeat to one of the peer's addresses now.
    pub fn heartbeat(&self, remote: IpAddr) -> Result<(), Error> {
        let known: bool = (self.handle).with(|it| it.request_heartbeat(remote.to_canonical()));
        known.then_some(()).ok_or(Error::NoSuchPath(remote))
    }

    /// Sets what the `stream-scheduler` knows an outgoing stream by. Under `priority` the lowest
    /// value goes first, and under `weighted-fair` it is a weight. All start at 0, which weighs 1.
    pub fn set_stream_value(&self, stream: impl Into<StreamId>, value: u16) {
        let stream: StreamId = stream.into();
        self.handle.with(|it| it.set_stream_value(stream, value));
    }

    /// Has `streams` start their numbering again, or all streams if there are none (RFC 6525).
    ///
    /// Outgoing messages from before the call arrive before the reset, and later ones wait for it.
    /// For incoming streams, `Ok` means that the peer has agreed to do the same.
    pub async fn reset_streams(
        &self,
        direction: Direction,
        streams: &[StreamId],
    ) -> Result<(), Error> {
        self.reconfigure(Reconfiguration::ResetStreams(direction, streams.to_vec()))
            .await
    }

    /// Adds `count` streams. For incoming ones, `Ok` means that the peer has agreed to add them.
    pub async fn add_streams(&self, direction: Direction, count: u16) -> Result<(), Error> {
        self.reconfigure(Reconfiguration::AddStreams(direction, count))
            .await
    }

    /// Resets all streams and the TSNs, in both directions, once all earlier messages are
    /// acknowledged. Later ones wait for it.
    pub async fn reset_association(&self) -> Result<(), Error> {
        self.reconfigure(Reconfiguration::ResetAssociation).await
    }

    /// Asks the peer to send to `local`, one of our addresses, while it can (RFC 5061).
    pub async fn set_peer_primary(&self, local: IpAddr) -> Result<(), Error> {
        let ask = |it: &mut Association| it.request_primary(local.to_canonical());
        (self.handle.request(Association::has_room_for_primary, ask)).await
    }

    async fn reconfigure(&self, change: Reconfiguration) -> Result<(), Error> {
        let ask = |it: &mut Association| it.request(change.clone());
        (self.handle.request(Association::has_room_for_request, ask)).await
    }
}
