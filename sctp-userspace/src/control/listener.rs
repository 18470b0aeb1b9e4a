//! Where clients of the control channel arrive.
//!
//! Other processes call an abstract Unix socket. This process hands over one end of a socket pair
//! instead, so that nobody can answer in its place or crowd it out.

use std::future::poll_fn;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net;
use std::sync::{Mutex, MutexGuard};
use std::task::Poll;

use nix::sys::socket::getsockopt;
use nix::sys::socket::sockopt::PeerCredentials;
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::mpsc::{self, Receiver, Sender};

use crate::mutex::lock;

pub const SOCKET_PREFIX: &str = "sctpx/control/";
const OWN_BACKLOG: usize = 8;

/// The way to each listener of this process.
static OWN: Mutex<Vec<Sender<net::UnixStream>>> = Mutex::new(Vec::new());

pub struct Listener {
    socket: UnixListener,
    own_clients: Receiver<net::UnixStream>,
}

impl Listener {
    /// Binds in the calling thread's network namespace.
    pub fn bind() -> io::Result<Self> {
        let name: String = format!("\0{SOCKET_PREFIX}{:016x}", rand::random::<u64>());
        let socket: UnixListener = UnixListener::bind(name)?;
        let (sender, own_clients): (Sender<_>, Receiver<_>) = mpsc::channel(OWN_BACKLOG);
        let mut own: MutexGuard<'_, Vec<Sender<_>>> = lock(&OWN);
        own.retain(|sender| !sender.is_closed());
        own.push(sender);
        Ok(Self {
            socket,
            own_clients,
        })
    }

    pub async fn accept(&mut self) -> io::Result<UnixStream> {
        poll_fn(|cx| match self.own_clients.poll_recv(cx) {
            Poll::Ready(Some(client)) => Poll::Ready(UnixStream::from_std(client)),
            _ => self.socket.poll_accept(cx).map_ok(|(client, _)| client),
        })
        .await
    }
}

/// A connection to each listener of this process.
#[cfg(feature = "cli")]
pub fn connect_to_own() -> io::Result<Vec<net::UnixStream>> {
    let mut streams: Vec<net::UnixStream> = Vec::new();
    for sender in lock(&OWN).iter() {
        let (client, server): (net::UnixStream, net::UnixStream) = net::UnixStream::pair()?;
        server.set_nonblocking(true)?;
        match sender.try_send(server) {
            Ok(()) => streams.push(client),
            Err(_) if sender.is_closed() => {}
            Err(_) => return Err(io::ErrorKind::WouldBlock.into()),
        }
    }
    Ok(streams)
}

pub fn is_root_or_owner(socket: &impl AsFd) -> bool {
    let owner: u32 = nix::unistd::geteuid().as_raw();
    getsockopt(socket, PeerCredentials).is_ok_and(|it| [0, owner].contains(&it.uid()))
}
