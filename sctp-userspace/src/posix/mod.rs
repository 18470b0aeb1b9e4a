//! Linux's SCTP sockets (RFC 6458), as a state machine that does no I/O and never waits.
//!
//! Each call either has its answer or says [`Stop::Wait`]. The caller repeats such a call when
//! [`Sockets::take_changed`] names its socket.

pub mod abi;
mod association;
mod context;
#[cfg(any(test, feature = "internals"))]
mod loopback;
mod options;
mod ports;
#[cfg(any(test, feature = "internals"))]
pub mod script;
mod socket;
pub mod stack;
#[cfg(test)]
mod tests;
mod warnings;

use std::collections::BTreeSet;

use foldhash::HashMap;
use nix::errno::Errno;

pub use self::association::Handshake;
use self::association::{Association, News};
use self::context::Context;
pub use self::options::{Answer, Question};
use self::socket::Socket;
pub use self::socket::{Envelope, Outgoing, Readiness, Received, SendTerms, Sent, Style, Wanted};
use self::stack::{Defaults, Rights, Stack};
pub use self::warnings::Warnings;
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SocketId(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortId(pub u64);

/// `sctp_assoc_t`
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AssocId(pub i32);

/// The numbers that stand for several associations (RFC 6458 section 7.2).
impl AssocId {
    const FUTURE: Self = Self(0);
    const CURRENT: Self = Self(1);
    const ALL: Self = Self(2);
}

/// Why a call has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Error(Errno),
    Wait,
    /// Waiting would be in vain. A caller that would wait gets this error, and others `EAGAIN`.
    Futile(Errno),
}

impl From<Errno> for Stop {
    fn from(errno: Errno) -> Self {
        Self::Error(errno)
    }
}

/// All the sockets of the programs under one supervisor.
pub struct Sockets {
    /// One that is closed stays until its associations have ended.
    sockets: HashMap<SocketId, Socket>,
    context: Context,
    made: u64,
    changed: BTreeSet<SocketId>,
    news: Vec<News>,
}

/// One socket, for the length of a call.
pub struct Call<'a> {
    socket: &'a mut Socket,
    context: &'a mut Context,
    rights: &'a dyn Rights,
}

impl Sockets {
    pub fn new(stack: Box<dyn Stack>, defaults: Defaults) -> Self {
        Self {
            sockets: HashMap::default(),
            context: Context::new(stack, defaults),
            made: 0,
            changed: BTreeSet::new(),
            news: Vec::new(),
        }
    }

    pub fn create(&mut self, style: Style, is_ipv6: bool) -> SocketId {
        let id: SocketId = self.next_id();
        let socket: Socket = Socket::new(id, style, is_ipv6, &self.context.defaults);
        self.insert(socket)
    }

