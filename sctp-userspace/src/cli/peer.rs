//! The peer of `connect` and `perf`, and reaching it.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};

use super::options::{Transport, list, seconds};
use super::target::{Target, is_number, misuse};
use crate::{Association, Config, Endpoint};

#[derive(clap::Args)]
pub struct Peer {
    /// The peer: HOST:PORT, [IPV6]:PORT or HOST PORT. Put commas between its several addresses or
    /// names; the first is the primary
    #[arg(value_name = "HOST[:PORT]", required = true, num_args = 1)]
    addresses: Vec<String>,
    /// The peer's SCTP port, if it does not follow the host
    #[arg(short, long, value_name = "P", value_parser = clap::value_parser!(u16).range(1..))]
    port: Option<u16>,
    /// How long to wait for the handshake
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = seconds)]
    timeout: Duration,
}

/// How to reach the peer, ready for any number of associations.
#[derive(Clone)]
pub struct Dialer {
    peer: Vec<SocketAddr>,
    bind: Vec<IpAddr>,
    timeout: Duration,
    config: Config,
}

impl Peer {
    pub async fn dialer(&self, transport: &Transport, config: Config) -> Result<Dialer> {
        let Target { hosts, port } = Target::parse(&self.addresses, self.port).map_err(misuse)?;
        let port: u16 = port.ok_or_else(|| misuse(ask_for_port(&hosts)))?;
        Ok(Dialer {
            peer: resolve(&hosts, port).await?,
            bind: transport.bind.clone(),
            timeout: self.timeout,
            config,
        })
    }
}

fn ask_for_port(hosts: &[String]) -> String {
    match hosts {
        [host] if is_number(host) => format!("the peer has no host: write HOST:{host}"),
        [.., host] if host.parse::<Ipv6Addr>().is_ok() => format!(
            "the peer has no port, since all of `{host}` is an IPv6 address: \
             write [ADDRESS]:PORT, or add `--port PORT`"
        ),
        _ => "the peer has no port: write HOST:PORT, or add `--port PORT`".to_owned(),
    }
}

/// Every address of each of `hosts`.
pub async fn resolve(hosts: &[String], port: u16) -> Result<Vec<SocketAddr>> {
    let mut addresses: Vec<SocketAddr> = Vec::new();
    for host in hosts {
        let found = tokio::net::lookup_host((host.as_str(), port)).await;
        addresses.extend(found.map_err(|error| {
            anyhow!("cannot resolve {host:?} ({error}): check the name, or give an address")
        })?);
    }
    Ok(addresses)
}

impl Dialer {
    /// Port 0 picks a free one.
    pub async fn bind(&self, port: u16) -> Result<Endpoint> {
        let config = self.config.clone();
        Ok(match &self.bind[..] {
            [] => Endpoint::bind_facing(&self.peer[..], port, config).await?,
            addresses => Endpoint::bind(&with_port(addresses, port)[..], config).await?,
        })
    }

    pub async fn connect(&self, endpoint: &Endpoint) -> Result<Association> {
        let connecting = tokio::time::timeout(self.timeout, endpoint.connect(&self.peer[..]));
        let outcome = connecting
            .await
            .unwrap_or(Err(crate::Failure::NoAnswer.into()));
        outcome.with_context(|| format!("cannot connect to {}", list(&self.peer)))
    }
}

fn with_port(addresses: &[IpAddr], port: u16) -> Vec<SocketAddr> {
    addresses
        .iter()
        .map(|&ip| SocketAddr::new(ip, port))
        .collect()
}
