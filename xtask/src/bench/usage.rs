//! What the machine is, and how much of it a process uses.

use std::collections::BTreeMap;
use std::fs;
use std::thread::{available_parallelism, sleep};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::sched::{CpuSet, sched_getaffinity};
use nix::time::clock_getcpuclockid;
use nix::unistd::Pid;
use sctpx_tests::Process;

pub fn hardware() -> Result<String> {
    let cpus = fs::read_to_string("/proc/cpuinfo")?;
    let model = field(&cpus, "model name").unwrap_or(std::env::consts::ARCH);
    let kind = if cpus.contains(" hypervisor") {
        "virtual cores"
    } else {
        "cores"
    };
    let release = fs::read_to_string("/proc/sys/kernel/osrelease")?;
    let release = release.trim().split('-').next().unwrap_or_default();
    let count = available_parallelism()?;
    Ok(format!("{count} {kind} of {model}, Linux {release}"))
}

/// The start of a command line for each of two processes, which keeps it on a core of its own.
pub fn pins() -> Result<[String; 2]> {
    let allowed = sched_getaffinity(Pid::from_raw(0))?;
    let cores: Vec<_> = (0..CpuSet::count())
        .filter(|&core| allowed.is_set(core) == Ok(true))
        .collect();
    let pair = cores
        .last_chunk()
        .context("the benchmark needs two cores")?;
    Ok(pair.map(|core| format!("taskset -c {core} ")))
}

/// How many cores each process keeps busy over the coming `span`.
pub fn cores_used<const N: usize>(processes: [&Process; N], span: Duration) -> Result<[f64; N]> {
    let cpu_times = || -> Result<Vec<Duration>> {
        let clock = |process: &Process| clock_getcpuclockid(Pid::from_raw(process.id() as i32));
        let times = processes.map(|process| Ok(clock(process)?.now()?.into()));
        times.into_iter().collect()
    };
    let (start, before) = (Instant::now(), cpu_times()?);
    sleep(span);
    let (after, span) = (cpu_times()?, start.elapsed());
    Ok(std::array::from_fn(|index| {
        (after[index] - before[index]).div_duration_f64(span)
    }))
}

/// What the machine and one process on it did in each second of a span.
pub struct Usage {
    /// Kept busy in all.
    pub cores: f64,
    /// By the process.
    pub own_cores: f64,
    pub wake_ups: f64,
}

impl Usage {
    pub fn over(process: &Process, span: Duration) -> Result<Self> {
        let (start, (_, idle), sleeps) = (Instant::now(), idle_time()?, sleeps_of(process)?);
        let [own_cores] = cores_used([process], span)?;
        let ((count, idle_now), seconds) = (idle_time()?, start.elapsed().as_secs_f64());
        Ok(Self {
            cores: count as f64 - (idle_now - idle) / seconds,
            own_cores,
            wake_ups: (sleeps_of(process)? - sleeps) / seconds,
        })
    }
}

/// The machine's cores, and the seconds that they have been idle together.
fn idle_time() -> Result<(usize, f64)> {
    let stat: String = fs::read_to_string("/proc/stat")?;
    let cores: usize = stat.lines().filter(|it| it.starts_with("cpu")).count() - 1;
    // Idle, and waiting for a disk, in hundredths.
    let ticks = stat
        .split_whitespace()
        .skip(4)
        .take(2)
        .map(str::parse::<f64>);
    Ok((cores, ticks.sum::<Result<f64, _>>()? / 100.0))
}

/// How often the first thread has gone to sleep.
fn sleeps_of(process: &Process) -> Result<f64> {
    let status: String = fs::read_to_string(format!("/proc/{}/status", process.id()))?;
    let count: Option<&str> = field(&status, "voluntary_ctxt_switches");
    Ok(count
        .context("the process shows no context switches")?
        .parse()?)
}

/// Resident bytes, without mapped files and BPF maps.
pub fn own_memory(process: &Process) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", process.id()))?;
    kilobytes(&status, "RssAnon")
}

/// The bytes in a process's BPF maps. sctpx keeps each map either open or mapped.
pub fn map_memory(process: &Process) -> Result<f64> {
    let mut maps = BTreeMap::new();
    for entry in fs::read_dir(format!("/proc/{}/fdinfo", process.id()))? {
        let info = fs::read_to_string(entry?.path())?;
        if let (Some(id), Some(size)) = (field(&info, "map_id"), field(&info, "memlock")) {
            maps.insert(id.to_owned(), size.parse::<f64>()?);
        }
    }
    let mut bytes: f64 = maps.values().sum();
    let mappings = fs::read_to_string(format!("/proc/{}/smaps", process.id()))?;
    for mapping in mappings.split("anon_inode:bpf-map\n").skip(1) {
        bytes += kilobytes(mapping, "Size")?;
    }
    Ok(bytes)
}

/// In bytes, the first field `name` of a file in /proc.
fn kilobytes(text: &str, name: &str) -> Result<f64> {
    let size = field(text, name).with_context(|| format!("the process shows no {name}"))?;
    Ok(size.trim_end_matches(" kB").parse::<f64>()? * 1024.0)
}

/// The value in the first line of the form `name: value`.
fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    let mut pairs = text.lines().filter_map(|line| line.split_once(':'));
    Some(pairs.find(|(key, _)| key.trim() == name)?.1.trim())
}
