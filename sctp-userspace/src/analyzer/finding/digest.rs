//! The findings of a whole capture: repeats folded across associations, the gravest first.

use std::net::IpAddr;

use foldhash::HashMap;
use jiff::Timestamp;
use serde::{Serialize, Serializer};

use super::log::Entry;
use super::{Event, Log, Severity};
use crate::analyzer::capture::{Clock, Route};

/// Different findings. Faults have as much room again.
const MAX_FINDINGS: usize = 16_384;

#[derive(Serialize)]
pub struct Finding {
    /// The first of `associations`.
    pub association: u64,
    pub associations: Vec<u64>,
    pub kind: &'static str,
    pub severity: Severity,
    pub time_s: f64,
    #[serde(serialize_with = "rfc_3339")]
    pub time: Option<Timestamp>,
    pub frame: u64,
    pub count: u64,
    pub last_time_s: f64,
    #[serde(serialize_with = "rfc_3339")]
    pub last_time: Option<Timestamp>,
    pub source: IpAddr,
    pub destination: IpAddr,
    /// Who sent an ICMP error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reporter: Option<IpAddr>,
    pub text: String,
    pub advice: &'static str,
}

struct Folded {
    entry: Entry,
    associations: Vec<u64>,
}

#[derive(Default)]
pub struct Digest {
    folded: Vec<Folded>,
    /// By route, the server's port and the event's class.
    places: HashMap<(Route, u16, u64), usize>,
    left_out: u64,
}

impl Digest {
    /// Empties the log of association `number`, and returns how many entries it had.
    pub fn take(&mut self, number: u64, service: u16, log: &mut Log) -> usize {
        let mut entries: usize = 0;
        for mut entry in log.take() {
            entries += 1;
            let key: (Route, u16, u64) = (entry.route, service, entry.event.class());
            if !self.has_room(entry.event.severity()) && !self.places.contains_key(&key) {
                self.left_out += 1;
                continue;
            }
            let place: usize = *self.places.entry(key).or_insert(self.folded.len());
            let Some(known) = self.folded.get_mut(place) else {
                let associations: Vec<u64> = vec![number];
                self.folded.push(Folded {
                    entry,
                    associations,
                });
                continue;
            };
            known.associations.push(number);
            if entry.at < known.entry.at {
                std::mem::swap(&mut known.entry, &mut entry);
                let last: usize = known.associations.len() - 1;
                known.associations.swap(0, last);
            }
            known.entry.absorb(&entry);
        }
        entries
    }

    /// Entries for which there was no room.
    pub fn left_out(&self) -> u64 {
        self.left_out
    }

    fn has_room(&self, severity: Severity) -> bool {
        let shares: usize = if severity == Severity::Fault { 2 } else { 1 };
        self.folded.len() < MAX_FINDINGS * shares
    }

    pub fn sort(&mut self) {
        self.places = HashMap::default();
        (self.folded).sort_by_key(|it| (it.entry.event.rank(), it.entry.at));
    }

    pub fn count(&self) -> usize {
        self.folded.len()
    }

    pub fn findings<'a>(&'a self, clock: &'a Clock) -> impl Iterator<Item = Finding> {
        self.folded.iter().map(|folded| {
            let entry: &Entry = &folded.entry;
            let (kind, advice): (&str, &str) = entry.event.kind_and_advice();
            let mut associations: Vec<u64> = folded.associations.clone();
            associations.sort_unstable();
            Finding {
                association: folded.associations[0],
                associations,
                kind,
                severity: entry.event.severity(),
                time_s: entry.at.seconds(),
                time: clock.date(entry.at),
                frame: entry.at.frame,
                count: entry.count,
                last_time_s: entry.last.seconds(),
                last_time: clock.date(entry.last),
                source: entry.route.source,
                destination: entry.route.destination,
                reporter: match entry.event {
                    Event::Icmp(error) => Some(error.sender),
                    _ => None,
                },
                text: entry.event.text(entry.route),
                advice,
            }
        })
    }
}

fn rfc_3339<S: Serializer>(time: &Option<Timestamp>, serializer: S) -> Result<S::Ok, S::Error> {
    time.map(|it| format!("{it:.6}")).serialize(serializer)
}
