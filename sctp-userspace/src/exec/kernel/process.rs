//! Making processes, and reaching into others.

use std::ffi::{CStr, OsStr};
use std::io::IoSliceMut;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::NixPath;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::resource::Resource;
use nix::sys::signal::{SigHandler, Signal};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg};
use nix::unistd::{ForkResult, Pid};

/// `PIDFD_THREAD`, of Linux 6.9.
const PIDFD_THREAD: i32 = libc::O_EXCL;

/// The child's id, or `None` in the child.
pub fn fork() -> Result<Option<Pid>, Errno> {
    if std::fs::read_dir("/proc/self/task").map_or(0, Iterator::count) != 1 {
        return Err(Errno::EDEADLK);
    }
    // SAFETY: there is no other thread, whose locks the child could find held.
    Ok(match unsafe { nix::unistd::fork() }? {
        ForkResult::Parent { child } => Some(child),
        ForkResult::Child => None,
    })
}

/// A handle on one thread, or where the kernel has none, on the process with this id.
pub fn open(id: Pid, is_thread: bool) -> Result<OwnedFd, Errno> {
    let flags: i32 = if is_thread { PIDFD_THREAD } else { 0 };
    // SAFETY: it takes numbers, and returns a new descriptor.
    unsafe { super::own(libc::syscall(libc::SYS_pidfd_open, id.as_raw(), flags)) }
}

/// Whether the process behind a handle has ended.
pub fn has_ended(process: BorrowedFd<'_>) -> bool {
    poll(
        &mut [PollFd::new(process, PollFlags::POLLIN)],
        PollTimeout::ZERO,
    ) != Ok(0)
}

/// A copy of one of its descriptors.
pub fn borrow(process: BorrowedFd<'_>, number: RawFd) -> Result<OwnedFd, Errno> {
    // SAFETY: it takes numbers, and returns a new descriptor.
    unsafe {
        super::own(libc::syscall(
            libc::SYS_pidfd_getfd,
            process.as_raw_fd(),
            number,
            0,
        ))
    }
}

/// Signal 0 only asks whether the thread is one of that process's.
pub fn signal_thread(process: Pid, thread: Pid, signal: i32) -> Result<(), Errno> {
    // SAFETY: it takes numbers alone.
    Errno::result(unsafe {
        libc::syscall(libc::SYS_tgkill, process.as_raw(), thread.as_raw(), signal)
    })
    .map(drop)
}

/// Also for the real-time signals, which have no names.
pub fn signal(process: Pid, signal: i32) -> Result<(), Errno> {
    // SAFETY: it takes numbers alone.
    Errno::result(unsafe { libc::kill(process.as_raw(), signal) }).map(drop)
}

/// A child that has ended, stopped or gone on, with its wait status.
pub fn next_child_event() -> Result<Option<(Pid, i32)>, Errno> {
    let (mut status, flags): (i32, i32) = (0, libc::WNOHANG | libc::WUNTRACED | libc::WCONTINUED);
    // SAFETY: `status` outlives the call.
    let child: i32 = Errno::result(unsafe { libc::waitpid(-1, &mut status, flags) })?;
    Ok((child != 0).then_some((Pid::from_raw(child), status)))
}

/// Lets `process` have descriptors up to `number`.
pub fn allow_descriptor(process: Pid, number: RawFd) -> Result<(), Errno> {
    let (id, resource) = (process.as_raw(), Resource::RLIMIT_NOFILE as _);
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: `limit` outlives the call.
    Errno::result(unsafe { libc::prlimit(id, resource, std::ptr::null(), &mut limit) })?;
    limit.rlim_cur = limit.rlim_cur.max(number as libc::rlim_t + 1);
    // SAFETY: as above.
    Errno::result(unsafe { libc::prlimit(id, resource, &limit, std::ptr::null_mut()) }).map(drop)
}

