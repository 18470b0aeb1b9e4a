//! A supervisor whose programs have ended keeps their ports while it delivers their last data.
//! Linux would let a restarted program bind at once, so a new supervisor asks the old one to leave.

use std::collections::BTreeMap;
use std::io;
use std::time::{Duration, Instant};

use socket2::{Domain, SockAddr, Socket, Type};

use crate::config::DatapathKind;
use crate::control::listener::is_root_or_owner;
use crate::datapath::DatapathError;
use crate::error::Error;

/// How long the new one asks, and how often.
const PATIENCE: Duration = Duration::from_secs(2);
const PERIOD: Duration = Duration::from_millis(25);
const MAX_PORTS: usize = 256;
const BACKLOG: i32 = 16;

/// What a program can find taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Possession {
    Port(u16),
    /// That of the encapsulation, which all listeners share.
    UdpPort,
    XdpHook,
}

impl Possession {
    /// What a datapath holds beside the SCTP ports.
    pub fn of(kind: DatapathKind) -> Option<Self> {
        match kind {
            DatapathKind::Udp => Some(Self::UdpPort),
            DatapathKind::Raw => None,
            _ => Some(Self::XdpHook),
        }
    }

    fn address(self) -> io::Result<SockAddr> {
        SockAddr::unix(match self {
            Self::Port(number) => format!("\0sctpx/leftover/{number}"),
            Self::UdpPort => "\0sctpx/leftover/udp".to_owned(),
            Self::XdpHook => "\0sctpx/leftover/xdp".to_owned(),
        })
    }
}

/// The old supervisor's side: a name for each thing that it holds. To call one is to ask for it.
#[derive(Debug, Default)]
pub struct Leftover(BTreeMap<Possession, Socket>);

impl Leftover {
    pub fn is_asked_to_leave(&mut self, held: &[Possession]) -> bool {
        self.0.retain(|it, _| held.contains(it));
        for &possession in held.iter().take(MAX_PORTS) {
            if !self.0.contains_key(&possession)
                && let Ok(listener) = listen(possession)
            {
                self.0.insert(possession, listener);
            }
        }
        let callers = |listener| (0..BACKLOG).map_while(move |_| Socket::accept(listener).ok());
        let trusted = self
            .0
            .values()
            .flat_map(callers)
            .filter(|it| is_root_or_owner(&it.0));
        trusted.count() > 0
    }
}

/// Repeats `bind` for a while, if what it finds taken is an old supervisor's.
pub fn displace<T>(mut bind: impl FnMut() -> Result<T, Error>) -> Result<T, Error> {
    let mut first_request: Option<Instant> = None;
    loop {
        let outcome: Result<T, Error> = bind();
        let wanted: Possession = match &outcome {
            Err(Error::Datapath(DatapathError::PortInUse(it))) => Possession::Port(it.port()),
            Err(Error::Datapath(DatapathError::UdpPortInUse(_))) => Possession::UdpPort,
            Err(Error::Datapath(DatapathError::XdpUnavailable { .. })) => Possession::XdpHook,
            _ => return outcome,
        };
        if ask(wanted).is_ok_and(|it| is_root_or_owner(&it)) {
            first_request.get_or_insert_with(Instant::now);
        }
        match first_request {
            None => return outcome,
            Some(start) if start.elapsed() < PATIENCE => std::thread::sleep(PERIOD),
            Some(_) => {
                tracing::warn!(
                    "an earlier `sctpx exec` still delivers its program's last data: try again when it has ended"
                );
                return outcome;
            }
        }
    }
}

fn new_socket() -> io::Result<Socket> {
    Socket::new(Domain::UNIX, Type::STREAM.nonblocking(), None)
}

fn listen(possession: Possession) -> io::Result<Socket> {
    let socket: Socket = new_socket()?;
    socket.bind(&possession.address()?)?;
    socket.listen(BACKLOG).map(|()| socket)
}

fn ask(possession: Possession) -> io::Result<Socket> {
    let socket: Socket = new_socket()?;
    socket.connect(&possession.address()?).map(|()| socket)
}
