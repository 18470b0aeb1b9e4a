//! Loss detection: which unacknowledged chunks to give up on.
//!
//! The sender walks each path in the order of sending and asks a [`LossDetector`] whether a SACK
//! casts doubt on the next chunk. Only those suspects are judged, so the work for a SACK follows
//! the losses and not the window.

mod rack;
mod reports;

use sctp_common::Tsn;

use super::{PathId, Psn, Rtt, Timestamp};
use crate::config::{Config, LossDetection};

/// The latest sending of an unacknowledged chunk.
#[derive(Clone, Copy, Debug)]
pub struct Transmission {
    pub tsn: Tsn,
    pub path: PathId,
    pub psn: Psn,
    pub sent_at: Timestamp,
    pub missing_reports: u16,
    pub retransmitted: bool,
    pub fast_retransmitted: bool,
    /// Given up on, and waiting to be sent again.
    pub lost: bool,
}

impl Transmission {
    pub fn first(tsn: Tsn, path: PathId, psn: Psn, sent_at: Timestamp) -> Self {
        Self {
            tsn,
            path,
            psn,
            sent_at,
            missing_reports: 0,
            retransmitted: false,
            fast_retransmitted: false,
            lost: false,
        }
    }
}

/// What a SACK says about the association.
#[derive(Clone, Copy, Debug)]
pub struct SackReport {
    pub now: Timestamp,
    pub cumulative: Tsn,
    /// The cumulative TSN moved.
    pub advanced: bool,
    /// The highest TSN that it acknowledges.
    pub highest: Tsn,
    /// The highest TSN that it is the first to acknowledge: the HTNA.
    pub highest_new: Option<Tsn>,
    /// On how many paths it acknowledges something new.
    pub paths_acked: u8,
    pub in_recovery: bool,
}

impl SackReport {
    pub fn without_news(now: Timestamp, cumulative: Tsn) -> Self {
        Self {
            now,
            cumulative,
            advanced: false,
            highest: cumulative,
            highest_new: None,
            paths_acked: 0,
            in_recovery: false,
        }
    }
}

/// What SACKs say about one path.
#[derive(Clone, Copy, Debug)]
pub struct PathReport<'a> {
    pub id: PathId,
    /// The newest transmission that this SACK acknowledges for the first time.
    pub newly_acked: Option<Psn>,
    /// The newest that any SACK has acknowledged.
    pub newest_acked: Option<Psn>,
    pub rtt: &'a Rtt,
}

impl PathReport<'_> {
    /// Something sent later on the same path has arrived.
    pub fn overtook(&self, chunk: &Transmission) -> bool {
        self.newest_acked > Some(chunk.psn)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Wait,
    /// Lost, unless acknowledged by then.
    WaitUntil(Timestamp),
    Lost,
}

pub trait LossDetector: Send {
    /// Whether `chunk`, the oldest of its path not yet suspected, must be judged from now on.
    fn suspects(&self, chunk: &Transmission, path: &PathReport<'_>, sack: &SackReport) -> bool;

    fn judge(
        &mut self,
        chunk: &mut Transmission,
        path: &PathReport<'_>,
        sack: &SackReport,
    ) -> Verdict;

    /// A chunk sent only once was acknowledged after later ones of its path.
    fn on_reordering(&mut self, _chunk: &Transmission, _rtt: &Rtt, _now: Timestamp) {}
}

pub fn new_detector(config: &Config) -> Box<dyn LossDetector> {
    match config.loss_detection {
        LossDetection::Reports => Box::new(reports::MissingReports::new(config)),
        LossDetection::Time => Box::new(rack::Rack::new(config)),
    }
}
