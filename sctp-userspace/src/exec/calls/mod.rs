//! The program's system calls: copying their arguments in, and their results out.
//!
//! Each argument is copied once, and only the copy is checked and used.

mod buffers;
mod descriptor;
mod options;
mod receive;
mod send;

use std::os::fd::RawFd;
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;

use self::receive::Receiving;
use self::send::Sending;
use super::batch::SharedMemories;
use super::descriptors::{Borrowed, Descriptors};
use super::kernel::filter::DUP2;
use super::kernel::seccomp::{Listener, Reply, Syscall};
use super::numbers::Numbers;
use super::relay::Use;
use super::thread::{Thread, Threads};
use crate::posix::{Call, Handshake, SocketId, Sockets, Stop};

/// All that answering a call takes.
pub struct Services {
    pub listener: Listener,
    pub sockets: Sockets,
    pub descriptors: Descriptors,
    pub threads: Threads,
    pub numbers: Numbers,
    pub memories: SharedMemories,
}

/// A call on one of our sockets.
#[derive(Debug)]
pub struct Caller {
    pub syscall: Syscall,
    pub thread: Arc<Thread>,
    pub socket: SocketId,
    /// Only `close` lets go of it before it is answered.
    pub descriptor: Option<Borrowed>,
    /// We have woken it to give it a descriptor, so its state no longer tells of signals.
    pub was_disturbed: bool,
    /// How many calls it has made on this descriptor directly before.
    pub streak: u32,
}

impl Caller {
    fn is_nonblocking(&self) -> bool {
        self.descriptor
            .as_ref()
            .is_some_and(Borrowed::is_nonblocking)
    }
}

/// What is left to do of a call that may have to wait.
#[derive(Debug)]
pub enum Operation {
    Accept,
    /// With the call's result, should the handshake succeed.
    Connect(Handshake, i64),
    Send(Box<Sending>),
    Receive(Box<Receiving>),
    /// The last `close`, under `SO_LINGER`.
    Linger(Duration),
}

pub enum Step {
    Reply(Reply),
    Attempt(Operation),
}

/// Why a call waits no longer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Impatience {
    /// It does not wait at all, or its time is up.
    Timeout,
    /// `Reply::Restart` is allowed only if it `may_restart`.
    Signal { may_restart: bool },
}

impl Operation {
    /// `None` is for ever.
    pub fn patience(&self, caller: &Caller, sockets: &Sockets) -> Option<Duration> {
        let (socket, flags) = (sockets.get(caller.socket), self.flags());
        match self {
            Self::Linger(time) => Some(*time),
            _ if flags & libc::MSG_DONTWAIT != 0 || caller.is_nonblocking() => Some(Duration::ZERO),
            Self::Accept | Self::Receive(_) => socket?.receive_timeout(),
            Self::Connect(..) | Self::Send(_) => socket?.send_timeout(),
        }
    }

    fn flags(&self) -> i32 {
        match self {
            Self::Send(it) => it.flags,
            Self::Receive(it) => it.flags,
            _ => 0,
        }
    }

    /// What has been done so far is reported, if there is any.
    pub fn give_up(&self, why: Impatience) -> Reply {
        let done: Option<i64> = match self {
            Self::Linger(_) => return Reply::Continue,
            Self::Send(it) => it.done(),
            Self::Receive(it) => it.done(),
            Self::Accept | Self::Connect(..) => None,
        };
        match (done, why) {
            (Some(value), _) => Reply::Value(value),
            (_, Impatience::Signal { may_restart: true }) => Reply::Restart,
            (_, Impatience::Signal { .. }) => Errno::EINTR.into(),
            _ if matches!(self, Self::Connect(..)) => Errno::EINPROGRESS.into(),
            _ => Errno::EAGAIN.into(),
        }
    }
}

