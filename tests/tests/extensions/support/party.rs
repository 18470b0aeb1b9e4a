//! One end of an association, whichever stack runs it. `peer/puppet.c` lists the commands, and
//! `peer/reports.h` the reports.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Mutex;

use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::Signal;
use sctpx::Monitor;
use sctpx_tests::{Family, Host, Lab, Process, wait_for};

use super::library::Library;
use super::{Limit, Note, Side, Stack};

pub struct Party<'a> {
    pub host: &'a Host,
    pub side: Side,
    pub stack: Stack,
    /// Its SCTP port, which no other party of the lab has.
    pub port: u16,
    /// Longer messages are shortened to this.
    pub longest: usize,
    puppet: Puppet,
    told: Mutex<Told>,
}

enum Puppet {
    Ours(Library),
    Theirs(Process),
}

#[derive(Default)]
struct Told {
    /// A message's ID is its place here.
    notes: Vec<Note>,
    commands: usize,
    /// How often each report has been waited for.
    expected: BTreeMap<String, usize>,
}

impl<'a> Party<'a> {
    pub fn start(
        host: &'a Host,
        side: Side,
        stack: Stack,
        family: Family,
        port: u16,
    ) -> Result<Self> {
        let version: u8 = if family == Family::V4 { 4 } else { 6 };
        let puppet = match stack {
            Stack::Xdp | Stack::Raw => Puppet::Ours(Library::start(host)?),
            Stack::Usrsctp => Puppet::Theirs(host.spawn(&format!("usrsctp-puppet {version}"))?),
            Stack::Linux => Puppet::Theirs(host.spawn(&format!("linux-puppet {version}"))?),
        };
        let party = Self {
            host,
            side,
            stack,
            port,
            longest: usize::MAX,
            puppet,
            told: Mutex::default(),
        };
        match stack {
            Stack::Xdp => party.set("datapath=xdp")?,
            Stack::Raw => party.set("datapath=raw")?,
            Stack::Usrsctp | Stack::Linux => {}
        }
        Ok(party)
    }

    /// That of sctpx's association.
    pub fn monitor(&self) -> Option<&Monitor> {
        match &self.puppet {
            Puppet::Ours(library) => library.monitor(),
            Puppet::Theirs(_) => None,
        }
    }

    /// Queues a command.
    pub fn tell(&self, command: &str) -> Result<()> {
        self.told.lock().unwrap().commands += 1;
        self.write(format!("{command}\n"))
    }

    /// Queues settings, given as `key=value key=value`.
    pub fn set(&self, settings: &str) -> Result<()> {
        (settings.split_whitespace())
            .try_for_each(|it| self.tell(&format!("set {}", it.replace('=', " "))))
    }

    /// Queues messages, and returns their IDs.
    pub fn send(&self, notes: &[Note]) -> Result<Range<usize>> {
        let mut told = self.told.lock().unwrap();
        let ids = told.notes.len()..told.notes.len() + notes.len();
        told.notes.extend(notes.iter().map(|&note| Note {
            size: note.size.min(self.longest),
            ..note
        }));
        let lines = ids.clone().map(|id| {
            let note: Note = told.notes[id];
            let (policy, value) = note.limit.words();
            format!("send {id} {note} {policy} {value}\n")
        });
        self.write(lines.collect())?;
        Ok(ids)
    }

    /// Waits until the stack has taken all that is queued.
    pub fn settle(&self) -> Result<()> {
        self.tell("nothing")?;
        let commands: usize = self.told.lock().unwrap().commands;
        self.wait("its commands", |reports| count(reports, "done") >= commands)
    }

    /// Waits for a report. Each one satisfies only one call.
    pub fn expect(&self, report: &str) -> Result<()> {
        let wanted: usize = {
            let mut told = self.told.lock().unwrap();
            let times = told.expected.entry(report.to_owned()).or_default();
            *times += 1;
            *times
        };
        self.wait(&format!("`{report}`"), |reports| {
            count(reports, report) >= wanted
        })
    }

    /// Waits until the reports satisfy `holds`, and fails at once if the puppet does.
    pub fn wait(&self, what: &str, mut holds: impl FnMut(&[String]) -> bool) -> Result<()> {
        let outcome = wait_for(what, || {
            let reports = self.reports();
            if holds(&reports) {
                return Ok(Some(()));
            }
            match reports
                .iter()
                .find(|it| it.contains("failed:") || it.starts_with("the guest"))
            {
                Some(failure) => bail!("{failure}, before {what}"),
                None => Ok(None),
            }
        });
        outcome.with_context(|| format!("{:?} on the {}", self.stack, self.side))
    }

