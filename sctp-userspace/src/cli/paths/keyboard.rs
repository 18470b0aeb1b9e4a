//! Lets `q` end `--watch`.
//!
//! That needs the terminal to pass each key on at once, and its mode to be put back on every way
//! out. A thread of its own does both, so that a slow process or terminal delays neither.

use std::io::{self, IsTerminal, Stdin};
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, MutexGuard};

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SigSet, Signal, raise};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::termios::{LocalFlags, SetArg, SpecialCharacterIndices, Termios};
use nix::sys::termios::{tcgetattr, tcsetattr};
use nix::unistd::{getpgrp, read, tcgetpgrp};

use crate::mutex::lock;

/// Those that end or stop the process.
const SIGNALS: [Signal; 8] = [
    Signal::SIGHUP,
    Signal::SIGINT,
    Signal::SIGQUIT,
    Signal::SIGTERM,
    Signal::SIGTSTP,
    Signal::SIGALRM,
    Signal::SIGUSR1,
    Signal::SIGUSR2,
];
/// No signal tells a running job that it has been brought to the foreground.
const LOOK_EVERY_MS: u16 = 200;

/// Listens for `q` until it is dropped.
pub struct Keyboard(Arc<Mutex<Mode>>);

#[derive(Default)]
struct Mode {
    /// The terminal's own, while ours is in force.
    original: Option<Termios>,
    is_done: bool,
}

impl Keyboard {
    /// `None` unless input and output are both a terminal: in a pipeline the keys may be a
    /// pager's. The process must have no other thread yet, or that could take a signal.
    pub fn listen() -> io::Result<Option<Self>> {
        if !io::stdin().is_terminal() || !io::stdout().is_terminal() {
            return Ok(None);
        }
        let caught: SigSet = SigSet::from_iter(SIGNALS);
        let flags: SfdFlags = SfdFlags::SFD_NONBLOCK | SfdFlags::SFD_CLOEXEC;
        let signals: SignalFd = SignalFd::with_flags(&caught, flags)?;
        caught.thread_block()?;
        let mode: Arc<Mutex<Mode>> = Arc::default();
        let keyboard: Self = Self(mode.clone());
        std::thread::Builder::new().spawn(move || watch(&mode, &signals))?;
        Ok(Some(keyboard))
    }

    /// Whether `q` would be heard now.
    pub fn is_heard(&self) -> bool {
        is_foreground()
    }
}

impl Drop for Keyboard {
    fn drop(&mut self) {
        let mut mode: MutexGuard<'_, Mode> = lock(&self.0);
        mode.restore();
        mode.is_done = true;
    }
}

impl Mode {
    /// Returns whether keys can be read. A shell resets the mode when a job stops, so this looks
    /// at the terminal each time.
    fn enter(&mut self) -> bool {
        if self.is_done || !is_foreground() {
            return false;
        }
        let Ok(present) = tcgetattr(io::stdin()) else {
            return false;
        };
        let mut wanted: Termios = present.clone();
        (wanted.local_flags).remove(LocalFlags::ICANON | LocalFlags::ECHO);
        // A read then never waits, even if another process took the key.
        wanted.control_chars[SpecialCharacterIndices::VMIN as usize] = 0;
        wanted.control_chars[SpecialCharacterIndices::VTIME as usize] = 0;
        if wanted == present {
            return true;
        }
        self.original = Some(present);
        tcsetattr(io::stdin(), SetArg::TCSANOW, &wanted).is_ok()
    }

    /// In the background, the terminal's mode is another job's.
    fn restore(&mut self) {
        if let Some(original) = self.original.take()
            && is_foreground()
        {
            // It fails only once the terminal has gone.
            let _ = tcsetattr(io::stdin(), SetArg::TCSANOW, &original);
        }
    }
}

fn is_foreground() -> bool {
    tcgetpgrp(io::stdin()) == Ok(getpgrp())
}

fn watch(mode: &Mutex<Mode>, signals: &SignalFd) -> ! {
    let input: Stdin = io::stdin();
    loop {
        let count: usize = if lock(mode).enter() { 2 } else { 1 };
        let mut sources: [PollFd<'_>; 2] =
            [signals.as_fd(), input.as_fd()].map(|it| PollFd::new(it, PollFlags::POLLIN));
        let _ = poll(&mut sources[..count], LOOK_EVERY_MS);
        let mut mode: MutexGuard<'_, Mode> = lock(mode);
        if let Ok(Some(caught)) = signals.read_signal() {
            mode.restore();
            let _ = Signal::try_from(caught.ssi_signo as i32).and_then(take_effect);
        } else if sources[1].any() == Some(true) && mode.enter() && has_typed_q(&input) {
            mode.restore();
            std::process::exit(0);
        }
    }
}

fn has_typed_q(input: &Stdin) -> bool {
    // The terminal's answer to a function key starts with an escape, and F2's ends in `Q`.
    let mut keys: [u8; 64] = [0; 64];
    let len: usize = read(input, &mut keys).unwrap_or(0);
    let mut typed = keys[..len].iter().take_while(|&&it| it != 0x1b);
    typed.any(|it| it.eq_ignore_ascii_case(&b'q'))
}

/// Returns if the signal is ignored, or once the process is continued after it.
fn take_effect(signal: Signal) -> nix::Result<()> {
    raise(signal)?;
    SigSet::from(signal).thread_unblock()?;
    SigSet::from(signal).thread_block()
}
