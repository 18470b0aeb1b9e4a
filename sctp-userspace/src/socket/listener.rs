//! The public listener.

use std::net::SocketAddr;

use tokio::net::ToSocketAddrs;

use super::handle::Handle;
use super::{Association, Endpoint};
use crate::config::Config;
use crate::error::Error;

/// An endpoint that accepts associations. Dropping it aborts those not yet accepted.
#[derive(Debug)]
pub struct Listener {
    endpoint: Endpoint,
}

impl Listener {
    /// Listens with the default settings. See [`Endpoint::bind`] for the addresses.
    pub async fn bind(local: impl ToSocketAddrs) -> Result<Self, Error> {
        Self::bind_with(local, Config::default()).await
    }

    /// Listens with `config`.
    pub async fn bind_with(local: impl ToSocketAddrs, mut config: Config) -> Result<Self, Error> {
        config
            .datapath
            .local_udp_port
            .get_or_insert(config.udp_port);
        let endpoint = Endpoint::bind(local, config).await?;
        endpoint
            .stack
            .core()
            .host
            .set_listening(endpoint.port.id, true);
        Ok(Self { endpoint })
    }

    /// The next association, and its peer's primary address. This is cancel safe.
    pub async fn accept(&self) -> Result<(Association, SocketAddr), Error> {
        let Endpoint { stack, port, .. } = &self.endpoint;
        tokio::task::coop::consume_budget().await;
        let handle = loop {
            let acceptable = {
                let mut core = stack.core();
                match core.host.accept(port.id) {
                    _ if core.stopped => return Err(Error::Stopped),
                    Some(id) => break Handle::new(stack, &mut core, id),
                    None => port.acceptable.notified(),
                }
            };
            acceptable.await;
        };
        let peer = handle.peer_addr();
        Ok((Association::new(handle), peer))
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
