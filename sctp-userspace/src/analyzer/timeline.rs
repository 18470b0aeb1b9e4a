//! Each path's traffic over time, for a plot: in bins that widen as the capture goes on, and as
//! the TSNs that passed.

use std::time::Duration;

use super::capture::Moment;
use crate::chart::Points;

const BINS: u64 = 256;
const FIRST_WIDTH_NANOS: u64 = 1000;
/// For all paths together.
const MAX_BYTES: usize = 64 << 20;

/// TSNs are given as their distance from the sender's first.
#[derive(Clone, Copy)]
pub enum Sample {
    Data {
        number: i32,
        /// New user data.
        bytes: u16,
        is_resent: bool,
    },
    Sack {
        cumulative: i32,
        /// The end of its last gap block.
        highest: Option<i32>,
        window: u32,
    },
    RoundTrip(Duration),
}

#[derive(Clone, Copy, Default)]
pub struct Bin {
    index: u32,
    pub bytes: u64,
    rtt_sum: f64,
    rtt_samples: u64,
    pub smallest_window: Option<u32>,
}

/// What one direction of a path carried, and the SACKs that came while it was in use.
#[derive(Default)]
pub struct Track {
    doublings: u32,
    /// Only those that hold something.
    bins: Vec<Bin>,
    pub sent: Points,
    pub resent: Points,
    pub cumulative: Points,
    pub gap_ends: Points,
}

pub struct Timeline {
    start: Moment,
    bytes: usize,
    is_full: bool,
}

impl Bin {
    /// In seconds.
    pub fn mean_rtt(&self) -> Option<f64> {
        (self.rtt_samples > 0).then(|| self.rtt_sum / self.rtt_samples as f64)
    }

    fn add_window(&mut self, window: u32) {
        self.smallest_window = Some(self.smallest_window.map_or(window, |it| it.min(window)));
    }

    fn absorb(&mut self, other: &Self) {
        self.bytes += other.bytes;
        self.rtt_sum += other.rtt_sum;
        self.rtt_samples += other.rtt_samples;
        if let Some(window) = other.smallest_window {
            self.add_window(window);
        }
    }
}

impl Track {
    fn size(&self) -> usize {
        let points: [&Points; 4] = [&self.sent, &self.resent, &self.cumulative, &self.gap_ends];
        size_of::<Self>()
            + self.bins.capacity() * size_of::<Bin>()
            + points.map(Points::size).iter().sum::<usize>()
    }

    fn bin(&mut self, index: u32, doublings: u32) -> &mut Bin {
        if doublings > self.doublings {
            widen(&mut self.bins, doublings - self.doublings);
            self.doublings = doublings;
        }
        if self.bins.last().is_none_or(|it| it.index != index) {
            self.bins.push(Bin {
                index,
                ..Bin::default()
            });
        }
        let last: usize = self.bins.len() - 1;
        &mut self.bins[last]
    }
}

impl Timeline {
    pub fn new(start: Moment) -> Self {
        Self {
            start,
            bytes: 0,
            is_full: false,
        }
    }

    /// Something was left out for lack of room.
    pub fn is_full(&self) -> bool {
        self.is_full
    }

    pub fn add(&mut self, track: &mut Option<Box<Track>>, sample: Sample, at: Moment) {
        if self.bytes > MAX_BYTES {
            self.is_full = true;
            return;
        }
        let before: usize = track.as_deref().map_or(0, Track::size);
        let track: &mut Track = track.get_or_insert_default();
        let (index, doublings): (u32, u32) = self.place(at);
        let bin: &mut Bin = track.bin(index, doublings);
        match sample {
            Sample::Data {
                number,
                bytes,
                is_resent,
            } => {
                bin.bytes += u64::from(bytes);
                let points: &mut Points = if is_resent {
                    &mut track.resent
                } else {
                    &mut track.sent
                };
                points.push(at.seconds(), number.into());
            }
            Sample::Sack {
                cumulative,
                highest,
                window,
            } => {
                bin.add_window(window);
                track.cumulative.push(at.seconds(), cumulative.into());
                if let Some(highest) = highest {
                    track.gap_ends.push(at.seconds(), highest.into());
                }
            }
            Sample::RoundTrip(rtt) => {
                bin.rtt_sum += rtt.as_secs_f64();
                bin.rtt_samples += 1;
            }
        }
        self.bytes = self.bytes + track.size() - before;
    }

    pub fn bin_seconds(&self, end: Moment) -> f64 {
        FIRST_WIDTH_NANOS as f64 * f64::from(self.place(end).1).exp2() / 1e9
    }

    /// Every bin of a track up to `end`, with the time at which it begins.
    pub fn bins(&self, track: &Track, end: Moment) -> Vec<(f64, Bin)> {
        let (last, doublings): (u32, u32) = self.place(end);
        let mut filled: Vec<Bin> = track.bins.clone();
        widen(&mut filled, doublings.saturating_sub(track.doublings));
        let mut filled = filled.into_iter().peekable();
        let start = |index: u32| self.start.seconds() + f64::from(index) * self.bin_seconds(end);
        (0..=last)
            .map(|index| {
                (
                    start(index),
                    filled.next_if(|it| it.index == index).unwrap_or_default(),
                )
            })
            .collect()
    }

    /// The bin of `at`, and how often the bins must be doubled for it to have one.
    fn place(&self, at: Moment) -> (u32, u32) {
        let index: u64 = (at.since(self.start).as_nanos() / u128::from(FIRST_WIDTH_NANOS)) as u64;
        let doublings: u32 = (index / BINS).checked_ilog2().map_or(0, |it| it + 1);
        ((index >> doublings) as u32, doublings)
    }
}

fn widen(bins: &mut Vec<Bin>, doublings: u32) {
    for bin in bins.iter_mut() {
        bin.index = bin.index.unbounded_shr(doublings);
    }
    bins.dedup_by(|later, earlier| {
        let is_same: bool = later.index == earlier.index;
        if is_same {
            earlier.absorb(later);
        }
        is_same
    });
}
