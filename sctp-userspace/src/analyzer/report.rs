//! The outcome of an analysis. Associations are worded one at a time, as they are written out.

use std::cmp::Reverse;

use jiff::Timestamp;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::analysis::Outcome;
use super::association::{Association, Phase, Role};
use super::capture::{Clock, Ending, Moment};
use super::extensions::ExtensionReport;
use super::finding::{Digest, Finding};
use super::names;
use super::notes::notes;
use super::path_report::PathReport;
use super::selection::Selection;
use super::timeline::Timeline;
use super::totals::Totals;

#[derive(Serialize)]
pub struct Report {
    pub frames: u64,
    /// Of the first frame, since 1970.
    pub start_s: Option<f64>,
    /// From then to the first frame of the chosen time, and from that to the last.
    pub since_s: f64,
    pub duration_s: f64,
    /// Every file was read to its end.
    pub complete: bool,
    #[serde(flatten)]
    pub totals: Totals,
    /// Those of the totals that the capture already held.
    pub captured_twice: u64,
    pub skipped: Vec<Skipped>,
    pub associations_omitted: u64,
    /// Those that the selection does not admit.
    pub associations_filtered_out: u64,
    /// What is missing or unusual, in plain words.
    pub notes: Vec<String>,
    #[serde(flatten)]
    details: Details,
}

/// Frames that could hold SCTP and were not looked into.
#[derive(Serialize)]
pub struct Skipped {
    pub reason: String,
    pub frames: u64,
}

struct Details {
    clock: Clock,
    span: Option<(Moment, Moment)>,
    digest: Digest,
    associations: Vec<Numbered>,
    timeline: Option<Timeline>,
}

struct Numbered {
    number: u64,
    association: Association,
    findings: usize,
}

#[derive(Serialize)]
pub struct AssociationReport {
    pub association: u64,
    pub state: Phase,
    pub handshake: bool,
    /// It got beyond its handshake.
    pub opened: bool,
    pub two_way: bool,
    pub first_s: f64,
    pub last_s: f64,
    pub packets: u64,
    /// How many of the report's findings concern it.
    pub findings: usize,
    pub ppids: Vec<Payload>,
    #[serde(flatten)]
    pub extensions: ExtensionReport,
    pub paths: Vec<PathReport>,
}

#[derive(Serialize)]
pub struct Payload {
    pub ppid: u32,
    pub name: Option<&'static str>,
    pub messages: u64,
}

impl Report {
    pub(super) fn new(outcome: Outcome, selection: &Selection) -> Self {
        let mut notes: Vec<String> = notes(&outcome);
        if outcome.timeline.as_ref().is_some_and(Timeline::is_full) {
            notes.push(PLOT_IS_SHORT.to_owned());
        }
        let (mut digest, mut filtered_out): (Digest, u64) = Default::default();
        let admit = |(number, mut association): (u64, Association)| {
            if association.packets() == 0 && association.log.is_empty() {
                return None;
            }
            if !selection.admits(number, &association) {
                filtered_out += 1;
                return None;
            }
            let findings: usize = digest.take(number, association.service(), &mut association.log);
            Some(Numbered {
                number,
                association,
                findings,
            })
        };
        let associations: Vec<Numbered> =
            (1..).zip(outcome.associations).filter_map(admit).collect();
        digest.sort();
        if digest.left_out() > 0 {
            notes.push(format!(
                "Findings of later associations left out to bound memory: {}. Choose fewer \
                 associations with --address or --port.",
                digest.left_out()
            ));
        }
        let skipped = outcome.decoder.skipped().reasons().map(|(reason, frames)| {
            let reason: String = reason.to_string();
            Skipped { reason, frames }
        });
        let (first, last): (Moment, Moment) = outcome.span.unwrap_or_default();
        Self {
            frames: outcome.span.map_or(0, |_| last.frame - first.frame + 1),
            start_s: outcome.clock.start().map(|it| it.as_secs_f64()),
            since_s: first.seconds(),
            duration_s: last.since(first).as_secs_f64(),
            complete: outcome.files.iter().all(|it| it.ending == Ending::Complete),
            totals: outcome.totals,
            captured_twice: outcome.omissions.copies,
            skipped: skipped.collect(),
            associations_omitted: outcome.omissions.associations,
            associations_filtered_out: filtered_out,
            notes,
            details: Details {
                clock: outcome.clock,
                span: outcome.span,
                digest,
                associations,
                timeline: outcome.timeline,
            },
        }
    }

    /// The date of the first frame of the chosen time.
    pub fn start(&self) -> Option<Timestamp> {
        self.details.clock.date(self.details.span?.0)
    }

    pub fn association_count(&self) -> usize {
        self.details.associations.len()
    }

    pub fn finding_count(&self) -> usize {
        self.details.digest.count()
    }

    /// The gravest first.
    pub fn findings(&self) -> impl Iterator<Item = Finding> {
        self.details.digest.findings(&self.details.clock)
    }

    /// At most `limit` associations, in order. Those that opened win a place, then those with
    /// findings, then the busiest.
    pub fn associations(&self, limit: usize) -> impl Iterator<Item = AssociationReport> {
        let mut chosen: Vec<&Numbered> = self.details.associations.iter().collect();
        chosen.sort_by_cached_key(|it| {
            let association: &Association = &it.association;
            Reverse((
                association.has_opened,
                it.findings > 0,
                association.packets(),
            ))
        });
        chosen.truncate(limit);
        chosen.sort_unstable_by_key(|it| it.number);
        chosen.into_iter().map(AssociationReport::new)
    }

    pub(super) fn followed(&self) -> impl Iterator<Item = (u64, &Association)> {
        (self.details.associations.iter()).map(|it| (it.number, &it.association))
    }

    /// With its end.
    pub(super) fn timeline(&self) -> Option<(&Timeline, Moment)> {
        Some((self.details.timeline.as_ref()?, self.details.span?.1))
    }
}

const PLOT_IS_SHORT: &str =
    "The plot ends early to bound memory. Choose a shorter time with --since and --until.";

impl Serialize for Details {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        /// A list that is made while it is written.
        struct Lazy<F>(F);

        impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Lazy<F> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(self.0())
            }
        }

        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("findings", &Lazy(|| self.digest.findings(&self.clock)))?;
        map.serialize_entry(
            "associations",
            &Lazy(|| self.associations.iter().map(AssociationReport::new)),
        )?;
        map.end()
    }
}

impl AssociationReport {
    fn new(numbered: &Numbered) -> Self {
        let (number, association): (u64, &Association) = (numbered.number, &numbered.association);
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
            opened: association.has_opened,
            two_way: association.is_two_way(),
            first_s: association.first.seconds(),
            last_s: association.last.seconds(),
            packets: association.packets(),
            findings: numbered.findings,
            ppids: association.ppids.iter().map(payload).collect(),
            extensions: ExtensionReport::new(association),
            paths: routes
                .map(|route| PathReport::new(number, association, route))
                .collect(),
        }
    }
}
