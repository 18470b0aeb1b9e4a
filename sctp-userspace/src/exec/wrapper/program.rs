//! The last steps before the program starts.

use std::ffi::{CString, OsString};
use std::io::{self, ErrorKind, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, anyhow, ensure};
use nix::errno::Errno;
use nix::sys::resource::{Resource, getrlimit};
use nix::sys::signal::{SigSet, Signal};
use nix::unistd::{self, Uid, User};

use super::link::{Link, Note};
use super::{OWN_FAILURE, preload};
use crate::exec::kernel::seccomp::Listener;
use crate::exec::kernel::{filter, process};
use crate::exec::numbers::Ranges;
use crate::printable::printable;

/// As a shell has them.
const NOT_EXECUTABLE: u8 = 126;
const NOT_FOUND: u8 = 127;
/// systemd names the process that these features are meant for.
const OWN_ID_VARIABLES: [&str; 2] = ["LISTEN_PID", "WATCHDOG_PID"];

/// How sctpx was started, and so how the program is to be.
#[derive(Clone, Copy, Debug)]
pub struct Signals {
    pub mask: SigSet,
    pub ignores_children: bool,
}

/// How the user wants the program run.
#[derive(Clone, Copy, Debug)]
pub struct Wishes<'a> {
    pub user: Option<&'a str>,
    pub allows_io_uring: bool,
    pub preloads: bool,
}

pub struct Program {
    command: Command,
    user: Option<User>,
    filter: Vec<libc::sock_filter>,
    pub(super) ranges: Ranges,
    preloads: bool,
    /// The variables that name this process.
    own_id_variables: Vec<&'static str>,
}

impl Program {
    pub fn new(words: Vec<OsString>, wishes: Wishes<'_>) -> Result<Self> {
        let mut command: Command = Command::new(words.first().context("name a program to run")?);
        command.args(&words[1..]);
        ensure!(
            std::fs::read_link("/proc/self").is_ok_and(|it| *it == *std::process::id().to_string()),
            "`sctpx exec` needs the /proc of its own PID namespace: mount one, as `unshare --mount-proc` does"
        );
        let (soft, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
        let ranges: Ranges = Ranges::for_limit(soft, hard);
        let names_us =
            |name: &&str| std::env::var(name).is_ok_and(|it| it == std::process::id().to_string());
        Ok(Self {
            command,
            user: wishes.user.map(find_user).transpose()?,
            filter: filter::build(ranges, wishes.allows_io_uring)
                .context("`sctpx exec` needs an x86-64 or ARM64 machine")?,
            ranges,
            preloads: wishes.preloads,
            own_id_variables: OWN_ID_VARIABLES.into_iter().filter(names_us).collect(),
        })
    }

    /// Waits for the supervisor, and then replaces this process. Returns only after a failure.
    pub(super) fn become_it(mut self, supervisor: &Link, signals: Signals) -> ExitCode {
        // Otherwise the supervisor has failed, and says why.
        if !matches!(supervisor.receive(true), Ok(Note::Start(_))) {
            return OWN_FAILURE.into();
        }
        let (text, status): (String, u8) = match self.prepare(supervisor, signals) {
            Err(error) => (format!("{error:#}"), OWN_FAILURE),
            Ok(()) => {
                if self.preloads {
                    preload::add_to(&self.command, self.ranges);
                }
                let error: io::Error = self.command.exec();
                let name = self.command.get_program().display();
                match error.kind() {
                    ErrorKind::NotFound => (
                        format!("cannot find {name}: check its name, or give its path"),
                        NOT_FOUND,
                    ),
                    _ => (format!("cannot run {name}: {error}"), NOT_EXECUTABLE),
                }
            }
        };
        let _ = writeln!(io::stderr(), "sctpx: {}", printable(&text));
        status.into()
    }

    fn prepare(&mut self, supervisor: &Link, signals: Signals) -> Result<()> {
        for name in &self.own_id_variables {
            process::set_variable(name, std::process::id().to_string());
        }
        if let Some(user) = &self.user {
            let cure = || format!("cannot become {}: `--user` needs root", user.name);
            become_user(user).with_context(cure)?;
            process::set_variable("USER", &user.name);
            process::set_variable("LOGNAME", &user.name);
            process::set_variable("HOME", &user.dir);
        }
        // The supervisor writes to the program's memory, which must never be a setuid program's.
        nix::sys::prctl::set_no_new_privs()?;
        ensure!(
            !self.ranges.contains(supervisor.as_fd().as_raw_fd()),
            "too many descriptors are open: close some, or raise the limit with `ulimit -n`"
        );
        let listener: Listener = Listener::install(&self.filter).map_err(|errno| match errno {
            Errno::EINVAL | Errno::ENOSYS => anyhow!("`sctpx exec` needs Linux 5.19 or later, with seccomp"),
            Errno::EBUSY => anyhow!("this process has a seccomp supervisor already: run the program without a second `sctpx exec`"),
            errno => anyhow!("cannot install the seccomp filter: {errno}"),
        })?;
        supervisor.send_descriptor(listener.as_fd())?;
        process::set_ignored(Signal::SIGCHLD, signals.ignores_children);
        process::pass_sigpipe_on(&mut self.command);
        Ok(signals.mask.thread_set_mask()?)
    }
}

fn find_user(name: &str) -> Result<User> {
    let by_number = || User::from_uid(Uid::from_raw(name.parse().ok()?)).ok()?;
    let found: Option<User> = User::from_name(name).ok().flatten().or_else(by_number);
    found.with_context(|| {
        format!("there is no user {name:?}: give a name or number that `getent passwd` lists")
    })
}

fn become_user(user: &User) -> Result<()> {
    if [unistd::getuid(), unistd::geteuid()] != [user.uid; 2] {
        unistd::initgroups(&CString::new(user.name.as_str())?, user.gid)?;
        unistd::setresgid(user.gid, user.gid, user.gid)?;
        unistd::setresuid(user.uid, user.uid, user.uid)?;
    }
    Ok(process::drop_ambient_capabilities()?)
}
