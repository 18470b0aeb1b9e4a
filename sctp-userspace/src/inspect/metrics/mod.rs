//! Prometheus metrics.

mod families;
mod http;
#[cfg(test)]
mod tests;

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::server::Clients;
use super::snapshot::Snapshot;
use crate::datapath::lock;

const MAX_CLIENTS: usize = 64;
/// Scrapes within this time share a page, so they cannot keep the process busy or multiply pages.
const FRESH: Duration = Duration::from_secs(1);

/// Serves `/metrics` until the process ends, with series for at most `max_paths` paths. It has a
/// thread of its own, so that no client holds up the protocol. Returns the address bound.
pub fn serve(
    address: SocketAddr,
    max_paths: usize,
    source: impl FnMut() -> io::Result<Snapshot> + Send + 'static,
) -> io::Result<SocketAddr> {
    let listener = TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let bound = listener.local_addr()?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let listener = {
        let _inside = runtime.enter();
        tokio::net::TcpListener::from_std(listener)?
    };
    let pages = Arc::new(Mutex::new(Pages {
        source,
        max_paths,
        last: None,
    }));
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

/// The metrics, or why there are none.
type Page = Result<Arc<str>, String>;

struct Pages<S> {
    source: S,
    max_paths: usize,
    last: Option<(Instant, Page)>,
}

impl<S: FnMut() -> io::Result<Snapshot>> Pages<S> {
    fn current(&mut self) -> Page {
        if let Some((made, page)) = &self.last
            && made.elapsed() < FRESH
        {
            return page.clone();
        }
        let text = (self.source)().and_then(|it| families::render(it, self.max_paths));
        let page = text.map(Arc::from).map_err(|error| error.to_string());
        self.last = Some((Instant::now(), page.clone()));
        page
    }
}
