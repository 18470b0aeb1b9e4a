//! Barletta et al.: RR-SCTP under reordering and sudden delay.

use anyhow::Result;

use super::chart::Style;
use super::page::{Page, change, series};
use super::sim::{Outcome, Sim};

const POLICIES: [&str; 3] = ["ignore", "undo", "adapt"];
/// One-way delays in ms, with the Mbit/s at which they hold the window.
const LINKS: [(u32, u32); 2] = [(50, 6), (300, 1)];
const DELAYED_PERCENT: [u32; 6] = [0, 1, 5, 10, 20, 30];

pub fn run(page: &mut Page) -> Result<()> {
    page.command(
        "command",
        &Sim::new("barletta/reorder").set("spurious", "adapt"),
    )?;
    reordering(page)?;
    detection(page)?;
    loss(page)?;
    delay_spike(page)
}

fn on_link((delay, rate): (u32, u32), paths: usize) -> Sim {
    (0..paths).fold(Sim::new("barletta/reorder"), |sim, n| {
        sim.with(&format!("path.{n}.rate"), format!("{rate}Mbit"))
            .with(&format!("path.{n}.delay"), format!("{delay}ms"))
    })
}

fn delayed(sim: &Sim, percent: u32) -> Sim {
    sim.with("path.0.reorder.share", format!("{percent}%"))
}

fn packets_a_second(outcome: Outcome) -> f64 {
    outcome.goodput_bps / 8.0 / 1452.0
}

fn reordering(page: &mut Page) -> Result<()> {
    let (mut rows, mut lines) = (Vec::new(), Vec::new());
    for (link, paths) in LINKS.into_iter().flat_map(|link| [(link, 1), (link, 2)]) {
        for (colour, policy) in POLICIES.into_iter().enumerate() {
            let sim = on_link(link, paths).set("spurious", policy);
            let mut row = format!("{} | {paths} | `{policy}`", link.0);
            let mut points = Vec::new();
            for percent in DELAYED_PERCENT {
                let rate = packets_a_second(delayed(&sim, percent).run()?);
                row += &format!(" | {rate:.0}");
                points.push((percent.into(), rate));
            }
            rows.push(row);
            if (link, paths) == (LINKS[0], 1) {
                lines.push(series(policy, Style::Line, colour, points));
            }
        }
    }
    let shares = DELAYED_PERCENT
        .map(|percent| format!("{percent}%"))
        .join(" | ");
    page.table(
        "table",
        &format!("Delay, ms | Paths | `spurious` | {shares}"),
        &rows,
    )?;
    let labels = [
        "One path of 50 ms",
        "packets delayed, %",
        "packets a second",
    ];
    page.chart("reordering", labels, lines)
}

/// Nothing is lost, so every reduction of the window is a spurious event.
fn detection(page: &mut Page) -> Result<()> {
    let mut rows = Vec::new();
    for percent in &DELAYED_PERCENT[1..] {
        let paper = if *percent < 10 { 90 } else { 65 };
        let mut row = format!("{percent}% | over {paper}%");
        for policy in ["undo", "adapt"] {
            let sim = delayed(&on_link(LINKS[0], 1), *percent).set("spurious", policy);
            let path = &sim.run()?.paths[0];
            let (found, all) = (path.spurious_events, path.window_reductions);
            row += &format!(" | {:.0}% of {all}", 100.0 * found as f64 / all as f64);
        }
        rows.push(row);
    }
    page.table("detection", "Delayed | Paper | `undo` | `adapt`", &rows)
}

fn loss(page: &mut Page) -> Result<()> {
    let mut rows = Vec::new();
    for percent in [0.02, 0.05, 0.1, 0.5, 1.5] {
        let mut row = format!("{percent}%");
        for link in LINKS {
            let sim = on_link(link, 1).with("path.0.loss", format!("{percent}%"));
            let rate = |policy| sim.set("spurious", policy).run().map(packets_a_second);
            let (ignore, adapt) = (rate("ignore")?, rate("adapt")?);
            row += &format!(" | {ignore:.0} | {adapt:.0} ({})", change(adapt, ignore));
        }
        rows.push(row);
    }
    page.table(
        "loss",
        "Loss | 50 ms: `ignore` | `adapt` | 300 ms: `ignore` | `adapt`",
        &rows,
    )
}

fn delay_spike(page: &mut Page) -> Result<()> {
    let base = Sim::new("barletta/delay-spike");
    let mut rows = Vec::new();
    for factor in 2..=5 {
        let sim = base.with("event.0.delay", format!("{}ms", 300 * factor));
        let mut row = format!("{factor} times");
        for duration in ["16s", "60s"] {
            let sim = sim.with("transfer.duration", duration);
            let (ignore, undo) = (sim.run()?, sim.set("spurious", "undo").run()?);
            let [before, after] = [&ignore, &undo].map(|it| (it.bytes_delivered / 1452) as f64);
            let (timeouts, gain) = (undo.timeouts, change(after, before));
            row += &format!(" | {timeouts} | {before} | {after} ({gain})");
        }
        rows.push(row);
    }
    let heading = "Round trip | By 16 s: timeouts | Packets, `ignore` | `undo` \
        | By 60 s: timeouts | Packets, `ignore` | `undo`";
    page.table("spike", heading, &rows)?;
    page.command("spike-command", &base.set("spurious", "undo"))
}
