//! A socket that a program has moved to a descriptor that the filter does not watch, such as its
//! standard input.
//!
//! There the program gets one end of a Unix socket pair, and the supervisor carries the bytes.

mod inbound;
mod outbound;

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::sync::Arc;

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{self, MsgFlags, Shutdown, SockType};

use self::inbound::Inbound;
use self::outbound::Outbound;
use super::descriptors::Cookie;
use super::stand_in;
use super::thread::Thread;
use crate::posix::stack::Rights;
use crate::posix::{SocketId, Sockets};

const AT_ONCE: MsgFlags = MsgFlags::MSG_DONTWAIT.union(MsgFlags::MSG_NOSIGNAL);
const PIECE: usize = 64 << 10;
const MAX_PLACES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// Each write is a message. Reading it is not possible, or the socket's messages would go there.
    Output,
    /// A read of any size loses nothing, but writes may be joined.
    Both,
}

/// Nothing that a relay does takes a right.
pub struct NoRights;

impl Rights for NoRights {
    fn may_bind(&self, _: u16) -> bool {
        false
    }

    fn is_administrator(&self) -> bool {
        false
    }
}

#[derive(Debug)]
pub struct Relay {
    ours: OwnedFd,
    theirs: Option<Cookie>,
    /// Where the program was last given its end. A copy of our own would keep that open.
    places: Vec<(Arc<Thread>, RawFd)>,
    pub purpose: Use,
    inbound: Inbound,
    outbound: Outbound,
    has_failed: bool,
}

impl Relay {
    /// With the program's end.
    pub fn new(purpose: Use) -> Result<(Self, OwnedFd), Errno> {
        let (ours, theirs): (OwnedFd, OwnedFd) = stand_in::pair(match purpose {
            Use::Output => SockType::SeqPacket,
            Use::Both => SockType::Stream,
        })?;
        let mut inbound: Inbound = Inbound::default();
        if purpose == Use::Output {
            inbound.end(ours.as_fd());
        }
        let relay = Self {
            ours,
            theirs: Cookie::of(theirs.as_fd()),
            places: Vec::new(),
            purpose,
            inbound,
            outbound: Outbound::new(purpose),
            has_failed: false,
        };
        Ok((relay, theirs))
    }

    pub fn watched(&self) -> BorrowedFd<'_> {
        self.ours.as_fd()
    }

    pub fn on_given(&mut self, thread: Arc<Thread>, number: RawFd) {
        self.places.truncate(MAX_PLACES - 1);
        self.places.insert(0, (thread, number));
    }

    /// A copy of the program's end, if that is still where it was given.
    pub fn borrow(&self) -> Option<OwnedFd> {
        (self.places.iter())
            .filter(|(thread, number)| thread.has_socket(*number))
            .filter_map(|(thread, number)| thread.borrow(*number).ok())
            .find(|it| Cookie::of(it.as_fd()) == self.theirs)
    }

    pub fn is_reading(&self) -> bool {
        !self.inbound.has_ended()
    }

    /// Whether it has failed, or the program has closed it and all that it wrote has been sent.
    pub fn is_finished(&self) -> bool {
        self.has_failed
            || (self.outbound.has_ended() && !self.is_reading() && has_hung_up(self.watched()))
    }

    pub fn outbound(&self) -> &Outbound {
        &self.outbound
    }

    /// Sends what the program has written. Returns whether it has just shut its end down for writing.
    pub fn flush(&mut self, id: SocketId, sockets: &mut Sockets) -> bool {
        let (ours, had_ended) = (self.ours.as_fd(), self.outbound.has_ended());
        if self.outbound.pump(ours, id, sockets) == Err(Errno::ECONNRESET) {
            self.inbound.on_left_unread();
        }
        // A `close` does not end the socket's other descriptors.
        let is_open = || !has_hung_up(ours) || self.borrow().is_some();
        !had_ended && self.outbound.has_met_end() && is_open()
    }

    /// Gives the program the next message. Only one relay of a socket may do that.
    pub fn feed(&mut self, id: SocketId, sockets: &mut Sockets) {
        if let Err(errno) = self.inbound.pump(self.ours.as_fd(), id, sockets) {
            self.fail(errno, sockets);
        }
    }

    /// Takes back what the program has not read here, since it reads the socket itself.
    pub fn recall(&mut self, id: SocketId, sockets: &mut Sockets) {
        if self.inbound.is_offering() {
            let theirs: Option<OwnedFd> = self.borrow();
            let theirs: Option<BorrowedFd<'_>> = theirs.as_ref().map(AsFd::as_fd);
            self.inbound.recall(self.ours.as_fd(), theirs, id, sockets);
        }
    }

    /// Closing our end with a byte unread gives the program `ECONNRESET`.
    fn fail(&mut self, errno: Errno, sockets: &mut Sockets) {
        self.has_failed = true;
        let send_byte = |it: OwnedFd| socket::send(it.as_raw_fd(), &[0], AT_ONCE);
        if !matches!(
            self.borrow().map(send_byte),
            Some(Ok(_) | Err(Errno::EAGAIN))
        ) {
            sockets.warnings().warn(format_args!(
                "an association has ended with {errno:?}, and the program may see only an end of file"
            ));
        }
    }
}

fn events_of(end: BorrowedFd<'_>) -> PollFlags {
    let mut watched = [PollFd::new(end, PollFlags::empty())];
    let _ = poll(&mut watched, PollTimeout::ZERO);
    watched[0].revents().unwrap_or(PollFlags::empty())
}

fn has_hung_up(end: BorrowedFd<'_>) -> bool {
    events_of(end).contains(PollFlags::POLLHUP)
}

/// It fails only for a program that has closed its end.
fn shut(end: BorrowedFd<'_>, how: Shutdown) {
    let _ = socket::shutdown(end.as_raw_fd(), how);
}
