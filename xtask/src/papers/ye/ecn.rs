//! Chapter 4: ECN with and without CWR, and the best window after an echo.

use anyhow::Result;

use crate::papers::chart::Style;
use crate::papers::page::{Page, series};
use crate::papers::sim::Sim;

/// The thesis's Table 1: round trips in ms, and RED's lower threshold for each.
const TABLE_1: [(f64, u32); 6] = [
    (49.6, 9),
    (59.6, 10),
    (79.6, 14),
    (99.6, 17),
    (119.6, 20),
    (139.6, 24),
];
/// The part of the round trip that is not the main link's delay.
const OTHER_MS: f64 = 12.6;

pub fn run(page: &mut Page) -> Result<()> {
    let base = Sim::new("ye/ecn");
    page.command("ecn-command", &base)?;
    echoes(page, &base)?;
    knee(page, &base)?;
    round_trips(page, &base)
}

fn with_red(base: &Sim, min: u32) -> Sim {
    base.with("path.0.red.min", min)
        .with("path.0.red.max", 2 * min)
}

fn echoes(page: &mut Page, base: &Sim) -> Result<()> {
    let plain = base.with("path.0.red.enhanced", false);
    let standard = plain.set("ecn", "standard");
    let losing =
        |every: u32| standard.with("path.0.script", format!("{{chunk=\"cwr\",every={every}}}"));
    let mut rows = Vec::new();
    for (name, paper, sim) in [
        ("`no-cwr`", "224", plain.clone()),
        ("`standard`", "1,521", standard.clone()),
        ("`standard`, one CWR in 5 lost", "", losing(5)),
        ("`standard`, one CWR in 2 lost", "", losing(2)),
    ] {
        let it = sim.run()?;
        let (echoes, reductions) = (it.chunks["ecne"], it.paths[0].window_reductions);
        rows.push(format!(
            "{name} | {paper} | {echoes} | {reductions} | {:.3}",
            it.megabits()
        ));
    }
    page.table(
        "echoes",
        "`ecn` | ECNE chunks: thesis | sctpx | Reductions | Mbit/s",
        &rows,
    )
}

fn knee(page: &mut Page, base: &Sim) -> Result<()> {
    let base = with_red(base, 10).with("path.0.red.enhanced", false);
    let (mut rows, mut points) = (Vec::new(), Vec::new());
    for floor in [
        12_000, 13_500, 15_000, 16_500, 18_000, 19_500, 21_400, 24_000, 27_000,
    ] {
        let path = &base.set("min-cwnd", floor).run()?.paths[0];
        let paper = match floor {
            12_000 => "97.0%",
            21_400.. => "full",
            _ => "",
        };
        let (used, queued) = (path.utilization * 100.0, path.queue_delay_s * 1e3);
        rows.push(format!("{floor} | {paper} | {used:.2}% | {queued:.0}"));
        points.push((f64::from(floor), 100.0 - used));
    }
    page.table(
        "knee-table",
        "x, bytes | Use of the link: thesis | sctpx | Queueing, ms",
        &rows,
    )?;
    let marks = vec![
        series("sctpx", Style::Line, 0, points),
        series(
            "thesis",
            Style::Rings,
            1,
            [(12_000.0, 2.985), (21_400.0, 0.0)],
        ),
    ];
    page.chart(
        "knee",
        ["The window after an echo", "x, bytes", "link idle, %"],
        marks,
    )
}

fn round_trips(page: &mut Page, base: &Sim) -> Result<()> {
    let mut rows = Vec::new();
    for (rtt, min) in TABLE_1 {
        let sim =
            with_red(base, min).with("path.0.delay", format!("{:.1}ms", (rtt - OTHER_MS) / 2.0));
        let mut row = format!("{rtt} | {min}");
        for sim in [
            sim.clone(),
            sim.set("ecn-window", "bdp"),
            sim.with("path.0.red.enhanced", false),
        ] {
            row += &format!(" | {:.2}%", sim.run()?.paths[0].utilization * 100.0);
        }
        rows.push(row);
    }
    let heading = "Round trip, ms | RED `min` | `half` | `bdp` | `half`, plain RED";
    page.table("round-trips", heading, &rows)
}
