//! The public listener.

use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};

use futures_core::Stream;
use tokio::net::ToSocketAddrs;
use tokio::sync::Notify;
use tokio::sync::futures::OwnedNotified;
use tokio::task::coop::{self, RestoreOnPending};

use super::addresses::Addresses;
use super::handle::Handle;
use super::stack::Local;
use super::{Association, Endpoint};
use crate::config::Config;
use crate::datapath::Binding;
use crate::error::Error;
use crate::mutex::lock;

/// An endpoint that accepts associations. Dropping it aborts those not yet accepted.
#[derive(Debug)]
pub struct Listener {
    endpoint: Endpoint,
    /// Moves on with each `accept`, so that no worker's backlog starves the others'.
    turn: AtomicUsize,
    /// What `poll_accept` waits on.
    arrival: Mutex<Option<Pin<Box<OwnedNotified>>>>,
    /// The `Stream` has yielded an error.
    stream_ended: bool,
}

impl Listener {
    /// Listens with the default settings. See [`Endpoint::bind`] for the addresses.
    pub async fn bind(local: impl ToSocketAddrs) -> Result<Self, Error> {
        Self::bind_with(local, Config::default()).await
    }

    /// Listens with `config`.
    pub async fn bind_with(local: impl ToSocketAddrs, config: Config) -> Result<Self, Error> {
        let local = Addresses::resolve(local).await?;
        let binding = Binding::new(&local.ips, config.nonlocal_bind);
        Self::open(&binding, local.port, config)
    }

    pub(crate) fn open(binding: &Binding, port: u16, mut config: Config) -> Result<Self, Error> {
        config
            .datapath
            .local_udp_port
            .get_or_insert(config.udp_port);
        Endpoint::open(Local::Given(binding), port, config).map(Self::new)
    }

    pub(super) fn new(endpoint: Endpoint) -> Self {
        for worker in &endpoint.bound.stack.workers {
            worker
                .core()
                .host
                .set_listening(endpoint.bound.port.id, true);
        }
        Self {
            endpoint,
            turn: AtomicUsize::new(0),
            arrival: Mutex::new(None),
            stream_ended: false,
        }
    }

    /// The next association, and its peer's primary address. This is cancel safe.
    pub async fn accept(&self) -> Result<(Association, SocketAddr), Error> {
        coop::consume_budget().await;
        loop {
            // It hears of whatever arrives while the workers are asked.
            let acceptable = self.endpoint.bound.port.acceptable.notified();
            match self.try_accept()? {
                Some(handle) => return Ok(accepted(handle)),
                None => acceptable.await,
            }
        }
    }

    /// Polls [`accept`](Self::accept). Only the task that called this last is woken.
    pub fn poll_accept(
        &self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(Association, SocketAddr), Error>> {
        let budget: RestoreOnPending = ready!(coop::poll_proceed(cx));
        let acceptable: &Arc<Notify> = &self.endpoint.bound.port.acceptable;
        let mut slot = lock(&self.arrival);
        loop {
            // It hears of whatever arrives while the workers are asked.
            let arrival = slot.get_or_insert_with(|| Box::pin(acceptable.clone().notified_owned()));
            if let Some(outcome) = self.try_accept().transpose() {
                budget.made_progress();
                return Poll::Ready(outcome.map(accepted));
            }
            ready!(arrival.as_mut().poll(cx));
            *slot = None;
        }
    }

    fn try_accept(&self) -> Result<Option<Handle>, Error> {
        let turn: usize = self.turn.fetch_add(1, Ordering::Relaxed);
        self.endpoint.bound.try_accept(turn)
    }

    /// The bound addresses.
    pub fn local_addrs(&self) -> Vec<SocketAddr> {
        self.endpoint.local_addrs()
    }

    /// The endpoint beneath, which can also connect from the listening port.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }
}

/// Yields what `accept` would. That fails only for good, so the stream ends after an error.
impl Stream for Listener {
    type Item = Result<(Association, SocketAddr), Error>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        if self.stream_ended {
            return Poll::Ready(None);
        }
        let outcome: Self::Item = ready!(self.poll_accept(cx));
        self.stream_ended = outcome.is_err();
        Poll::Ready(Some(outcome))
    }
}

fn accepted(handle: Handle) -> (Association, SocketAddr) {
    let peer: SocketAddr = handle.peer_addr();
    (Association::new(handle), peer)
}
