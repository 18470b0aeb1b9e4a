//! The part of a capture that is asked for.

use std::str::FromStr;
use std::time::Duration;

use ipnet::IpNet;
use jiff::tz::Offset;
use jiff::{Timestamp, civil};

use super::association::{Association, Role};
use crate::config::units;

const DAY: Duration = Duration::from_secs(86_400);
/// No capture lasts this many seconds, so a larger number is Unix time.
const LONGEST_CAPTURE: f64 = 1e8;

/// An association must match one value of each list that is not empty.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub associations: Vec<u64>,
    pub addresses: Vec<IpNet>,
    pub ports: Vec<u16>,
    pub since: Option<Time>,
    pub until: Option<Time>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Time {
    /// From the first frame.
    Elapsed(Duration),
    /// From 1970.
    Date(Duration),
    /// From midnight, UTC.
    OfDay(Duration),
}

impl Selection {
    pub(super) fn admits(&self, number: u64, association: &Association) -> bool {
        let has_address = |net: &IpNet| {
            (association.paths())
                .any(|it| net.contains(&it.route.source) || net.contains(&it.route.destination))
        };
        let has_port = |port: &u16| Role::BOTH.iter().any(|&it| association[it].port == *port);
        (self.associations.is_empty() || self.associations.contains(&number))
            && (self.addresses.is_empty() || self.addresses.iter().any(has_address))
            && (self.ports.is_empty() || self.ports.iter().any(has_port))
    }
}

impl Time {
    /// How long after `start` it is. `None` if it is earlier.
    pub(super) fn offset(self, start: Duration) -> Option<Duration> {
        match self {
            Self::Elapsed(time) => Some(time),
            Self::Date(date) => date.checked_sub(start),
            Self::OfDay(time) => {
                let began: Duration =
                    Duration::new(start.as_secs() % DAY.as_secs(), start.subsec_nanos());
                // A capture may run over midnight.
                let is_next_day: bool = time + DAY / 2 < began;
                (time + DAY * u32::from(is_next_day)).checked_sub(began)
            }
        }
    }
}

impl FromStr for Time {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text: &str = text.trim().trim_end_matches("UTC").trim_end();
        let since_1970 = |it: Timestamp| it.as_duration().try_into().ok().map(Self::Date);
        let time: Option<Self> = if let Ok(seconds) = text.parse::<f64>() {
            let kind: fn(Duration) -> Self = if seconds < LONGEST_CAPTURE {
                Self::Elapsed
            } else {
                Self::Date
            };
            Duration::try_from_secs_f64(seconds).ok().map(kind)
        } else if let Ok(elapsed) = units::duration(text) {
            Some(Self::Elapsed(elapsed))
        } else if let Ok(date) = text.parse::<Timestamp>() {
            since_1970(date)
        } else if let Ok(date) = text.parse::<civil::DateTime>() {
            Offset::UTC.to_timestamp(date).ok().and_then(since_1970)
        } else {
            // The parser would drop a zone's offset, and wants two digits for the hour.
            let is_plain: bool = text.contains(':') && !text.contains(['+', '-']);
            let padding: &str = if text.find(':') == Some(1) { "0" } else { "" };
            let time: Option<civil::Time> = format!("{padding}{text}").parse().ok();
            let time: Option<civil::Time> = time.filter(|_| is_plain);
            time.map(|it| Self::OfDay(it.duration_since(civil::Time::midnight()).unsigned_abs()))
        };
        time.ok_or(
            "give seconds from the first frame (12.5), a time of day in UTC (14:05:30), or a date \
             and time (2026-03-01T14:05:30, with +01:00 for another zone)",
        )
    }
}
