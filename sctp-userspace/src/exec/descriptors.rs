//! Which socket each of the program's descriptors stands for, and when its last one has gone.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd};
use std::sync::Arc;

use foldhash::HashMap;
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use socket2::SockRef;

use super::kernel::unix_socket;
use super::relay::{NoRights, Relay, Use};
use super::stand_in::StandIn;
use super::thread::Thread;
use crate::posix::{SocketId, Sockets};

const EVENTS_AT_ONCE: usize = 64;
const STRAY_DATA: &str = "the program has written to an SCTP socket in a way that sctpx cannot carry, and that \
    data is lost: do not pass the socket over a Unix socket, or use it with io_uring";

/// The kernel's number for the program's end of a pair, which no other socket ever has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cookie(u64);

impl Cookie {
    pub fn of(end: BorrowedFd<'_>) -> Option<Self> {
        SockRef::from(&end).cookie().ok().map(Self)
    }
}

enum Pair {
    StandIn(StandIn),
    Relay(Relay),
}

/// A copy of one of the program's descriptors. As long as it exists, the socket stays open.
#[derive(Debug)]
pub struct Borrowed {
    pub socket: SocketId,
    pub end: OwnedFd,
    cookie: Cookie,
    pub relay: Option<Use>,
}

impl Borrowed {
    pub fn is_nonblocking(&self) -> bool {
        fcntl(&self.end, FcntlArg::F_GETFL).is_ok_and(|it| it & libc::O_NONBLOCK != 0)
    }

    pub fn set_nonblocking(&self, is_nonblocking: bool) -> Result<(), Errno> {
        let flags: OFlag = if is_nonblocking {
            OFlag::O_NONBLOCK
        } else {
            OFlag::empty()
        };
        fcntl(&self.end, FcntlArg::F_SETFL(flags)).map(drop)
    }
}

pub struct Descriptors {
    epoll: Epoll,
    pairs: HashMap<Cookie, (SocketId, Pair)>,
    by_socket: HashMap<SocketId, Vec<Cookie>>,
    /// The `how` of each `shutdown` that waits for what relays have yet to send.
    late_shutdowns: HashMap<SocketId, i32>,
}

impl Descriptors {
    pub fn new() -> Result<Self, Errno> {
        Ok(Self {
            epoll: Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?,
            pairs: HashMap::default(),
            by_socket: HashMap::default(),
            late_shutdowns: HashMap::default(),
        })
    }

    /// `None` unless it is one of ours.
    pub fn identify(&self, end: OwnedFd) -> Option<Borrowed> {
        let cookie: Cookie = Cookie::of(end.as_fd())?;
        let (socket, pair) = self.pairs.get(&cookie)?;
        Some(Borrowed {
            socket: *socket,
            end,
            cookie,
            relay: match pair {
                Pair::StandIn(_) => None,
                Pair::Relay(relay) => Some(relay.purpose),
            },
        })
    }

    pub fn is_spent(&self, borrowed: &Borrowed, sockets: &mut Sockets) -> bool {
        match (
            self.pairs.get(&borrowed.cookie),
            sockets.readiness(borrowed.socket),
        ) {
            (Some((_, Pair::StandIn(stand_in))), Some(wanted)) => stand_in.is_spent(wanted),
            _ => false,
        }
    }

    pub fn has_any(&self, socket: SocketId) -> bool {
        self.by_socket.contains_key(&socket)
    }

    /// Returns the program's end, which is yet to be given to it.
    pub fn add_stand_in(
        &mut self,
        socket: SocketId,
        made: (StandIn, OwnedFd),
    ) -> Result<Borrowed, Errno> {
        self.add(socket, Pair::StandIn(made.0), made.1)
    }

    /// The program's end of a relay for the same socket, to be given to a thread as some number.
    /// Copies share one, so that their writes stay in order and any of them can read.
    pub fn relay_for(
        &mut self,
        original: &Borrowed,
        purpose: Use,
        place: (Arc<Thread>, RawFd),
    ) -> Result<Borrowed, Errno> {
        let shared: Option<OwnedFd> = (self.relays(original.socket))
            .filter(|it| it.purpose == purpose)
            .find_map(Relay::borrow);
        let end: Borrowed = match shared.and_then(|it| self.identify(it)) {
            Some(shared) => shared,
            None => {
                let (relay, theirs): (Relay, OwnedFd) = Relay::new(purpose)?;
                self.add(original.socket, Pair::Relay(relay), theirs)?
            }
        };
        end.set_nonblocking(original.is_nonblocking())?;
        if let Some((_, Pair::Relay(relay))) = self.pairs.get_mut(&end.cookie) {
            relay.on_given(place.0, place.1);
        }
        Ok(end)
    }

    pub fn relays(&self, socket: SocketId) -> impl Iterator<Item = &Relay> {
        let cookies = self.by_socket.get(&socket).into_iter().flatten();
        cookies.filter_map(|it| match self.pairs.get(it) {
            Some((_, Pair::Relay(relay))) => Some(relay),
            _ => None,
        })
    }

    fn each_relay(&mut self, socket: SocketId, mut act: impl FnMut(Cookie, &mut Relay)) {
        for &cookie in self.by_socket.get(&socket).into_iter().flatten() {
            if let Some((_, Pair::Relay(relay))) = self.pairs.get_mut(&cookie) {
                act(cookie, relay);
            }
        }
    }

    /// Comes before the program reads a socket itself.
    pub fn recall(&mut self, socket: SocketId, sockets: &mut Sockets) {
        self.each_relay(socket, |_, relay| relay.recall(socket, sockets));
    }

