//! Ye's thesis, a chapter to a file.

mod ecn;
mod ipcc;
mod wireless;

use anyhow::Result;

use super::page::{Page, change};
use super::sim::Sim;

pub fn run(page: &mut Page) -> Result<()> {
    small_window(page)?;
    ecn::run(page)?;
    wireless::run(page)?;
    ipcc::run(page)
}

fn small_window(page: &mut Page) -> Result<()> {
    let base = Sim::new("ye/small-window");
    let mut rows = Vec::new();
    for percent in [0.1, 0.3, 1.0, 3.0] {
        let sim = base.with("path.0.loss", format!("{percent}%"));
        let (off, on) = (sim.run()?, sim.set("small-window", true).run()?);
        rows.push(format!(
            "{percent}% | {:.2} | {} | {:.2} ({}) | {}",
            off.megabits(),
            off.timeouts,
            on.megabits(),
            change(on.goodput_bps, off.goodput_bps),
            on.timeouts
        ));
    }
    let heading = "Loss | Without: Mbit/s | Timeouts | With: Mbit/s | Timeouts";
    page.table("small-window", heading, &rows)?;
    page.command("small-window-command", &base.set("small-window", true))
}
