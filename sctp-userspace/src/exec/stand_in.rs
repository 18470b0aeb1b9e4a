//! The descriptor that a program has in place of an SCTP socket.
//!
//! It is one end of a Unix socket pair, which carries no data. The supervisor keeps it as readable
//! and as writable as the socket is. So `select`, `poll`, `epoll`, `fork` and `exec` need no help.
//!
//! | To have it | The supervisor |
//! | --- | --- |
//! | Readable | Sends it a token, and later reads that back through a borrowed copy |
//! | Not writable | Sends a plug from a borrowed copy, and later reads that |
//! | Hung up | Shuts its own end down |
//! | In error | Closes its own end with a fuse unread |

use std::io::IoSlice;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{
    self, AddressFamily, ControlMessage, MsgFlags, Shutdown, SockFlag, SockType, sockopt,
};

use super::kernel::unix_socket;
use crate::posix::Readiness;

/// The kernel doubles this, and calls a socket writable while under a quarter of that is in use.
const SEND_BUFFER: usize = 4096;
const PLUG: [u8; 2500] = [0; 2500];
/// Whoever reads it past the filter sees an end of data, and no made-up byte.
const TOKEN: &[u8] = &[];
/// Each arrival adds a token, which is an edge for `epoll`.
const MAX_TOKENS: u8 = 16;
const AT_ONCE: MsgFlags = MsgFlags::MSG_DONTWAIT.union(MsgFlags::MSG_NOSIGNAL);

/// Our end and the program's.
pub fn pair(kind: SockType) -> Result<(OwnedFd, OwnedFd), Errno> {
    socket::socketpair(AddressFamily::Unix, kind, None, SockFlag::SOCK_CLOEXEC)
}

/// A program can spoil only its own stand-in, so failures are its own affair.
fn send(end: BorrowedFd<'_>, bytes: &[u8]) -> bool {
    socket::send(end.as_raw_fd(), bytes, AT_ONCE).is_ok()
}

/// The length of the next message, up to two bytes.
fn take(end: BorrowedFd<'_>) -> usize {
    socket::recv(end.as_raw_fd(), &mut [0; 2], AT_ONCE).unwrap_or(0)
}

#[derive(Debug)]
pub struct StandIn {
    /// Closed to raise an error.
    ours: Option<OwnedFd>,
    /// Once our end can no longer tell of the program's last `close`, this pipe does. Its other
    /// end lies in the stand-in's queue, and goes with that.
    witness: Option<OwnedFd>,
    tokens: u8,
    is_plugged: bool,
    shown: Readiness,
}

impl StandIn {
    /// With the program's end.
    pub fn new() -> Result<(Self, OwnedFd), Errno> {
        let (ours, theirs): (OwnedFd, OwnedFd) = pair(SockType::SeqPacket)?;
        socket::setsockopt(&theirs, sockopt::SndBuf, &SEND_BUFFER)?;
        send(theirs.as_fd(), &[0]);
        let stand_in = Self {
            ours: Some(ours),
            witness: None,
            tokens: 0,
            is_plugged: false,
            shown: Readiness::default(),
        };
        Ok((stand_in, theirs))
    }

