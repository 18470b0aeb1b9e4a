//! The calls that make, copy and close descriptors.

use std::fs::File;
use std::os::fd::{AsFd, OwnedFd, RawFd};

use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags};

use super::{Caller, Operation, Services, Step, buffers};
use crate::exec::descriptors::Borrowed;
use crate::exec::epoll_sets;
use crate::exec::kernel::filter::{DUP2, TYPE_MASK};
use crate::exec::kernel::seccomp::{Reply, Syscall};
use crate::exec::numbers::{MARGINS, STANDARD};
use crate::exec::relay::Use;
use crate::exec::stand_in::StandIn;
use crate::exec::thread::Thread;
use crate::posix::abi::SOL_SCTP;
use crate::posix::{AssocId, SocketId, Stop, Style};

/// What a new socket can be asked to have.
pub const NEW_FLAGS: i32 = libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK;

/// `SOCK_PACKET`
const LAST_TYPE: i32 = 10;
/// How far above a gap a socket is looked for.
const NEARBY: RawFd = 8;
const LIMIT_TOO_LOW: &str = "the program got EMFILE, since its limit on open files leaves no number for another SCTP \
    socket: raise the limit with `ulimit -n` before `sctpx exec`, and do not lower it in there";
const OUT_OF_DESCRIPTORS: &str = "the program got ENFILE, since sctpx itself is out of descriptors: raise the hard \
    limit with `ulimit -n` to four for each socket";

/// All that a new socket needs, got before it is made. Failing later would lose an association.
struct Place {
    number: RawFd,
    pair: (StandIn, OwnedFd),
}

impl Services {
    pub(super) fn socket(&mut self, syscall: &Syscall) -> Result<Reply, Errno> {
        let (kind, flags): (i32, i32) = (syscall.int(1) & TYPE_MASK, syscall.int(1) & !TYPE_MASK);
        let style: Style = match (kind, syscall.int(2)) {
            _ if flags & !NEW_FLAGS != 0 || kind > LAST_TYPE => return Err(Errno::EINVAL),
            (libc::SOCK_STREAM, _) => Style::OneToOne,
            (libc::SOCK_SEQPACKET, 0 | SOL_SCTP) => Style::OneToMany,
            (libc::SOCK_SEQPACKET | libc::SOCK_DGRAM, _) => return Err(Errno::EPROTONOSUPPORT),
            _ => return Err(Errno::ESOCKTNOSUPPORT),
        };
        let thread = self.threads.refresh(syscall.thread)?;
        match thread
            .shares_namespace("net")
            .filter(|_| thread.is_traceable())
        {
            Some(true) => {}
            Some(false) => {
                let text: &str = "a program in another network namespace gets the kernel's SCTP: run `sctpx exec` in there";
                self.sockets.warnings().warn(text);
                return Ok(Reply::Continue);
            }
            None => {
                self.warn_of_tracing();
                return Err(Errno::EACCES);
            }
        }
        let place: Place = self.prepare(&thread)?;
        let id: SocketId = self.sockets.create(style, syscall.int(0) == libc::AF_INET6);
        Ok(Reply::Value(
            self.hand_over(syscall, id, place, flags)?.into(),
        ))
    }

    pub(super) fn accept(&mut self, caller: &Caller) -> Result<Reply, Stop> {
        let syscall: &Syscall = &caller.syscall;
        self.sockets.check_accept(caller.socket)?;
        let place: Place = self.prepare(&caller.thread)?;
        let id: SocketId = self.sockets.accept(caller.socket)?;
        let [_, address, len, ..] = syscall.arguments;
        if address != 0 {
            let name: Option<Vec<u8>> = self.sockets.get(id).and_then(|it| it.last_peer_name());
            let written =
                buffers::write_name(&caller.thread, address, len, &name.unwrap_or_default());
            written.inspect_err(|_| self.sockets.close(id))?;
        }
        let flags: i32 = if syscall.number == libc::SYS_accept4 {
            syscall.int(3)
        } else {
            0
        };
        Ok(Reply::Value(
            self.hand_over(syscall, id, place, flags)?.into(),
        ))
    }

    pub(super) fn peel_off(
        &mut self,
        caller: &Caller,
        id: AssocId,
        flags: i32,
    ) -> Result<RawFd, Errno> {
        let place: Place = self.prepare(&caller.thread)?;
        let id: SocketId = self.sockets.peel_off(caller.socket, id)?;
        self.hand_over(&caller.syscall, id, place, flags)
    }

