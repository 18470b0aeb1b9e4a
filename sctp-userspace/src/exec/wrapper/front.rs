//! The process that the user started. It passes signals on, and ends as the program did.

use std::os::fd::AsFd;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::{SigSet, Signal, kill};
use nix::sys::signalfd::{SfdFlags, SignalFd, siginfo};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Pid, getpid, getsid};

use super::link::{Link, Note};
use super::{OWN_FAILURE, release_streams};
use crate::exec::kernel::process;

/// How long a program that has lost its supervisor may take to end by itself.
const GRACE: Duration = Duration::from_secs(2);

pub fn run(supervisor: Pid, link: &Link) -> Result<ExitCode> {
    release_streams(false);
    let signals = SignalFd::with_flags(
        &SigSet::all(),
        SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK,
    )?;
    let (mut program, mut ended): (Option<Pid>, Option<i32>) = (None, None);
    loop {
        let mut watched =
            [signals.as_fd(), link.as_fd()].map(|it| PollFd::new(it, PollFlags::POLLIN));
        // Being stopped and continued interrupts it.
        let _ = poll(&mut watched, PollTimeout::NONE);
        while let Some(signal) = signals.read_signal()? {
            let number: i32 = signal.ssi_signo as i32;
            match ended {
                // The user will not wait for the last data. The supervisor still sends it.
                Some(status) if [libc::SIGINT, libc::SIGTERM].contains(&number) => {
                    return Ok(end_as(status));
                }
                None if is_for_program(&signal, supervisor) => {
                    link.send(Note::Signal(number, Pid::from_raw(signal.ssi_pid as i32)));
                }
                _ => {}
            }
        }
        match (link.receive(false), ended) {
            (Ok(Note::Start(id)), _) => program = Some(id),
            (Ok(Note::Ended(status)), _) => ended = Some(status),
            (Err(Errno::EAGAIN), _) => {}
            (Ok(_), status) => return Ok(status.map_or(OWN_FAILURE.into(), end_as)),
            (Err(_), _) => {
                // Its ports and its XDP hook are free only once it has gone.
                let fate: Result<WaitStatus, Errno> = waitpid(supervisor, None);
                return match (ended, program) {
                    (Some(status), _) => Ok(end_as(status)),
                    (None, None) if matches!(fate, Ok(WaitStatus::Exited(..))) => {
                        Ok(OWN_FAILURE.into())
                    }
                    (None, program) => {
                        program.inspect(|&it| end_orphan(it));
                        bail!("the supervisor has died, and the program's SCTP sockets with it")
                    }
                };
            }
        }
    }
}

/// What the terminal sends goes to the program too, except a hang-up for the session's leader.
fn is_for_program(signal: &siginfo, supervisor: Pid) -> bool {
    let number: i32 = signal.ssi_signo as i32;
    match signal.ssi_code {
        _ if number == libc::SIGCHLD || signal.ssi_pid as i32 == supervisor.as_raw() => false,
        libc::SI_KERNEL => {
            number == libc::SIGALRM || (number == libc::SIGHUP && getsid(None) == Ok(getpid()))
        }
        _ => true,
    }
}

/// The program has become our child, so its id is still its own.
fn end_orphan(program: Pid) {
    let has_ended = || waitpid(program, Some(WaitPidFlag::WNOHANG)) != Ok(WaitStatus::StillAlive);
    for signal in [Signal::SIGTERM, Signal::SIGKILL] {
        let start: Instant = Instant::now();
        if has_ended() || kill(program, signal).is_err() {
            return;
        }
        while start.elapsed() < GRACE && !has_ended() {
            std::thread::sleep(GRACE / 100);
        }
    }
}

fn end_as(status: i32) -> ExitCode {
    if !libc::WIFSIGNALED(status) {
        return (libc::WEXITSTATUS(status) as u8).into();
    }
    let number: i32 = libc::WTERMSIG(status);
    if let Ok(signal) = Signal::try_from(number) {
        // Our own core would overwrite the program's.
        let _ = setrlimit(Resource::RLIMIT_CORE, 0, 0);
        let _ = nix::sys::prctl::set_dumpable(false);
        process::set_ignored(signal, false);
        let _ = SigSet::from(signal).thread_unblock();
        let _ = kill(getpid(), signal);
    }
    (128 + number as u8).into()
}
