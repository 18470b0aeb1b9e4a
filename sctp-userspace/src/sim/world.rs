//! The loop that moves the clock from one happening to the next.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::agenda::Agenda;
use super::direction::Direction;
use super::link::Fate;
use super::network::Path;
use super::node::Datagram;
use super::record::{Recorder, Recorders, Step};
use super::report::{Load, Report};
use super::scenario::{Change, Request, Scenario};
use super::session::Session;
use super::wire_log::Serial;
use crate::printable::several;
use crate::time::Timestamp;
use crate::wire::Ecn;

/// The session of `[transfer]`; the others compete with it.
const MAIN: usize = 0;
const LONGEST_RUN: Duration = Duration::from_secs(365 * 86_400);
const LONGEST_SHUTDOWN: Duration = Duration::from_secs(10);

struct Transit {
    datagram: Datagram,
    session: usize,
    serial: Serial,
    /// The links behind it.
    crossed: usize,
}

enum Happening {
    Connect(usize),
    WarmedUp,
    Change(usize, Change),
    Request(Box<Request>),
    Wake(usize, Direction),
    Reach(Box<Transit>),
}

struct World<'a> {
    now: Timestamp,
    agenda: Agenda<Happening>,
    paths: Vec<Path>,
    sessions: Vec<Session>,
    /// The earliest `Wake` on the agenda for each end of each session.
    alarms: Vec<[Option<Timestamp>; 2]>,
    last_serial: Serial,
    outbox: Vec<Datagram>,
    recorders: Recorders<'a>,
}

/// Runs a scenario until its transfer has ended.
pub fn run(scenario: &Scenario, recorders: &mut [Box<dyn Recorder>]) -> Result<Report> {
    let mut world = World::new(scenario, recorders);
    world.transfer().with_context(|| {
        let delivered = world.sessions[MAIN].flow.bytes_delivered();
        let seconds = (world.now - Timestamp::default()).as_secs_f64();
        let delivered: String = several(delivered, "byte");
        format!("the transfer cannot finish ({delivered} delivered at {seconds:.3} s)")
    })?;
    let now = world.now;
    let loads: Vec<Load> = world.paths.iter_mut().map(|it| it.load(now)).collect();
    let report = |session: &Session| session.report(&loads, now);
    let report = Report {
        transfer: report(&world.sessions[MAIN]),
        competitors: world.sessions[MAIN + 1..].iter().map(report).collect(),
    };
    if world.sessions[MAIN].flow.is_complete() {
        world.shut_down()?;
    }
    Ok(report)
}

impl<'a> World<'a> {
    fn new(scenario: &Scenario, recorders: &'a mut [Box<dyn Recorder>]) -> Self {
        let (start, seed) = (Timestamp::default(), scenario.seed);
        let mut agenda = Agenda::default();
        for event in &scenario.events {
            for &(path, change) in &event.changes {
                agenda.add(start + event.at, Happening::Change(path, change));
            }
        }
        for request in &scenario.requests {
            agenda.add(
                start + request.at,
                Happening::Request(request.clone().into()),
            );
        }
        let transfers = scenario.transfers.iter().enumerate();
        for (index, transfer) in transfers.clone() {
            agenda.add(start + transfer.start, Happening::Connect(index));
        }
        let main = &scenario.transfers[MAIN];
        agenda.add(start + main.start + main.warm_up, Happening::WarmedUp);
        let paths = scenario.paths.iter().enumerate();
        let mut world = Self {
            now: start,
            agenda,
            paths: paths
                .map(|(n, it)| Path::new(it, seed.part(0).part(n)))
                .collect(),
            sessions: transfers
                .map(|(n, it)| Session::new(it, seed.part(1).part(n)))
                .collect(),
            alarms: vec![[None; 2]; scenario.transfers.len()],
            last_serial: Serial::default(),
            outbox: Vec::new(),
            recorders: Recorders::new(recorders),
        };
        (0..world.paths.len()).for_each(|path| world.show_link(path));
        world
    }

    fn transfer(&mut self) -> Result<()> {
        let flow = &self.sessions[MAIN].flow;
        let (end, warm) = (flow.end(), flow.start() + flow.spec.warm_up);
        let limit = end.unwrap_or(self.now + LONGEST_RUN);
        while self.step(limit)? {
            if self.sessions[MAIN].flow.is_complete() {
                ensure!(self.now > warm, "it ended within `warm-up`: shorten that");
                return Ok(());
            }
            self.sessions[MAIN].check(self.now)?;
        }
        self.now = end.context("it would take over a year: lower `bytes` or `interval`")?;
        Ok(())
    }

