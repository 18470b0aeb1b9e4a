//! Chapter 5: losses that are not congestion.

use anyhow::Result;

use crate::papers::chart::Style;
use crate::papers::page::{Page, series};
use crate::papers::sim::Sim;

/// The first and last columns of the thesis's Table 2, in Mbit/s, for 1% to 6% loss.
const TABLE_2: [(f64, f64); 6] = [
    (1.534, 1.534),
    (1.394, 1.394),
    (1.280, 1.280),
    (1.184, 1.185),
    (1.103, 1.105),
    (1.032, 1.035),
];

pub fn run(page: &mut Page) -> Result<()> {
    let base = Sim::new("ye/wireless");
    page.command("wireless-command", &base)?;
    windows(page, &base)?;
    random_loss(page, &base)?;
    bursts(page, &base)
}

fn fading(base: &Sim, bad_s: f64) -> Sim {
    base.with("path.0.burst-loss.good", format!("{}s", 10.0 - bad_s))
        .with("path.0.burst-loss.bad", format!("{bad_s}s"))
}

fn windows(page: &mut Page, base: &Sim) -> Result<()> {
    let alone = fading(base, 0.1).with("transfer.duration", "60s");
    let cross = r#"{rate="2Mbit",start="10s",on="200ms",off="4.8s"}"#;
    let mut rows = Vec::new();
    for (place, title, sim) in [
        ("window", "Wireless loss alone", alone.clone()),
        (
            "congested",
            "With congestion every 5 s",
            alone.with("path.0.cross-traffic", cross),
        ),
    ] {
        let (mut row, mut lines) = (title.to_owned(), Vec::new());
        for (colour, wireless) in [true, false].into_iter().enumerate() {
            let (it, trace) = sim.set("wireless", wireless).traced()?;
            row += &format!(" | {}", it.paths[0].window_reductions);
            lines.push(series(
                &format!("wireless = {wireless}"),
                Style::Steps,
                colour,
                trace.window(0),
            ));
        }
        rows.push(row);
        page.chart(place, [title, "seconds", "congestion window, kB"], lines)?;
    }
    page.table(
        "reductions",
        "Reductions in 60 s | `wireless` | Without",
        &rows,
    )
}

fn random_loss(page: &mut Page, base: &Sim) -> Result<()> {
    let mut rows = Vec::new();
    for (percent, (first, last)) in (1..).zip(TABLE_2) {
        let loss = format!("{percent}%");
        let sim = base
            .with("path.0.loss", &loss)
            .with("path.0.reverse.loss", &loss);
        let careful = sim
            .set("wireless-rtx", "one-per-rtt")
            .set("backoff", "limited");
        rows.push(format!(
            "{loss} | {first:.2} | {:.2} | {last:.2} | {:.2} | {:.2}",
            sim.run()?.megabits(),
            careful.run()?.megabits(),
            sim.set("wireless", false).run()?.megabits(),
        ));
    }
    let heading = "Loss | `amap`, `exponential`: thesis | sctpx | `one-per-rtt`, `limited`: thesis \
        | sctpx | Without `wireless`";
    page.table("random-loss", heading, &rows)
}

fn bursts(page: &mut Page, base: &Sim) -> Result<()> {
    let base = base
        .with("path.0.loss", 0)
        .with("path.0.reverse.loss", 0)
        .set("backoff", "limited");
    let mut rows = Vec::new();
    for bad_s in [0.1, 0.5, 1.0, 2.0] {
        let mut row = format!("{}%", bad_s * 10.0);
        for wireless in [true, false] {
            let it = fading(&base, bad_s).set("wireless", wireless).run()?;
            let ratio = it.paths[0].wire_bytes as f64 / it.bytes_delivered as f64;
            row += &format!(" | {:.2} | {ratio:.3}", it.megabits());
        }
        rows.push(row);
    }
    page.table(
        "bursts",
        "Time in the bad state | Probing: Mbit/s | Ratio | Standard: Mbit/s | Ratio",
        &rows,
    )
}
