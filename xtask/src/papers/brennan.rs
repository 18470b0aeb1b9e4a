//! Brennan and Curran: the fast-retransmit variants under scripted losses.

use anyhow::Result;

use super::chart::Style;
use super::page::{Page, series};
use super::sim::Sim;

/// The paper's name for a variant, and its settings.
type Variant = (&'static str, &'static [(&'static str, &'static str)]);

const STANDARD: Variant = ("Standard", &[("fast-retransmit", "rfc2960")]);
const NO_GAP: Variant = (
    "NoGap",
    &[("fast-retransmit", "rfc2960"), ("gap-reports", "false")],
);
const REF_IMPL: Variant = ("RefImpl", &[("fast-retransmit", "ref-impl")]);
const MODIFIED: Variant = ("Modified", &[("fast-retransmit", "modified")]);
const LIMITED: Variant = (
    "Modified, `max-burst = 4`",
    &[("fast-retransmit", "modified"), ("max-burst", "4")],
);

pub fn run(page: &mut Page) -> Result<()> {
    let single = [
        (STANDARD, "three fast retransmits, about a round trip late"),
        (NO_GAP, "a timeout"),
        (REF_IMPL, "one retransmission"),
        (MODIFIED, "one, the soonest"),
    ];
    let triple = [
        (STANDARD, "6 retransmissions, many halvings"),
        (REF_IMPL, "no duplicate, but a needless halving"),
        (MODIFIED, "no needless halving"),
    ];
    let late = [
        (STANDARD, "4 retransmissions, the window at its floor"),
        (REF_IMPL, "a burst and further losses"),
        (MODIFIED, "a burst and further losses"),
        (LIMITED, "proposed as the cure"),
    ];
    experiment(page, "single", "15", &single)?;
    experiment(page, "triple", "[18,20,21]", &triple)?;
    experiment(page, "late", "33", &late)
}

fn experiment(
    page: &mut Page,
    place: &str,
    lost: &str,
    variants: &[(Variant, &str)],
) -> Result<()> {
    let base = Sim::new("brennan/loss").with("path.0.script.packets", lost);
    let (mut rows, mut windows) = (Vec::new(), Vec::new());
    for (colour, ((name, settings), paper)) in variants.iter().enumerate() {
        let sim = settings
            .iter()
            .fold(base.clone(), |sim, (key, value)| sim.set(key, value));
        if colour == 0 {
            page.command(&format!("{place}-command"), &sim)?;
        }
        let (it, trace) = sim.traced()?;
        let first = |kind| trace.of(kind).next().map_or(f64::NAN, |event| event.time);
        let least = trace
            .window(0)
            .filter(|&(time, _)| time > first("lost"))
            .map(|it| it.1);
        rows.push(format!(
            "{name} | {paper} | {} | {:.0} | {} | {} | {:.1} | {} | {} | {}",
            it.retransmissions,
            (first("resent") - first("lost")) * 1e3,
            it.paths[0].window_reductions,
            it.timeouts,
            least.fold(f64::NAN, f64::min),
            it.longest_burst,
            it.paths[0].dropped,
            it.bytes_delivered / 1000,
        ));
        windows.push(series(
            &name.replace('`', ""),
            Style::Steps,
            colour,
            trace.window(0),
        ));
    }
    let heading = "Variant | Paper | Retransmissions | First after, ms | Reductions | Timeouts \
        | Least window, kB | Longest burst | Further drops | Packets in 6 s";
    page.table(&format!("{place}-table"), heading, &rows)?;
    let title = format!(
        "Lost: packet {}",
        lost.trim_matches(['[', ']']).replace(',', ", ")
    );
    page.chart(place, [&title, "seconds", "congestion window, kB"], windows)
}
