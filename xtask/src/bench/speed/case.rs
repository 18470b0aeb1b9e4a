//! The loads of the speed suite, and who runs each.

use std::fmt::{self, Display};
use std::time::Duration;

use anyhow::Result;

use crate::bench::traffic::{Pair, Work};

/// The Ethernet, IPv4, SCTP and DATA headers around a message.
pub const FRAME_OVERHEAD: u32 = 14 + 20 + 12 + 16;

#[derive(Clone, Copy, PartialEq)]
pub struct Load {
    pub work: Work,
    pub associations: u32,
    pub mtu: u32,
}

impl Load {
    pub const MANY: Self = Self {
        associations: 1000,
        ..Self::PING
    };
    pub const PING: Self = Self::of(Work::PING);
    pub const SMALL: Self = Self::of(Work::SMALL);
    pub const FULL: Self = Self::of(Work::FULL);
    pub const LARGE: Self = Self::of(Work::LARGE);
    pub const JUMBO: Self = Self {
        mtu: 9000,
        ..Self::LARGE
    };
    pub const ALL: [Self; 6] = [
        Self::MANY,
        Self::SMALL,
        Self::FULL,
        Self::LARGE,
        Self::JUMBO,
        Self::PING,
    ];

    const fn of(work: Work) -> Self {
        Self {
            work,
            associations: 1,
            mtu: 1500,
        }
    }

    pub fn title(self) -> String {
        match self {
            Self::MANY => format!("1,000 associations, {}", self.work.title()),
            Self::JUMBO => format!("{} at MTU 9,000", self.work.title()),
            _ => self.work.title(),
        }
    }
}

impl Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::MANY => write!(f, "many"),
            Self::JUMBO => write!(f, "jumbo"),
            _ => self.work.fmt(f),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Contender {
    /// Its name and options.
    Sctpx(&'static str, &'static str),
    Release,
    Usrsctp {
        udp: bool,
        pinned: bool,
        nagle: bool,
    },
    Bare {
        spin: bool,
    },
}

impl Contender {
    pub const DEFAULT: Self = Self::Sctpx("default", "");
    pub const NO_POLLING: Self = Self::Sctpx("no-polling", "--set napi-polling=off");
    pub const SPLIT: Self = Self::Sctpx("split", "--crc split");
    pub const RAW: Self = Self::Sctpx("raw", "--datapath raw");
    pub const UDP: Self = Self::Sctpx("udp", "--datapath udp");
    pub const BUSY_POLL: Self = Self::Sctpx("busy-poll", "--set busy-poll=1ms");

    pub fn is_usrsctp(self) -> bool {
        matches!(self, Self::Usrsctp { .. })
    }
}

impl Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Sctpx(name, _) => write!(f, "sctpx/{name}"),
            Self::Release => write!(f, "release"),
            Self::Usrsctp { udp, pinned, nagle } => write!(
                f,
                "usrsctp/{}/{}{}",
                if udp { "udp" } else { "plain" },
                if pinned { "pinned" } else { "unpinned" },
                if nagle { "/nagle" } else { "" },
            ),
            Self::Bare { spin: true } => write!(f, "bare/spinning"),
            Self::Bare { spin: false } => write!(f, "bare/sleeping"),
        }
    }
}

#[derive(PartialEq)]
pub struct Case(pub Load, pub Contender);

impl Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.0, self.1)
    }
}

impl Case {
    pub fn all(load: Load) -> impl Iterator<Item = Self> {
        let is_bulk: bool = matches!(load.work, Work::Bulk(_));
        let mut contenders: Vec<Contender> = vec![Contender::DEFAULT, Contender::Release];
        if is_bulk {
            contenders.extend([Contender::NO_POLLING, Contender::SPLIT]);
        }
        contenders.extend([Contender::RAW, Contender::UDP]);
        for udp in [false, true] {
            for pinned in [true, false] {
                let usrsctp = |nagle: bool| Contender::Usrsctp { udp, pinned, nagle };
                contenders.extend((!udp || load != Load::MANY).then(|| usrsctp(false)));
                contenders.extend(is_bulk.then(|| usrsctp(true)));
            }
        }
        if load == Load::PING {
            contenders.push(Contender::BUSY_POLL);
        }
        if load == Load::FULL {
            contenders.extend([false, true].map(|spin| Contender::Bare { spin }));
        }
        contenders.into_iter().map(move |it| Self(load, it))
    }

    pub fn commands(&self, time: Duration) -> Result<Pair> {
        let flag = |wanted: bool, text: &'static str| if wanted { text } else { "" };
        let Self(load, contender) = *self;
        let (Work::Bulk(size) | Work::Ping(size)) = load.work;
        let associations: String = format!("--associations {}", load.associations);
        let sctpx =
            |options: &str| Pair::sctpx(load.work, time, options).with_client(&associations);
        match contender {
            Contender::Sctpx(_, options) => sctpx(options).pinned(),
            Contender::Release => sctpx("").released().pinned(),
            Contender::Usrsctp { udp, pinned, nagle } => {
                // It does not look up an interface's MTU. Its own leaves out the headers.
                let mtu: String = match load {
                    Load::JUMBO => format!("--mtu {}", load.mtu - 40),
                    _ => String::new(),
                };
                let udp: &str = flag(udp, "--udp-port 9899 --local-udp-port 9899");
                let options: String = format!("{udp} {} {mtu}", flag(nagle, "--nagle"));
                let pair: Pair = match load {
                    Load::MANY => Pair::crowd(load.associations, size, time),
                    _ => Pair::peer("usrsctp-peer", load.work, time, &options),
                };
                if pinned { pair.pinned() } else { Ok(pair) }
            }
            Contender::Bare { spin } => {
                let (len, spin) = (size + FRAME_OVERHEAD, flag(spin, "--spin"));
                // The sender outlasts the count, and is ended with it.
                let (time, longer) = (time.as_secs_f64(), time.as_secs() + 2);
                let pair = Pair {
                    server: format!("sctpx bench count-frames eth0 --time {time} {spin}"),
                    client: format!("sctpx bench send-frames eth0 {len} --time {longer}"),
                    server_reports: true,
                };
                pair.pinned()
            }
        }
    }
}
