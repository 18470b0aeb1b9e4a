//! Settings that name an algorithm. A new algorithm needs one row here: its name in Rust, its name
//! for `--set`, and how to make it.

use super::units::choice;
use crate::congestion::backoff::{BackoffRule, exponential_backoff};
use crate::congestion::changeover::{ConservativeCacc, SplitFastRetransmit};
use crate::congestion::ecn::{AsForLoss, DivideBy, EcnWindowRule, OptimalWindow};
use crate::congestion::fast_retransmit::{Guide2002, Modified, Queued, RefImpl, Rfc2960, Rfc9260};
use crate::congestion::ipcc::Ipcc;
use crate::congestion::loss::{ReportFilter, Variant};
use crate::congestion::path_rules::PathRules;
use crate::congestion::rtx_pace::{RtxPace, Unpaced};
use crate::congestion::rtx_path::{AlternatePath, AvoidBlocking, RtxPathRule, SamePath};
use crate::congestion::scheduler::{Earliest, RoundRobin, Schedule};
use crate::congestion::spurious::{NoDetection, RetransmissionList, SpuriousDetector};
use crate::congestion::wireless::{OnePerRtt, limited_backoff};
use crate::congestion::{Controller, Cubic, NewReno, PathParameters};

/// Declares an enum with `parse`, and with `build` if its rows say what they make.
macro_rules! choice {
    ($(#[$doc:meta])* pub enum $name:ident {
        $($(#[$row_doc:meta])* $row:ident = $text:literal,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$row_doc])* $row,)*
        }

        impl $name {
            pub(super) fn parse(text: &str) -> Result<Self, String> {
                choice(text, &[$(($text, Self::$row),)*])
            }
        }
    };
    ($(#[$doc:meta])* pub enum $name:ident => $seam:ty {
        $($(#[$row_doc:meta])* $row:ident = $text:literal => $make:expr,)*
    }) => {
        choice! { $(#[$doc])* pub enum $name { $($(#[$row_doc])* $row = $text,)* } }

        impl $name {
            pub(crate) fn build(self) -> $seam {
                match self {
                    $(Self::$row => $make,)*
                }
            }
        }
    };
}

choice! {
    /// What counts as a loss before the retransmission timer expires.
    pub enum LossDetection {
        /// `Reports` if another setting chooses how to count them, otherwise `Time`.
        Auto = "auto",
        /// Enough SACKs report the chunk missing (RFC 9260 section 7.2.4).
        Reports = "reports",
        /// A chunk sent later on its path arrived long enough ago (after RFC 8985).
        Time = "time",
    }
}

choice! {
    /// How missing reports start a retransmission (Brennan and Curran).
    pub enum FastRetransmit => Box<dyn Variant> {
        /// The standard.
        Rfc9260 = "rfc9260" => Box::new(Rfc9260),
        /// The first standard to the letter: every few reports halve the window again.
        Rfc2960 = "rfc2960" => Box::new(Rfc2960),
        /// The early reference implementation: counting restarts at the retransmission.
        RefImpl = "ref-impl" => Box::new(RefImpl),
        /// Once for each chunk, whatever the window.
        Modified = "modified" => Box::new(Modified),
        /// The implementer's guide of 2002: once for each chunk, and no fast recovery.
        Guide2002 = "guide-2002" => Box::new(Guide2002),
        /// `Rfc2960`, where each trigger queues a copy that waits for the peer's window too.
        Rfc2960Queued = "rfc2960-queued" => Box::new(Queued(Rfc2960)),
        /// `RefImpl`, with the same queue.
        RefImplQueued = "ref-impl-queued" => Box::new(Queued(RefImpl)),
    }
}

choice! {
    /// Which missing reports to believe after a change of primary path (Iyengar et al.).
    pub enum Changeover => Option<Box<dyn ReportFilter>> {
        /// All of them.
        None = "none" => None,
        /// None for data sent before the change.
        CCacc = "c-cacc" => Some(Box::<ConservativeCacc>::default()),
        /// Those caused by data on the same path.
        SfrCacc = "sfr-cacc" => Some(Box::<SplitFastRetransmit>::default()),
    }
}

choice! {
    /// The path of a fast retransmission (Qiao et al.).
    pub enum RtxPath => Box<dyn RtxPathRule> {
        /// The one on which the chunk was lost.
        Same = "same" => Box::new(SamePath),
        /// Another.
        Alternate = "alternate" => Box::new(AlternatePath),
        /// Another if it is fast enough not to block the receive buffer.
        Model = "model" => Box::new(AvoidBlocking),
    }
}

choice! {
    /// Explicit congestion notification, used if the peer offers it too.
    pub enum EcnMode {
        /// Not offered.
        Off = "off",
        /// ECNE until CWR (RFC 4960 appendix A).
        Standard = "standard",
        /// One ECNE for each mark (Ye, section 4.4). With another stack it falls back to `Standard`.
        NoCwr = "no-cwr",
    }
}

choice! {
    /// What an ECN echo leaves of the window.
    pub enum EcnWindow => Box<dyn EcnWindowRule> {
        /// What a loss would.
        Half = "half" => Box::new(AsForLoss),
        /// Bandwidth times base round trip, and one packet (Ye, section 4.5).
        Bdp = "bdp" => Box::new(OptimalWindow),
        /// A quarter, one of the harsher policies that Ye compares in section 4.6.5.
        Quarter = "quarter" => Box::new(DivideBy(4)),
        /// A sixth.
        Sixth = "sixth" => Box::new(DivideBy(6)),
        /// An eighth.
        Eighth = "eighth" => Box::new(DivideBy(8)),
    }
}

choice! {
    /// How fast wireless losses are repaired (Ye, section 5.3.3).
    pub enum WirelessRtx => Box<dyn RtxPace> {
        /// Of those found at the same time, one packet each round trip.
        OnePerRtt = "one-per-rtt" => Box::<OnePerRtt>::default(),
        /// As many as possible within the window.
        Amap = "amap" => Box::new(Unpaced),
    }
}

choice! {
    /// The retransmission timeout after a timeout.
    pub enum Backoff => BackoffRule {
        /// Doubled.
        Exponential = "exponential" => exponential_backoff,
        /// Drawn from one to one and a half times the measured one (Ye, section 5.3.2).
        Limited = "limited" => limited_backoff,
    }
}

choice! {
    /// How several paths are used (Ye, chapter 6).
    pub enum Multipath => PathRules {
        /// One at a time.
        Failover = "failover" => PathRules::STANDARD,
        /// One at a time, each with congestion control in its own sequence.
        Ipcc = "ipcc" => Ipcc::RULES,
        /// `Ipcc`, with new data on every active path.
        LoadShare = "load-share" => Ipcc::RULES,
        /// Each message on the two best paths at once.
        Redundant = "redundant" => PathRules::STANDARD,
    }
}

choice! {
    /// Which path takes the next packet under [`Multipath::LoadShare`].
    pub enum Scheduler => Box<dyn Schedule> {
        /// Each in turn, as its window allows.
        RoundRobin = "round-robin" => Box::<RoundRobin>::default(),
        /// The quickest with room, unless it is so slow that it would block the receive buffer.
        Earliest = "earliest" => Box::new(Earliest),
    }
}

choice! {
    /// Which gap blocks a SACK carries.
    pub enum SackFormat {
        /// All of them, every time (RFC 9260 section 3.3.4).
        Standard = "standard",
        /// Those that have changed (Ye, section 6.6). Unless the peer offers it too, it falls back
        /// to `Standard`.
        Incremental = "incremental",
    }
}

choice! {
    /// What to do about needless retransmissions (Barletta et al.).
    pub enum Spurious => Box<dyn SpuriousDetector> {
        /// Nothing.
        Ignore = "ignore" => Box::new(NoDetection),
        /// Let the window grow back quickly.
        Undo = "undo" => Box::<RetransmissionList>::default(),
        /// `Undo`, and raise the threshold of missing reports to suit the reordering.
        Adapt = "adapt" => Box::<RetransmissionList>::default(),
    }
}

choice! {
    /// The built-in congestion controller.
    pub enum CongestionControl => fn(&PathParameters) -> Box<dyn Controller> {
        /// RFC 9260 section 7.2.
        NewReno = "newreno" => |path| Box::new(NewReno::new(path)),
        /// RFC 9438, leaving slow start when the delay rises.
        Cubic = "cubic" => |path| Box::new(Cubic::new(path)),
    }
}

choice! {
    /// Which stream sends next (RFC 8260 section 3). Without interleaving, a message that has begun
    /// is finished first.
    pub enum StreamScheduler {
        /// `RoundRobin` with interleaving, otherwise `FirstCome`.
        Auto = "auto",
        /// Messages leave in the order in which they were sent.
        FirstCome = "first-come",
        /// Each stream in turn, for a message or, with interleaving, a chunk.
        RoundRobin = "round-robin",
        /// Each stream in turn, for a packet that it shares with no other.
        RoundRobinPacket = "round-robin-packet",
        /// The streams with the lowest value, in turn.
        Priority = "priority",
        /// The same number of bytes for each stream.
        FairCapacity = "fair-capacity",
        /// Bytes in proportion to each stream's value.
        WeightedFair = "weighted-fair",
    }
}

choice! {
    /// The hash that authenticates chunks (RFC 4895 section 3.3).
    pub enum Hmac {
        /// SHA-256, or SHA-1 with a peer that lacks it.
        Sha256 = "sha-256",
        /// SHA-1 alone.
        Sha1 = "sha-1",
    }
}
