//! Prometheus metrics.

mod families;
mod http;
mod pages;
#[cfg(test)]
mod tests;

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex};

use self::pages::Pages;
use crate::clients::Clients;
use crate::mutex::lock;
use crate::snapshot::Snapshot;

const MAX_CLIENTS: usize = 64;

/// Serves `/metrics` until the process ends, with series for at most `max_paths` paths. It has a
/// thread of its own, so that no client holds up the protocol. Returns the address bound.
pub fn serve(
    listener: TcpListener,
    max_paths: usize,
    source: impl FnMut() -> io::Result<Snapshot> + Send + 'static,
) -> io::Result<SocketAddr> {
    listener.set_nonblocking(true)?;
    let bound = listener.local_addr()?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let listener = {
        let _inside = runtime.enter();
        tokio::net::TcpListener::from_std(listener)?
    };
    let pages = Arc::new(Mutex::new(Pages::new(source, max_paths)));
    let accept = async move {
        let mut clients = Clients::at_most(MAX_CLIENTS);
        loop {
            let pages = pages.clone();
            let page = move || lock(&pages).current();
            let accepted = listener.accept().await;
            clients
                .admit(accepted.map(|(client, _)| http::answer(client, page)))
                .await;
        }
    };
    let thread = std::thread::Builder::new().name("metrics".to_owned());
    thread.spawn(move || runtime.block_on(accept))?;
    Ok(bound)
}
