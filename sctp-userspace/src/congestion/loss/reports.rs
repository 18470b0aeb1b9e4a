//! Fast retransmit on gap reports (RFC 9260 section 7.2.4).

use super::{LossDetector, PathReport, SackReport, Transmission, Verdict};
use crate::config::Config;

pub struct MissingReports {
    threshold: u16,
}

impl MissingReports {
    pub fn new(config: &Config) -> Self {
        Self {
            threshold: config.dup_threshold,
        }
    }

    fn reports_missing(chunk: &Transmission, sack: &SackReport) -> bool {
        if sack.in_recovery && sack.advanced {
            return chunk.tsn < sack.highest;
        }
        sack.highest_new.is_some_and(|htna| chunk.tsn < htna)
    }
}

impl LossDetector for MissingReports {
    fn suspects(&self, chunk: &Transmission, path: &PathReport<'_>, sack: &SackReport) -> bool {
        Self::reports_missing(chunk, sack) || path.overtook(chunk)
    }

    fn judge(
        &mut self,
        chunk: &mut Transmission,
        _: &PathReport<'_>,
        sack: &SackReport,
    ) -> Verdict {
        if chunk.lost || chunk.fast_retransmitted || !Self::reports_missing(chunk, sack) {
            return Verdict::Wait;
        }
        chunk.missing_reports += 1;
        if chunk.missing_reports < self.threshold {
            return Verdict::Wait;
        }
        Verdict::Lost
    }
}