impl Services {
    /// Finds the socket that a call is about. For any other call, this has the reply.
    pub fn identify(&mut self, syscall: Syscall) -> Result<Caller, Reply> {
        match syscall.number {
            libc::SYS_socket => Err(self.socket(&syscall).unwrap_or_else(Reply::from)),
            libc::SYS_io_uring_setup => {
                let what: &str =
                    "io_uring for SCTP, and refuses it unless given `--allow-io-uring`";
                Err(self.sockets.warnings().lack(what, Errno::ENOSYS).into())
            }
            // It is only taken so that no descriptor is kept across it.
            libc::SYS_close_range => Err(Reply::Continue),
            libc::SYS_splice => self
                .caller(syscall, syscall.int(0))
                .or_else(|_| self.caller(syscall, syscall.int(2))),
            _ => self.caller(syscall, syscall.int(0)),
        }
    }

    fn caller(&mut self, syscall: Syscall, number: RawFd) -> Result<Caller, Reply> {
        let (thread, end) =
            self.threads
                .borrow_socket(syscall.thread, number)
                .map_err(|errno| match errno {
                    // It may be one of ours, which the kernel must not be left to use.
                    Errno::EMFILE | Errno::ENFILE | Errno::ENOMEM
                        if syscall.number != libc::SYS_close =>
                    {
                        Errno::ENOMEM.into()
                    }
                    Errno::EACCES | Errno::EPERM => {
                        self.warn_of_tracing();
                        Reply::Continue
                    }
                    _ => Reply::Continue,
                })?;
        let Some(descriptor) = self.descriptors.identify(end) else {
            self.threads.forget_socket(syscall.thread, number);
            return Err(Reply::Continue);
        };
        Ok(Caller {
            syscall,
            thread,
            socket: descriptor.socket,
            descriptor: Some(descriptor),
            was_disturbed: false,
            streak: 0,
        })
    }

    fn warn_of_tracing(&mut self) {
        self.sockets.warnings().warn(
            "the kernel does not let sctpx look into the program, so that can have no SCTP sockets: \
             run `sctpx exec` as root, or with CAP_SYS_PTRACE",
        );
    }

    /// Copies the arguments, and does all that never waits.
    pub fn begin(&mut self, caller: &mut Caller) -> Result<Step, Errno> {
        let (syscall, thread): (Syscall, Arc<Thread>) = (caller.syscall, caller.thread.clone());
        let relay: Option<Use> = caller.descriptor.as_ref().and_then(|it| it.relay);
        if relay.is_some_and(|it| is_left_to_relay(it, &syscall)) {
            return Ok(Step::Reply(Reply::Continue));
        }
        let has_header: bool = matches!(syscall.number, libc::SYS_sendmsg | libc::SYS_recvmsg);
        thread.begin_call(has_header.then_some(syscall.arguments[1]), caller.streak);
        let address = || buffers::read_name(&thread, syscall.arguments[1], syscall.int(2));
        match syscall.number {
            libc::SYS_read
            | libc::SYS_readv
            | libc::SYS_preadv2
            | libc::SYS_recvfrom
            | libc::SYS_recvmsg
            | libc::SYS_recvmmsg => {
                let step: Step = Receiving::begin(&syscall, &thread)?;
                if syscall.number == libc::SYS_recvmmsg {
                    self.call(caller, |it| it.check_error())?;
                }
                return Ok(step);
            }
            libc::SYS_write
            | libc::SYS_writev
            | libc::SYS_pwritev2
            | libc::SYS_sendto
            | libc::SYS_sendmsg
            | libc::SYS_sendmmsg => return Sending::begin(&syscall, &thread),
            libc::SYS_accept4 if syscall.int(3) & !descriptor::NEW_FLAGS != 0 => {
                return Err(Errno::EINVAL);
            }
            libc::SYS_accept | libc::SYS_accept4 => return Ok(Step::Attempt(Operation::Accept)),
            libc::SYS_connect => {
                let name: Vec<u8> = address()?;
                let handshake: Handshake = self.call(caller, |it| it.connect(&name))?;
                return Ok(self.await_handshake(caller, handshake, 0));
            }
            libc::SYS_setsockopt => return self.set_option(caller),
            libc::SYS_getsockopt => return self.get_option(caller),
            libc::SYS_close => return Ok(self.close(caller)),
            libc::SYS_dup | DUP2 | libc::SYS_dup3 | libc::SYS_fcntl => {
                return self.duplicate(caller).map(Step::Reply);
            }
            libc::SYS_bind => address().and_then(|name| self.call(caller, |it| it.bind(&name)))?,
            libc::SYS_listen => {
                self.call(caller, |it| it.listen(syscall.int(1)))?;
                self.renew(caller);
                self.fill_gap(caller);
            }
            libc::SYS_shutdown => {
                let how: i32 = syscall.int(1);
                let ends_writes: bool = [libc::SHUT_WR, libc::SHUT_RDWR].contains(&how);
                if ends_writes && !self.descriptors.flush(caller.socket, &mut self.sockets) {
                    self.descriptors.shut_down_later(caller.socket, how);
                } else {
                    self.call(caller, |it| it.shutdown(how))?;
                }
            }
            libc::SYS_getsockname | libc::SYS_getpeername => {
                let socket = self.sockets.get(caller.socket).ok_or(Errno::EBADF)?;
                let is_own: bool = syscall.number == libc::SYS_getsockname;
                let name: Vec<u8> = if is_own {
                    socket.local_name()
                } else {
                    socket.peer_name()?
                };
                buffers::write_name(&thread, syscall.arguments[1], syscall.arguments[2], &name)?;
            }
            libc::SYS_ioctl => {
                let len: i32 = self.call(caller, |it| it.next_len())? as i32;
                if syscall.int(1) != libc::FIONREAD as i32 {
                    return Err(Errno::ENOTTY);
                }
                thread.write(&[(syscall.arguments[2], &len.to_ne_bytes())])?;
            }
            // Programs then copy by themselves.
            _ => {
                return Err(self
                    .sockets
                    .warnings()
                    .lack("sendfile and splice", Errno::EINVAL));
            }
        }
        Ok(Step::Reply(Reply::Value(0)))
    }

