//! Tasks that wait for an association.

use std::sync::Arc;
use std::task::Waker;

use tokio::sync::Notify;

use super::pollers::Pollers;
use crate::protocol::{Association, AssociationId};

/// What a task can wait for. A closed association satisfies them all.
#[derive(Clone, Copy, Debug)]
pub enum Interest {
    Established,
    Readable,
    Writable,
    Drained,
    Event,
    Finished,
    Returned,
    /// The peer's answer to a request, or room for one. Any change may be that.
    Answer,
}

impl Interest {
    pub const COUNT: usize = 8;
    const ALL: [Self; Self::COUNT] = [
        Self::Established,
        Self::Readable,
        Self::Writable,
        Self::Drained,
        Self::Event,
        Self::Finished,
        Self::Returned,
        Self::Answer,
    ];

    fn is_met(self, association: &Association) -> bool {
        match self {
            Self::Established => !association.is_connecting(),
            Self::Readable => association.is_readable(),
            Self::Writable => association.may_have_room(),
            Self::Drained => association.is_drained(),
            Self::Event => association.has_event() || association.is_closed(),
            Self::Finished => association.is_finished(),
            Self::Returned => association.has_returned() || association.is_closed(),
            Self::Answer => true,
        }
    }

    fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// Writers are woken apart. The rarer interests share a signal with all readers but the first.
#[derive(Debug, Default)]
pub struct Signals([Notify; 2]);

impl Signals {
    pub fn of(&self, interest: Interest) -> &Notify {
        &self.0[usize::from(matches!(interest, Interest::Writable))]
    }

    pub fn notify_all(&self) {
        self.0.iter().for_each(Notify::notify_waiters);
    }
}

#[derive(Debug, Default)]
pub struct Waiters {
    pub signals: Arc<Signals>,
    /// The first task that waits for a message. Most waits are such, and a signal costs far more.
    reader: Option<Waker>,
    /// What futures wait for, on `signals`.
    interests: u8,
    /// What has a waker among the [`Pollers`].
    polled: u8,
    /// The association's `Stream` has yielded an error.
    stream_ended: bool,
}

impl Waiters {
    pub fn register(&mut self, interest: Interest) {
        self.interests |= interest.bit();
    }

    /// Returns whether `waker` has the reader's place. It may stay there after its wait is
    /// cancelled, which costs one needless wake-up.
    #[inline]
    pub fn register_reader(&mut self, waker: &Waker) -> bool {
        let reader: &Waker = self.reader.get_or_insert_with(|| waker.clone());
        reader.will_wake(waker)
    }

    /// To be woken or dropped outside the lock.
    pub fn take_reader(&mut self) -> Option<Waker> {
        self.reader.take()
    }

    pub fn register_poller(&mut self, interest: Interest) {
        self.polled |= interest.bit();
    }

    /// Returns whether the stream had ended before.
    pub fn end_stream(&mut self) -> bool {
        std::mem::replace(&mut self.stream_ended, true)
    }

    /// Moves the interests that are now met to `woken`.
    pub fn take_met(
        &mut self,
        id: AssociationId,
        association: &Association,
        pollers: &mut Pollers,
        woken: &mut Woken,
    ) {
        if self.reader.is_some() && association.is_readable() {
            woken.pollers.extend(self.reader.take());
        }
        let mut left: u8 = self.interests | self.polled;
        while let Some(&interest) = Interest::ALL.get(left.trailing_zeros() as usize) {
            let bit: u8 = interest.bit();
            left &= !bit;
            if !interest.is_met(association) {
                continue;
            }
            if self.interests & bit != 0 {
                woken.associations.push((self.signals.clone(), interest));
            }
            if self.polled & bit != 0 {
                woken.pollers.extend(pollers.take(id, interest));
            }
            self.interests &= !bit;
            self.polled &= !bit;
        }
    }
}

// Every association has one, so the flags must fit in the padding.
const _: () = assert!(size_of::<Option<Waiters>>() == 4 * size_of::<usize>());

/// Signals gathered under the lock, to be given outside it.
#[derive(Debug, Default)]
pub struct Woken {
    associations: Vec<(Arc<Signals>, Interest)>,
    pollers: Vec<Waker>,
    pub endpoints: Vec<Arc<Notify>>,
}

impl Woken {
    pub fn is_empty(&self) -> bool {
        self.associations.is_empty() && self.pollers.is_empty() && self.endpoints.is_empty()
    }

    pub fn notify(&mut self) {
        for (signals, interest) in self.associations.drain(..) {
            signals.of(interest).notify_waiters();
        }
        self.pollers.drain(..).for_each(Waker::wake);
        for acceptable in self.endpoints.drain(..) {
            acceptable.notify_waiters();
        }
    }
}
