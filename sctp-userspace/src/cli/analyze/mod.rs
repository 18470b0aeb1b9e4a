//! `sctpx analyze`

mod details;
mod input;
mod overview;
mod text;

use std::fs;
use std::io::{self, BufWriter, Write};
use std::net::IpAddr;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use ipnet::IpNet;

use self::input::{Interruption, name};
use self::text::text;
use crate::analyzer::{self, Options, Report, Selection, Source, Time};
use crate::picture::Format;
use crate::printable::several;

#[derive(clap::Args)]
pub struct Args {
    /// pcap or pcapng files, plain or in gzip, zstd or xz, read as one capture; `-` is standard input
    #[arg(required = true, value_name = "CAPTURE")]
    captures: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Show every association and finding, not only those that matter most
    #[arg(long)]
    all: bool,
    /// Draw data, TSNs, SACKs and round trips against time, as .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// UDP ports that carry SCTP, beside 9899
    #[arg(long, value_name = "N", value_delimiter = ',')]
    udp_port: Vec<u16>,
    /// Only the associations with these numbers in the full report
    #[arg(long, value_name = "N", value_delimiter = ',')]
    association: Vec<u64>,
    /// Only the associations with such an address at either end, like 10.0.0.1 or 10.0.0.0/24
    #[arg(long, alias = "host", value_name = "IP", value_delimiter = ',', value_parser = network)]
    address: Vec<IpNet>,
    /// Only the associations with such an SCTP port at either end
    #[arg(short, long, value_name = "N", value_delimiter = ',')]
    port: Vec<u16>,
    /// Begin at this time: seconds from the first frame, 14:05:30 (UTC), or 2026-03-01T14:05:30
    #[arg(long, alias = "from", value_name = "TIME")]
    since: Option<Time>,
    /// End at this time, given in the same way
    #[arg(long, alias = "to", value_name = "TIME")]
    until: Option<Time>,
}

pub fn run(args: &Args) -> Result<()> {
    check_files(args)?;
    let format: Option<Format> = args.plot.as_deref().map(Format::of).transpose()?;
    let report: Report = read(args)?;
    let mut title: String = name(&args.captures[0]);
    if args.captures.len() > 1 {
        title += &format!(
            " and {}",
            several(args.captures.len() as u64 - 1, "more file")
        );
    }
    let mut out = BufWriter::new(io::stdout().lock());
    let written = if args.json {
        json(&mut out, &report)
    } else {
        text(&mut out, &report, &title, args.all)
    };
    match written.and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => {}
        outcome => outcome.context("cannot write to standard output")?,
    }
    if let (Some(file), Some(format)) = (&args.plot, format) {
        let title: &str = title.rsplit('/').next().unwrap_or_default();
        fs::write(file, format.draw(&analyzer::chart(&report, title))?)
            .with_context(|| format!("cannot write {}", name(file)))?;
    }
    Ok(())
}

fn check_files(args: &Args) -> Result<()> {
    let stdin: &Path = Path::new("-");
    ensure!(
        args.captures.iter().filter(|it| *it == stdin).count() < 2,
        "standard input can be read only once; give `-` once"
    );
    let identity = |path: &Path| fs::metadata(path).ok().map(|it| (it.dev(), it.ino()));
    let plot: Option<(u64, u64)> = args.plot.as_deref().and_then(identity);
    for capture in &args.captures {
        let source: &Path = if capture == stdin {
            Path::new("/dev/stdin")
        } else {
            capture
        };
        ensure!(
            plot.is_none() || plot != identity(source),
            "--plot would overwrite {}; name another file",
            name(capture)
        );
    }
    Ok(())
}

fn read(args: &Args) -> Result<Report> {
    let options: Options = Options {
        udp_ports: args.udp_port.clone(),
        timeline: args.plot.is_some(),
        selection: Selection {
            associations: args.association.clone(),
            addresses: args.address.clone(),
            ports: args.port.clone(),
            since: args.since,
            until: args.until,
        },
    };
    let interruption: Interruption = Interruption::catch()?;
    let sources: Vec<Source<'_>> = (args.captures.iter())
        .map(|it| interruption.source(it))
        .collect();
    Ok(analyzer::analyze(&sources, &options)?)
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    let text: &str = text.trim().trim_start_matches('[').trim_end_matches(']');
    (text.parse::<IpAddr>().map(IpNet::from))
        .or_else(|_| text.parse())
        .or(Err(
            "give an IP address or a prefix, like 10.0.0.1 or 10.0.0.0/24; a port goes in --port",
        ))
}

fn json(out: &mut impl Write, report: &Report) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, report)?;
    writeln!(out)
}
