//! Waits for one socket's datagrams and ICMP errors.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use socket2::Socket;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::Inbox;

/// tokio reports errors only through a future.
type ErrorSignal = Pin<Box<dyn Future<Output = ()> + Send>>;

pub struct Receiver {
    socket: Arc<AsyncFd<Socket>>,
    /// `None` while the error queue is being emptied.
    error_signal: Option<ErrorSignal>,
}

impl Receiver {
    pub fn new(socket: Arc<AsyncFd<Socket>>) -> Self {
        Self {
            error_signal: Some(next_error(socket.clone())),
            socket,
        }
    }

    pub fn socket(&self) -> &Socket {
        self.socket.get_ref()
    }

    pub fn poll_datagrams(&mut self, cx: &mut Context<'_>, inbox: &mut Inbox) -> Poll<()> {
        let Ok(mut readiness) = ready!(self.socket.poll_read_ready(cx)) else {
            return Poll::Pending;
        };
        if !inbox.fill(self.socket.get_ref(), 0) {
            readiness.clear_ready();
        }
        Poll::Ready(())
    }

    pub fn poll_errors(&mut self, cx: &mut Context<'_>, inbox: &mut Inbox) -> Poll<()> {
        if let Some(signal) = &mut self.error_signal {
            ready!(signal.as_mut().poll(cx));
        }
        let more = inbox.fill(self.socket.get_ref(), libc::MSG_ERRQUEUE);
        self.error_signal = (!more).then(|| next_error(self.socket.clone()));
        Poll::Ready(())
    }
}

fn next_error(socket: Arc<AsyncFd<Socket>>) -> ErrorSignal {
    Box::pin(async move {
        match socket.ready(Interest::ERROR).await {
            Ok(mut readiness) => readiness.clear_ready(),
            // The runtime is shutting down.
            Err(_) => std::future::pending().await,
        }
    })
}
