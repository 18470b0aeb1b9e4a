//! Qiao et al.: which path a fast retransmission should take.

use anyhow::Result;

use super::chart::Style;
use super::page::{Page, change, series};
use super::sim::Sim;

/// The primary's kbit/s, then the paper's seconds on the same path and on the alternate.
type Row = (u32, f64, f64);

const TABLE_1: &[Row] = &[
    (30_000, 9.03, 40.78),
    (25_000, 9.07, 40.82),
    (20_000, 9.77, 30.08),
    (15_000, 12.89, 40.17),
    (10_000, 18.14, 38.17),
    (5000, 34.13, 49.06),
    (2000, 83.80, 91.51),
    (1000, 166.79, 167.98),
    (900, 185.24, 185.30),
    (800, 208.31, 207.63),
    (512, 325.12, 324.04),
    (384, 433.30, 431.67),
    (36, 4617.78, 4596.80),
];

const TABLE_2: &[Row] = &[
    (30_000, 9.03, 24.18),
    (25_000, 9.07, 25.58),
    (20_000, 9.77, 21.84),
    (15_000, 12.89, 18.79),
    (10_000, 18.14, 26.47),
    (6000, 28.64, 29.08),
    (5100, 33.49, 33.51),
    (5000, 34.13, 34.09),
    (2000, 83.80, 83.60),
    (1000, 166.79, 166.25),
    (512, 325.12, 324.01),
    (384, 433.30, 431.67),
    (36, 4617.78, 4591.13),
];

pub fn run(page: &mut Page) -> Result<()> {
    let base = Sim::new("qiao/transfer");
    table(page, &base, 36, TABLE_1)?;
    table(page, &base, 384, TABLE_2)?;
    let blocked = base.set("rtx-path", "alternate");
    let limited = blocked.with("path.0.rate", "30Mbit").set("max-burst", 4);
    let behind_access = blocked
        .with("path.0.rate", "15Mbit")
        .with("path.1.rate", "384kbit")
        .with(
            "path.0.before",
            r#"{rate="100Mbit",delay="1ms",queue=10000}"#,
        );
    for (slot, sim) in [("limited", limited), ("access", behind_access)] {
        page.fill(slot, format!("{:.2}", sim.run()?.completion_s))?;
    }
    page.command("command", &blocked)?;
    page.plot("blocking", "Receive-buffer blocking", &blocked)
}

fn table(page: &mut Page, base: &Sim, alternate_kbit: u32, paper: &[Row]) -> Result<()> {
    let base = base.with("path.1.rate", format!("{alternate_kbit}kbit"));
    let (mut rows, mut points) = (Vec::new(), Vec::new());
    for &(kbit, paper_same, paper_alternate) in paper {
        let sim = base.with("path.0.rate", format!("{kbit}kbit"));
        let time = |policy| sim.set("rtx-path", policy).run().map(|it| it.completion_s);
        let (same, alternate, model) = (time("same")?, time("alternate")?, time("model")?);
        let megabits = f64::from(kbit) / 1e3;
        rows.push(format!(
            "{megabits} | {paper_same:.2} | {same:.2} ({}) | {paper_alternate:.2} | {alternate:.2} | {model:.2} ({})",
            change(same, paper_same),
            change(model, same.min(alternate)),
        ));
        if megabits >= 2.0 {
            points.push((
                megabits,
                [same, paper_same, alternate, paper_alternate, model],
            ));
        }
    }
    let heading = "Primary, Mbit/s | `same`: paper | sctpx (against the paper) | `alternate`: paper \
        | sctpx | `model` (against the better)";
    page.table(&format!("table-{alternate_kbit}"), heading, &rows)?;
    let looks = [
        ("same", Style::Line, 0),
        ("same, paper", Style::Rings, 0),
        ("alternate", Style::Line, 1),
        ("alternate, paper", Style::Rings, 1),
        ("model", Style::Dots, 2),
    ];
    let lines = looks
        .iter()
        .enumerate()
        .map(|(column, &(label, style, colour))| {
            series(
                label,
                style,
                colour,
                points.iter().map(|(x, ys)| (*x, ys[column])),
            )
        });
    let title = format!("Alternate path of {alternate_kbit} kbit/s");
    let labels = [&title, "primary path, Mbit/s", "seconds for 20 MB"];
    page.chart(&alternate_kbit.to_string(), labels, lines.collect())
}
