//! The addresses of one SCTP endpoint.

use std::net::IpAddr;

use tokio::net::{ToSocketAddrs, lookup_host};

use crate::error::Error;

/// At least one address, each once, and the port that they share.
#[derive(Debug)]
pub struct Addresses {
    pub ips: Vec<IpAddr>,
    pub port: u16,
}

impl Addresses {
    pub async fn resolve(addresses: impl ToSocketAddrs) -> Result<Self, Error> {
        let mut found = lookup_host(addresses)
            .await
            .map_err(Error::Resolve)?
            .peekable();
        let first = found.peek();
        let port = first
            .ok_or(Error::Addresses("no address: give at least one"))?
            .port();
        let mut ips = Vec::new();
        for address in found {
            if address.port() != port {
                return Err(Error::Addresses(
                    "an SCTP endpoint has one port: give all its addresses the same",
                ));
            }
            let ip = address.ip().to_canonical();
            if !ips.contains(&ip) {
                ips.push(ip);
            }
        }
        Ok(Self { ips, port })
    }

    pub async fn of_peer(addresses: impl ToSocketAddrs) -> Result<Self, Error> {
        let peer = Self::resolve(addresses).await?;
        if peer.port == 0 {
            return Err(Error::Addresses("a peer cannot have port 0: give its port"));
        }
        for &ip in &peer.ips {
            crate::datapath::check_unicast(ip)?;
        }
        Ok(peer)
    }
}
