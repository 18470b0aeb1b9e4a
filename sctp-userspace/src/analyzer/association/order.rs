//! The order in which a path's packets were sent, where their IP headers tell it.

use std::cmp::Ordering;

/// Steps up in a row that show a counter.
const STEPS: u8 = 3;
/// The host's other traffic may use the counter too.
const MAX_STEP: i16 = 4096;

#[derive(Default)]
pub struct Numbering {
    highest: u16,
    steps: u8,
    latest: Option<Ordering>,
}

impl Numbering {
    #[inline]
    pub fn hear(&mut self, identification: u16) {
        let step: i16 = identification.wrapping_sub(self.highest).cast_signed();
        let is_near: bool = step != 0 && (-MAX_STEP..MAX_STEP).contains(&step);
        self.latest = (is_near && self.steps >= STEPS).then(|| step.cmp(&0));
        if !is_near {
            (self.highest, self.steps) = (identification, 0);
        } else if step > 0 {
            (self.highest, self.steps) = (identification, self.steps.saturating_add(1));
        }
    }

    /// Whether the latest packet was sent before one that came earlier.
    pub fn was_overtaken(&self) -> Option<bool> {
        self.latest.map(Ordering::is_lt)
    }
}