    /// The whole lines so far.
    pub fn reports(&self) -> Vec<String> {
        match &self.puppet {
            Puppet::Ours(library) => library.reports(),
            Puppet::Theirs(process) => {
                let output = process.output();
                let lines = output
                    .split_inclusive('\n')
                    .filter_map(|it| it.strip_suffix('\n'));
                lines.map(str::to_owned).collect()
            }
        }
    }

    pub fn count(&self, report: &str) -> usize {
        count(&self.reports(), report)
    }

    /// The IDs of the messages that have arrived.
    pub fn received(&self) -> BTreeSet<usize> {
        Self::messages(&self.reports()).map(|it| it.0).collect()
    }

    /// Each message's ID, and the rest of its report.
    pub fn messages(reports: &[String]) -> impl Iterator<Item = (usize, &str)> {
        reports.iter().filter_map(|line| {
            let (id, rest) = line.strip_prefix("message ")?.split_once(' ')?;
            Some((id.parse().ok()?, rest))
        })
    }

    pub fn sent(&self) -> Vec<Note> {
        self.told.lock().unwrap().notes.clone()
    }

    /// Waits for every reliable message of `sender`'s. All that have arrived must be as they were
    /// sent, there only once, and in their stream's order.
    pub fn receive_from(&self, sender: &Self) -> Result<()> {
        let reliable = (0..)
            .zip(sender.sent())
            .filter(|it| it.1.limit == Limit::Reliable);
        let mut missing: BTreeSet<usize> = reliable.map(|it| it.0).collect();
        let outcome = self.wait("the reliable messages", |reports| {
            for (id, _) in Self::messages(reports) {
                missing.remove(&id);
            }
            missing.is_empty()
        });
        outcome.with_context(|| {
            format!(
                "{} messages from {:?} on are missing",
                missing.len(),
                missing.first()
            )
        })?;

        let (reports, sent) = (self.reports(), sender.sent());
        let (mut seen, mut latest) = (BTreeSet::new(), BTreeMap::new());
        for (id, arrived) in Self::messages(&reports) {
            let note = sent
                .get(id)
                .with_context(|| format!("message {id} was never sent"))?;
            ensure!(
                arrived == note.to_string(),
                "message {id} left as {note} and came as {arrived}"
            );
            ensure!(seen.insert(id), "message {id} came twice");
            ensure!(
                note.unordered || latest.insert(note.stream, id) < Some(id),
                "message {id} came to the {} out of order",
                self.side
            );
        }
        Ok(())
    }

    /// Ends another stack's program, and waits until its port is free.
    pub fn kill(&self, lab: &Lab) -> Result<()> {
        let Puppet::Theirs(process) = &self.puppet else {
            bail!("sctpx is no process of its own");
        };
        lab.signal(self.host, process, Signal::SIGKILL)?;
        if self.stack == Stack::Linux {
            let script = format!(
                "while grep -qw {} /proc/net/sctp/eps; do sleep 0.05; done",
                self.port
            );
            self.host.run(&script)?;
        }
        Ok(())
    }

    /// For a failed check: the latest events, and sctpx's counters or another stack's crash.
    pub fn describe(&self) -> String {
        let mut events = self.reports();
        events.retain(|it| {
            it != "done"
                && !it.starts_with("the path")
                && !it.starts_with("message")
                && !it.starts_with("returned")
        });
        let latest = &events[events.len().saturating_sub(20)..];
        let state: String = match &self.puppet {
            Puppet::Ours(library) => format!("{:?}", library.monitor().map(Monitor::stats)),
            Puppet::Theirs(process) => {
                (process.fatal_signal()).map_or_else(String::new, |it| format!("ENDED BY {it}"))
            }
        };
        format!("\n  {}: {latest:?} {state}", self.side)
    }

    fn write(&self, lines: String) -> Result<()> {
        match &self.puppet {
            Puppet::Ours(library) => library.write(lines),
            Puppet::Theirs(process) => process.write(lines),
        }
    }
}

fn count(reports: &[String], report: &str) -> usize {
    reports.iter().filter(|it| *it == report).count()
}
