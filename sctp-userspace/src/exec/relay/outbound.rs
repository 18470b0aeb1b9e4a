//! What the program writes to a relay.

use std::os::fd::{AsRawFd, BorrowedFd, RawFd};

use bytes::{Buf, Bytes};
use nix::errno::Errno;
use nix::sys::socket::{self, MsgFlags, Shutdown};

use super::{AT_ONCE, NoRights, PIECE, Use, has_hung_up, shut};
use crate::exec::kernel::unix_socket;
use crate::posix::{Call, Outgoing, SocketId, Sockets, Stop};

#[derive(Debug)]
pub struct Outbound {
    purpose: Use,
    /// What has been taken from the pair, and has yet to find room in the socket.
    waiting: Bytes,
    carried: u64,
    has_ended: bool,
    is_refused: bool,
}

impl Outbound {
    pub fn new(purpose: Use) -> Self {
        Self {
            purpose,
            waiting: Bytes::new(),
            carried: 0,
            has_ended: false,
            is_refused: false,
        }
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Whether it was the program that ended it.
    pub fn has_met_end(&self) -> bool {
        self.has_ended && !self.is_refused
    }

    /// After a [`pump`](Self::pump): whether writes wait for room in the socket.
    pub fn is_behind(&self) -> bool {
        !self.has_ended && !self.waiting.is_empty()
    }

    /// The bytes that the socket has taken.
    pub fn carried(&self) -> u64 {
        self.carried
    }

    /// `ECONNRESET` only reports that the program has closed its end with data unread.
    pub fn pump(
        &mut self,
        ours: BorrowedFd<'_>,
        id: SocketId,
        sockets: &mut Sockets,
    ) -> Result<(), Errno> {
        let mut outcome: Result<(), Errno> = Ok(());
        while !self.has_ended {
            if !self.waiting.is_empty() {
                match sockets.call(id, &NoRights, |it| self.send(it)) {
                    Ok(()) => {}
                    Err(Stop::Wait) => break,
                    Err(_) => {
                        (self.has_ended, self.is_refused) = (true, true);
                        shut(ours, Shutdown::Read);
                    }
                }
                continue;
            }
            match self.take(ours) {
                Ok(bytes) if bytes.is_empty() => self.has_ended = true,
                Ok(bytes) => self.waiting = bytes,
                Err(Errno::ECONNRESET) => outcome = Err(Errno::ECONNRESET),
                Err(_) => break,
            }
        }
        outcome
    }

    /// The write has succeeded, so one that is too long for a message goes in several.
    fn send(&mut self, call: &mut Call<'_>) -> Result<(), Stop> {
        let mut len: usize = self.waiting.len();
        loop {
            let mut outgoing: Outgoing = Outgoing::new(None, Vec::new(), len);
            match call.send(&mut outgoing, &mut || Ok(self.waiting.slice(..len))) {
                Ok(_) => break,
                Err(Stop::Error(Errno::EMSGSIZE)) if len > 1 => len = len.div_ceil(2),
                // A reader must hear of it.
                Err(Stop::Error(
                    errno @ (Errno::ECONNRESET | Errno::ECONNABORTED | Errno::ETIMEDOUT),
                )) => {
                    call.put_back(errno);
                    return Err(errno.into());
                }
                Err(stop) => return Err(stop),
            }
        }
        self.waiting.advance(len);
        self.carried += len as u64;
        Ok(())
    }

    /// What the program has written. It is empty at the end.
    fn take(&self, ours: BorrowedFd<'_>) -> Result<Bytes, Errno> {
        let len: usize = match self.purpose {
            Use::Output => next_write_len(ours)?,
            Use::Both => PIECE,
        };
        let mut bytes: Vec<u8> = vec![0; len];
        let len: usize = socket::recv(ours.as_raw_fd(), &mut bytes, AT_ONCE)?;
        bytes.truncate(len);
        Ok(bytes.into_boxed_slice().into())
    }
}

/// Skips empty writes, which SCTP cannot carry.
fn next_write_len(ours: BorrowedFd<'_>) -> Result<usize, Errno> {
    let (end, peek): (RawFd, MsgFlags) =
        (ours.as_raw_fd(), MsgFlags::MSG_PEEK | MsgFlags::MSG_TRUNC);
    loop {
        let len: usize = socket::recv(end, &mut [], AT_ONCE | peek)?;
        if len > 0 || (has_hung_up(ours) && unix_socket::unread(ours) == 0) {
            return Ok(len);
        }
        socket::recv(end, &mut [], AT_ONCE)?;
    }
}
