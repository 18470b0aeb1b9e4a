//! Iyengar et al.: needless retransmissions at a changeover, and the two CACC algorithms.

use anyhow::Result;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::chart::Style;
use super::overgrowth::Overgrowth;
use super::page::{Page, series};
use super::sim::{Sim, Trace};

const RUNS: usize = 1000;
const CHANGEOVER_S: f64 = 5.0;
const ALGORITHMS: [&str; 3] = ["none", "c-cacc", "sfr-cacc"];

#[derive(Clone, Copy)]
struct Core {
    kbit: f64,
    delay_ms: f64,
}

impl Core {
    fn time_for(self, bytes: f64) -> f64 {
        bytes * 8.0 / (self.kbit * 1e3)
    }
}

pub fn run(page: &mut Page) -> Result<()> {
    let example = Sim::new("iyengar/changeover");
    random_pairs(page, &example)?;
    page.command("command", &example)?;
    page.plot(
        "example",
        "A changeover without CACC",
        &example.with("transfer.duration", "8s"),
    )?;
    real_loss(page, &example)
}

fn random_pairs(page: &mut Page, example: &Sim) -> Result<()> {
    let mut rng = StdRng::seed_from_u64(1);
    let mut needless = [0; 3];
    let (mut clean, mut affected, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    let mut foreseen = 0;
    for _ in 0..RUNS {
        let cores = [(); 2].map(|()| Core {
            kbit: rng.random_range(10..=1000).into(),
            delay_ms: rng.random_range(25..=50).into(),
        });
        let sim = cores
            .iter()
            .enumerate()
            .fold(example.clone(), |sim, (n, core)| {
                sim.with(&format!("path.{n}.rate"), format!("{}kbit", core.kbit))
                    .with(&format!("path.{n}.delay"), format!("{}ms", core.delay_ms))
            });
        // Nothing is lost, so every fast retransmission is needless.
        for (count, algorithm) in needless.iter_mut().zip(ALGORITHMS).skip(1) {
            *count += u64::from(sim.set("changeover", algorithm).run()?.fast_retransmits > 0);
        }
        let (outcome, trace) = sim.traced()?;
        let (hit, rates) = (outcome.fast_retransmits > 0, (cores[0].kbit, cores[1].kbit));
        let extracted = extract(&trace, cores);
        foreseen += usize::from(extracted.is_some_and(|(model, _)| model.packets() > 0) == hit);
        if !hit {
            clean.push(rates);
            continue;
        }
        needless[0] += 1;
        affected.push(rates);
        errors.push(extracted.and_then(|(model, k)| Some(model.k() as i64 - k? as i64)));
    }
    let count = |wanted: i64| errors.iter().filter(|&&it| it == Some(wanted)).count();
    let rows = [
        format!("With needless fast retransmissions | 511 | {}", needless[0]),
        format!(
            "... where equation 8 gives the first retransmitted TSN | 431 | {}",
            count(0)
        ),
        format!("... where it is one short | 80 | {}", count(-1)),
        format!(
            "... where it is further out, or does not apply | 0 | {}",
            errors.len() - count(0) - count(-1)
        ),
        format!(
            "With needless fast retransmissions under C-CACC | not run | {}",
            needless[1]
        ),
        format!(
            "With needless fast retransmissions under SFR-CACC | 0 | {}",
            needless[2]
        ),
    ];
    page.table("runs", "Of 1,000 runs | Paper | sctpx", &rows)?;
    page.fill("foreseen", foreseen)?;
    let labels = [
        "Changeovers without CACC",
        "old path, kbit/s",
        "new path, kbit/s",
    ];
    let marks = vec![
        series("clean", Style::Dots, 0, clean),
        series("needless retransmissions", Style::Crosses, 0, affected),
    ];
    page.chart("pairs", labels, marks)
}

/// The model's parameters from a trace, as in section 3.1, and the K that the run had.
fn extract(trace: &Trace, [old, new]: [Core; 2]) -> Option<(Overgrowth, Option<u64>)> {
    let time = |kind, tsn| trace.of(kind).find(|it| it.value == tsn).map(|it| it.time);
    let first_new = trace
        .of("sent")
        .find(|it| it.path == 1 && it.time >= CHANGEOVER_S)?;
    let sacks = trace.of("sack").take_while(|it| it.time <= first_new.time);
    let acked = sacks.map(|it| it.value).max()?;
    let start = time("sent", acked + 1)?;
    let model = Overgrowth {
        initial_group: first_new.value - 1 - acked,
        t_c: first_new.time - start,
        e_1f: time("arrived", acked + 1)? - start,
        e_2f: time("arrived", first_new.value)? - first_new.time,
        e_2r: (new.delay_ms + 2.0) / 1e3 + new.time_for(52.0),
        d_1f: old.time_for(1500.0),
        d_2f: new.time_for(1500.0),
    };
    let resent = trace.of("resent").find(|it| it.time > first_new.time);
    Some((model, resent.and_then(|it| it.value.checked_sub(acked + 1))))
}

/// Loses the sixth packet from the end of the changeover range.
fn real_loss(page: &mut Page, example: &Sim) -> Result<()> {
    let (_, trace) = example.traced()?;
    let on_old_path = trace.of("sent").filter(|it| it.path == 0).count();
    let lossy = example.with("path.0.script.packets", on_old_path - 5);
    let mut rows = Vec::new();
    for algorithm in ALGORITHMS {
        let it = lossy.set("changeover", algorithm).run()?;
        rows.push(format!(
            "`{algorithm}` | {} | {} | {} | {:.2}",
            it.fast_retransmits, it.spurious_retransmissions, it.timeouts, it.longest_stall_s
        ));
    }
    let heading = "`changeover` | Fast retransmissions | Needless | Timeouts | Longest stall, s";
    page.table("loss", heading, &rows)?;
    page.command("loss-command", &lossy.set("changeover", "c-cacc"))
}
