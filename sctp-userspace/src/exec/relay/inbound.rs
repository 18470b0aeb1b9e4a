//! What a relay gives the program to read.
//!
//! It offers a copy of one message at a time, which leaves the socket only once it has been read.
//! So a child that never reads its standard input takes nothing from its parent.

use std::os::fd::{AsRawFd, BorrowedFd};

use nix::errno::Errno;
use nix::poll::PollFlags;
use nix::sys::socket::{self, Shutdown};

use super::{AT_ONCE, NoRights, PIECE, events_of, has_hung_up, shut};
use crate::exec::kernel::unix_socket;
use crate::posix::{Received, SocketId, Sockets, Stop, Wanted};

#[derive(Debug, Default)]
pub struct Inbound {
    /// The bytes from the front of the socket's queue that lie in the pair.
    offered: usize,
    /// The pair has an offer that could not be taken back, and nothing may follow it.
    is_clogged: bool,
    has_ended: bool,
}

impl Inbound {
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    pub fn is_offering(&self) -> bool {
        self.offered > 0
    }

    pub fn end(&mut self, ours: BorrowedFd<'_>) {
        self.has_ended = true;
        shut(ours, Shutdown::Write);
    }

    /// The program has closed its end, and the offer with it.
    pub fn on_left_unread(&mut self) {
        (self.offered, self.has_ended) = (0, true);
    }

    /// Fails as the association has.
    pub fn pump(
        &mut self,
        ours: BorrowedFd<'_>,
        id: SocketId,
        sockets: &mut Sockets,
    ) -> Result<(), Errno> {
        self.settle(ours, id, sockets);
        self.is_clogged = self.is_clogged && !unix_socket::has_been_read(ours);
        if self.is_offering() || self.is_clogged || self.has_ended {
            return Ok(());
        }
        let was_connected: bool = sockets.get(id).is_some_and(|it| it.peer_name().is_ok());
        match receive(id, PIECE, libc::MSG_PEEK, sockets) {
            Ok(next) if next.data.is_empty() => self.end(ours),
            Ok(next) => match socket::send(ours.as_raw_fd(), &next.data, AT_ONCE) {
                Ok(len) => self.offered = len,
                Err(_) => self.has_ended = true,
            },
            Err(Stop::Error(errno)) => return Err(errno),
            Err(Stop::Futile(_)) if was_connected => self.end(ours),
            Err(_) => self.has_ended = has_hung_up(ours),
        }
        Ok(())
    }

    /// Without `theirs`, a copy of the program's end, an unread offer stays in the pair as well.
    pub fn recall(
        &mut self,
        ours: BorrowedFd<'_>,
        theirs: Option<BorrowedFd<'_>>,
        id: SocketId,
        sockets: &mut Sockets,
    ) {
        let take = |it: BorrowedFd<'_>| {
            socket::recv(it.as_raw_fd(), &mut vec![0; self.offered], AT_ONCE).ok()
        };
        match theirs.and_then(take) {
            Some(unread) => {
                self.offered -= unread;
                self.consume(id, sockets);
            }
            None => {
                self.settle(ours, id, sockets);
                self.is_clogged = std::mem::take(&mut self.offered) > 0;
            }
        }
    }

    /// Closing empties the pair too, but raises an error first.
    fn settle(&mut self, ours: BorrowedFd<'_>, id: SocketId, sockets: &mut Sockets) {
        if !self.is_offering() || !unix_socket::has_been_read(ours) {
            return;
        }
        if events_of(ours).contains(PollFlags::POLLERR) {
            self.on_left_unread();
        }
        self.consume(id, sockets);
    }

    fn consume(&mut self, id: SocketId, sockets: &mut Sockets) {
        if self.is_offering() {
            // It has been peeked at, so it is there.
            let _ = receive(id, std::mem::take(&mut self.offered), 0, sockets);
        }
    }
}

fn receive(id: SocketId, len: usize, flags: i32, sockets: &mut Sockets) -> Result<Received, Stop> {
    let wanted = Wanted {
        len,
        flags,
        control_len: 0,
    };
    sockets.call(id, &NoRights, |it| it.receive(wanted))
}
