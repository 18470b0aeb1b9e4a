//! sctpx, its release, usrsctp and bare AF_XDP on one veth pair.

mod case;

use anyhow::Result;
use sctpx_tests::Lab;

use self::case::{Case, Contender, FRAME_OVERHEAD, Load};
use super::contest::{Bench, Results, Runs};
use super::page::{Section, Target, ratio, shown};
use super::traffic::{self, CPU_NOTE, DIRECT, Sample};

/// Preamble, check sequence and gap.
const WIRE_OVERHEAD: u32 = 24;

const METHOD: &str = "\
Both ends are network namespaces on one veth pair, so AF_XDP copies. The MTU is 1,500 unless a table
says otherwise. sctpx is `sctpx perf` against `sctpx listen`, each pinned to a core, and counts
acknowledged messages. `default` has the default settings, which choose XDP here. `no-polling` adds
`--set napi-polling=off`, and `split` adds `--crc split`. `release` is commit 2f3fcf2 with its
defaults.

usrsctp is a quiet driver with 4 MB buffers, also in the kernel sockets beneath it, and counts what its
receiver reads. With 1,000 associations it works in the stack's callbacks. It runs pinned and unpinned,
and for bulk with and without Nagle's algorithm. The tables show its best variant, plain and over UDP,
and each ratio is to its best figure. Bare frames are as long as a packet with one message, and their
payload is neither written nor read. Those received count, and the share is of the faster receiver's.";

const CAVEAT: &str = "\
Every ratio is to Debian's usrsctp 0.9.5. In a separate comparison, a release build of upstream
usrsctp of October 2025 ran 1.6 to 2.3 times as fast as that.";

pub fn run(bench: &Bench) -> Result<Section> {
    let lab: Lab = traffic::lab_with_rivals(DIRECT)?;
    let mut fields: Vec<Field> = Vec::new();
    for load in Load::ALL {
        for host in [&lab.left, &lab.right] {
            host.run(&format!("ip link set eth0 mtu {}", load.mtu))?;
        }
        let results = bench.contest(Case::all(load), |case| {
            case.commands(bench.time)?.run(&lab, bench.time)
        });
        fields.push(Field { load, results });
    }
    let mut section = Section::default();
    let header: &str = "Load | `xdp` | `raw` | `udp` | usrsctp";
    section.summary(header, fields.iter().map(Field::summary));
    for field in &fields {
        field.compare_with_release(&mut section);
    }
    for field in &fields {
        match field.load {
            Load::PING => field.report_ping(&mut section),
            _ => field.report_rate(&mut section),
        }
    }
    for note in [CAVEAT, METHOD, CPU_NOTE] {
        section.note(note);
    }
    Ok(section)
}

type Reading = fn(&Sample) -> f64;

/// What the contenders made of one load.
struct Field {
    load: Load,
    results: Results<Case, Sample>,
}

impl Field {
    fn summary(&self) -> String {
        let (unit, figure, best): (&str, Reading, fn(f64, f64) -> f64) = match self.load {
            Load::PING => ("median in µs", |it| it.report.p50(), f64::min),
            _ => ("a second", Sample::rate, f64::max),
        };
        let [xdp, raw, udp] = [Contender::DEFAULT, Contender::RAW, Contender::UDP]
            .map(|it| shown(self.median(it, figure)));
        let usrsctp: String = shown(self.medians(Contender::is_usrsctp, figure).reduce(best));
        format!(
            "{}, {unit} | {xdp} | {raw} | {udp} | {usrsctp}",
            self.load.title()
        )
    }

    fn compare_with_release(&self, section: &mut Section) {
        let (what, figure, target): (&str, Reading, Target) = match self.load {
            Load::PING => (
                "median over the release's",
                |it| it.report.p50(),
                Target::AtMost(1.0),
            ),
            Load::MANY => ("times the release", Sample::rate, Target::AtLeast(1.7)),
            Load::JUMBO => ("times the release", Sample::rate, Target::AtLeast(1.4)),
            Load::SMALL => ("times the release", Sample::rate, Target::AtLeast(1.0)),
            _ => ("times the release", Sample::rate, Target::AtLeast(1.3)),
        };
        let [now, then] =
            [Contender::DEFAULT, Contender::Release].map(|it| self.median(it, figure));
        section.target(
            &format!("{}: {what}", self.load.title()),
            target,
            ratio(now, then),
        );
    }

