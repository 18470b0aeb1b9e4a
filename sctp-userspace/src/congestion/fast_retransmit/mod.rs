//! The fast-retransmit variants that Brennan and Curran compare, and today's standard.

mod modified;
mod ref_impl;
mod rfc2960;
mod rfc9260;

use super::loss::{Rules, SackReport, Transmission};
use crate::config::FastRetransmit;

pub trait Variant: Send {
    fn rules(&self) -> Rules;

    /// Whether `sack` counts as a missing report for `chunk`.
    fn reports_missing(&self, chunk: &Transmission, sack: &SackReport) -> bool;

    /// Counts one report. Returns whether it triggers a fast retransmit.
    fn count(&self, chunk: &mut Transmission, threshold: u16) -> bool;
}

pub fn new_variant(choice: FastRetransmit) -> Box<dyn Variant> {
    match choice {
        FastRetransmit::Rfc9260 => Box::new(rfc9260::Rfc9260),
        FastRetransmit::Rfc2960 => Box::new(rfc2960::Rfc2960),
        FastRetransmit::RefImpl => Box::new(ref_impl::RefImpl),
        FastRetransmit::Modified => Box::new(modified::Modified),
    }
}

/// Counts a report for a chunk that only a timeout can make eligible again.
fn count_once(chunk: &mut Transmission, threshold: u16) -> bool {
    chunk.missing_reports = chunk.missing_reports.saturating_add(1);
    !chunk.fast_retransmitted && chunk.missing_reports >= threshold
}

/// The reports at which a variant triggers, out of twelve for one lost chunk. As in the paper's
/// single loss, the window lets the retransmission out only after the sixth.
#[cfg(test)]
fn triggers(variant: &dyn Variant) -> Vec<u16> {
    let mut chunk = super::testing::sent(15, 0);
    let triggers = |report: &u16| {
        if *report == 7 {
            chunk = chunk.again(chunk.path, chunk.psn, chunk.sent_at);
        }
        let triggered = variant.count(&mut chunk, 4);
        chunk.lost |= triggered;
        chunk.fast_retransmitted |= triggered;
        triggered
    };
    (1..=12).filter(triggers).collect()
}
