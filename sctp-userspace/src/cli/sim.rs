//! `sctpx sim`: run a scenario on simulated links.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::options::{Settings, key_and_value};
use super::table;
use super::terminal::{print, printable};
use crate::config::file;
use crate::printable::several;
use crate::sim::record::{Capture, Plot, Trace};
use crate::sim::{self, Recorder, Report, RequestReport, Scenario, TrafficReport};

#[derive(clap::Args)]
pub struct Args {
    /// The links, the transfer and the events
    #[arg(value_name = "SCENARIO.toml")]
    scenario: PathBuf,
    /// Change one key of the scenario, like seed=2 or path.0.rate=5Mbit; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    with: Vec<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Draw window and TSN against time, as .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Capture the packets at the sender
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Capture the packets at the receiver
    #[arg(long, value_name = "FILE")]
    pcap_receiver: Option<PathBuf>,
    /// List what happens to every TSN and window
    #[arg(long, value_name = "FILE.csv")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

pub fn run(args: &Args) -> Result<()> {
    let mut document = file::load(&args.scenario)?;
    for text in &args.with {
        let (place, value) = key_and_value("--with", text)?;
        document.assign(place, value, &format!("--with {}", printable(text)))?;
    }
    let scenario = Scenario::read(&document, &args.settings.assignments()?)?;
    let mut recorders = recorders(args, &scenario)?;
    let outcome = sim::run(&scenario, &mut recorders);
    let finished: Vec<Result<()>> = recorders.iter_mut().map(|it| it.finish()).collect();
    finished.into_iter().collect::<Result<()>>()?;
    let text = if args.json {
        serde_json::to_string_pretty(&outcome?)? + "\n"
    } else {
        summary(&outcome?, !scenario.transfers[0].is_plain())
    };
    print(&text).map(drop)
}

fn recorders(args: &Args, scenario: &Scenario) -> Result<Vec<Box<dyn Recorder>>> {
    let mut in_use = vec![args.scenario.as_path()];
    in_use.extend(args.settings.file());
    let mut claim = |path| {
        ensure!(
            !in_use.iter().any(|other| is_same_file(path, other)),
            "{} is already in use by this run: write to another file",
            path.display()
        );
        in_use.push(path);
        Ok(path)
    };
    let mut recorders: Vec<Box<dyn Recorder>> = Vec::new();
    if let Some(path) = &args.plot {
        let title = args
            .scenario
            .file_stem()
            .unwrap_or_default()
            .display()
            .to_string();
        recorders.push(Box::new(Plot::create(
            claim(path)?,
            title,
            scenario.paths.len(),
        )?));
    }
    if let Some(path) = &args.pcap {
        recorders.push(Box::new(Capture::at_sender(claim(path)?)?));
    }
    if let Some(path) = &args.pcap_receiver {
        recorders.push(Box::new(Capture::at_receiver(claim(path)?)?));
    }
    if let Some(path) = &args.trace {
        recorders.push(Box::new(Trace::create(claim(path)?)?));
    }
    Ok(recorders)
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path: &Path| {
        let file = path.metadata().ok().filter(|it| it.is_file());
        file.map(|it| (it.dev(), it.ino()))
    };
    identity(a).is_some_and(|it| Some(it) == identity(b))
}

fn summary(report: &Report, shows_traffic: bool) -> String {
    let it = &report.transfer;
    let copies: String = match it.copies {
        0 => String::new(),
        1 => ", 1 copy on a second path".to_owned(),
        count => format!(", {count} copies on a second path"),
    };
    let mut text = format!(
        "{} delivered intact in {:.3} s: {}, longest stall {}\n\
         {} ({} fast, {} spurious), {}{copies}\n\n",
        several(it.bytes_delivered, "byte"),
        it.completion_s,
        table::rate(it.goodput_bps),
        micros(it.longest_stall_s),
        several(it.retransmissions, "retransmission"),
        it.fast_retransmits,
        it.spurious_retransmissions,
        several(it.timeouts, "timeout"),
    );
    let heading = "PATH STATE DATA DROPPED LOST MARKED RETRANS CWND SRTT QUEUED USE";
    let mut rows = vec![heading.split(' ').map(str::to_owned).collect()];
    for path in &it.paths {
        let (sender, wire) = (&path.sender, &path.wire);
        let star = if sender.primary { "*" } else { "" };
        let counts = [
            wire.data_packets,
            wire.dropped,
            wire.lost,
            wire.marked,
            sender.counters.retransmissions,
            sender.cwnd.into(),
        ];
        let mut row = vec![format!("{}{star}", path.path), sender.state.to_string()];
        row.extend(counts.map(table::count));
        row.push(sender.srtt_us.map_or("-".to_owned(), table::micros));
        row.push(micros(path.load.queue_delay_s));
        row.push(format!("{:.1}%", path.load.utilization * 100.0));
        rows.push(row);
    }
    text += &table::render(&rows, 2);
    if shows_traffic {
        text += &format!("\n{}", traffic_table(&it.traffic));
    }
    if !it.requests.is_empty() {
        text += &format!("\n{}", request_table(&it.requests));
    }
    for (number, competitor) in report.competitors.iter().enumerate() {
        text += &format!(
            "competitor {number}: {}\n",
            table::rate(competitor.goodput_bps)
        );
    }
    text
}

fn traffic_table(kinds: &[TrafficReport]) -> String {
    let heading: &str = "TRAFFIC STREAM SENT DELIVERED ABANDONED GOODPUT MEDIAN P99 MAX";
    let mut rows: Vec<Vec<String>> = vec![heading.split(' ').map(str::to_owned).collect()];
    for kind in kinds {
        let mut row: Vec<String> = vec![kind.name.clone(), kind.stream.to_string()];
        let counts: [u64; 3] = [
            kind.messages_sent,
            kind.messages_delivered,
            kind.messages_abandoned,
        ];
        row.extend(counts.map(table::count));
        row.push(table::rate(kind.goodput_bps));
        row.extend(match kind.delay_s {
            Some(delay) => [delay.p50, delay.p99, delay.max].map(micros),
            None => ["-"; 3].map(str::to_owned),
        });
        rows.push(row);
    }
    table::render(&rows, 1)
}

fn request_table(requests: &[RequestReport]) -> String {
    let heading: &str = "REQUEST BY OUTCOME AT TOOK";
    let mut rows: Vec<Vec<String>> = vec![heading.split(' ').map(str::to_owned).collect()];
    for it in requests {
        let mut row: Vec<String> = [it.request, it.by, it.outcome].map(str::to_owned).to_vec();
        row.push(format!("{:.3}s", it.at_s));
        row.push(
            it.answered_s
                .map_or("-".to_owned(), |at| micros(at - it.at_s)),
        );
        rows.push(row);
    }
    table::render(&rows, 3)
}

fn micros(seconds: f64) -> String {
    table::micros((seconds * 1e6) as u64)
}
