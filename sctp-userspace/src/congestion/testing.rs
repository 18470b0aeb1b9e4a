//! Shorthand for the algorithms' unit tests.

use std::time::Duration;

use sctp_common::Tsn;

use super::loss::{PathReport, SackReport, Transmission};
use super::*;
use crate::config::{Config, Profile};

pub fn at(millis: u64) -> Timestamp {
    Timestamp::default() + Duration::from_millis(millis)
}

pub fn standard_path() -> PathParameters {
    PathParameters::new(&Config::new(Profile::Rfc9260), 1468, false)
}

/// Estimates after one round trip of `millis`.
pub fn rtt_of(millis: u64) -> Rtt {
    let config = Config::default();
    let mut rtt = Rtt::new(&config);
    rtt.measure(Duration::from_millis(millis), &config);
    rtt
}

pub fn ack(controller: &mut dyn Controller, bytes: u32, window_limited: bool) {
    controller.on_ack(&Ack {
        now: at(0),
        bytes,
        flight: 1,
        window_limited,
        in_recovery: false,
        sample: None,
        rtt: &rtt_of(100),
    });
}

pub fn congest(controller: &mut dyn Controller, signal: Signal) {
    controller.on_congestion(&Congestion {
        now: at(0),
        signal,
        target: None,
    });
}

/// The first transmission of `tsn`, at time zero, whose PSN equals its TSN.
pub fn sent(tsn: u32, path: u8) -> Transmission {
    Transmission::first(Tsn(tsn), PathId(path), Psn(tsn.into()), at(0))
}

/// A SACK whose only news is that `tsn` arrived.
pub fn sack_of(tsn: u32) -> SackReport {
    SackReport {
        highest: Tsn(tsn),
        highest_new: Some(Tsn(tsn)),
        paths_acked: 1,
        ..SackReport::without_news(at(0), Tsn(0))
    }
}

/// A path on which the SACK acknowledged `psn`, or nothing.
pub fn path_report(path: u8, psn: Option<u64>, rtt: &Rtt) -> PathReport<'_> {
    PathReport {
        id: PathId(path),
        newly_acked: psn.map(Psn),
        newest_acked: psn.map(Psn),
        rtt,
    }
}
