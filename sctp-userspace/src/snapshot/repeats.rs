//! Finds the associations that several sources report, by the ends of their paths.
//!
//! A stranger's rows are compared only with that stranger's, so it can neither hide a true row
//! nor get one of its own in among them.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;

use super::{Owner, PathRow};

/// An association, as one source knows it.
type Report = (Option<Owner>, u64);

/// A path, as seen from `local`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Ends {
    stranger: Option<u32>,
    /// Inside UDP, the same addresses and ports are another path.
    is_encapsulated: bool,
    local: SocketAddr,
    remote: SocketAddr,
}

impl Ends {
    fn of(row: &PathRow) -> Option<Self> {
        Some(Self {
            stranger: Owner::stranger(row.owner),
            is_encapsulated: row.more.get("sent_by").is_some_and(|it| it == "udp"),
            local: row.local?,
            remote: row.remote?,
        })
    }

    fn reversed(self) -> Self {
        Self {
            local: self.remote,
            remote: self.local,
            ..self
        }
    }
}

fn report(row: &PathRow) -> Report {
    (row.owner, row.association)
}

/// Leaves one report of each association: its endpoint's, or else what the observers have together.
pub fn fold(rows: &mut Vec<PathRow>) {
    if rows.iter().all(|it| it.observed.is_none()) {
        return;
    }
    let (carried, mut observed): (Vec<PathRow>, Vec<PathRow>) =
        rows.drain(..).partition(|it| it.observed.is_none());
    join_observers(&mut observed);
    let known: HashSet<Ends> = carried.iter().filter_map(Ends::of).collect();
    let is_known = |it: Ends| known.contains(&it) || known.contains(&it.reversed());
    let repeating = observed
        .iter()
        .filter(|it| Ends::of(it).is_some_and(is_known));
    let repeated: HashSet<Report> = repeating.map(report).collect();
    observed.retain(|it| !repeated.contains(&report(it)));
    *rows = carried;
    rows.append(&mut observed);
}

/// Reports that share a path become one, under the lowest number, and keep one row for each path.
fn join_observers(rows: &mut Vec<PathRow>) {
    let mut joined: Joined = Joined::default();
    let mut best: HashMap<Ends, usize> = HashMap::new();
    // Where the directions take different interfaces, each observer sees one.
    let insight = |row: &PathRow| {
        let seen = row.observed.as_ref().map(|it| [&it.sent, &it.received]);
        let seen: Option<[bool; 2]> = seen.map(|both| both.map(|it| it.counts.packets > 0));
        (row.observed.as_ref().map(|it| !it.closed), seen)
    };
    for (index, row) in rows.iter().enumerate() {
        let Some(ends) = Ends::of(row) else { continue };
        let held: &mut usize = best.entry(ends).or_insert(index);
        joined.join(report(&rows[*held]), report(row));
        if insight(row) > insight(&rows[*held]) {
            *held = index;
        }
    }
    let mut indices = 0_usize..;
    rows.retain_mut(|row| {
        (row.owner, row.association) = joined.leader(report(row));
        let index: Option<usize> = indices.next();
        Ends::of(row).is_none_or(|ends| best.get(&ends).copied() == index)
    });
}

/// Sets of reports, each led by its lowest.
#[derive(Default)]
struct Joined(HashMap<Report, Report>);

impl Joined {
    fn leader(&mut self, mut member: Report) -> Report {
        while let Some(&next) = self.0.get(&member) {
            // Halving the chain keeps many reports from taking quadratic time.
            let after: Report = self.0.get(&next).copied().unwrap_or(next);
            self.0.insert(member, after);
            member = after;
        }
        member
    }

    fn join(&mut self, one: Report, other: Report) {
        let (one, other): (Report, Report) = (self.leader(one), self.leader(other));
        if one != other {
            self.0.insert(one.max(other), one.min(other));
        }
    }
}

