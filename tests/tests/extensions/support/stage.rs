//! A lab, and the stacks that meet in it.

use std::fmt;
use std::net::IpAddr;
use std::sync::atomic::{AtomicU16, Ordering};

use anyhow::{Context, Result};
use sctpx_tests::{Checks, Family, Host, Lab, Path};

use super::Party;

/// Quick to retransmit, and slow to give up.
const SETTINGS: &str = "rto-min=100 rto-initial=100 rto-max=200 sack-delay=20 heartbeat-interval=200 \
    association-max-retransmits=500 init-max-retransmits=200 outbound-streams=4 inbound-streams=64";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stack {
    /// sctpx on that datapath.
    Xdp,
    Raw,
    Usrsctp,
    Linux,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Left { "left" } else { "right" })
    }
}

/// That of the left side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Client,
    Server,
}

/// A name, and what to run in each role.
pub type Check = (&'static str, fn(&Stage) -> Result<()>);

pub struct Stage<'a> {
    pub lab: &'a Lab,
    pub ours: Stack,
    pub theirs: Stack,
    pub role: Role,
}

/// Runs every check in both roles.
pub fn run(ours: Stack, theirs: Stack, list: &[Check]) -> Result<()> {
    let mut lab = if theirs == Stack::Linux {
        Lab::with_guest()?
    } else {
        Lab::routed()?
    };
    // A check that fails shows its own parties.
    lab.quiet = true;
    if theirs == Stack::Linux {
        lab.right.run(
            "for name in auth addip reconf intl; do echo 1 >/proc/sys/net/sctp/${name}_enable; done",
        )?;
    } else if theirs == Stack::Usrsctp {
        lab.install_usrsctp_puppet()?;
    }
    let chosen = std::env::var("SCTPX_CHECK").unwrap_or_default();
    let mut checks = Checks::new(&lab);
    for (name, check) in list {
        for role in [Role::Client, Role::Server] {
            let name = format!("{name}, as {role:?}");
            if name.contains(&chosen) {
                checks = checks.run(&name, |lab| {
                    check(&Stage {
                        lab,
                        ours,
                        theirs,
                        role,
                    })
                });
            }
        }
    }
    checks.finish()
}

impl<'a> Stage<'a> {
    pub fn host(&self, side: Side) -> &'a Host {
        match side {
            Side::Left => &self.lab.left,
            Side::Right => &self.lab.right,
        }
    }

    /// The first IPv4 address of a side.
    pub fn address(&self, side: Side) -> IpAddr {
        self.host(side).address(Family::V4, Path::First)
    }

    /// Starts a party on a port of its own.
    pub fn party(&self, side: Side, family: Family, settings: &str) -> Result<Party<'a>> {
        static NEXT_PORT: AtomicU16 = AtomicU16::new(5000);
        let stack: Stack = if side == Side::Left {
            self.ours
        } else {
            self.theirs
        };
        let port: u16 = NEXT_PORT.fetch_add(1, Ordering::Relaxed);
        let party = Party::start(self.host(side), side, stack, family, port)?;
        party.set(&format!("{SETTINGS} {settings}"))?;
        Ok(party)
    }

    /// Drops one packet in twenty, in each direction.
    pub fn lose(&self) -> Result<()> {
        self.lab.router.lose(5)
    }

    /// Drops everything while `work` runs. Afterwards the usual loss holds.
    pub fn during_outage<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.lab.router.add_rule("drop")?;
        let outcome: T = work().context("during the outage")?;
        self.lab.router.heal()?;
        self.lose()?;
        Ok(outcome)
    }
}
