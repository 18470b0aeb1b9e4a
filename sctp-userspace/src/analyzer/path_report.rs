//! What a capture shows of one path, in both directions.

use std::net::SocketAddr;
use std::time::Duration;

use serde::Serialize;

use super::association::{Association, Counters, OneWayPath, Role, Side};
use super::capture::Route;
use crate::protocol::PathState;
use crate::snapshot::PathRow;

/// An answer that comes sooner has crossed no network.
const WITHIN_A_HOST: Duration = Duration::from_micros(30);

/// `local` is the end that was heard first. The row's counts are for both directions.
#[derive(Serialize)]
pub struct PathReport {
    #[serde(flatten)]
    pub row: PathRow,
    pub min_rtt_us: Option<u64>,
    /// Bounds, for a path without `srtt_us`.
    pub rtt_at_least_us: Option<u64>,
    pub rtt_at_most_us: Option<u64>,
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
    /// Chunks that were lost while their sender had filled a queue.
    pub queue_overflows: u64,
    /// User data that was not abandoned, between the first and last packets with new data.
    pub goodput_bps: Option<f64>,
    /// From the capture to the destination and back.
    pub rtt_us: Option<u64>,
    /// The same, where only answers that may have been held back were seen.
    pub rtt_at_most_us: Option<u64>,
    /// What the destination last offered.
    pub peer_window: Option<u32>,
}

/// The round trip between a path's ends. Its two halves meet at the capture.
#[derive(Default)]
struct EndToEnd {
    smoothed: Option<Duration>,
    least: Option<Duration>,
    at_least: Option<Duration>,
    at_most: Option<Duration>,
}

impl EndToEnd {
    fn new(sides: [&Side; 2], paths: [Option<&OneWayPath>; 2]) -> Self {
        let smoothed = |way: usize| paths[way]?.round_trip.smoothed();
        let least = |way: usize| paths[way]?.round_trip.least();
        // Whether the half towards the sender in this direction may be taken for nothing.
        let is_beside_sender = |way: usize| {
            let has_far_peer: bool = sides[1 - way].reach() / 10 > sides[way].reach();
            let is_at_receiver: bool = least(way).is_some_and(|it| it < WITHIN_A_HOST);
            !has_far_peer && !is_at_receiver && !paths[way].is_some_and(OneWayPath::has_come_far)
        };
        let whole = |way: usize, other: Option<Duration>, other_least: Option<Duration>| Self {
            smoothed: smoothed(way).map(|it| it + other.unwrap_or_default()),
            least: least(way).map(|it| it + other_least.unwrap_or_default()),
            ..Self::default()
        };
        let Some(way) = [0, 1].into_iter().find(|&way| smoothed(way).is_some()) else {
            let bound = |way: usize| paths[way]?.round_trip.at_most();
            let halves = [0, 1].map(|way| bound(way).filter(|_| is_beside_sender(way)));
            let sum: Option<Duration> = bound(0).zip(bound(1)).map(|(there, back)| there + back);
            return Self {
                at_most: halves.into_iter().chain([sum]).flatten().min(),
                ..Self::default()
            };
        };
        let back: Option<&OneWayPath> = paths[1 - way];
        // A capture from both ends has the answers twice, the way back apart.
        let lag: Option<Duration> = back.and_then(|it| it.round_trip.between_taps());
        if smoothed(1 - way).is_some() {
            whole(way, smoothed(1 - way), least(1 - way))
        } else if is_beside_sender(way) {
            whole(way, lag, lag)
        } else {
            let bound: Option<Duration> = back.and_then(|it| it.round_trip.at_most());
            Self {
                at_least: least(way),
                at_most: bound.zip(smoothed(way)).map(|(back, there)| back + there),
                ..Self::default()
            }
        }
    }
}

impl PathReport {
    pub(super) fn new(number: u64, association: &Association, route: Route) -> Self {
        let [first, second] = Role::BOTH.map(|role| &association[role]);
        let both = [first.path(route), second.path(route.reversed())];
        let paths = || both.into_iter().flatten();
        let sum =
            |count: fn(&Counters) -> u64| Some(paths().map(|path| count(&path.counters)).sum());
        let rtt: EndToEnd = EndToEnd::new([first, second], both);
        let data_route = first
            .data_route()
            .or(second.data_route().map(Route::reversed));
        let deleted: bool = paths().any(|path| path.health.is_deleted());
        let row = PathRow {
            association: number,
            local: Some(SocketAddr::new(route.source, first.port)),
            remote: Some(SocketAddr::new(route.destination, second.port)),
            state: (association.is_two_way() && !deleted).then(|| state(both)),
            primary: data_route.map(|it| it == route),
            srtt_us: rtt.smoothed.map(micros),
            mtu: paths().filter_map(|path| path.mtu).min().map(u64::from),
            sacks: sum(|it| it.sacks),
            gap_blocks: sum(|it| it.gap_blocks),
            duplicate_tsns: sum(|it| it.duplicate_tsns),
            ce_marks: sum(|it| it.ce_marks),
            retransmissions: sum(|it| it.retransmissions),
            ..PathRow::default()
        };
        let round_trip: Duration = rtt.least.unwrap_or_default();
        Self {
            row,
            min_rtt_us: rtt.least.map(micros),
            rtt_at_least_us: rtt.at_least.map(micros),
            rtt_at_most_us: rtt.at_most.map(micros),
            deleted,
            last_heard_s: paths()
                .map(|path| path.last)
                .max()
                .unwrap_or_default()
                .seconds(),
            forward: DirectionReport::new(first, both[0], round_trip),
            reverse: DirectionReport::new(second, both[1], round_trip),
        }
    }
}

impl DirectionReport {
    fn new(sender: &Side, path: Option<&OneWayPath>, round_trip: Duration) -> Self {
        path.map_or_else(Self::default, |path| {
            let rtt: Option<Duration> = path.round_trip.smoothed();
            Self {
                counters: path.counters,
                queue_overflows: path.health.loss().overflows(),
                goodput_bps: path.goodput(round_trip),
                rtt_us: rtt.map(micros),
                rtt_at_most_us: path
                    .round_trip
                    .at_most()
                    .filter(|_| rtt.is_none())
                    .map(micros),
                peer_window: sender.peer_window(),
            }
        })
    }
}

/// That of the worse direction.
fn state(both: [Option<&OneWayPath>; 2]) -> PathState {
    let paths = || both.into_iter().flatten();
    let failed: Option<PathState> = [PathState::Inactive, PathState::PotentiallyFailed]
        .into_iter()
        .find(|&state| paths().any(|path| path.health.state() == state));
    let has_worked: bool = paths().count() == 2 || paths().any(|path| path.health.has_delivered());
    failed.unwrap_or(if has_worked {
        PathState::Active
    } else {
        PathState::Unconfirmed
    })
}

fn micros(duration: Duration) -> u64 {
    duration.as_micros().try_into().unwrap_or(u64::MAX)
}
