//! The things that can be found, how much each matters, and which are repeats of each other.

use std::hash::BuildHasher;
use std::mem::discriminant;
use std::time::Duration;

use foldhash::quality::FixedState;
use serde::Serialize;

use super::{Ask, StreamChange};
use crate::analyzer::capture::{IcmpError, IcmpKind, Route};
use crate::observer::AddressChange;
use crate::wire::cause;

pub enum Event {
    Failover {
        to: Route,
        failure: Failure,
    },
    Changeover {
        to: Route,
        reason: Reason,
    },
    LoadSharing {
        with: Route,
    },
    PathDown {
        lasted: Duration,
        recovered: bool,
    },
    /// The same, as the receiver sees it afterwards.
    Outage {
        lasted: Duration,
    },
    OneWay {
        lasted: Duration,
        recovered: bool,
        sign: Sign,
    },
    /// A redundant sender's data took only one path.
    NoCopies {
        lasted: Duration,
        recovered: bool,
    },
    Loss(Losses),
    Reordering {
        chunks: u64,
        of: u64,
        may_be_loss: bool,
    },
    Icmp(IcmpError),
    Needless {
        needless: u64,
        of: u64,
    },
    ShortTimer {
        waited: Duration,
        sack_after: Option<Duration>,
        times: u64,
    },
    ClosedWindow {
        lasted: Duration,
        reopened: bool,
    },
    BlackHole {
        lost: u32,
        passed: u32,
        is_announced: bool,
    },
    Restart,
    NoHandshake {
        step: Step,
        attempts: u32,
    },
    Abort {
        cause: Box<str>,
        ground: Ground,
    },
    Error(Box<str>),
    Unanswered {
        ask: Ask,
        times: u32,
        waited: Duration,
    },
    Denied {
        change: StreamChange,
        reason: &'static str,
    },
    Refused {
        change: AddressChange,
        cause: Box<str>,
    },
}

/// What the capture shows of a path that new data left.
#[derive(Clone, Copy)]
pub enum Failure {
    /// With the time from the last packet that arrived to the move.
    Unanswered { after: Duration },
    /// It delivered, and the sender did not hear of that. It may have gone on delivering.
    AnswersLost { is_one_way: bool },
    /// Its packets no longer reach the capture, while those of the other direction are answered.
    FellSilent,
    /// Its flow stopped short, far from the sender.
    Stalled { pause: Duration },
}

/// What is known of a move without a failure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    Unknown,
    /// The new path had failed earlier.
    Recovered,
    /// The old path went on working in the other direction only.
    SilentSince,
}

/// How a dead direction shows.
#[derive(Clone, Copy)]
pub enum Sign {
    Unanswered,
    AnswersElsewhere,
    AnswersUnheard,
}

/// The last step of a handshake that was taken.
#[derive(Clone, Copy, Hash)]
pub enum Step {
    Init,
    InitAck,
    CookieEcho,
}

/// Why an end aborted.
#[derive(Clone, Copy, Hash)]
pub enum Ground {
    Refusal,
    /// It did not know the association (RFC 9260 section 8.4).
    Stranger,
    Decision,
}

#[derive(Clone, Copy, Default)]
pub struct Losses {
    pub chunks: u64,
    pub of_chunks: u64,
    /// Two parts of `chunks`.
    pub timeouts: u64,
    pub overflows: u64,
    /// Heartbeats and steps of the handshake.
    pub probes: u64,
    /// Times that chunks were sent again because their SACK was lost.
    pub answers: u64,
}

/// The gravest comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Severity {
    /// An association or a path did not work.
    Fault,
    /// It worked, but slowly or in part.
    Warning,
    /// It may be as intended.
    Notice,
}

impl Losses {
    pub fn add(&mut self, more: Self) {
        self.chunks += more.chunks;
        self.of_chunks += more.of_chunks;
        self.timeouts += more.timeouts;
        self.overflows += more.overflows;
        self.probes += more.probes;
        self.answers += more.answers;
    }
}

impl Event {
    pub(super) fn severity(&self) -> Severity {
        match self {
            Self::Changeover { .. } | Self::LoadSharing { .. } => Severity::Notice,
            Self::Reordering { may_be_loss, .. } if !may_be_loss => Severity::Notice,
            Self::Loss(it)
                if it.timeouts + it.answers == 0
                    && it.probes < 2
                    && it.chunks * 100 <= it.of_chunks =>
            {
                Severity::Notice
            }
            Self::Icmp(it) => match it.kind {
                IcmpKind::TooBig(_) | IcmpKind::Redirect | IcmpKind::SourceQuench => {
                    Severity::Warning
                }
                _ => Severity::Fault,
            },
            Self::Failover { .. }
            | Self::PathDown { .. }
            | Self::Outage { .. }
            | Self::OneWay { .. }
            | Self::BlackHole { .. }
            | Self::Restart
            | Self::NoHandshake { .. }
            | Self::Abort { .. }
            | Self::ClosedWindow {
                reopened: false, ..
            } => Severity::Fault,
            _ => Severity::Warning,
        }
    }

    /// The lower comes first. Needless retransmissions are mostly what another fault leaves behind.
    pub(super) fn rank(&self) -> (Severity, bool) {
        let is_effect: bool = matches!(self, Self::Needless { .. } | Self::ShortTimer { .. });
        (self.severity(), is_effect)
    }

    /// What repeats share. Another cause is another finding, and what lasts to the end of the
    /// capture is not hidden behind an earlier spell that ended.
    pub(super) fn class(&self) -> u64 {
        let state: FixedState = FixedState::default();
        let detail: u64 = match self {
            Self::PathDown {
                recovered: ended, ..
            }
            | Self::OneWay {
                recovered: ended, ..
            }
            | Self::NoCopies {
                recovered: ended, ..
            }
            | Self::ClosedWindow {
                reopened: ended, ..
            } => u64::from(*ended),
            Self::Unanswered { ask, .. } => state.hash_one(discriminant(ask)),
            Self::Icmp(it) => state.hash_one((it.sender, discriminant(&it.kind))),
            Self::NoHandshake { step, .. } => state.hash_one(step),
            Self::Abort { cause, ground } => state.hash_one((cause::first_in(cause), ground)),
            Self::Error(cause) => state.hash_one(cause::first_in(cause)),
            _ => 0,
        };
        state.hash_one((discriminant(self), detail))
    }

    /// Adds the counts of a repeat. The other events are told by their first instance.
    pub(super) fn absorb(&mut self, repeat: &Self) {
        match (self, repeat) {
            (Self::Loss(own), Self::Loss(more)) => own.add(*more),
            (Self::NoHandshake { attempts, .. }, Self::NoHandshake { attempts: more, .. }) => {
                *attempts = attempts.saturating_add(*more);
            }
            (
                Self::Needless { needless: part, of },
                Self::Needless {
                    needless: more,
                    of: all,
                },
            )
            | (
                Self::Reordering {
                    chunks: part, of, ..
                },
                Self::Reordering {
                    chunks: more,
                    of: all,
                    ..
                },
            ) => {
                (*part, *of) = (*part + more, *of + all);
            }
            _ => {}
        }
    }
}
