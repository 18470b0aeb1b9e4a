//! Conservative CACC (Iyengar et al., figure 5).

use sctp_common::Tsn;

use crate::congestion::PathId;
use crate::congestion::loss::{PathReport, ReportFilter, SackReport, Transmission};

#[derive(Default)]
pub struct ConservativeCacc {
    /// Set while `CHANGEOVER_ACTIVE`.
    next_tsn_at_change: Option<Tsn>,
}

impl ReportFilter for ConservativeCacc {
    fn on_changeover(&mut self, _: PathId, _: PathId, next_tsn: Tsn) {
        self.next_tsn_at_change = Some(next_tsn);
    }

    fn on_sack(&mut self, sack: &SackReport) {
        self.next_tsn_at_change
            .take_if(|next| sack.cumulative >= *next);
    }

    fn counts(
        &self,
        standard: bool,
        chunk: &Transmission,
        _: &PathReport<'_>,
        sack: &SackReport,
    ) -> bool {
        match self.next_tsn_at_change {
            Some(next) if sack.highest >= next => standard && chunk.tsn >= next,
            _ => standard,
        }
    }

    fn changeover_active(&self) -> bool {
        self.next_tsn_at_change.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::congestion::testing::*;

    fn counts(cacc: &mut ConservativeCacc, tsn: u32, sack: SackReport) -> bool {
        cacc.on_sack(&sack);
        cacc.counts(
            true,
            &sent(tsn, 0),
            &path_report(0, None, &rtt_of(50)),
            &sack,
        )
    }

    #[test]
    fn the_changeover_range_gets_no_reports_once_new_data_has_arrived() {
        let mut cacc = ConservativeCacc::default();
        cacc.on_changeover(PathId(0), PathId(1), Tsn(11));
        assert!(counts(&mut cacc, 5, sack_of(7)));
        assert!(!counts(&mut cacc, 5, sack_of(14)));
        assert!(counts(&mut cacc, 12, sack_of(14)));
        let past = SackReport {
            cumulative: Tsn(11),
            ..sack_of(14)
        };
        assert!(counts(&mut cacc, 12, past) && !cacc.changeover_active());
    }
}
