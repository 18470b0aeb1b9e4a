//! Tasks that wait for an association.

use std::sync::Arc;

use tokio::sync::Notify;

use crate::protocol::Association;

/// What a task can wait for. A closed association satisfies them all.
#[derive(Clone, Copy, Debug)]
pub enum Interest {
    Established,
    Readable,
    Writable,
    Drained,
    Event,
    Finished,
}

impl Interest {
    const ALL: [Self; 6] = [
        Self::Established,
        Self::Readable,
        Self::Writable,
        Self::Drained,
        Self::Event,
        Self::Finished,
    ];

    fn is_met(self, association: &Association) -> bool {
        match self {
            Self::Established => !association.is_connecting(),
            Self::Readable => association.is_readable(),
            Self::Writable => association.is_writable(),
            Self::Drained => association.is_drained(),
            Self::Event => association.has_event() || association.is_closed(),
            Self::Finished => association.is_finished(),
        }
    }

    fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// Readers and writers are woken apart; the rarer interests share a signal.
#[derive(Debug, Default)]
pub struct Signals([Notify; 3]);

impl Signals {
    pub fn of(&self, interest: Interest) -> &Notify {
        &self.0[match interest {
            Interest::Readable => 0,
            Interest::Writable => 1,
            _ => 2,
        }]
    }

    pub fn notify_all(&self) {
        self.0.iter().for_each(Notify::notify_waiters);
    }
}

#[derive(Debug, Default)]
pub struct Waiters {
    pub signals: Arc<Signals>,
    interests: u8,
}

impl Waiters {
    pub fn register(&mut self, interest: Interest) {
        self.interests |= interest.bit();
    }

    /// Moves the interests that are now met to `woken`.
    pub fn take_met(&mut self, association: &Association, woken: &mut Woken) {
        for interest in Interest::ALL {
            if self.interests & interest.bit() != 0 && interest.is_met(association) {
                self.interests &= !interest.bit();
                woken.associations.push((self.signals.clone(), interest));
            }
        }
    }
}

/// Signals gathered under the lock, to be given outside it.
#[derive(Debug, Default)]
pub struct Woken {
    associations: Vec<(Arc<Signals>, Interest)>,
    pub endpoints: Vec<Arc<Notify>>,
}

impl Woken {
    pub fn notify(&mut self) {
        for (signals, interest) in self.associations.drain(..) {
            signals.of(interest).notify_waiters();
        }
        for acceptable in self.endpoints.drain(..) {
            acceptable.notify_waiters();
        }
    }
}
