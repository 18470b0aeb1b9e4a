//! The time line of a capture, as a chart.

use std::cmp::Reverse;

use super::Report;
use super::association::{OneWayPath, Role, Side};
use super::capture::Moment;
use super::timeline::{Bin, Timeline, Track};
use crate::chart::{Chart, Panel, Series, Style};

/// The palette's last colour is left for SACKs.
const MAX_PATHS: usize = 5;
const MAX_FINDINGS: usize = 7;
/// Senders with a panel of TSNs.
const MAX_SENDERS: usize = 2;

/// One direction of a path, in the colour of its place in the list.
struct Drawn<'a> {
    association: u64,
    sender: &'a Side,
    path: &'a OneWayPath,
    track: &'a Track,
    bins: Vec<(f64, Bin)>,
}

/// The busiest paths over time. It is empty unless the analysis kept a time line.
pub fn chart(report: &Report, name: &str) -> Chart {
    Chart {
        title: name.to_owned(),
        x_label: "seconds since the first frame".to_owned(),
        panels: panels(report).unwrap_or_default(),
    }
}

fn panels(report: &Report) -> Option<Vec<Panel>> {
    let (timeline, end): (&Timeline, Moment) = report.timeline()?;
    let mut paths: Vec<Drawn<'_>> = Vec::new();
    for (association, it) in report.followed() {
        for sender in Role::BOTH.map(|role| &it[role]) {
            paths.extend(sender.paths.iter().filter_map(|path| {
                Some(Drawn {
                    association,
                    sender,
                    path,
                    track: path.track.as_deref()?,
                    bins: Vec::new(),
                })
            }));
        }
    }
    paths.sort_by_key(|it| Reverse((it.path.counters.data_bytes, it.path.counters.packets)));
    paths.truncate(MAX_PATHS);
    for it in &mut paths {
        it.bins = timeline.bins(it.track, end);
    }
    let mut panels: Vec<Panel> = vec![rate(&paths, timeline.bin_seconds(end))];
    let mut senders: Vec<&Side> = Vec::new();
    for it in paths.iter().filter(|it| it.path.counters.data_chunks > 0) {
        if senders.len() < MAX_SENDERS && !senders.iter().any(|known| it.is_of(known)) {
            senders.push(it.sender);
            panels.push(tsns(it.sender, &paths));
        }
    }
    let is_timed: bool = (paths.iter()).any(|it| it.path.round_trip.smoothed().is_some());
    let details: [Panel; 2] = [
        binned(
            &paths,
            "round trip from the capture (ms)",
            Style::Dots,
            |bin| bin.mean_rtt().filter(|_| is_timed).map(|it| it * 1e3),
        ),
        binned(&paths, "peer's window (kB)", Style::Dots, |bin| {
            bin.smallest_window.map(|it| f64::from(it) / 1e3)
        }),
    ];
    panels.extend(details.into_iter().filter(|it| !it.series.is_empty()));
    for (place, finding) in report.findings().take(MAX_FINDINGS).enumerate() {
        let label: String = format!("{} at {:.2} s", finding.kind, finding.time_s);
        let mut mark: Series = Series::new(label, Style::Lettered, place);
        mark.push(finding.time_s, 0.0);
        panels[0].series.push(mark);
    }
    Some(panels)
}

impl Drawn<'_> {
    fn is_of(&self, sender: &Side) -> bool {
        std::ptr::eq(self.sender, sender)
    }

    /// Associations may share their addresses, and so may the two ends of one.
    fn label(&self) -> String {
        let label: String = format!("#{} {}", self.association, self.path.route);
        if self.path.route.source == self.path.route.destination {
            return format!("{label} from port {}", self.sender.port);
        }
        label
    }
}

fn rate(paths: &[Drawn<'_>], bin_seconds: f64) -> Panel {
    let bits_per_second = |bin: &Bin| bin.bytes as f64 * 8.0 / bin_seconds;
    let bins = paths.iter().flat_map(|it| &it.bins);
    let peak: f64 = bins
        .map(|(_, bin)| bits_per_second(bin))
        .fold(0.0, f64::max);
    let (unit, scale): (&str, f64) = if peak < 1e6 {
        ("kbit/s", 1e3)
    } else {
        ("Mbit/s", 1e6)
    };
    binned(paths, &format!("new data ({unit})"), Style::Steps, |bin| {
        Some(bits_per_second(bin) / scale)
    })
}

fn binned(
    paths: &[Drawn<'_>],
    y_label: &str,
    style: Style,
    value: impl Fn(&Bin) -> Option<f64>,
) -> Panel {
    let mut all: Vec<Series> = Vec::new();
    for (colour, path) in paths.iter().enumerate() {
        let points = || (path.bins.iter()).filter_map(|(time, bin)| Some((*time, value(bin)?)));
        if points().any(|(_, value)| value > 0.0 || style == Style::Dots) {
            all.push(Series::new(path.label(), style, colour).with(points()));
        }
    }
    Panel {
        y_label: y_label.to_owned(),
        series: all,
    }
}

/// What one end sent, and what the other acknowledged.
fn tsns(sender: &Side, paths: &[Drawn<'_>]) -> Panel {
    let tracks = || sender.paths.iter().filter_map(|it| it.track.as_deref());
    let mut series: Vec<Series> = vec![
        Series::new("SACK: cumulative TSN", Style::Steps, MAX_PATHS)
            .with(tracks().flat_map(|it| it.cumulative.iter())),
        Series::new("SACK: end of the gap blocks", Style::Triangles, MAX_PATHS)
            .with(tracks().flat_map(|it| it.gap_ends.iter())),
    ];
    for (colour, path) in paths.iter().enumerate().filter(|(_, it)| it.is_of(sender)) {
        let (label, track): (String, &Track) = (path.label(), path.track);
        let again: Series = Series::new(format!("{label}, sent again"), Style::Rings, colour);
        series.push(Series::new(label, Style::Dots, colour).with(track.sent.iter()));
        series.push(again.with(track.resent.iter()));
    }
    Panel {
        y_label: "TSN, from the first".to_owned(),
        series,
    }
}