    /// Does as much as can be done now.
    pub fn attempt(
        &mut self,
        caller: &mut Caller,
        operation: &mut Operation,
    ) -> Result<Reply, Stop> {
        match operation {
            Operation::Accept => self.accept(caller),
            Operation::Connect(handshake, result) => {
                handshake.outcome().ok_or(Stop::Wait)??;
                Ok(Reply::Value(*result))
            }
            Operation::Send(_) if !self.descriptors.flush(caller.socket, &mut self.sockets) => {
                Err(Stop::Wait)
            }
            Operation::Send(sending) => sending.attempt(caller, self),
            Operation::Receive(receiving) => {
                self.descriptors.recall(caller.socket, &mut self.sockets);
                receiving.attempt(caller, self)
            }
            Operation::Linger(_) if self.sockets.get(caller.socket).is_some() => Err(Stop::Wait),
            Operation::Linger(_) => Ok(Reply::Continue),
        }
    }

    fn call<T, E: From<Errno>>(
        &mut self,
        caller: &Caller,
        act: impl FnOnce(&mut Call<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        self.sockets.call(caller.socket, &*caller.thread, act)
    }

    fn await_handshake(&mut self, caller: &mut Caller, handshake: Handshake, result: i64) -> Step {
        self.renew(caller);
        Step::Attempt(Operation::Connect(handshake, result))
    }
}

/// A relay carries plain data by itself. What has come for it is already in its pair.
fn is_left_to_relay(purpose: Use, syscall: &Syscall) -> bool {
    match syscall.number {
        libc::SYS_getsockopt
        | libc::SYS_setsockopt
        | libc::SYS_getsockname
        | libc::SYS_getpeername => false,
        libc::SYS_sendmsg | libc::SYS_sendmmsg => false,
        libc::SYS_shutdown | libc::SYS_recvfrom | libc::SYS_recvmsg | libc::SYS_recvmmsg => {
            purpose == Use::Both
        }
        _ => true,
    }
}