    /// Gives the caller's process the descriptor of its memory for batches.
    pub(super) fn share_memory(&mut self, caller: &Caller) -> Result<RawFd, Errno> {
        let number: RawFd = self.free_number(&caller.thread, 0)?;
        let file: File = self.memories.grant(caller.thread.process())?;
        (self.listener).install_file(caller.syscall.id, file.as_fd(), number, true)?;
        Ok(number)
    }

    fn prepare(&mut self, thread: &Thread) -> Result<Place, Errno> {
        Ok(Place {
            number: (self.free_number(thread, 0))
                .inspect_err(|_| self.sockets.warnings().warn(LIMIT_TOO_LOW))?,
            pair: StandIn::new().map_err(|_| {
                self.sockets.warnings().warn(OUT_OF_DESCRIPTORS);
                Errno::ENFILE
            })?,
        })
    }

    fn free_number(&mut self, thread: &Thread, wanted: RawFd) -> Result<RawFd, Errno> {
        let count: Option<RawFd> = (!thread.is_alone()).then(|| thread.descriptor_count());
        let is_asked_for: bool = wanted > self.numbers.ranges.low.0;
        for margin in MARGINS {
            let least: RawFd = wanted.max(count.map_or(0, |it| it.saturating_add(margin)));
            let is_open = |it: RawFd| thread.has_descriptor(it);
            let number: RawFd =
                (self.numbers).find(thread.process(), least, is_asked_for, is_open)?;
            if thread.allow_descriptor(number) {
                return Ok(number);
            }
            self.numbers.start_over();
        }
        Err(Errno::EMFILE)
    }

    /// If the program does not get it, the socket closes.
    fn hand_over(
        &mut self,
        syscall: &Syscall,
        id: SocketId,
        place: Place,
        flags: i32,
    ) -> Result<RawFd, Errno> {
        let added = self.descriptors.add_stand_in(id, place.pair);
        let theirs: Borrowed = added.inspect_err(|_| self.sockets.close(id))?;
        theirs.set_nonblocking(flags & libc::SOCK_NONBLOCK != 0)?;
        self.descriptors.show(id, Some(&theirs), &mut self.sockets);
        self.install(
            syscall,
            &theirs,
            place.number,
            flags & libc::SOCK_CLOEXEC != 0,
        )
    }

    fn install(
        &self,
        syscall: &Syscall,
        file: &Borrowed,
        number: RawFd,
        closes_on_exec: bool,
    ) -> Result<RawFd, Errno> {
        match self
            .listener
            .install_file(syscall.id, file.end.as_fd(), number, closes_on_exec)
        {
            Err(Errno::EBADF) => Err(Errno::EMFILE),
            outcome => outcome.map(|()| number),
        }
    }