    /// Only so that a capture shows a whole association.
    fn shut_down(&mut self) -> Result<()> {
        self.sessions[MAIN].sender().with(|it| it.shutdown());
        self.work(MAIN, Direction::Forward)?;
        let limit = self.now + LONGEST_SHUTDOWN;
        while self.recorders.is_on() && !self.sessions[MAIN].is_closed() && self.step(limit)? {}
        Ok(())
    }

    /// Returns whether anything happens before `limit`.
    fn step(&mut self, limit: Timestamp) -> Result<bool> {
        let Some((at, happening)) = self.agenda.take_until(limit) else {
            return Ok(false);
        };
        self.now = at;
        match happening {
            Happening::Connect(session) => {
                self.sessions[session].connect(at)?;
                self.work(session, Direction::Forward)?;
            }
            Happening::WarmedUp => {
                self.paths.iter_mut().for_each(|it| it.restart_meter(at));
                self.sessions.iter_mut().for_each(|it| it.restart_meter(at));
            }
            Happening::Change(path, change) => self.change(path, change)?,
            Happening::Request(request) => {
                let end: Direction = request.by;
                self.sessions[MAIN].request(*request);
                self.work(MAIN, end)?;
            }
            Happening::Wake(session, end) => {
                let alarm = &mut self.alarms[session][end as usize];
                if alarm.take_if(|set| *set == at).is_some() {
                    self.work(session, end)?;
                }
            }
            Happening::Reach(transit) => self.forward(transit)?,
        }
        Ok(true)
    }

    fn change(&mut self, path: usize, change: Change) -> Result<()> {
        if let Change::Primary = change {
            self.sessions[MAIN].set_primary(path);
        }
        self.paths[path].apply(change);
        self.show_link(path);
        for session in 0..self.sessions.len() {
            self.work(session, Direction::Forward)?;
            self.work(session, Direction::Reverse)?;
        }
        Ok(())
    }

    fn show_link(&mut self, path: usize) {
        for node in self.sessions.iter_mut().flat_map(|it| &mut it.nodes) {
            node.set_link(path, self.paths[path].mtu(), self.now);
        }
    }

    /// Lets one end act, and sends its packets off.
    fn work(&mut self, session: usize, end: Direction) -> Result<()> {
        let mut outbox = std::mem::take(&mut self.outbox);
        let wanted = self.sessions[session].work(end, &mut outbox, self.now)?;
        for datagram in outbox.drain(..) {
            self.last_serial.0 += 1;
            let serial = self.last_serial;
            self.sessions[session]
                .wire_log
                .on_sent(&datagram, serial, self.now);
            let transit = Box::new(Transit {
                datagram,
                session,
                serial,
                crossed: 0,
            });
            self.record(Step::Sent, &transit)?;
            self.forward(transit)?;
        }
        self.outbox = outbox;
        if (session, end) == (MAIN, Direction::Forward) {
            self.recorders.on_sender(&self.sessions[MAIN], self.now)?;
        }
        let alarm = &mut self.alarms[session][end as usize];
        if let Some(at) = wanted.map(|at| at.max(self.now))
            && alarm.is_none_or(|set| at < set)
        {
            *alarm = Some(at);
            self.agenda.add(at, Happening::Wake(session, end));
        }
        Ok(())
    }

    /// Takes a packet over its next link, or hands it to its host.
    fn forward(&mut self, mut transit: Box<Transit>) -> Result<()> {
        let session = &mut self.sessions[transit.session];
        let path = &mut self.paths[transit.datagram.path];
        let counters = &mut session.wire_log.paths[transit.datagram.path];
        match path.advance(&transit.datagram, transit.crossed, self.now) {
            Some(Fate::Arrives { mut at, marked }) => {
                transit.crossed += 1;
                if transit.crossed == path.hops() {
                    at = at + session.flow.spec.extra_delay;
                }
                if marked && transit.datagram.ecn != Ecn::Congested {
                    transit.datagram.ecn = Ecn::Congested;
                    counters.marked += 1;
                    self.record(Step::Marked, &transit)?;
                }
                let direction = transit.datagram.direction;
                self.agenda
                    .add_packet(at, direction, Happening::Reach(transit));
                Ok(())
            }
            Some(fate) => {
                counters.dropped += u64::from(fate == Fate::Dropped);
                counters.lost += u64::from(fate == Fate::Lost);
                session.wire_log.on_lost(&transit.datagram, transit.serial);
                self.record(Step::Lost, &transit)
            }
            None => {
                let end = transit.datagram.direction.opposite();
                session.nodes[end as usize].receive(&transit.datagram, self.now);
                self.record(Step::Arrived, &transit)?;
                self.work(transit.session, end)
            }
        }
    }

    fn record(&mut self, step: Step, transit: &Transit) -> Result<()> {
        if transit.session != MAIN {
            return Ok(());
        }
        let wire_log = &self.sessions[MAIN].wire_log;
        self.recorders
            .on_packet(step, &transit.datagram, wire_log, self.now)
    }
}
