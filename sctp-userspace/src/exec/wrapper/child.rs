//! The program and its descendants, as the supervisor sees them.

use std::os::fd::{AsFd, BorrowedFd};

use anyhow::Result;
use nix::errno::Errno;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::unistd::{Pid, getpid, getppid};

use super::link::{Link, Note};
use super::release_streams;
use crate::exec::kernel::process;
use crate::exec::kernel::seccomp::Listener;
use crate::exec::numbers::Ranges;
use crate::exec::thread::status_field;

/// A program that waits for the stack to be ready.
pub struct Starting {
    pub(super) id: Pid,
    pub ranges: Ranges,
    pub(super) link: Link,
    pub(super) front: (Pid, Link),
}

impl Starting {
    /// `None` if the program could not be prepared. It has said why.
    pub fn start(self) -> Result<Option<(Child, Listener)>> {
        // Each of the program's sockets takes a few of ours.
        let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
        let raise = |limit: u64| setrlimit(Resource::RLIMIT_NOFILE, limit, limit);
        let _ = raise(hard.saturating_mul(4)).or_else(|_| raise(hard));
        // The waits of a batch are shorter than the usual slack.
        let _ = nix::sys::prctl::set_timerslack(1000);
        // A daemon must not keep a file system busy through us.
        let _ = std::env::set_current_dir("/");
        let heard: SigSet = Signal::SIGCHLD | Signal::SIGTERM;
        let signals = SignalFd::with_flags(&heard, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?;
        self.link.send(Note::Start(self.id));
        let Some(listener) = process::receive_descriptor(self.link.as_fd()) else {
            return Ok(None);
        };
        self.front.1.send(Note::Start(self.id));
        let child = Child {
            program: Some(self.id),
            front: self.front.0,
            link: self.front.1,
            is_front_waiting: true,
            signals,
            has_descendants: true,
            is_told_to_end: false,
        };
        Ok(Some((child, Listener::adopt(listener))))
    }
}

pub struct Child {
    /// Until it has ended.
    program: Option<Pid>,
    front: Pid,
    link: Link,
    is_front_waiting: bool,
    signals: SignalFd,
    has_descendants: bool,
    is_told_to_end: bool,
}

impl Child {
    /// These are readable when [`catch_up`](Self::catch_up) may have work.
    pub fn watched(&self) -> [BorrowedFd<'_>; 2] {
        [self.signals.as_fd(), self.link.as_fd()]
    }

    pub fn has_descendants(&self) -> bool {
        self.has_descendants
    }

    /// `SIGTERM` counts only when no program is left that could need its sockets to end well.
    pub fn is_told_to_end(&self) -> bool {
        self.is_told_to_end
    }

    pub fn catch_up(&mut self) {
        while let Ok(Some(signal)) = self.signals.read_signal() {
            self.is_told_to_end |=
                signal.ssi_signo as i32 == libc::SIGTERM && !self.has_descendants;
        }
        self.hear_front();
        loop {
            match process::next_child_event() {
                Ok(Some((id, status))) if Some(id) == self.program => self.on_program(status),
                Ok(Some(_)) => {}
                Ok(None) => break,
                Err(_) => return self.has_descendants = false,
            }
        }
        // What it has left behind is a daemon.
        if self.program.is_none() {
            self.dismiss_front();
        }
    }

    /// Lets the front end, while we go on.
    pub fn dismiss_front(&mut self) {
        if std::mem::take(&mut self.is_front_waiting) {
            release_streams(true);
            self.link.send(Note::Done);
        }
    }

    fn hear_front(&mut self) {
        while self.is_front_waiting {
            match self.link.receive(false) {
                // A signal that the program has sent to its own group has reached it already.
                Ok(Note::Signal(signal, sender)) if !is_descendant(sender) => {
                    self.signal_program(signal)
                }
                Ok(_) => {}
                Err(Errno::EAGAIN) => return,
                Err(_) => {
                    // The one signal that the front cannot pass on itself.
                    self.signal_program(libc::SIGKILL);
                    self.dismiss_front();
                }
            }
        }
    }

    fn signal_program(&self, signal: i32) {
        if let Some(program) = self.program {
            let _ = process::signal(program, signal);
        }
    }

    /// The front stops and goes on with the program, for the shell's job control.
    fn on_program(&mut self, status: i32) {
        let is_stopped: bool = libc::WIFSTOPPED(status);
        if getppid() == self.front {
            let _ = process::signal(
                self.front,
                if is_stopped {
                    libc::SIGSTOP
                } else {
                    libc::SIGCONT
                },
            );
        }
        if !is_stopped && !libc::WIFCONTINUED(status) {
            self.program = None;
            self.link.send(Note::Ended(status));
        }
    }
}

fn is_descendant(id: Pid) -> bool {
    const MAX_DEPTH: usize = 64;
    let parent = |&id: &Pid| Some(Pid::from_raw(status_field(id, "PPid:")?.parse().ok()?));
    std::iter::successors(parent(&id), parent)
        .take(MAX_DEPTH)
        .any(|it| it == getpid())
}
