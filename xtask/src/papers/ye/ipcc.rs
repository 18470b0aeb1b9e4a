//! Chapter 6: independent congestion control on each path, and load sharing.

use anyhow::Result;

use crate::papers::page::{Page, change};
use crate::papers::sim::Sim;

pub fn run(page: &mut Page) -> Result<()> {
    retransmission(page)?;
    load_sharing(page)
}

fn retransmission(page: &mut Page) -> Result<()> {
    let base = Sim::new("ye/ipcc");
    let mut rows = Vec::new();
    for (delay, paper) in [("0ms", "-2%"), ("50ms", "-8.6%")] {
        let sim = base.with("path.0.delay", delay).with("path.1.delay", delay);
        let one_path = sim.with(
            "path",
            format!("{{rate=\"1Mbit\",delay=\"{delay}\",loss=0.02}}"),
        );
        let one_path = one_path.set("multipath", "failover");
        let standard = one_path.run()?.completion_s;
        let early = one_path
            .set("fast-retransmit", "ref-impl")
            .run()?
            .completion_s;
        let mut row = format!("{delay} | {early:.0} | {standard:.0} | {paper}");
        for loss in ["0", "5%", "10%"] {
            let time = sim.with("path.1.loss", loss).run()?.completion_s;
            row += &format!(" | {time:.0} ({})", change(time, standard));
        }
        rows.push(row);
    }
    let heading = "Delay | One path: `ref-impl` | `modified` | `ipcc`: thesis | No loss on the other path | 5% | 10%";
    page.table("ipcc", heading, &rows)?;
    page.command("ipcc-command", &base)
}

fn load_sharing(page: &mut Page) -> Result<()> {
    let base = Sim::new("ye/load-share");
    let mut rows = Vec::new();
    for (loss, megabits) in [(0.0, 1), (0.0, 4), (0.01, 1), (0.01, 4)] {
        let link =
            |delay: u32| format!("{{rate=\"{megabits}Mbit\",delay=\"{delay}ms\",loss={loss}}}");
        let alone = |delay| {
            base.with("path", link(delay))
                .set("multipath", "failover")
                .run()
        };
        let first = alone(25)?.megabits();
        let mut row = format!("2 x {megabits} | {}%", loss * 100.0);
        for delay in [25, 50, 100, 200] {
            let shared = base
                .with("path.0", link(25))
                .with("path.1", link(delay))
                .run()?
                .megabits();
            row += &format!(
                " | {shared:.2} ({})",
                change(shared, first + alone(delay)?.megabits())
            );
        }
        rows.push(row);
    }
    page.table(
        "load-share",
        "Mbit/s | Loss | Delays 1:1 | 1:2 | 1:4 | 1:8",
        &rows,
    )?;
    page.command("load-share-command", &base)
}
