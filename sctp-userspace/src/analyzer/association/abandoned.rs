//! What one end has told its peer to skip (RFC 3758, and RFC 8260 section 2.3).

use std::collections::VecDeque;

use sctp_common::Tsn;

use super::OneWayPath;
use super::outstanding::Sent;
use super::question::Question;
use crate::analyzer::capture::{Datagram, Moment};
use crate::analyzer::chunks::MessageId;
use crate::analyzer::finding::{Ask, Log};
use crate::wire::{ForwardTsn, GapBlock, Sack};

const MAX_GAP_BLOCKS: usize = 64;
/// The fragments of this many interleaved messages are told apart.
const MAX_RECENT: usize = 32;

#[derive(Default)]
pub struct Abandoned {
    chunks: u64,
    messages: u64,
    /// The latest that were counted.
    recent: VecDeque<MessageId>,
    /// The cumulative TSN and the gap blocks of the latest SACK.
    reported: (Tsn, Vec<GapBlock>),
    question: Option<Question>,
    /// The TSNs that the question's first and latest chunks skip to.
    asked: (Tsn, Tsn),
}

impl Abandoned {
    pub fn chunks(&self) -> u64 {
        self.chunks
    }

    /// A lower bound, since the wire does not tell how many messages unseen chunks belong to.
    pub fn messages(&self) -> u64 {
        self.messages
    }

    pub fn forget_counts(&mut self) {
        (self.chunks, self.messages) = (0, 0);
    }

    pub fn note_gaps(&mut self, sack: &Sack<'_>) {
        let (cumulative, gaps): &mut (Tsn, Vec<GapBlock>) = &mut self.reported;
        *cumulative = sack.cumulative;
        gaps.clear();
        gaps.extend(sack.gaps().take(MAX_GAP_BLOCKS));
    }

    /// Hears a FORWARD TSN that the peer has not acknowledged.
    pub fn ask(&mut self, cumulative: Tsn, path: usize, datagram: &Datagram<'_>) {
        if self.question.is_none() {
            self.asked = (cumulative, cumulative);
        }
        self.asked.1 = self.asked.1.max(cumulative);
        Question::ask(&mut self.question, path, datagram);
    }

    /// Counts the TSNs that `forward` is the first to skip: those beyond `after`, of which the
    /// capture holds `seen`. What the peer has reported is skipped too, but not lost.
    pub fn count(
        &mut self,
        forward: &ForwardTsn<'_>,
        after: Tsn,
        seen: impl Iterator<Item = Sent>,
        mut lost: impl FnMut(&Sent),
    ) {
        let span: u32 = forward.cumulative - after;
        let mut unseen: u32 = span.saturating_sub(self.arrived(after, span));
        self.chunks += u64::from(unseen);
        for sent in seen {
            if sent.tsn <= after || self.arrived(sent.tsn - 1, 1) > 0 {
                continue;
            }
            unseen = unseen.saturating_sub(1);
            // Unordered DATA has no number to tell its messages apart.
            if sent.begins || !self.recent.contains(&sent.message) {
                self.count_message(sent.message);
            }
            lost(&sent);
        }
        for skip in forward.skips() {
            let message: MessageId = MessageId::new(skip.stream, skip.unordered, skip.ssn);
            if unseen > 0 && !self.recent.contains(&message) {
                unseen -= 1;
                self.count_message(message);
            }
        }
    }

    /// Returns whether the peer had been waiting for a FORWARD TSN.
    pub fn acknowledge(
        &mut self,
        cumulative: Tsn,
        at: Moment,
        paths: &mut [OneWayPath],
        log: &mut Log,
    ) -> bool {
        let Some(question) = self.question else {
            return false;
        };
        let (first, latest): (Tsn, Tsn) = self.asked;
        if cumulative >= latest {
            self.question = None;
            question.answered(at, paths, log);
        } else if cumulative >= first {
            (self.question, self.asked) = (Some(question.renewed()), (latest, latest));
        }
        true
    }

    /// The TSNs have been reset.
    pub fn restart(&mut self) {
        self.question = None;
        self.reported.1.clear();
        self.recent.clear();
    }

    pub fn finish(&self, end: Moment, paths: &[OneWayPath], log: &mut Log) {
        if let Some(question) = self.question {
            question.finish(Ask::ForwardTsn, end, paths, log);
        }
    }

    /// How many of the `span` TSNs beyond `after` are in the gap blocks.
    fn arrived(&self, after: Tsn, span: u32) -> u32 {
        let (cumulative, gaps): &(Tsn, Vec<GapBlock>) = &self.reported;
        let first: u32 = (after - *cumulative).saturating_add(1);
        let beyond: u32 = first.saturating_add(span);
        let overlap = |gap: &GapBlock| {
            (beyond.min(u32::from(gap.end) + 1)).saturating_sub(first.max(gap.start.into()))
        };
        gaps.iter().map(overlap).sum()
    }

    fn count_message(&mut self, message: MessageId) {
        self.messages += 1;
        if self.recent.len() == MAX_RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(message);
    }
}