/// Where sctpx runs both ends of an association, gives the rows of each the other's number.
pub fn link_ends(rows: &mut [PathRow]) {
    let carried = || rows.iter().filter(|it| it.observed.is_none());
    // `None` where several have the same ends, as on different UDP ports or in different VRFs.
    let mut holders: HashMap<Ends, Option<Report>> = HashMap::new();
    for (ends, row) in carried().filter_map(|it| Some((Ends::of(it)?, it))) {
        let holder: &mut Option<Report> = holders.entry(ends).or_insert(Some(report(row)));
        if *holder != Some(report(row)) {
            *holder = None;
        }
    }
    let mut others: HashMap<Report, u64> = HashMap::new();
    for ends in carried().filter_map(Ends::of) {
        if let (Some(one), Some(&Some(other))) = (holders[&ends], holders.get(&ends.reversed()))
            && one.1 != other.1
            && !others.contains_key(&one)
            && !others.contains_key(&other)
        {
            others.extend([(one, other.1), (other, one.1)]);
        }
    }
    for row in rows.iter_mut().filter(|it| it.observed.is_none()) {
        row.other_end = others.get(&report(row)).copied();
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const A: &str = "10.0.0.1:1";
    const B: &str = "10.0.0.2:2";
    const C: &str = "10.1.0.1:1";
    const D: &str = "10.1.0.2:2";

    fn carried(association: u64, local: &str, remote: &str) -> PathRow {
        let row = json!({"association": association, "local": local, "remote": remote});
        serde_json::from_value(row).unwrap()
    }

    fn observed(association: u64, local: &str, remote: &str, packets: [u64; 2]) -> PathRow {
        let mut row = carried(association, local, remote);
        let observed = row.observed.insert(Box::default());
        [
            observed.sent.counts.packets,
            observed.received.counts.packets,
        ] = packets;
        row
    }

    fn of_stranger(mut row: PathRow) -> PathRow {
        row.owner = Some(Owner {
            uid: 7,
            stranger: true,
        });
        row
    }

    fn folded(mut rows: Vec<PathRow>) -> Vec<u64> {
        fold(&mut rows);
        rows.iter().map(|it| it.association).collect()
    }

    #[test]
    fn an_endpoint_speaks_for_its_association() {
        let seen = || vec![observed(9, A, B, [1, 1]), observed(9, C, D, [1, 1])];
        let beside = |row| folded([seen(), vec![row]].concat());
        assert_eq!(beside(carried(1, A, B)), [1]);
        assert_eq!(beside(carried(1, B, A)), [1]);
        assert_eq!(beside(carried(1, A, "10.0.0.2:3")), [1, 9, 9]);
        assert_eq!(beside(of_stranger(carried(1, A, B))), [1, 9, 9]);
        let mut in_udp = carried(1, A, B);
        in_udp.more.insert("sent_by".into(), "udp".into());
        assert_eq!(beside(in_udp), [1, 9, 9]);
    }

    #[test]
    fn observers_that_share_a_path_are_joined() {
        let mut rows = vec![
            observed(5, A, B, [3, 0]),
            observed(5, B, A, [0, 3]),
            observed(6, A, B, [0, 4]),
            observed(6, B, A, [4, 0]),
            observed(6, C, D, [2, 2]),
            observed(7, C, D, [9, 9]),
            of_stranger(observed(1, A, B, [8, 8])),
        ];
        fold(&mut rows);
        let sent = |it: &PathRow| it.observed.as_ref().unwrap().sent.counts.packets;
        let rows = Vec::from_iter(rows.iter().map(|it| (it.association, sent(it))));
        assert_eq!(rows, [(5, 3), (5, 4), (5, 2), (1, 8)]);
    }

    #[test]
    fn two_ends_are_linked_only_beyond_doubt() {
        let links = |mut rows: Vec<PathRow>| {
            link_ends(&mut rows);
            Vec::from_iter(rows.iter().map(|it| it.other_end))
        };
        let (client, server) = (carried(1, A, B), carried(2, B, A));
        assert_eq!(
            links(vec![client.clone(), carried(1, C, D), server.clone()]),
            [Some(2), Some(2), Some(1)]
        );
        assert_eq!(
            links(vec![client.clone(), of_stranger(server.clone())]),
            [None; 2]
        );
        assert_eq!(links(vec![client, server, carried(3, B, A)]), [None; 3]);
        assert_eq!(links(vec![carried(1, A, A)]), [None]);
    }
}
