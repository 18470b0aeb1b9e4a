//! What an observer has seen, as the paths of associations.

mod address_changes;
mod deleted;
mod groups;
mod health;
mod icmp;
mod row;
#[cfg(test)]
mod tests;
#[cfg(feature = "internals")]
mod trial;

use std::collections::{HashMap, HashSet};
use std::io;
use std::net::IpAddr;
use std::time::Duration;

use nix::net::if_::InterfaceFlags;

pub use address_changes::{AddressChange, AddressChanges, Fate, is_after};
#[cfg(feature = "internals")]
pub use trial::Report;

use self::deleted::DeletedAddresses;
use self::groups::Numbering;
use self::row::Ended;
use crate::datapath::BpfClock;
use crate::datapath::observe::{ObserveError, Observer, SeenPath};
use crate::protocol::PathState;
use crate::snapshot::{ObserverStats, Owned, PathRow, Snapshot};

/// Long enough for a scrape to collect the last counts.
const KEEP_CLOSED: Duration = Duration::from_secs(60);
/// Twenty of the usual heartbeat intervals.
const KEEP_SILENT: Duration = Duration::from_secs(600);

/// This host's addresses, and whether the link of each is running.
type OwnAddresses = HashMap<IpAddr, bool>;

pub struct Observation {
    observer: Observer,
    numbering: Numbering,
    deleted: DeletedAddresses,
    clock: BpfClock,
}

impl Observation {
    pub fn new(observer: Observer) -> Self {
        Self {
            observer,
            numbering: Numbering::starting_at(rand::random_range(1..90_000) * 1000),
            deleted: DeletedAddresses::default(),
            clock: BpfClock::read(),
        }
    }

    pub fn snapshot(&mut self) -> Result<Snapshot, ObserveError> {
        let paths: Vec<SeenPath> = self.read_paths()?;
        let numbers = self.numbering.assign(&paths);
        let now = self.clock.now_ns();
        // If the addresses cannot be read, each path is shown from both its ends.
        let own = own_addresses().unwrap_or_default();
        Ok(Snapshot {
            interfaces: self
                .observer
                .interfaces()?
                .into_iter()
                .map(Owned::from)
                .collect(),
            paths: rows(&paths, &numbers, &self.deleted, &own, now),
            observers: vec![Owned::from(ObserverStats {
                paths: paths.len() as u64,
                capacity: self.observer.programs.capacity().into(),
                evictions: self.observer.programs.evictions(),
                unread: self.observer.programs.totals()?.unread,
                left_out: self.observer.left_out().clone(),
            })],
            ..Snapshot::default()
        })
    }

    /// Forgets what has ended.
    pub fn tidy(&mut self) -> Result<(), ObserveError> {
        let paths: Vec<SeenPath> = self.read_paths()?;
        let numbers = self.numbering.assign(&paths);
        for path in ended(&paths, &numbers, self.clock.now_ns()) {
            self.observer.programs.forget(path);
        }
        Ok(())
    }

    pub fn observer(&mut self) -> &mut Observer {
        &mut self.observer
    }

    /// The address changes are read first, so that each one's path is among those returned.
    fn read_paths(&mut self) -> Result<Vec<SeenPath>, ObserveError> {
        for copy in self.observer.programs.asconfs()? {
            self.deleted.hear(&copy);
        }
        let paths: Vec<SeenPath> = self.observer.programs.paths()?;
        self.deleted.keep_those_of(&paths);
        Ok(paths)
    }
}

/// When each association that has closed did so. Only one of its paths has seen that.
fn closing_times(paths: &[SeenPath], numbers: &[u64]) -> HashMap<u64, u64> {
    let closed = |path: &SeenPath| path.flows[0].closed.max(path.flows[1].closed);
    let times = numbers.iter().copied().zip(paths.iter().map(closed));
    times.filter(|&(_, time)| time != 0).collect()
}

fn ended<'a>(paths: &'a [SeenPath], numbers: &[u64], now: u64) -> Vec<&'a SeenPath> {
    let closed = closing_times(paths, numbers);
    let has_ended = |(path, number): &(&SeenPath, &u64)| {
        let times = path.flows.iter().flat_map(|it| [it.last_seen, it.icmp.at]);
        let last_seen: u64 = times.max().unwrap_or(0);
        let (since, keep) = match closed.get(number) {
            Some(&closed) => (closed.max(last_seen), KEEP_CLOSED),
            None => (last_seen, KEEP_SILENT),
        };
        // A path is in the map a moment before its first packet is counted.
        since != 0 && Duration::from_nanos(now.saturating_sub(since)) > keep
    };
    let ended = paths.iter().zip(numbers).filter(has_ended);
    ended.map(|(path, _)| path).collect()
}

/// A path is shown from the end that is this host's. On a router or a mirror port it has none,
/// and is shown from both.
fn rows(
    paths: &[SeenPath],
    numbers: &[u64],
    deleted: &DeletedAddresses,
    own: &OwnAddresses,
    now: u64,
) -> Vec<PathRow> {
    let closed = closing_times(paths, numbers);
    let is_own = |path: &SeenPath| path.ends().iter().any(|end| own.contains_key(&end.ip()));
    let hosted = paths.iter().zip(numbers).filter(|(path, _)| is_own(path));
    let hosted: HashSet<u64> = hosted.map(|(_, &number)| number).collect();
    let mut rows = Vec::new();
    for (path, number) in paths.iter().zip(numbers) {
        let gone: [bool; 2] = deleted.ends_of(path);
        let mut running = path.ends().map(|end| own.get(&end.ip()).copied());
        // A deleted address may have left this host too.
        if running == [None; 2] && hosted.contains(number) {
            running = gone.map(|gone| gone.then_some(false));
        }
        for side in (0..2).filter(|&side| running[side].is_some() || running[1 - side].is_none()) {
            let ended: Ended = Ended {
                closed: closed.contains_key(number),
                deleted: gone.contains(&true),
            };
            let mut row = row::from(path, side, *number, ended, now);
            // Packets for a dead link never reach the hook, so no answer would ever be overdue.
            if running[side] == Some(false) {
                row.state = row.state.and(Some(PathState::Inactive));
            }
            rows.push(row);
        }
    }
    rows.sort_by_key(|row| {
        (
            row.association,
            row.local.map(|it| it.port()),
            row.local,
            row.remote,
        )
    });
    rows
}

fn own_addresses() -> io::Result<OwnAddresses> {
    let addresses = nix::ifaddrs::getifaddrs()?.filter_map(|interface| {
        let address = interface.address?;
        let v4 = address.as_sockaddr_in().map(|it| it.ip().into());
        let address = v4.or(address.as_sockaddr_in6().map(|it| it.ip().into()))?;
        Some((
            address,
            interface.flags.contains(InterfaceFlags::IFF_RUNNING),
        ))
    });
    Ok(addresses.collect())
}
