//! The outcome of an analysis. Associations are worded one at a time, as they are written out.

use std::net::SocketAddr;
use std::time::Duration;

use serde::{Serialize, Serializer};

use super::association::{Association, Counters, OneWayPath, Phase, Role, Side};
use super::capture::{Ending, FileFacts, Route, Undecoded};
use super::extensions::ExtensionReport;
use super::finding::Finding;
use super::names;
use super::notes::notes;
use super::omissions::Omissions;
use super::timeline::Timeline;
use super::totals::Totals;
use crate::protocol::PathState;
use crate::snapshot::PathRow;

#[derive(Serialize)]
pub struct Report {
    pub frames: u64,
    /// Of the first frame, since 1970.
    pub start_s: Option<f64>,
    pub duration_s: f64,
    /// The file was read to its end.
    pub complete: bool,
    #[serde(flatten)]
    pub totals: Totals,
    pub associations_omitted: u64,
    /// What is missing or unusual, in plain words.
    pub notes: Vec<String>,
    #[serde(flatten)]
    associations: Associations,
    #[serde(skip)]
    pub timeline: Option<Timeline>,
}

struct Associations(Vec<Association>);

#[derive(Serialize)]
pub struct AssociationReport {
    pub association: u64,
    pub state: Phase,
    pub handshake: bool,
    pub two_way: bool,
    pub first_s: f64,
    pub last_s: f64,
    pub packets: u64,
    pub ppids: Vec<Payload>,
    #[serde(flatten)]
    pub extensions: ExtensionReport,
    pub paths: Vec<PathReport>,
    #[serde(skip)]
    pub findings: Vec<Finding>,
}

#[derive(Serialize)]
pub struct Payload {
    pub ppid: u32,
    pub name: Option<&'static str>,
    pub messages: u64,
}

/// `local` is the end that was heard first. The row's counts are for both directions.
#[derive(Serialize)]
pub struct PathReport {
    #[serde(flatten)]
    pub row: PathRow,
    pub last_heard_s: f64,
    /// ASCONF has deleted one of its addresses, so it has no state.
    pub deleted: bool,
    /// From `local` to `remote`.
    pub forward: DirectionReport,
    pub reverse: DirectionReport,
}

#[derive(Default, Serialize)]
pub struct DirectionReport {
    #[serde(flatten)]
    pub counters: Counters,
    /// User data that was not abandoned, between the first and last packets in this direction.
    pub goodput_bps: Option<f64>,
    /// From the capture to the destination and back.
    pub rtt_us: Option<u64>,
    /// What the destination last offered.
    pub peer_window: Option<u32>,
}

impl Report {
    pub(super) fn new(
        file: &FileFacts,
        undecoded: &Undecoded,
        totals: Totals,
        omissions: Omissions,
        associations: Vec<Association>,
        timeline: Option<Timeline>,
    ) -> Self {
        Self {
            frames: file.end.frame,
            start_s: file.start.map(|it| it.as_secs_f64()),
            duration_s: file.end.seconds(),
            complete: file.ending == Ending::Complete,
            notes: notes(file, undecoded, &totals, omissions),
            totals,
            associations_omitted: omissions.associations,
            associations: Associations(associations),
            timeline,
        }
    }

    pub fn association_count(&self) -> usize {
        self.associations.0.len()
    }

    pub fn finding_count(&self) -> usize {
        self.associations.0.iter().map(|it| it.log.count()).sum()
    }

    pub fn findings(&self) -> impl Iterator<Item = Finding> {
        self.associations.findings()
    }

    /// At most `limit` associations, in order. Those with findings win a place, then the busiest.
    pub fn associations(&self, limit: usize) -> impl Iterator<Item = AssociationReport> {
        let mut chosen: Vec<_> = self.associations.numbered().collect();
        chosen.sort_by_cached_key(|(_, it)| std::cmp::Reverse((it.log.count() > 0, it.packets())));
        chosen.truncate(limit);
        chosen.sort_unstable_by_key(|&(number, _)| number);
        chosen.into_iter().map(AssociationReport::new)
    }
}

impl Associations {
    fn numbered(&self) -> impl Iterator<Item = (u64, &Association)> {
        (1..).zip(&self.0)
    }

    fn findings(&self) -> impl Iterator<Item = Finding> {
        self.numbered()
            .flat_map(|(number, it)| it.log.findings(number))
    }
}

impl Serialize for Associations {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;