    /// What hangs up when the program has closed all its copies.
    pub fn watched(&self) -> Option<BorrowedFd<'_>> {
        self.witness
            .as_ref()
            .or(self.ours.as_ref())
            .map(AsFd::as_fd)
    }

    /// Whether someone has written to it past the filter.
    pub fn has_stray_data(&self) -> bool {
        let own: usize = if self.is_plugged { PLUG.len() + 2 } else { 1 };
        (self.ours.as_ref()).is_some_and(|it| unix_socket::unread(it.as_fd()) > own)
    }

    /// Whether it has shown an end or an error that it cannot take back, and that no longer holds.
    pub fn is_spent(&self, wanted: Readiness) -> bool {
        !wanted.has_error
            && (self.ours.is_none() || (self.witness.is_some() && !wanted.has_ended_reading))
    }

    /// Without `theirs`, a copy of the program's end, it can only become more ready. `rewatch`
    /// gets the old and the new [`watched`](Self::watched) descriptor, if that changes.
    pub fn show(
        &mut self,
        wanted: Readiness,
        theirs: Option<BorrowedFd<'_>>,
        rewatch: impl FnOnce(BorrowedFd<'_>, BorrowedFd<'_>),
    ) {
        if self.shown.has_error
            && !wanted.has_error
            && let Some(theirs) = theirs
        {
            // Reading it clears it.
            self.shown.has_error = socket::getsockopt(&theirs, sockopt::SocketError).is_err();
        }
        self.show_writable(wanted.is_writable, theirs);
        if self.witness.is_none() {
            self.show_readable(wanted, theirs);
            if wanted.has_ended_reading || wanted.has_error {
                self.call_witness(rewatch);
            }
        }
        if self.witness.is_some() {
            self.show_end(wanted);
        }
    }

    fn show_readable(&mut self, wanted: Readiness, theirs: Option<BorrowedFd<'_>>) {
        let Some(ours) = &self.ours else {
            return;
        };
        let kept: u8 = match wanted.is_readable {
            true if self.tokens < MAX_TOKENS => self.tokens,
            is_readable => is_readable.into(),
        };
        while let Some(theirs) = theirs.filter(|_| self.tokens > kept) {
            take(theirs);
            self.tokens -= 1;
        }
        let is_news: bool = wanted.arrivals != self.shown.arrivals && self.tokens < MAX_TOKENS;
        if wanted.is_readable && (self.tokens == 0 || is_news) {
            self.tokens += u8::from(send(ours.as_fd(), TOKEN));
        }
        self.shown.arrivals = wanted.arrivals;
    }

    /// A fuse follows each plug, and stays when that is taken out.
    fn show_writable(&mut self, is_writable: bool, theirs: Option<BorrowedFd<'_>>) {
        match (&self.ours, theirs) {
            (Some(ours), _) if is_writable && self.is_plugged => {
                while take(ours.as_fd()) == 1 {}
                self.is_plugged = false;
            }
            (Some(_), Some(theirs)) if !is_writable && !self.is_plugged => {
                self.is_plugged = send(theirs, &PLUG);
                send(theirs, &[0]);
            }
            _ => {}
        }
    }

    /// Out of descriptors, a token at least wakes the program, and its next call tells it the rest.
    fn call_witness(&mut self, rewatch: impl FnOnce(BorrowedFd<'_>, BorrowedFd<'_>)) {
        let Some(ours) = &self.ours else {
            return;
        };
        let plant = |(witness, planted): (OwnedFd, OwnedFd)| {
            let rights = [ControlMessage::ScmRights(&[planted.as_raw_fd()])];
            socket::sendmsg::<()>(
                ours.as_raw_fd(),
                &[IoSlice::new(TOKEN)],
                &rights,
                AT_ONCE,
                None,
            )?;
            Ok(witness)
        };
        match nix::unistd::pipe2(nix::fcntl::OFlag::O_CLOEXEC).and_then(plant) {
            Ok(witness) => {
                rewatch(ours.as_fd(), witness.as_fd());
                self.witness = Some(witness);
            }
            Err(_) if self.tokens == 0 => self.tokens += u8::from(send(ours.as_fd(), TOKEN)),
            Err(_) => {}
        }
    }

    fn show_end(&mut self, wanted: Readiness) {
        let Some(ours) = &self.ours else {
            return;
        };
        let how: Shutdown = if wanted.has_hung_up {
            Shutdown::Both
        } else {
            Shutdown::Write
        };
        let is_new = |it: fn(&Readiness) -> bool| it(&wanted) && !it(&self.shown);
        if wanted.has_error {
            self.ours = None;
        } else if is_new(|it| it.has_ended_reading) || is_new(|it| it.has_hung_up) {
            let _ = socket::shutdown(ours.as_raw_fd(), how);
        }
        self.shown = wanted;
    }
}