/// Has a signal ignored, or act as by default. Returns whether it was ignored.
pub fn set_ignored(signal: Signal, is_ignored: bool) -> bool {
    let handler: SigHandler = if is_ignored {
        SigHandler::SigIgn
    } else {
        SigHandler::SigDfl
    };
    // SAFETY: neither is a function of ours.
    let before = unsafe { nix::sys::signal::signal(signal, handler) };
    matches!(before, Ok(SigHandler::SigIgn))
}

pub fn has_file_capabilities(program: &Path) -> bool {
    let name: &CStr = c"security.capability";
    // SAFETY: both are strings, and without a buffer it only gives a length.
    let len = program.with_nix_path(|it| unsafe {
        libc::getxattr(it.as_ptr(), name.as_ptr(), std::ptr::null_mut(), 0)
    });
    len.is_ok_and(|it| it > 0)
}

/// For the child of a [`fork`] that is about to `exec`. `Command::env` would sort all variables.
pub fn set_variable(name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) {
    // SAFETY: that child has no other thread.
    unsafe { std::env::set_var(name, value) };
}

pub fn drop_ambient_capabilities() -> Result<(), Errno> {
    // SAFETY: it takes numbers alone.
    Errno::result(unsafe {
        libc::prctl(
            libc::PR_CAP_AMBIENT,
            libc::PR_CAP_AMBIENT_CLEAR_ALL,
            0_u64,
            0_u64,
            0_u64,
        )
    })
    .map(drop)
}

/// The descriptors above the standard streams that this process was started with. To be called
/// once, before it opens any of its own.
pub fn take_inherited() -> Vec<OwnedFd> {
    let entries = std::fs::read_dir("/proc/self/fd")
        .into_iter()
        .flatten()
        .flatten();
    let numbers: Vec<RawFd> = entries
        .filter_map(|it| it.file_name().to_str()?.parse().ok())
        .collect();
    // SAFETY: it takes numbers alone. What Rust opens has FD_CLOEXEC, and what is closed gives -1.
    let is_inherited =
        |&number: &RawFd| number > 2 && unsafe { libc::fcntl(number, libc::F_GETFD) } == 0;
    // SAFETY: nothing in this process knows of them.
    numbers
        .into_iter()
        .filter(is_inherited)
        .map(|it| unsafe { OwnedFd::from_raw_fd(it) })
        .collect()
}

/// The descriptor that another process has sent on `channel`. `None` if it has hung up.
pub fn receive_descriptor(channel: BorrowedFd<'_>) -> Option<OwnedFd> {
    let (mut byte, mut space) = ([0_u8], nix::cmsg_space!(RawFd));
    let mut buffers = [IoSliceMut::new(&mut byte)];
    let flags: MsgFlags = MsgFlags::MSG_CMSG_CLOEXEC;
    let message = recvmsg::<()>(channel.as_raw_fd(), &mut buffers, Some(&mut space), flags).ok()?;
    let ControlMessageOwned::ScmRights(numbers) = message.cmsgs().ok()?.next()? else {
        return None;
    };
    // SAFETY: the kernel has just made it for this process.
    Some(unsafe { OwnedFd::from_raw_fd(*numbers.first()?) })
}

static WAS_SIGPIPE_IGNORED: AtomicBool = AtomicBool::new(false);

/// Rust ignores `SIGPIPE` before `main`, so only a constructor can see what was inherited.
#[used]
#[unsafe(link_section = ".init_array")]
static NOTE_SIGPIPE: extern "C" fn() = {
    extern "C" fn note() {
        // SAFETY: it is made of numbers and a pointer that may be null, and the call only fills it.
        let handler: libc::sighandler_t = unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(libc::SIGPIPE, std::ptr::null(), &mut action);
            action.sa_sigaction
        };
        WAS_SIGPIPE_IGNORED.store(handler == libc::SIG_IGN, Ordering::Relaxed);
    }
    note
};

/// Has `command` start with `SIGPIPE` as this process did. systemd has it ignored.
pub fn pass_sigpipe_on(command: &mut std::process::Command) {
    let restore = || {
        set_ignored(Signal::SIGPIPE, WAS_SIGPIPE_IGNORED.load(Ordering::Relaxed));
        Ok(())
    };
    // SAFETY: it makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(restore) };
}
