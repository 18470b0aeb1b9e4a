//! `--metrics`

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, ToSocketAddrs};

use anyhow::{Result, anyhow};
use socket2::{Domain, Socket, Type};

use super::target::{self, host_and_port, is_number};
use super::terminal::status;
use crate::metrics;
use crate::snapshot::Snapshot;

const BACKLOG: i32 = 128;

#[derive(clap::Args)]
pub struct Metrics {
    /// Serve Prometheus metrics at /metrics, to anyone who can reach this address. A port alone is
    /// on loopback, and :PORT is on every address
    #[arg(long, value_name = "[HOST:]PORT", value_parser = place)]
    metrics: Option<Place>,
    /// The most paths that get series of their own
    #[arg(long, value_name = "N", default_value_t = 1000, requires = "metrics")]
    metrics_paths: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Place {
    At(SocketAddr),
    /// This port on every address of both families, as Prometheus's own exporters read `:9100`.
    Everywhere(u16),
}

impl Metrics {
    /// Serves the metrics of this process's endpoints, if that was asked for.
    pub fn serve_endpoints(&self) -> Result<()> {
        self.serve(Snapshot::of_this_process)
    }

    pub fn serve(
        &self,
        source: impl FnMut() -> io::Result<Snapshot> + Send + 'static,
    ) -> Result<()> {
        let (name, listener): (String, io::Result<TcpListener>) = match self.metrics {
            None => return Ok(()),
            Some(Place::At(address)) => (address.to_string(), TcpListener::bind(address)),
            Some(Place::Everywhere(port)) => (format!(":{port}"), bind_everywhere(port)),
        };
        let serving = listener.and_then(|it| metrics::serve(it, self.metrics_paths, source));
        let bound: SocketAddr = serving.map_err(|error| {
            anyhow!("cannot serve metrics on {name}: {error}; give a free port on an address of this host")
        })?;
        status!("metrics at http://{bound}/metrics");
        Ok(())
    }
}

fn place(text: &str) -> Result<Place, String> {
    if is_number(text) {
        return Ok(Place::At((Ipv4Addr::LOCALHOST, target::port(text)?).into()));
    }
    if let Ok(address) = text.parse() {
        return Ok(Place::At(address));
    }
    let (host, Some(port)) = host_and_port(text)? else {
        return Err("it has no port: write 9100, localhost:9100 or [::1]:9100".to_owned());
    };
    if host.is_empty() {
        return Ok(Place::Everywhere(port));
    }
    let cure =
        |why: String| format!("cannot resolve {host:?} ({why}): give an address of this host");
    let found = (host, port).to_socket_addrs();
    let found = found.map_err(|error| cure(error.to_string()))?;
    // `localhost` has both families, and a client that is given the name tries both.
    let first: Option<SocketAddr> = found.min_by_key(SocketAddr::is_ipv6);
    first
        .map(Place::At)
        .ok_or_else(|| cure("no address".to_owned()))
}

fn bind_everywhere(port: u16) -> io::Result<TcpListener> {
    let Ok(socket) = Socket::new(Domain::IPV6, Type::STREAM, None) else {
        return TcpListener::bind((Ipv4Addr::UNSPECIFIED, port));
    };
    socket.set_only_v6(false)?;
    socket.set_reuse_address(true)?;
    socket.bind(&SocketAddr::from((Ipv6Addr::UNSPECIFIED, port)).into())?;
    socket.listen(BACKLOG)?;
    Ok(socket.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_gives_its_place() {
        for (text, address) in [
            ("9100", "127.0.0.1:9100"),
            ("localhost:9100", "127.0.0.1:9100"),
            ("0.0.0.0:9100", "0.0.0.0:9100"),
            ("[::1]:9100", "[::1]:9100"),
        ] {
            assert_eq!(place(text), Ok(Place::At(address.parse().unwrap())));
        }
        assert_eq!(place(":9100"), Ok(Place::Everywhere(9100)));
        for text in ["", "localhost", "127.0.0.1", "::1"] {
            assert!(place(text).unwrap_err().contains("no port"), "{text}");
        }
        assert!(place("91000").unwrap_err().contains("not a port"));
    }
}