        /// A list that is made while it is written.
        struct Lazy<F>(F);

        impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Lazy<F> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(self.0())
            }
        }

        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("findings", &Lazy(|| self.findings()))?;
        map.serialize_entry(
            "associations",
            &Lazy(|| self.numbered().map(AssociationReport::new)),
        )?;
        map.end()
    }
}

impl AssociationReport {
    fn new((number, association): (u64, &Association)) -> Self {
        let [first, second] = Role::BOTH.map(|role| &association[role]);
        let forward = first.paths.iter().map(|path| path.route);
        let reverse = second.paths.iter().map(|path| path.route.reversed());
        let routes = forward.chain(reverse.filter(|&route| first.path(route).is_none()));
        let payload = |&(ppid, messages)| Payload {
            ppid,
            name: names::ppid(ppid),
            messages,
        };
        Self {
            association: number,
            state: association.phase,
            handshake: association.has_handshake(),
            two_way: association.is_two_way(),
            first_s: association.first.seconds(),
            last_s: association.last.seconds(),
            packets: association.packets(),
            ppids: association.ppids.iter().map(payload).collect(),
            extensions: ExtensionReport::new(association),
            paths: routes
                .map(|route| PathReport::new(number, association, route))
                .collect(),
            findings: association.log.findings(number).collect(),
        }
    }
}

impl PathReport {
    fn new(number: u64, association: &Association, route: Route) -> Self {
        let [first, second] = Role::BOTH.map(|role| &association[role]);
        let both = [first.path(route), second.path(route.reversed())];
        let paths = || both.into_iter().flatten();
        let sum =
            |count: fn(&Counters) -> u64| Some(paths().map(|path| count(&path.counters)).sum());
        let states = [
            PathState::Inactive,
            PathState::PotentiallyFailed,
            PathState::Active,
        ];
        let state = states
            .into_iter()
            .find(|&state| paths().any(|path| path.state() == state));
        // The two halves meet at the capture. A SACK that may have been delayed is the last resort.
        let halves = paths()
            .filter_map(|path| path.srtt)
            .reduce(Duration::saturating_add);
        let mut srtt = halves.or(paths().filter_map(OneWayPath::round_trip).min());
        // The half towards an end that is right beside the capture says nothing of the path.
        let lacks_far_half = |path: Option<&OneWayPath>, far: &Side, near: &Side| {
            path.and_then(OneWayPath::round_trip).is_none() && far.reach() / 10 > near.reach()
        };
        if lacks_far_half(both[0], first, second) || lacks_far_half(both[1], second, first) {
            srtt = None;
        }
        let data_route = first
            .data_route()
            .or(second.data_route().map(Route::reversed));
        let deleted: bool = paths().any(OneWayPath::is_deleted);
        let row = PathRow {
            association: number,
            local: Some(SocketAddr::new(route.source, first.port)),
            remote: Some(SocketAddr::new(route.destination, second.port)),
            state: if association.is_two_way() && !deleted {
                state
            } else {
                None
            },
            primary: data_route.map(|it| it == route),
            srtt_us: srtt.map(micros),
            mtu: paths().filter_map(|path| path.mtu).min().map(u64::from),
            sacks: sum(|it| it.sacks),
            gap_blocks: sum(|it| it.gap_blocks),
            duplicate_tsns: sum(|it| it.duplicate_tsns),
            ce_marks: sum(|it| it.ce_marks),
            retransmissions: sum(|it| it.retransmissions),
            ..PathRow::default()
        };
        Self {
            row,
            deleted,
            last_heard_s: paths()
                .map(|path| path.last)
                .max()
                .unwrap_or_default()
                .seconds(),
            forward: DirectionReport::new(first, both[0]),
            reverse: DirectionReport::new(second, both[1]),
        }
    }
}

impl DirectionReport {
    fn new(sender: &Side, path: Option<&OneWayPath>) -> Self {
        path.map_or_else(Self::default, |path| {
            let seconds = path.last.since(path.first).as_secs_f64();
            let bytes: u64 = path.counters.data_bytes - path.counters.abandoned_bytes;
            Self {
                counters: path.counters,
                goodput_bps: (seconds > 0.0).then(|| bytes as f64 * 8.0 / seconds),
                rtt_us: path.round_trip().map(micros),
                peer_window: sender.peer_window(),
            }
        })
    }
}

fn micros(duration: Duration) -> u64 {
    duration.as_micros().try_into().unwrap_or(u64::MAX)
}
