//! An association through the router, with a capture of it.

use std::net::IpAddr;

use anyhow::{Result, anyhow, ensure};
use sctp_common::wire::chunk::{ABORT, ERROR};
use sctpx_tests::{Family, Packet, Trace};

use super::{Note, Party, Role, Side, Stage};

const SOURCE_PORT: &str = "sctp.srcport";

pub struct Pair<'a> {
    pub stage: &'a Stage<'a>,
    pub left: Party<'a>,
    pub right: Party<'a>,
    /// The addresses to connect to.
    targets: [IpAddr; 2],
}

impl<'a> Pair<'a> {
    /// Each side is bound to its first IPv4 address, with the settings for it.
    pub fn new(stage: &'a Stage<'a>, left: &str, right: &str) -> Result<Self> {
        let [ours, theirs] = [Side::Left, Side::Right].map(|side| [stage.address(side)]);
        Self::bound(stage, Family::V4, (left, &ours), (right, &theirs))
    }

    /// Each side has its settings and its addresses.
    pub fn bound(
        stage: &'a Stage<'a>,
        family: Family,
        left: (&str, &[IpAddr]),
        right: (&str, &[IpAddr]),
    ) -> Result<Self> {
        let bind = |side: Side, (settings, addresses): (&str, &[IpAddr])| -> Result<Party<'a>> {
            let party = stage.party(side, family, settings)?;
            let list: Vec<String> = addresses.iter().map(IpAddr::to_string).collect();
            party.tell(&format!("bind {} {}", list.join(","), party.port))?;
            Ok(party)
        };
        let target = |side: Side| stage.host(side).address(family, sctpx_tests::Path::First);
        Ok(Self {
            stage,
            left: bind(Side::Left, left)?,
            right: bind(Side::Right, right)?,
            targets: [Side::Left, Side::Right].map(target),
        })
    }

    /// Each side, and then the other.
    pub fn turns(&self) -> [(&Party<'a>, &Party<'a>); 2] {
        [(&self.left, &self.right), (&self.right, &self.left)]
    }

    pub fn client_and_server(&self) -> (&Party<'a>, &Party<'a>) {
        self.turns()[usize::from(self.stage.role == Role::Server)]
    }

    /// Begins the handshake.
    pub fn dial(&self) -> Result<()> {
        let (client, server) = self.client_and_server();
        server.tell("listen")?;
        server.settle()?;
        client.settle()?;
        server.tell("accept")?;
        let target: IpAddr = self.targets[usize::from(server.side == Side::Right)];
        client.tell(&format!("connect {target} {}", server.port))
    }

    /// Connects, does `work` under loss, and shuts down. Every reliable message must have arrived,
    /// and tshark must find no fault. Returns what passed the left host's first link, with `fields`.
    pub fn run(&self, fields: &[&'static str], work: impl FnOnce() -> Result<()>) -> Result<Trace> {
        let trace: Trace = self.run_on("left0", fields, work)?;
        let complaint = trace
            .sctp()
            .find(|it| it.chunks.contains(&ABORT) || it.chunks.contains(&ERROR));
        ensure!(complaint.is_none(), "a side complains: {complaint:?}");
        Ok(trace)
    }

    /// The same on another port of the router's, or on `any`, and without a look for ABORT and ERROR.
    pub fn run_on(
        &self,
        port: &str,
        fields: &[&'static str],
        work: impl FnOnce() -> Result<()>,
    ) -> Result<Trace> {
        let router = &self.stage.lab.router;
        let capture = router.capture(port)?;
        self.explained(|| {
            self.dial()?;
            self.left.expect("up")?;
            self.right.expect("up")?;
            // Not before: usrsctp sends heartbeats behind a lost COOKIE ECHO, and so draws an ABORT.
            self.stage.lose()?;
            work()?;
            self.deliver()?;
            router.heal()?;
            self.client_and_server().0.tell("shutdown")?;
            self.left.expect("closed")?;
            self.right.expect("closed")?;
            self.deliver()
        })?;
        let mut trace: Trace = capture.finish_with(&[fields, &[SOURCE_PORT]].concat())?;
        trace.check()?;
        // An earlier check may have left packets on their way.
        (trace.packets)
            .retain(|it| Self::is_from(&self.left, it) || Self::is_from(&self.right, it));
        for party in [&self.left, &self.right] {
            let failure = party
                .reports()
                .into_iter()
                .find(|it| it.contains("failed:"));
            ensure!(failure.is_none(), "{failure:?} on the {}", party.side);
        }
        Ok(trace)
    }

    /// Adds what the two sides have reported to an error.
    pub fn explained(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        work()
            .map_err(|error| anyhow!("{error:#}{}{}", self.left.describe(), self.right.describe()))
    }

    /// Waits for all reliable messages, both ways.
    pub fn deliver(&self) -> Result<()> {
        self.left.receive_from(&self.right)?;
        self.right.receive_from(&self.left)
    }

    /// Sends `count` messages each way, and waits for them.
    pub fn exchange(&self, count: usize) -> Result<()> {
        self.left.send(&Note::batch(count))?;
        self.right.send(&Note::batch(count))?;
        self.deliver()
    }

    /// The packets that `party` sent, in a trace from [`run`](Self::run).
    pub fn packets<'t>(party: &Party, trace: &'t Trace) -> Vec<&'t Packet> {
        trace.sctp().filter(|it| Self::is_from(party, it)).collect()
    }

    /// How many of them have a chunk of this type.
    pub fn count(party: &Party, trace: &Trace, chunk: u8) -> usize {
        let packets = Self::packets(party, trace).into_iter();
        packets.filter(|it| it.chunks.contains(&chunk)).count()
    }

    fn is_from(party: &Party, packet: &Packet) -> bool {
        packet.field(SOURCE_PORT) == [u64::from(party.port)]
    }
}
