//! A socket that a program has moved to a descriptor that the filter does not watch, such as its
//! standard input.
//!
//! There the program gets one end of a Unix socket pair, and the supervisor carries the bytes.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use bytes::{Buf, Bytes};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{self, MsgFlags, Shutdown, SockType};

use super::stand_in;
use crate::posix::stack::Rights;
use crate::posix::{Outgoing, SocketId, Sockets, Stop, Wanted};

const AT_ONCE: MsgFlags = MsgFlags::MSG_DONTWAIT.union(MsgFlags::MSG_NOSIGNAL);
const PIECE: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// Each write is a message. Reading it is not possible, or the socket's messages would go there.
    Output,
    /// A read of any size loses nothing, but writes may be joined.
    Both,
}

/// Nothing that a relay does takes a right.
struct NoRights;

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
    pub purpose: Use,
    /// What has been taken from one side, and has yet to find room on the other.
    inbound: Bytes,
    outbound: Bytes,
    has_inbound_ended: bool,
    has_outbound_ended: bool,
}

impl Relay {
    /// With the program's end.
    pub fn new(purpose: Use) -> Result<(Self, OwnedFd), Errno> {
        let (ours, theirs): (OwnedFd, OwnedFd) = stand_in::pair(match purpose {
            Use::Output => SockType::SeqPacket,
            Use::Both => SockType::Stream,
        })?;
        let mut relay = Self {
            ours,
            purpose,
            inbound: Bytes::new(),
            outbound: Bytes::new(),
            has_inbound_ended: false,
            has_outbound_ended: false,
        };
        if purpose == Use::Output {
            relay.end_inbound();
        }
        Ok((relay, theirs))
    }

    pub fn watched(&self) -> BorrowedFd<'_> {
        self.ours.as_fd()
    }

    /// Whether the program has closed it, and all that it wrote has been sent.
    pub fn is_finished(&self) -> bool {
        self.has_outbound_ended && self.state().contains(PollFlags::POLLHUP)
    }

    /// Carries all that can be carried now.
    pub fn pump(&mut self, id: SocketId, sockets: &mut Sockets) {
        while !self.has_outbound_ended && self.send_one(id, sockets) {}
        while !self.has_inbound_ended && self.receive_one(id, sockets) {}
    }

    fn state(&self) -> PollFlags {
        let mut watched = [PollFd::new(self.ours.as_fd(), PollFlags::empty())];
        let _ = poll(&mut watched, PollTimeout::ZERO);
        watched[0].revents().unwrap_or(PollFlags::empty())
    }

    fn send_one(&mut self, id: SocketId, sockets: &mut Sockets) -> bool {
        if self.outbound.is_empty() {
            let longest: usize = sockets.get(id).map_or(PIECE, |it| it.longest_message());
            match self.take(longest) {
                Ok(bytes) => self.outbound = bytes,
                // The program has closed it with data unread. What it wrote is still there.
                Err(Errno::ECONNRESET) => return true,
                Err(_) => return false,
            }
            if self.outbound.is_empty() {
                self.on_end_of_writes(id, sockets);
                return false;
            }
        }
        let mut outgoing: Outgoing = Outgoing::new(None, Vec::new(), self.outbound.len());
        let mut fetch = || Ok(self.outbound.clone());
        match sockets.call(id, &NoRights, |it| it.send(&mut outgoing, &mut fetch)) {
            Ok(_) => self.outbound.clear(),
            Err(Stop::Wait) => return false,
            Err(_) => {
                self.has_outbound_ended = true;
                let _ = socket::shutdown(self.ours.as_raw_fd(), Shutdown::Read);
            }
        }
        true
    }

    /// What the program has written. It is empty at the end.
    fn take(&mut self, longest: usize) -> Result<Bytes, Errno> {
        let end = self.ours.as_raw_fd();
        let len: usize = match self.purpose {
            Use::Output => self.next_write_len()?,
            Use::Both => longest.min(PIECE),
        };
        let mut bytes: Vec<u8> = vec![0; len];
        let len: usize = socket::recv(end, &mut bytes, AT_ONCE)?;
        bytes.truncate(len);
        Ok(bytes.into_boxed_slice().into())
    }

    /// Skips empty writes, which SCTP cannot carry.
    fn next_write_len(&self) -> Result<usize, Errno> {
        let (end, peek) = (
            self.ours.as_raw_fd(),
            MsgFlags::MSG_PEEK | MsgFlags::MSG_TRUNC,
        );
        loop {
            let len: usize = socket::recv(end, &mut [], AT_ONCE | peek)?;
            if len > 0 || self.state().contains(PollFlags::POLLHUP) {
                return Ok(len);
            }
            socket::recv(end, &mut [], AT_ONCE)?;
        }
    }

    /// After a `close`, the socket may still have other descriptors.
    fn on_end_of_writes(&mut self, id: SocketId, sockets: &mut Sockets) {
        self.has_outbound_ended = true;
        if !self.state().contains(PollFlags::POLLHUP) {
            let _ = sockets.call(id, &NoRights, |it| it.shutdown(libc::SHUT_WR));
        }
    }

    fn receive_one(&mut self, id: SocketId, sockets: &mut Sockets) -> bool {
        if self.inbound.is_empty() {
            let wanted = Wanted {
                len: PIECE,
                ..Wanted::default()
            };
            match sockets.call(id, &NoRights, |it| it.receive(wanted)) {
                Ok(received) if !received.data.is_empty() => self.inbound = received.data,
                Err(Stop::Wait) => return false,
                _ => self.end_inbound(),
            }
        }
        match socket::send(self.ours.as_raw_fd(), &self.inbound, AT_ONCE) {
            Ok(len) => self.inbound.advance(len),
            Err(Errno::EAGAIN) => return false,
            Err(_) => self.has_inbound_ended = true,
        }
        true
    }

    fn end_inbound(&mut self) {
        self.has_inbound_ended = true;
        let _ = socket::shutdown(self.ours.as_raw_fd(), Shutdown::Write);
    }
}