    /// Comes before it sends or shuts down itself. Returns whether all earlier writes have been sent.
    pub fn flush(&mut self, socket: SocketId, sockets: &mut Sockets) -> bool {
        let (mut shuts_down, mut is_behind): (bool, bool) = (false, false);
        self.each_relay(socket, |_, relay| {
            shuts_down |= relay.flush(socket, sockets);
            is_behind |= relay.outbound().is_behind();
        });
        if shuts_down {
            self.shut_down_later(socket, libc::SHUT_WR);
        }
        if !is_behind && let Some(how) = self.late_shutdowns.remove(&socket) {
            let _ = sockets.call(socket, &NoRights, |it| it.shutdown(how));
        }
        !is_behind
    }

    /// Once a [`flush`](Self::flush) has succeeded.
    pub fn shut_down_later(&mut self, socket: SocketId, how: i32) {
        let known: &mut i32 = self.late_shutdowns.entry(socket).or_insert(how);
        *known = how.max(*known);
    }

    /// Changes whenever a relay sends.
    pub fn relayed_bytes(&self) -> u64 {
        let relays = self.by_socket.keys().flat_map(|&it| self.relays(it));
        relays.map(|it| it.outbound().carried()).sum()
    }

    fn add(&mut self, socket: SocketId, pair: Pair, theirs: OwnedFd) -> Result<Borrowed, Errno> {
        let cookie: Cookie = Cookie::of(theirs.as_fd()).ok_or(Errno::ENOSYS)?;
        // A hang-up is reported unasked.
        let (watched, flags): (Option<BorrowedFd<'_>>, EpollFlags) = match &pair {
            Pair::StandIn(it) => (it.watched(), EpollFlags::EPOLLIN | EpollFlags::EPOLLET),
            Pair::Relay(it) => (
                Some(it.watched()),
                EpollFlags::EPOLLIN | EpollFlags::EPOLLOUT | EpollFlags::EPOLLET,
            ),
        };
        let ours: BorrowedFd<'_> = watched.ok_or(Errno::EBADF)?;
        unix_socket::refuse_descriptors(ours);
        self.epoll.add(ours, EpollEvent::new(flags, cookie.0))?;
        self.pairs.insert(cookie, (socket, pair));
        self.by_socket.entry(socket).or_default().push(cookie);
        self.identify(theirs).ok_or(Errno::EBADF)
    }

    /// Closes the sockets whose last descriptor has gone, and carries what relays have.
    pub fn catch_up(&mut self, sockets: &mut Sockets) {
        let mut events = [EpollEvent::empty(); EVENTS_AT_ONCE];
        let mut count: usize = EVENTS_AT_ONCE;
        while count == EVENTS_AT_ONCE {
            count = self
                .epoll
                .wait(&mut events, EpollTimeout::ZERO)
                .unwrap_or(0);
            for event in &events[..count] {
                let cookie: Cookie = Cookie(event.data());
                match self.pairs.get(&cookie) {
                    Some((_, Pair::StandIn(stand_in))) => {
                        if stand_in.has_stray_data() {
                            sockets.warnings().warn(STRAY_DATA);
                        }
                        if event.events().contains(EpollFlags::EPOLLHUP) {
                            self.remove(cookie, sockets);
                        }
                    }
                    Some(&(socket, Pair::Relay(_))) => self.pump(socket, sockets),
                    None => {}
                }
            }
        }
    }

    /// Carries what the relays of a socket have.
    pub fn pump(&mut self, socket: SocketId, sockets: &mut Sockets) {
        self.flush(socket, sockets);
        let (mut finished, mut has_reader): (Vec<Cookie>, bool) = (Vec::new(), false);
        self.each_relay(socket, |cookie, relay| {
            if !has_reader {
                relay.feed(socket, sockets);
                has_reader = relay.is_reading();
            }
            finished.extend(relay.is_finished().then_some(cookie));
        });
        finished.into_iter().for_each(|it| self.remove(it, sockets));
    }

    /// Has the stand-ins of a socket show how ready it is.
    pub fn show(&mut self, socket: SocketId, borrowed: Option<&Borrowed>, sockets: &mut Sockets) {
        let Some(readiness) = sockets.readiness(socket) else {
            return;
        };
        for cookie in self.by_socket.get(&socket).into_iter().flatten() {
            if let Some((_, Pair::StandIn(stand_in))) = self.pairs.get_mut(cookie) {
                let theirs = borrowed
                    .filter(|it| it.cookie == *cookie)
                    .map(|it| it.end.as_fd());
                stand_in.show(readiness, theirs, |old, new| {
                    // Only a kernel that is out of memory refuses.
                    let _ = self.epoll.delete(old);
                    let _ = (self.epoll).add(new, EpollEvent::new(EpollFlags::empty(), cookie.0));
                });
            }
        }
    }

    fn remove(&mut self, cookie: Cookie, sockets: &mut Sockets) {
        let Some((socket, _)) = self.pairs.remove(&cookie) else {
            return;
        };
        let left: &mut Vec<Cookie> = self.by_socket.entry(socket).or_default();
        left.retain(|&it| it != cookie);
        if left.is_empty() {
            self.by_socket.remove(&socket);
            self.late_shutdowns.remove(&socket);
            sockets.close(socket);
        }
    }

    /// No program is left. What they have sent to others, or to nobody, is closed too.
    pub fn close_stand_ins(&mut self, sockets: &mut Sockets) {
        let stand_ins = self
            .pairs
            .iter()
            .filter(|it| matches!(it.1.1, Pair::StandIn(_)));
        for cookie in stand_ins.map(|it| *it.0).collect::<Vec<Cookie>>() {
            self.remove(cookie, sockets);
        }
    }
}

/// Readable when [`catch_up`](Descriptors::catch_up) has work.
impl AsFd for Descriptors {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.epoll.0.as_fd()
    }
}