    /// Makes a call on a socket. `EBADF` if that has been closed.
    pub fn call<T, E: From<Errno>>(
        &mut self,
        id: SocketId,
        rights: &dyn Rights,
        act: impl FnOnce(&mut Call<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let socket: Option<&mut Socket> = self.sockets.get_mut(&id);
        let socket: &mut Socket = socket.filter(|it| !it.is_closed()).ok_or(Errno::EBADF)?;
        let context: &mut Context = &mut self.context;
        let outcome: Result<T, E> = act(&mut Call {
            socket,
            context,
            rights,
        });
        self.finish_call(id);
        outcome
    }

    /// Whether [`accept`](Self::accept) would succeed.
    pub fn check_accept(&self, listener: SocketId) -> Result<(), Stop> {
        let socket: &Socket = self.sockets.get(&listener).ok_or(Errno::EBADF)?;
        socket.next_to_accept().map(drop)
    }

    /// Makes the socket for the oldest association of a listener.
    pub fn accept(&mut self, listener: SocketId) -> Result<SocketId, Stop> {
        let socket: &Socket = self.sockets.get(&listener).ok_or(Errno::EBADF)?;
        let association: AssocId = socket.next_to_accept()?;
        Ok(self.split(listener, association, Style::OneToOne))
    }

    /// RFC 6458 section 9.2.
    pub fn peel_off(&mut self, id: SocketId, association: AssocId) -> Result<SocketId, Errno> {
        let socket: &Socket = self.sockets.get(&id).ok_or(Errno::EBADF)?;
        if socket.style() != Style::OneToMany || socket.find(association).is_none() {
            return Err(Errno::EINVAL);
        }
        Ok(self.split(id, association, Style::PeeledOff))
    }

    /// The socket's last descriptor has gone.
    pub fn close(&mut self, id: SocketId) {
        if let Some(socket) = self.sockets.get_mut(&id) {
            socket.close(&mut self.context);
            self.finish_call(id);
        }
    }

    /// `None` once the socket is closed and its associations have ended.
    pub fn get(&self, id: SocketId) -> Option<&Socket> {
        self.sockets.get(&id)
    }

    pub fn readiness(&mut self, id: SocketId) -> Option<Readiness> {
        self.sockets.get_mut(&id).map(Socket::readiness)
    }

    pub fn is_empty(&self) -> bool {
        self.sockets.is_empty()
    }

    /// The bytes that peers have yet to acknowledge.
    pub fn unacknowledged(&self) -> u64 {
        self.sockets.values().map(Socket::unacknowledged).sum()
    }

    pub fn port_numbers(&self) -> BTreeSet<u16> {
        self.sockets.values().map(Socket::port_number).collect()
    }

    /// Associations may have arrived.
    pub fn on_port(&mut self, port: PortId) {
        loop {
            let id: AssocId = self.context.directory.vacant_id();
            let Some((listener, handle)) = self.context.ports.accept(port, id) else {
                return;
            };
            if let Some(socket) = self.sockets.get_mut(&listener) {
                let preferences = socket.preferences().clone();
                let association = Association::new(handle, preferences, self.context.now);
                socket.adopt(id, association, &mut self.context);
                self.on_association(id);
            }
        }
    }

    pub fn on_association(&mut self, id: AssocId) {
        if let Some(owner) = self.context.directory.owner(id)
            && let Some(socket) = self.sockets.get_mut(&owner)
        {
            socket.catch_up(id, &mut self.news, &mut self.context);
            self.tidy(owner);
        }
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        self.context.directory.deadline()
    }

    /// Moves the clock, and runs the timers.
    pub fn advance(&mut self, now: Timestamp) {
        self.context.now = now;
        while let Some((owner, id)) = self.context.directory.pop_expired(now) {
            if let Some(socket) = self.sockets.get_mut(&owner) {
                socket.on_timer(id, &mut self.context);
            }
        }
    }

    /// A socket that may have another readiness, or an answer for a call that waits.
    pub fn take_changed(&mut self) -> Option<SocketId> {
        self.changed.pop_first()
    }

    /// Each call counts as a change, even one that only finds that it must wait on.
    pub fn forget_change(&mut self, id: SocketId) {
        self.changed.remove(&id);
    }

    pub fn warnings(&mut self) -> &mut Warnings {
        &mut self.context.warnings
    }

    fn next_id(&mut self) -> SocketId {
        self.made += 1;
        SocketId(self.made)
    }

    fn insert(&mut self, socket: Socket) -> SocketId {
        let id: SocketId = socket.id();
        self.sockets.insert(id, socket);
        self.changed.insert(id);
        id
    }

    /// The socket `from` exists, and has the association.
    fn split(&mut self, from: SocketId, association: AssocId, style: Style) -> SocketId {
        let id: SocketId = self.next_id();
        if let Some(socket) = self.sockets.get_mut(&from) {
            let new: Socket = socket.split(id, style, association, &mut self.context);
            self.insert(new);
            self.tidy(from);
        }
        id
    }

    fn finish_call(&mut self, id: SocketId) {
        while let Some(association) = self.context.touched.pop() {
            self.on_association(association);
        }
        self.tidy(id);
        while let Some(port) = self.context.new_listeners.pop() {
            self.on_port(port);
        }
    }

    fn tidy(&mut self, id: SocketId) {
        self.changed.insert(id);
        let Some(socket) = self.sockets.get_mut(&id) else {
            return;
        };
        if socket.is_finished() {
            socket.unbind(&mut self.context);
            self.sockets.remove(&id);
        } else {
            socket.review_share(&mut self.context);
        }
    }
}
