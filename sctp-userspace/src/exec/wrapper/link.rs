//! What the three processes tell each other.

use std::io::IoSlice;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{self, ControlMessage, MsgFlags, SockType};
use nix::unistd::Pid;

use crate::exec::stand_in;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Note {
    /// To the program: the stack is ready. To the front: the program has this id.
    Start(Pid),
    /// To the supervisor: this signal is for the program, from this process.
    Signal(i32, Pid),
    /// To the front: the program has ended with this wait status.
    Ended(i32),
    /// To the front: there is nothing more to wait for.
    Done,
}

#[derive(Debug)]
pub struct Link(OwnedFd);

impl Link {
    pub fn pair() -> Result<(Self, Self), Errno> {
        stand_in::pair(SockType::SeqPacket).map(|(one, other)| (Self(one), Self(other)))
    }

    /// The other side's end shows when it is read.
    pub fn send(&self, note: Note) {
        let numbers: [i32; 3] = match note {
            Note::Start(id) => [0, id.as_raw(), 0],
            Note::Signal(signal, sender) => [1, signal, sender.as_raw()],
            Note::Ended(status) => [2, status, 0],
            Note::Done => [3, 0, 0],
        };
        let _ = socket::send(
            self.0.as_raw_fd(),
            bytemuck::bytes_of(&numbers),
            MsgFlags::MSG_NOSIGNAL,
        );
    }

    /// `EPIPE` when the other side has gone. Unless it `waits`, `EAGAIN` when there is no note.
    pub fn receive(&self, waits: bool) -> Result<Note, Errno> {
        let mut numbers: [i32; 3] = [0; 3];
        let flags: MsgFlags = if waits {
            MsgFlags::empty()
        } else {
            MsgFlags::MSG_DONTWAIT
        };
        let len = socket::recv(
            self.0.as_raw_fd(),
            bytemuck::bytes_of_mut(&mut numbers),
            flags,
        );
        match (len, numbers) {
            // It has gone without reading all of ours. Its own are still there.
            (Err(Errno::ECONNRESET | Errno::EINTR), _) => self.receive(waits),
            (Err(errno), _) => Err(errno),
            (Ok(0), _) => Err(Errno::EPIPE),
            (_, [0, id, _]) => Ok(Note::Start(Pid::from_raw(id))),
            (_, [1, signal, sender]) => Ok(Note::Signal(signal, Pid::from_raw(sender))),
            (_, [2, status, _]) => Ok(Note::Ended(status)),
            _ => Ok(Note::Done),
        }
    }

    pub fn send_descriptor(&self, file: BorrowedFd<'_>) -> Result<(), Errno> {
        let rights = [ControlMessage::ScmRights(&[file.as_raw_fd()])];
        socket::sendmsg::<()>(
            self.0.as_raw_fd(),
            &[IoSlice::new(&[0])],
            &rights,
            MsgFlags::MSG_NOSIGNAL,
            None,
        )
        .map(drop)
    }
}

impl AsFd for Link {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
