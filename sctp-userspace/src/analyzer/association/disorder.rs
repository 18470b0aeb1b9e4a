//! Chunks that arrived after later ones of the same path, and are not known to be retransmissions.

use crate::analyzer::capture::Moment;
use crate::analyzer::finding::Event;

#[derive(Default)]
pub struct Disorder {
    /// When the first and the last were noticed.
    span: Option<(Moment, Moment)>,
    chunks: u64,
    /// Those that may as well have been lost before the capture, and sent again.
    doubtful: u64,
}

impl Disorder {
    pub fn add(&mut self, at: Moment, is_doubtful: bool) {
        self.span.get_or_insert((at, at)).1 = at;
        self.chunks += 1;
        self.doubtful += u64::from(is_doubtful);
    }

    /// A few beside many round trips with a loss are retransmissions too, which a timer sent early.
    pub fn finish(&self, of: u64, lossy_rounds: u64) -> Option<(Moment, Moment, Event)> {
        let (first, last): (Moment, Moment) = self.span?;
        if self.chunks * 4 <= lossy_rounds {
            return None;
        }
        let event: Event = Event::Reordering {
            chunks: self.chunks,
            of,
            may_be_loss: self.doubtful * 2 > self.chunks,
        };
        Some((first, last, event))
    }
}
