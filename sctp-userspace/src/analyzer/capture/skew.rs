//! How far apart the clocks of files are that hold the same packets.
//!
//! A packet is stamped at one end, and a one-way delay later at the other. If the packets of both
//! directions come later in the same file, its clock must be ahead, as in NTP (RFC 5905 section 8).

use std::ops::ControlFlow;
use std::time::Duration;

use foldhash::HashMap;

use super::copies::fingerprint;
use super::{Carriage, Datagram, Decoder, Frame, Moment, Route, Source, Tap};

/// Frames read from the start of each file, and of all together, to look for in the first file.
const SAMPLE: usize = 20_000;
const ALL_SAMPLES: usize = 200_000;

/// In nanoseconds; positive for a clock that is ahead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Skew(i64);

impl Skew {
    pub fn is_ahead(self) -> bool {
        self.0 > 0
    }

    pub fn size(self) -> Duration {
        Duration::from_nanos(self.0.unsigned_abs())
    }

    #[inline]
    pub(super) fn correct(self, stamp: Option<Duration>) -> Option<Duration> {
        match self.0 {
            0 => stamp,
            1.. => stamp.map(|it| it.saturating_sub(self.size())),
            _ => stamp.map(|it| it.saturating_add(self.size())),
        }
    }
}

/// One packet's time stamps in a file and in the first file.
struct Sighting {
    file: usize,
    route: Route,
    stamp: i64,
    reference: Option<i64>,
    /// One of the two files holds it twice, so there is no telling which is which.
    is_repeated: bool,
}

/// The files in `order` whose clocks cannot agree with that of the first.
pub fn measure(sources: &[Source<'_>], order: &[usize], udp_ports: &[u16]) -> Vec<(usize, Skew)> {
    let [first, others @ ..] = order else {
        return Vec::new();
    };
    let mut sightings: HashMap<u64, Vec<Sighting>> = HashMap::default();
    for &file in others.iter().take(ALL_SAMPLES / SAMPLE) {
        scan(&sources[file], SAMPLE, udp_ports, |datagram, stamp| {
            let same: &mut Vec<Sighting> = sightings.entry(fingerprint(datagram)).or_default();
            match same.last_mut().filter(|it| it.file == file) {
                Some(earlier) => earlier.is_repeated = true,
                None => same.push(Sighting {
                    file,
                    route: datagram.route,
                    stamp,
                    reference: None,
                    is_repeated: false,
                }),
            }
        });
    }
    if sightings.is_empty() {
        return Vec::new();
    }
    scan(
        &sources[*first],
        usize::MAX,
        udp_ports,
        |datagram, stamp| {
            let same: Option<&mut Vec<Sighting>> = sightings.get_mut(&fingerprint(datagram));
            for it in same.into_iter().flatten() {
                if it.route == datagram.route {
                    it.is_repeated |= it.reference.replace(stamp).is_some();
                }
            }
        },
    );
    let mut lags: HashMap<(usize, Route), Vec<i64>> = HashMap::default();
    for it in sightings.values().flatten().filter(|it| !it.is_repeated) {
        if let Some(reference) = it.reference {
            let lag: i64 = it.stamp - reference;
            lags.entry((it.file, it.route)).or_default().push(lag);
        }
    }
    let of_file = |&file: &usize| {
        let paths = lags.iter().filter(|((it, _), _)| *it == file);
        let both_ways = paths.filter_map(|(&(_, route), there)| {
            Some((there, lags.get(&(file, route.reversed()))?, route))
        });
        let (there, back, _) =
            both_ways.max_by_key(|&(there, back, route)| (there.len().min(back.len()), route))?;
        Some((file, between(there, back)?))
    };
    others.iter().filter_map(of_file).collect()
}

/// The lags of one direction lie above the skew, and those of the other below it.
fn between(there: &[i64], back: &[i64]) -> Option<Skew> {
    let bounds = |lags: &[i64]| Some((*lags.iter().min()?, *lags.iter().max()?));
    let (there, back): ((i64, i64), (i64, i64)) = (bounds(there)?, bounds(back)?);
    let (below, above): (i64, i64) = (there.min(back).1, there.max(back).0);
    (below.min(above) > 0 || below.max(above) < 0).then(|| Skew(below.midpoint(above)))
}

/// What is wrong with the file is told when it is read in earnest.
fn scan(
    source: &Source<'_>,
    frames: usize,
    udp_ports: &[u16],
    mut hear: impl FnMut(&Datagram<'_>, i64),
) {
    let Ok(mut reader) = source.reader() else {
        return;
    };
    let mut decoder: Decoder = Decoder::new(udp_ports);
    let _: ControlFlow<()> = (0..frames).try_for_each(|_| {
        let outcome = reader.next(|record| {
            let stamp: Option<i64> = record.stamp.and_then(|it| it.as_nanos().try_into().ok());
            let frame: Frame<'_> = Frame {
                at: Moment::default(),
                link: record.link,
                tap: Tap::default(),
                snapped: record.snapped,
                bytes: record.bytes,
            };
            decoder.decode(frame, &mut |datagram| {
                if let (Some(stamp), Carriage::Whole) = (stamp, datagram.carriage) {
                    hear(datagram, stamp);
                }
            });
        });
        outcome.map_or(ControlFlow::Break(()), ControlFlow::Continue)
    });
}
