//! Starting the three processes, so that whoever started the first takes it for the program.

mod child;
mod front;
mod link;
mod preload;
mod program;

use std::os::fd::OwnedFd;
use std::process::ExitCode;

use anyhow::{Context, Result};
use nix::sys::signal::{SigSet, SigmaskHow, Signal};
use nix::unistd::{Pid, getpid};

pub use self::child::{Child, Starting};
use self::link::Link;
use self::program::Signals;
pub use self::program::{Program, Wishes};
use super::kernel::process;

/// The exit status when sctpx itself fails, as with env(1).
pub const OWN_FAILURE: u8 = 125;

/// Returns in the front and in the supervisor, which runs `supervise` first. There must be no
/// other thread yet.
pub fn run(program: Program, supervise: impl FnOnce(Starting) -> Result<()>) -> Result<ExitCode> {
    let inherited: Vec<OwnedFd> = process::take_inherited();
    // From here on no signal is lost, and none ends the front or the supervisor by itself.
    let signals = Signals {
        mask: SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?,
        ignores_children: process::set_ignored(Signal::SIGCHLD, false),
    };
    let (front_end, supervisor_end): (Link, Link) = Link::pair()?;
    let front: Pid = getpid();
    nix::sys::prctl::set_child_subreaper(true)?;
    if let Some(supervisor) = process::fork().context("cannot start the supervisor")? {
        drop((supervisor_end, inherited));
        return front::run(supervisor, &front_end);
    }
    drop(front_end);
    // Daemons then stay its descendants, which it may trace under Yama and can wait for.
    nix::sys::prctl::set_child_subreaper(true)?;
    let (program_end, own_end): (Link, Link) = Link::pair()?;
    let Some(id) = process::fork().context("cannot start the program")? else {
        drop((own_end, supervisor_end));
        return Ok(program.become_it(&program_end, signals));
    };
    drop((program_end, inherited));
    // As the kernel's stack would, it runs on when the terminal stops or interrupts the program.
    // A session of its own would have a scheduling group of its own, which makes each call slower.
    nix::unistd::setpgid(Pid::from_raw(0), Pid::from_raw(0))?;
    release_streams(false);
    let starting = Starting {
        id,
        ranges: program.ranges,
        link: own_end,
        front: (front, supervisor_end),
    };
    supervise(starting).map(|()| ExitCode::SUCCESS)
}

/// A pipe ends only when all its writers have closed it, and must not wait for us.
fn release_streams(errors_too: bool) {
    let Ok(nothing) = std::fs::File::options()
        .read(true)
        .write(true)
        .open("/dev/null")
    else {
        return;
    };
    let _ = nix::unistd::dup2_stdin(&nothing);
    let _ = nix::unistd::dup2_stdout(&nothing);
    let is_pipe = |it: nix::sys::stat::FileStat| it.st_mode & libc::S_IFMT == libc::S_IFIFO;
    if errors_too && nix::sys::stat::fstat(std::io::stderr()).is_ok_and(is_pipe) {
        let _ = nix::unistd::dup2_stderr(&nothing);
    }
}
