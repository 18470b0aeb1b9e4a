//! Every released type keeps its name and its auto traits, which a new private field can take away.
//! This file fails by not compiling.

use std::panic::{RefUnwindSafe, UnwindSafe};

use sctpx::congestion::*;
use sctpx::*;

const fn movable<T: Send + Sync + Unpin>() {}
const fn movable_and_unwind_safe<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}

macro_rules! assert_each {
    ($check:ident: $($type:ty,)+) => {
        $(const _: () = $check::<$type>();)+
    };
}

assert_each! { movable: Bytes, Config, DatapathError, Error, }

assert_each! { movable_and_unwind_safe:
    Association, Backoff, Changeover, ConfigError, CongestionControl, ConnectError, CrcMode,
    DatapathConfig, DatapathKind, EcnMode, EcnWindow, Endpoint, Event, Failure, FastRetransmit,
    InterfaceStats, Listener, LossDetection, Message, Monitor, Multipath, PathCounters,
    PathMode, PathState, PathStats, Profile, RecvHalf, Refusal, RtxPath, Scheduler, SendHalf,
    Spurious, Stats, StreamId, WirelessRtx,
    Ack, Congestion, Cubic, NewReno, PathParameters, Rtt, Signal, Timestamp,
}
