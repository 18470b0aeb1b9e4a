//! What the sockets need of the stack beneath them, and of the program above.

use std::net::IpAddr;
use std::sync::Arc;

use super::{AssocId, PortId};
use crate::config::Config;
use crate::error::Error;
use crate::protocol::{Association, Dial, LocalAddresses, Stats, Welcome};

pub trait Stack: Send {
    /// The addresses that `wanted` stands for now. Fails if it names one that cannot be bound.
    fn resolve(&mut self, wanted: &LocalAddresses, config: &Config) -> Result<Vec<IpAddr>, Error>;

    /// Binds `number`, or a free port if that is zero.
    fn open(
        &mut self,
        id: PortId,
        addresses: &LocalAddresses,
        number: u16,
        config: &Config,
    ) -> Result<Box<dyn Port>, Error>;
}

/// A bound port, which is given back when this and its associations are gone.
pub trait Port: Send {
    fn number(&self) -> u16;

    /// From now on, it has the addresses of all of `shares` and no others.
    fn serve(&mut self, shares: &[LocalAddresses]) -> Result<(), Error>;

    fn listen(&mut self, welcome: Option<&Welcome>) -> Result<(), Error>;

    /// After `None`, [`Sockets::on_port`](super::Sockets::on_port) hears of the next arrival.
    fn accept(&mut self, id: AssocId) -> Option<Arc<dyn Handle>>;

    fn connect(&mut self, id: AssocId, dial: &Dial<'_>) -> Result<Arc<dyn Handle>, Error>;
}

/// Keeps an association. When this is dropped, it shuts down.
pub trait Handle: Send + Sync {
    /// Calls `act` once.
    fn access(&self, act: &mut dyn FnMut(&mut Association));

    /// Has [`Sockets::on_association`](super::Sockets::on_association) hear of the next change.
    fn watch(&self);

    fn stats(&self) -> Stats;
}

impl dyn Handle {
    pub fn with<T>(&self, act: impl FnOnce(&mut Association) -> T) -> T {
        let (mut act, mut outcome) = (Some(act), None);
        self.access(&mut |it| outcome = act.take().map(|act| act(it)));
        outcome.expect("`access` calls its argument once")
    }
}

/// The rights of the thread that makes a call. Those of this process never stand in for them.
pub trait Rights {
    /// `CAP_NET_BIND_SERVICE`, if the port needs that.
    fn may_bind(&self, port: u16) -> bool;

    /// `CAP_NET_ADMIN`
    fn is_administrator(&self) -> bool;
}

/// What a new socket starts with.
#[derive(Clone, Debug)]
pub struct Defaults {
    pub config: Arc<Config>,
    /// `net.core.wmem_default` and `wmem_max`.
    pub send_buffer: (u32, u32),
    /// `net.core.rmem_default` and `rmem_max`.
    pub receive_buffer: (u32, u32),
    /// `net.ipv6.bindv6only`
    pub is_ipv6_only: bool,
    /// `net.core.somaxconn`
    pub max_backlog: u32,
}

impl Defaults {
    /// With the values that Linux has until they are changed.
    pub fn new(mut config: Config) -> Self {
        const BUFFER: u32 = 212_992;
        config.posix.get_or_insert_default();
        config.survive_restart = true;
        Self {
            config: Arc::new(config),
            send_buffer: (BUFFER, BUFFER),
            receive_buffer: (BUFFER, BUFFER),
            is_ipv6_only: false,
            max_backlog: 4096,
        }
    }
}
