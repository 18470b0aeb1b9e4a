//! Counts a transfer's TSNs from 1.

use sctp_common::Tsn;

/// Abandoned messages leave small gaps among the TSNs sent. A leap this long is a reset of the
/// association (RFC 6525 section 5.2.4), and takes no numbers.
const LEAP: u32 = 1 << 20;

#[derive(Default)]
pub struct TsnNumbers {
    /// The highest TSN so far, and its number.
    highest: Option<(Tsn, u64)>,
    /// The same, as it was before the latest leap.
    before_leap: Option<(Tsn, u64)>,
}

impl TsnNumbers {
    pub fn highest(&self) -> u64 {
        self.highest.map_or(0, |(_, number)| number)
    }

    /// The sender has used `tsn`. Returns whether that is new.
    pub fn advance(&mut self, tsn: Tsn) -> bool {
        let step: u32 = match self.highest {
            None => 1,
            Some((highest, _)) if tsn <= highest => return false,
            Some((highest, _)) if tsn - highest < LEAP => tsn - highest,
            Some(_) => {
                self.before_leap = self.highest;
                1
            }
        };
        self.highest = Some((tsn, self.highest() + u64::from(step)));
        true
    }

    pub fn number(&self, tsn: Tsn) -> u64 {
        let count_back = |(highest, number): (Tsn, u64)| {
            number.saturating_sub((highest - tsn.min(highest)).into())
        };
        let number: u64 = self.highest.map_or(0, count_back);
        match self.before_leap {
            Some(earlier) if number <= earlier.1 => count_back(earlier),
            _ => number,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_takes_numbers_and_a_leap_takes_none() {
        let mut numbers = TsnNumbers::default();
        let far = 1 << 24;
        let news = [u32::MAX, 0, 0, 2, far, far + 1].map(|tsn| numbers.advance(Tsn(tsn)));
        assert_eq!(news, [true, true, false, true, true, true]);
        let tsns = [u32::MAX, 0, 2, far - 1, far, far + 1, 2 * far];
        assert_eq!(
            tsns.map(|tsn| numbers.number(Tsn(tsn))),
            [1, 2, 4, 4, 5, 6, 6]
        );
    }
}