    /// Linux would have given a new listener the lowest free number. iperf3 counts on that: it
    /// closes a TCP listener below its control connection, and leaves the number in its `select`.
    /// So such a gap gets a descriptor that is never ready.
    pub(super) fn fill_gap(&self, caller: &Caller) {
        let thread: &Thread = &caller.thread;
        let mut ordinary = STANDARD.end..self.numbers.ranges.low.0;
        if let Some(gap) = ordinary.find(|&it| !thread.has_descriptor(it))
            && (gap + 1..gap + NEARBY).any(|it| thread.has_socket(it))
            && thread.is_alone()
            && let Ok(idle) = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)
        {
            // Few programs need it, so this is no reason to fail.
            let _ = (self.listener).install_file(caller.syscall.id, idle.0.as_fd(), gap, true);
        }
    }

    /// A socket that tries again after a failed handshake needs a stand-in that shows no error.
    pub(super) fn renew(&mut self, caller: &mut Caller) {
        let Some(old) = caller
            .descriptor
            .as_ref()
            .filter(|it| self.descriptors.is_spent(it, &mut self.sockets))
        else {
            return;
        };
        let number: RawFd = caller.syscall.int(0);
        let renewed = StandIn::new().and_then(|pair| {
            let new: Borrowed = self.descriptors.add_stand_in(caller.socket, pair)?;
            new.set_nonblocking(old.is_nonblocking())?;
            self.install(
                &caller.syscall,
                &new,
                number,
                caller.thread.closes_on_exec(number),
            )?;
            Ok(new)
        });
        // Otherwise its calls still work, and only `poll` is wrong.
        if let Ok(new) = renewed {
            self.descriptors
                .show(caller.socket, Some(&new), &mut self.sockets);
            epoll_sets::carry_over(&caller.thread, number, old.end.as_fd(), new.end.as_fd());
            (caller.descriptor, caller.was_disturbed) = (Some(new), true);
        }
    }

    /// A copy must stay among the numbers that the filter watches, or else becomes a relay.
    pub(super) fn duplicate(&mut self, caller: &Caller) -> Result<Reply, Errno> {
        let (syscall, thread): (&Syscall, &Thread) = (&caller.syscall, &caller.thread);
        let old: &Borrowed = caller.descriptor.as_ref().ok_or(Errno::EBADF)?;
        let (wanted, closes_on_exec): (RawFd, bool) = match syscall.number {
            libc::SYS_dup => (0, false),
            DUP2 => (syscall.int(1), false),
            libc::SYS_dup3 if syscall.int(2) & !libc::O_CLOEXEC != 0 => return Err(Errno::EINVAL),
            libc::SYS_dup3 => (syscall.int(1), syscall.int(2) != 0),
            _ => (syscall.int(2), syscall.int(1) == libc::F_DUPFD_CLOEXEC),
        };
        let is_exact: bool = [DUP2, libc::SYS_dup3].contains(&syscall.number);
        if wanted < 0 || (is_exact && self.numbers.ranges.contains(wanted)) {
            return Ok(Reply::Continue);
        }
        // A program that has closed a standard stream counts on `dup` to fill that place.
        let lowest = || (wanted..STANDARD.end).find(|&it| !thread.has_descriptor(it));
        let number: RawFd = match is_exact.then_some(wanted).or_else(lowest) {
            Some(number) => return self.move_out(caller, old, number, closes_on_exec),
            None => self.free_number(thread, wanted)?,
        };
        Ok(Reply::Value(
            self.install(syscall, old, number, closes_on_exec)?.into(),
        ))
    }

    fn move_out(
        &mut self,
        caller: &Caller,
        old: &Borrowed,
        number: RawFd,
        closes_on_exec: bool,
    ) -> Result<Reply, Errno> {
        if !self
            .sockets
            .get(caller.socket)
            .is_some_and(|it| it.is_stream())
        {
            // The filter takes all but `read` and `write` on the standard streams.
            if STANDARD.contains(&number) {
                return Ok(Reply::Continue);
            }
            let what: &str = "moving a listener or a one-to-many socket to a low descriptor";
            return Err(self.sockets.warnings().lack(what, Errno::EBADF));
        }
        let is_output: bool = [libc::STDOUT_FILENO, libc::STDERR_FILENO].contains(&number)
            && [DUP2, libc::SYS_dup3].contains(&caller.syscall.number);
        let purpose: Use = if is_output { Use::Output } else { Use::Both };
        let relay: Borrowed =
            self.descriptors
                .relay_for(old, purpose, (caller.thread.clone(), number))?;
        self.listener
            .install_file(caller.syscall.id, relay.end.as_fd(), number, closes_on_exec)?;
        Ok(Reply::Value(number.into()))
    }

    /// Where the effects of a last `close` must come before it returns, the descriptor is first
    /// swapped for a harmless one. The kernel then closes that.
    pub(super) fn close(&mut self, caller: &mut Caller) -> Step {
        let number: RawFd = caller.syscall.int(0);
        self.threads.forget_socket(caller.syscall.thread, number);
        let socket = self.sockets.get(caller.socket);
        let linger = socket.and_then(|it| it.linger());
        if linger.is_some() || socket.is_some_and(|it| it.has_local_peer()) {
            let install = |it: File| {
                self.listener
                    .install_file(caller.syscall.id, it.as_fd(), number, true)
            };
            caller.was_disturbed = File::open("/dev/null").map(install).is_ok();
        }
        caller.descriptor = None;
        if caller.was_disturbed {
            self.descriptors.catch_up(&mut self.sockets);
        }
        match linger {
            Some(time) if !self.descriptors.has_any(caller.socket) => {
                Step::Attempt(Operation::Linger(time))
            }
            _ => Step::Reply(Reply::Continue),
        }
    }
}
