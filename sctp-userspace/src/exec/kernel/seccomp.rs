//! Receiving and answering the calls that the filter has picked; see seccomp_unotify(2).

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::time::Duration;

use libc::c_long;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::unistd::Pid;

/// The kernel turns this into `EINTR` or a new try, as the signal's handler says. It may be given
/// only to a thread that has a signal to handle.
const ERESTARTSYS: i32 = 512;
/// `SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP`
const SYNC_WAKE_UP: libc::c_ulong = 1;

/// Names one call, until that is answered or its thread is killed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallId(u64);

#[derive(Clone, Copy, Debug)]
pub struct Syscall {
    pub id: CallId,
    pub thread: Pid,
    pub number: c_long,
    pub arguments: [u64; 6],
}

impl Syscall {
    pub fn int(&self, index: usize) -> i32 {
        self.arguments[index] as i32
    }

    pub fn carries_one_message(&self) -> bool {
        matches!(
            self.number,
            libc::SYS_read
                | libc::SYS_readv
                | libc::SYS_recvfrom
                | libc::SYS_recvmsg
                | libc::SYS_write
                | libc::SYS_writev
                | libc::SYS_sendto
                | libc::SYS_sendmsg
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply {
    Value(i64),
    Error(Errno),
    /// A signal has come first.
    Restart,
    /// The kernel is to make the call itself.
    Continue,
}

impl From<Errno> for Reply {
    fn from(errno: Errno) -> Self {
        Self::Error(errno)
    }
}

#[derive(Debug)]
pub struct Listener(OwnedFd);

impl Listener {
    /// Puts this thread and all that it starts under `filter`.
    ///
    /// No signal withdraws a call once we have received it, or a message could be lost or sent twice.
    pub fn install(filter: &[libc::sock_filter]) -> Result<Self, Errno> {
        let program = libc::sock_fprog {
            len: filter.len() as u16,
            filter: filter.as_ptr().cast_mut(),
        };
        let flags: libc::c_ulong = libc::SECCOMP_FILTER_FLAG_NEW_LISTENER
            | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
            | libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
        let mode: libc::c_uint = libc::SECCOMP_SET_MODE_FILTER;
        // SAFETY: the kernel only reads `program`, and with these flags returns a new descriptor.
        unsafe { super::own(libc::syscall(libc::SYS_seccomp, mode, flags, &program)) }.map(Self)
    }

    /// Takes over what another process has installed.
    pub fn adopt(descriptor: OwnedFd) -> Self {
        // SAFETY: the argument is a number. Before Linux 6.6 this fails, and calls are only slower.
        unsafe {
            libc::ioctl(
                descriptor.as_raw_fd(),
                libc::SECCOMP_IOCTL_NOTIF_SET_FLAGS,
                SYNC_WAKE_UP,
            )
        };
        Self(descriptor)
    }

    /// Returns whether a call has come within `time`, or none ever will.
    pub fn await_call(&self, time: Duration) -> bool {
        let mut watched = [PollFd::new(self.0.as_fd(), PollFlags::POLLIN)];
        ppoll(&mut watched, Some(time.into()), None) != Ok(0)
    }

    /// This waits unless the descriptor was readable. `None` if the call has been withdrawn since.
    pub fn receive(&self) -> Option<Syscall> {
        // SAFETY: it is made of numbers alone.
        let mut call: libc::seccomp_notif = unsafe { std::mem::zeroed() };
        self.control(libc::SECCOMP_IOCTL_NOTIF_RECV, &mut call)
            .ok()?;
        Some(Syscall {
            id: CallId(call.id),
            thread: Pid::from_raw(call.pid as i32),
            number: call.data.nr.into(),
            arguments: call.data.args,
        })
    }

    /// A caller that has been killed needs no answer.
    pub fn reply(&self, call: CallId, reply: Reply) {
        let (val, error, flags): (i64, i32, u32) = match reply {
            Reply::Value(value) => (value, 0, 0),
            Reply::Error(errno) => (0, -(errno as i32), 0),
            Reply::Restart => (0, -ERESTARTSYS, 0),
            Reply::Continue => (0, 0, libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32),
        };
        let mut response = libc::seccomp_notif_resp {
            id: call.0,
            val,
            error,
            flags,
        };
        let _ = self.control(libc::SECCOMP_IOCTL_NOTIF_SEND, &mut response);
    }

    /// Whether the caller still waits. Only then does its thread's number mean that thread.
    pub fn is_waiting(&self, call: CallId) -> bool {
        (self.control(libc::SECCOMP_IOCTL_NOTIF_ID_VALID, &mut { call.0 })).is_ok()
    }

    /// Gives the caller a copy of `file` as `number`, in place of whatever it had there.
    pub fn install_file(
        &self,
        call: CallId,
        file: BorrowedFd<'_>,
        number: RawFd,
        closes_on_exec: bool,
    ) -> Result<(), Errno> {
        let mut request = libc::seccomp_notif_addfd {
            id: call.0,
            flags: libc::SECCOMP_ADDFD_FLAG_SETFD as u32,
            srcfd: file.as_raw_fd() as u32,
            newfd: number as u32,
            newfd_flags: if closes_on_exec {
                libc::O_CLOEXEC as u32
            } else {
                0
            },
        };
        self.control(libc::SECCOMP_IOCTL_NOTIF_ADDFD, &mut request)
    }

    /// `T` is the structure of that request.
    fn control<T>(&self, request: libc::Ioctl, argument: &mut T) -> Result<(), Errno> {
        loop {
            // SAFETY: each caller above passes the structure that its request takes.
            match Errno::result(unsafe {
                libc::ioctl(self.0.as_raw_fd(), request, &raw mut *argument)
            }) {
                Err(Errno::EINTR) => {}
                outcome => return outcome.map(drop),
            }
        }
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
