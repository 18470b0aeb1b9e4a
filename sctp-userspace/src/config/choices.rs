//! Settings that name an algorithm.

/// What counts as a loss before the retransmission timer expires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LossDetection {
    /// `Reports` if another setting chooses how to count them, otherwise `Time`.
    Auto,
    /// Enough SACKs report the chunk missing (RFC 9260 section 7.2.4).
    Reports,
    /// A chunk sent later on its path arrived long enough ago (after RFC 8985).
    Time,
}

/// How missing reports start a retransmission (Brennan and Curran).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FastRetransmit {
    /// The standard.
    Rfc9260,
    /// The first standard to the letter: every few reports halve the window again.
    Rfc2960,
    /// The early reference implementation: counting restarts at the retransmission.
    RefImpl,
    /// Once for each chunk, whatever the window.
    Modified,
}

/// Which missing reports to believe after a change of primary path (Iyengar et al.).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Changeover {
    /// All of them.
    None,
    /// None for data sent before the change.
    CCacc,
    /// Those caused by data on the same path.
    SfrCacc,
}

/// The path of a fast retransmission (Qiao et al.).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RtxPath {
    /// The one on which the chunk was lost.
    Same,
    /// Another.
    Alternate,
    /// Another if it is fast enough not to block the receive buffer.
    Model,
}

/// Explicit congestion notification, used if the peer offers it too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EcnMode {
    /// Not offered.
    Off,
    /// ECNE until CWR (RFC 4960 appendix A).
    Standard,
    /// One ECNE for each mark (Ye, section 4.4). With another stack it falls back to `Standard`.
    NoCwr,
}

/// What an ECN echo leaves of the window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EcnWindow {
    /// What a loss would.
    Half,
    /// Bandwidth times base round trip, and one packet (Ye, section 4.5).
    Bdp,
}

/// How fast wireless losses are repaired (Ye, section 5.3.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WirelessRtx {
    /// One packet each round trip.
    OnePerRtt,
    /// As many as possible within the window.
    Amap,
}

/// The retransmission timeout after a timeout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backoff {
    /// Doubled.
    Exponential,
    /// Drawn from one to one and a half times the measured one (Ye, section 5.3.2).
    Limited,
}

/// How several paths are used (Ye, chapter 6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Multipath {
    /// One at a time.
    Failover,
    /// One at a time, each with congestion control in its own sequence.
    Ipcc,
    /// `Ipcc`, with new data on every active path.
    LoadShare,
}

/// Which path takes the next packet under [`Multipath::LoadShare`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheduler {
    /// Each in turn, as its window allows.
    RoundRobin,
    /// The quickest with room, unless it is so slow that it would block the receive buffer.
    Earliest,
}

/// What to do about needless retransmissions (Barletta et al.).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spurious {
    /// Nothing.
    Ignore,
    /// Let the window grow back quickly.
    Undo,
    /// `Undo`, and raise the threshold of missing reports to suit the reordering.
    Adapt,
}

/// The built-in congestion controller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CongestionControl {
    /// RFC 9260 section 7.2.
    NewReno,
    /// RFC 9438, leaving slow start when the delay rises.
    Cubic,
}
