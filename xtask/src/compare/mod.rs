//! `cargo xtask compare`: the default profile against every single algorithm.

mod case;
mod network;

use std::fs;
use std::thread;

use anyhow::{Result, anyhow};
use sctpx_tests::programs;

use self::case::{CONTENDERS, Case, Verdict};
use crate::papers::page::{Page, change};
use crate::papers::sim::Sim;

const GOOD_ENOUGH: f64 = 0.97;
const MOST_ABLATED: usize = 60;
const PAPERS: [&str; 10] = [
    "iyengar/changeover",
    "brennan/loss",
    "qiao/transfer",
    "ye/small-window",
    "ye/ecn",
    "ye/wireless",
    "ye/ipcc",
    "ye/load-share",
    "barletta/reorder",
    "barletta/delay-spike",
];
const ABLATIONS: [(&str, &str); 9] = [
    ("cc", "newreno"),
    ("pacing", "false"),
    ("loss-detection", "reports"),
    ("tail-probe", "false"),
    ("spurious", "ignore"),
    ("ecn", "off"),
    ("small-window", "true"),
    ("rtx-path", "model"),
    ("changeover", "sfr-cacc"),
];

#[derive(clap::Args)]
pub struct Options {
    /// How many random networks
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u64).range(1..5000))]
    networks: u64,
}

pub fn run(options: Options) -> Result<()> {
    let mut page = Page::new("default-profile", include_str!("template.md"));
    let contenders = CONTENDERS.map(|(key, value, _)| format!("`{key} = {value}`"));
    page.fill("contenders", contenders.join(",\n") + ".")?;

    // Alone and first, since it may have to build the binary.
    let long = Sim::new("long-fat");
    let outcome = long.run()?;
    page.fill("use", percent(outcome.paths[0].utilization))?;
    page.fill("goodput", format!("{:.0}", outcome.megabits()))?;
    page.command("command", &long)?;

    let signalling = Sim::new("distant-standby");
    let with_model = signalling.set("rtx-path", "model");
    for (slot, sim) in [("stall", &signalling), ("stall-with-model", &with_model)] {
        page.fill(slot, format!("{:.0}", sim.run()?.longest_stall_s * 1e3))?;
    }
    page.command("stall-command", &with_model)?;

    let papers = on_all_cores(&PAPERS, |name| Case::of_paper(name)?.judge())?;
    verdicts(&mut page, "papers", "Scenario", papers.iter())?;

    let directory = programs::target_directory()?.join("compare");
    fs::create_dir_all(&directory)?;
    let seeds = 1..=options.networks;
    let cases: Vec<Case> = seeds
        .map(|seed| Case::random(seed, &directory))
        .collect::<Result<_>>()?;
    let judged = on_all_cores(&cases, Case::judge)?;
    random_networks(&mut page, &judged)?;
    ablation(&mut page, &cases[..cases.len().min(MOST_ABLATED)], &judged)?;
    eprintln!(
        "wrote {}; the networks are in {}",
        page.write()?.display(),
        directory.display()
    );
    Ok(())
}

fn random_networks(page: &mut Page, judged: &[Verdict]) -> Result<()> {
    page.fill("method", network::METHOD)?;
    page.fill("networks", judged.len())?;
    let exceptions = judged.iter().filter(|it| it.share() < GOOD_ENOUGH);
    let mut row = (judged.len() - exceptions.clone().count()).to_string();
    let of_standard = judged.iter().map(|it| it.default / it.standard);
    for shares in [
        sorted(judged.iter().map(Verdict::share)),
        sorted(of_standard),
    ] {
        row += &format!(
            " | {} | {}",
            percent(shares[shares.len() / 2]),
            percent(shares[0])
        );
    }
    let heading =
        "At 97% of the best or more | Of the best: median | Least | Of `rfc9260`: median | Least";
    page.table("summary", heading, &[row])?;
    verdicts(page, "exceptions", "Seed", exceptions)
}

fn verdicts<'a>(
    page: &mut Page,
    place: &str,
    kind: &str,
    all: impl Iterator<Item = &'a Verdict>,
) -> Result<()> {
    let row = |it: &Verdict| {
        let emphasis = if it.share() < GOOD_ENOUGH { "**" } else { "" };
        format!(
            "{} | {:.2} | {:.2} | {:.2} | `{}` | {emphasis}{}{emphasis}",
            it.name,
            it.default,
            it.standard,
            it.best,
            it.winner,
            percent(it.share())
        )
    };
    let heading =
        format!("{kind} | Mbit/s: `default` | `rfc9260` | The best | With | `default` of the best");
    page.table(place, &heading, &all.map(row).collect::<Vec<_>>())
}

fn ablation(page: &mut Page, cases: &[Case], judged: &[Verdict]) -> Result<()> {
    let mut rows = Vec::new();
    for (key, value) in ABLATIONS {
        let rates = on_all_cores(cases, |case| case.default_with(key, value))?;
        let shares = sorted(rates.iter().zip(judged).map(|(rate, it)| rate / it.default));
        let mean = shares.iter().sum::<f64>() / shares.len() as f64;
        let cells = [mean, shares[0], shares[shares.len() - 1]].map(|share| change(share, 1.0));
        rows.push(format!("`{key} = {value}` | {}", cells.join(" | ")));
    }
    page.fill("ablated", cases.len())?;
    page.table("ablation", "Setting | Mean | Worst | Best", &rows)
}

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values
}

fn percent(share: f64) -> String {
    format!("{:.1}%", share * 100.0)
}

/// The results are in the order of `items`.
fn on_all_cores<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let each = items.len().div_ceil(thread::available_parallelism()?.get());
    thread::scope(|scope| {
        let mut workers = Vec::new();
        for part in items.chunks(each) {
            let results = part.iter().map(&work);
            workers.push(scope.spawn(|| results.collect::<Result<Vec<R>>>()));
        }
        let mut results = Vec::new();
        for worker in workers {
            results.extend(worker.join().map_err(|_| anyhow!("a worker panicked"))??);
        }
        Ok(results)
    })
}
