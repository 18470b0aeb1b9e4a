//! `shutdown` and `close`, and the timers that end an association.

use std::time::Duration;

use nix::errno::Errno;

use super::queue::ReceiveQueue;
use super::{Phase, Socket, Style};
use crate::posix::association::Association;
use crate::posix::context::Context;
use crate::posix::{AssocId, Call};
use crate::protocol;
use crate::time::Timestamp;

/// T5-shutdown-guard, in multiples of `rto-max` (RFC 9260 section 9.2).
const GUARD: u32 = 5;

impl Socket {
    pub(in crate::posix) fn is_closed(&self) -> bool {
        self.status.phase() == Phase::Closed
    }

    pub(in crate::posix) fn is_finished(&self) -> bool {
        self.is_closed() && self.associations.is_empty()
    }

    /// How long the last `close` waits for the shutdown, if it does.
    pub fn linger(&self) -> Option<Duration> {
        let waits: bool = self.style == Style::OneToOne && self.associations.count() > 0;
        self.values.linger().filter(|it| waits && !it.is_zero())
    }

    /// Data that was never read has the peer get an ABORT, as with TCP.
    pub(in crate::posix) fn close(&mut self, context: &mut Context) {
        let aborts: bool =
            self.queue.has_messages() || self.values.linger() == Some(Duration::ZERO);
        self.status.close();
        self.queue = ReceiveQueue::default();
        self.on_options_changed();
        for id in self.associations.ids() {
            let association: &mut Association = &mut self.associations[id];
            association.discard_incoming();
            if association.has_ended() {
                self.associations.unlist(id);
                self.forget_if_done(id, context);
                continue;
            }
            if aborts {
                association.with(|it| it.abort(&[]));
            } else {
                association.shutdown();
            }
            self.guard(id, context);
            context.touched.push(id);
        }
    }

    /// A peer that never opens its window must not keep a closed socket's data here for ever.
    fn guard(&mut self, id: AssocId, context: &mut Context) {
        let span: Duration = GUARD * self.associations[id].settings().rto_max;
        context.directory.set_timer(id, Some(context.now + span));
    }

    pub(in crate::posix) fn review_autoclose(&mut self, id: AssocId, context: &mut Context) {
        let association: &Association = &self.associations[id];
        let idle: Duration = association.preferences.autoclose;
        let at: Option<Timestamp> = (!idle.is_zero()).then(|| association.last_active() + idle);
        context.directory.set_timer(id, at);
    }

    pub(in crate::posix) fn on_timer(&mut self, id: AssocId, context: &mut Context) {
        let is_closed: bool = self.is_closed();
        let association: &mut Association = &mut self.associations[id];
        if is_closed && association.has_made_progress() {
            self.guard(id, context);
        } else if is_closed {
            association.with(|it| it.abort(b"the program has gone"));
        } else if association.last_active() + association.preferences.autoclose <= context.now {
            association.with(protocol::Association::shutdown);
        } else {
            self.review_autoclose(id, context);
        }
    }
}

impl Call<'_> {
    pub fn shutdown(&mut self, how: i32) -> Result<(), Errno> {
        let (reading, writing): (bool, bool) = match how {
            libc::SHUT_RD => (true, false),
            libc::SHUT_WR => (false, true),
            libc::SHUT_RDWR => (true, true),
            _ => return Err(Errno::EINVAL),
        };
        let socket: &mut Socket = self.socket;
        if socket.is_listening() && reading {
            socket.status.on_refused_shutdown();
            return Err(Errno::EOPNOTSUPP);
        } else if socket.is_listening() {
            return Ok(());
        }
        // Linux acts on it even where it answers with an error.
        let was_connected: bool = socket.status.is_connected();
        socket.status.end(reading, writing);
        let first: Option<AssocId> = socket.associations.listed().next();
        if let Some(id) = first.filter(|_| writing && socket.style == Style::OneToOne) {
            socket.status.begin_closing();
            socket.associations[id].shutdown();
        }
        was_connected.then_some(()).ok_or(Errno::ENOTCONN)
    }
}
