//! `sctpx primary`

use std::net::{IpAddr, SocketAddr};

use anyhow::{Context, Result, bail};

use super::options::list;
use super::terminal::status;
use crate::inspect::control::{Reply, Request};
use crate::inspect::query;

#[derive(clap::Args)]
pub struct Args {
    /// The association's number, from `sctpx paths`
    association: u64,
    /// One of the peer's addresses
    #[arg(value_parser = address)]
    address: IpAddr,
}

/// With or without the port that `paths` shows beside it.
fn address(text: &str) -> Result<IpAddr, String> {
    let address = text
        .parse()
        .or_else(|_| text.parse().map(|it: SocketAddr| it.ip()));
    address.map_err(|_| "give an IP address".to_owned())
}

pub fn run(args: &Args) -> Result<()> {
    let (association, remote) = (args.association, args.address.to_canonical());
    let request = Request::Primary {
        association,
        remote,
    };
    for socket in query::sockets().context("cannot list the sctpx processes")? {
        match query::ask(&socket, &request).unwrap_or_default().pop() {
            Some(Reply::Done) => {
                status!("association {association}: the primary path is now to {remote}");
                return Ok(());
            }
            Some(Reply::NotPermitted) => {
                bail!(
                    "only root or the owner of its process may change association {association}: use sudo"
                )
            }
            Some(Reply::NoSuchPath { known }) => {
                bail!(
                    "{remote} is not an address of the peer: choose one of {}",
                    list(&known)
                )
            }
            _ => {}
        }
    }
    bail!(
        "there is no association {association} in this network namespace: `sctpx paths` lists them"
    )
}
