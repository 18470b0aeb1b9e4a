//! Files and pipes that Ctrl-C ends early, so that there is still a report.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, ErrorKind, IsTerminal, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};

use crate::analyzer::Source;
use crate::cli::terminal::printable;

/// The same key stops tcpdump, which then writes out what it has buffered.
const GRACE: Duration = Duration::from_secs(1);

/// Holds SIGINT and SIGTERM back for as long as it lives.
pub struct Interruption {
    signals: SignalFd,
    came: Cell<Option<Instant>>,
}

struct Input<'a> {
    file: File,
    grace: Duration,
    interruption: &'a Interruption,
}

impl Interruption {
    pub fn catch() -> io::Result<Self> {
        Self::set().thread_block()?;
        let flags: SfdFlags = SfdFlags::SFD_NONBLOCK | SfdFlags::SFD_CLOEXEC;
        Ok(Self {
            signals: SignalFd::with_flags(&Self::set(), flags)?,
            came: Cell::new(None),
        })
    }

    /// `-` is standard input.
    pub fn source<'a>(&'a self, path: &'a Path) -> Source<'a> {
        let is_stdin: bool = path == Path::new("-");
        Source {
            name: name(path),
            is_file: !is_stdin && fs::metadata(path).is_ok_and(|it| it.is_file()),
            open: Box::new(move || {
                let file: File = if is_stdin {
                    io::stdin().as_fd().try_clone_to_owned()?.into()
                } else {
                    // Or a FIFO without a writer would not be interrupted.
                    (File::options().read(true).custom_flags(libc::O_NONBLOCK)).open(path)?
                };
                if file.is_terminal() {
                    let cure: &str = "it is a terminal; pipe a capture in, or name a file";
                    return Err(io::Error::other(cure));
                }
                let is_file: bool = file.metadata()?.is_file();
                Ok(Box::new(Input {
                    file,
                    grace: if is_file { Duration::ZERO } else { GRACE },
                    interruption: self,
                }))
            }),
        }
    }

    fn set() -> SigSet {
        SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM])
    }

    fn note_signals(&self) {
        while let Ok(Some(_)) = self.signals.read_signal() {
            self.came.set(self.came.get().or(Some(Instant::now())));
        }
    }
}

impl Drop for Interruption {
    fn drop(&mut self) {
        // One that came as the pipe closed would end the process before its report.
        self.note_signals();
        let _ = Self::set().thread_unblock();
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let came: Option<Instant> = self.interruption.came.get();
            let left: Option<Duration> = came.map(|it| self.grace.saturating_sub(it.elapsed()));
            if left.is_some_and(|it| it.is_zero()) {
                return Err(io::Error::new(ErrorKind::ConnectionAborted, "interrupted"));
            }
            let timeout: PollTimeout = left.map(|it| it.as_millis() as u16 + 1).into();
            let mut waited: [PollFd<'_>; 2] =
                [self.file.as_fd(), self.interruption.signals.as_fd()]
                    .map(|it| PollFd::new(it, PollFlags::POLLIN));
            match poll(&mut waited, timeout) {
                Ok(_) | Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
            }
            let [is_ready, is_signalled]: [bool; 2] = waited.map(|it| it.any() == Some(true));
            if is_signalled {
                self.interruption.note_signals();
            }
            if is_ready {
                match self.file.read(buffer) {
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                    outcome => return outcome,
                }
            }
        }
    }
}

pub fn name(path: &Path) -> String {
    if path == Path::new("-") {
        return "standard input".to_owned();
    }
    printable(&path.to_string_lossy())
}
