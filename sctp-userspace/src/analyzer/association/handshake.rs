//! How far a handshake got.

use std::time::Duration;

use super::Role;
use crate::analyzer::capture::Moment;
use crate::analyzer::finding::{Event, Step};
use crate::wire::Chunk;

/// A step that is sent only once counts as unanswered after this.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Handshake {
    initiator: Option<Role>,
    inits: u32,
    init_acks: u32,
    cookie_echoes: u32,
    latest: Moment,
    /// ICMP has said why it goes no further.
    is_explained: bool,
    is_complete: bool,
}

impl Handshake {
    pub fn hear(&mut self, role: Role, chunk: &Chunk<'_>, at: Moment) {
        let (count, initiator): (&mut u32, Role) = match chunk {
            Chunk::Init(_) => (&mut self.inits, role),
            Chunk::InitAck(_) => (&mut self.init_acks, role.peer()),
            Chunk::CookieEcho(_) => (&mut self.cookie_echoes, role),
            _ => return self.is_complete = true,
        };
        *count = count.saturating_add(1);
        self.initiator.get_or_insert(initiator);
        self.latest = at;
    }

    pub fn explain(&mut self) {
        self.is_explained = true;
    }

    /// The capture holds its COOKIE ACK.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    pub fn initiator(&self) -> Option<Role> {
        self.initiator
    }

    pub fn latest(&self) -> Moment {
        self.latest
    }

    /// Why it had not completed by the end of the capture.
    pub fn failure(&self, end: Moment) -> Option<Event> {
        let (step, attempts): (Step, u32) = match (self.inits, self.init_acks, self.cookie_echoes) {
            // The capture may hold only one direction.
            (_, 0, 1) | (0, _, 0) => return None,
            (_, _, echoes @ 1..) => (Step::CookieEcho, echoes),
            (_, acks @ 1.., 0) => (Step::InitAck, acks),
            (inits, 0, 0) => (Step::Init, inits),
        };
        let has_failed: bool = attempts > 1 || end.since(self.latest) > PATIENCE;
        (has_failed && !self.is_explained).then_some(Event::NoHandshake { step, attempts })
    }
}