    fn report_rate(&self, section: &mut Section) {
        let title = self.load.title();
        let best_rate =
            |kind: fn(Contender) -> bool| self.medians(kind, Sample::rate).reduce(f64::max);
        let usrsctp = best_rate(Contender::is_usrsctp);
        let times: Option<f64> = match self.load {
            Load::SMALL => Some(12.0),
            Load::FULL | Load::LARGE => Some(6.0),
            _ => None,
        };
        if let Some(times) = times {
            section.target(
                &format!("{title}: times usrsctp"),
                Target::AtLeast(times),
                ratio(self.median(Contender::DEFAULT, Sample::rate), usrsctp),
            );
        }
        if self.load == Load::FULL {
            let bare = best_rate(|it| matches!(it, Contender::Bare { .. }));
            section.target(
                &format!("{title}, `--crc split`: share of bare AF_XDP"),
                Target::AtLeast(0.7),
                ratio(self.median(Contender::SPLIT, Sample::rate), bare),
            );
        }
        let mut rows = Vec::new();
        for (contender, runs) in self.finalists() {
            let (rate, cpu) = (runs.spread(Sample::rate), runs.median(Sample::cpu_ns));
            let times = shown(ratio(Some(rate.median), usrsctp));
            rows.push(format!("{contender} | {rate} | {times} | {cpu}"));
            let panel = format!("{title} a second");
            section.bar(&panel, contender, rate);
        }
        section.table(
            &format!("{title} | A second | Times usrsctp | CPU ns each"),
            rows,
        );
        if let (Load::FULL, Some(cpu_ns)) =
            (self.load, self.median(Contender::DEFAULT, Sample::cpu_ns))
        {
            section.note(estimate(cpu_ns));
        }
    }

    fn report_ping(&self, section: &mut Section) {
        let title = self.load.title();
        let p50: fn(&Sample) -> f64 = |it| it.report.p50();
        let p99: fn(&Sample) -> f64 = |it| it.report.p99();
        for (name, figure) in [("median", p50), ("99th percentile", p99)] {
            let usrsctp = self.medians(Contender::is_usrsctp, figure).reduce(f64::min);
            section.target(
                &format!("{title}: {name} over usrsctp's"),
                Target::AtMost(0.5),
                ratio(self.median(Contender::DEFAULT, figure), usrsctp),
            );
            section.target(
                &format!("{title}: {name} over usrsctp's, with `busy-poll`"),
                Target::AtMost(0.5),
                ratio(self.median(Contender::BUSY_POLL, figure), usrsctp),
            );
        }
        let mut rows = Vec::new();
        for (contender, runs) in self.finalists() {
            let (median, tail) = (runs.spread(p50), runs.spread(p99));
            let cpu = runs.median(|it| it.cpu_ns() / 1e3);
            rows.push(format!("{contender} | {median} | {tail} | {cpu}"));
            let panel = format!("{title}: median in µs, less is better");
            section.bar(&panel, contender, median);
        }
        let columns = "Median, µs | 99th percentile, µs | CPU µs each";
        section.table(&format!("{title} | {columns}"), rows);
    }

    /// All but the slower variants of usrsctp.
    fn finalists(&self) -> impl Iterator<Item = (Contender, &Runs<Sample>)> {
        let all = self.results.iter().map(|(case, runs)| (case.1, runs));
        all.filter(|&(contender, runs)| match contender {
            Contender::Usrsctp { udp, .. } => {
                let rival = |it| matches!(it, Contender::Usrsctp { udp: its, .. } if its == udp);
                let rate = runs.median(Sample::rate).0;
                self.medians(rival, Sample::rate).all(|other| other <= rate)
            }
            _ => true,
        })
    }

    fn median(&self, contender: Contender, figure: fn(&Sample) -> f64) -> Option<f64> {
        self.results.median(&Case(self.load, contender), figure)
    }

    fn medians(
        &self,
        kind: impl Fn(Contender) -> bool,
        figure: fn(&Sample) -> f64,
    ) -> impl Iterator<Item = f64> {
        let of_kind = self.results.iter().filter(move |(case, _)| kind(case.1));
        of_kind.map(move |(_, runs)| runs.median(figure).0)
    }
}

fn estimate(cpu_ns: f64) -> String {
    let packets = 25e9 / 8.0 / f64::from(1400 + FRAME_OVERHEAD + WIRE_OVERHEAD);
    format!(
        "**An estimate, not a measurement:** a 25 Gbit/s NIC carries {:.1} million such packets a second.\n\
         At this cost for each, that takes {:.0} cores over both hosts together, if workers scale evenly. Two\n\
         cores cannot show that they do. Zero-copy mode would spare most of the kernel's share, and has\n\
         not run on hardware.",
        packets / 1e6,
        (packets * cpu_ns / 1e9).ceil(),
    )
}
