//! How far a socket has come, and what `poll` says of it.

use nix::errno::Errno;

use super::Style;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    /// Also while a handshake is under way, and always for a one-to-many socket that does not listen.
    #[default]
    Unconnected,
    Listening {
        backlog: u32,
    },
    /// It stays so when its association has ended.
    Connected,
    /// One side has shut down.
    Closing,
    /// The program has no descriptor of it any more.
    Closed,
}

/// What `poll` reports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Readiness {
    pub is_readable: bool,
    pub is_writable: bool,
    /// `POLLRDHUP`
    pub has_ended_reading: bool,
    /// `POLLHUP`
    pub has_hung_up: bool,
    /// `POLLERR`
    pub has_error: bool,
    /// Rises whenever there is something new to read, which is an edge for `epoll`.
    pub arrivals: u64,
}

#[derive(Debug, Default)]
pub struct Status {
    phase: Phase,
    has_ended_reading: bool,
    has_ended_writing: bool,
    can_never_listen: bool,
    /// `SO_ERROR`
    error: Option<Errno>,
}

impl Status {
    pub fn phase(&self) -> Phase {
        self.phase
    }

    pub fn is_connected(&self) -> bool {
        matches!(self.phase, Phase::Connected | Phase::Closing)
    }

    pub fn can_listen(&self) -> bool {
        !self.can_never_listen && !self.is_connected()
    }

    /// In Linux the listener goes on, but `listen` fails from then on.
    pub fn on_refused_shutdown(&mut self) {
        self.can_never_listen = true;
    }

    pub fn takes_data(&self) -> bool {
        !self.has_ended_reading
    }

    pub fn takes_notifications(&self) -> bool {
        !(self.has_ended_reading && self.has_ended_writing)
    }

    pub fn take_error(&mut self) -> Option<Errno> {
        self.error.take()
    }

    pub fn set_error(&mut self, errno: Errno) {
        self.error = Some(errno);
    }

    /// Without what depends on the queues.
    pub fn readiness(&self) -> Readiness {
        Readiness {
            has_ended_reading: self.has_ended_reading,
            has_hung_up: self.has_ended_reading && self.has_ended_writing,
            has_error: self.error.is_some(),
            ..Readiness::default()
        }
    }

    /// That of a socket that takes one of this one's associations.
    pub fn inherited(&self, has_ended: bool) -> Self {
        Self {
            phase: if has_ended {
                Phase::Unconnected
            } else {
                Phase::Connected
            },
            has_ended_reading: self.has_ended_reading || has_ended,
            has_ended_writing: self.has_ended_writing,
            can_never_listen: true,
            error: None,
        }
    }

    /// No backlog ends the listening.
    pub fn listen(&mut self, backlog: u32) {
        self.phase = match backlog {
            0 => Phase::Unconnected,
            _ => Phase::Listening { backlog },
        };
    }

    pub fn end(&mut self, reading: bool, writing: bool) {
        self.has_ended_reading |= reading;
        self.has_ended_writing |= writing;
    }

    pub fn begin_closing(&mut self) {
        self.phase = Phase::Closing;
    }

    pub fn close(&mut self) {
        self.end(true, true);
        self.phase = Phase::Closed;
    }

    pub fn on_established(&mut self, style: Style) {
        if style == Style::OneToOne && self.phase == Phase::Unconnected {
            self.phase = Phase::Connected;
        }
    }

    pub fn on_peer_shutdown(&mut self, style: Style) {
        if style == Style::OneToOne && self.phase == Phase::Connected {
            (self.phase, self.has_ended_reading) = (Phase::Closing, true);
        }
    }

    pub fn on_ended(&mut self, style: Style, error: Option<Errno>) {
        if style != Style::OneToMany {
            self.error = error.or(self.error);
        }
    }
}
