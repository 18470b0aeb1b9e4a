//! The client of the control channel: one exchange with one process.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use nix::sys::socket::{UnixCredentials, getsockopt, sockopt};
use socket2::{Domain, SockAddr, Socket, Type};

use super::{ObserverStats, Owner, PathRow};
use crate::control::{self, Request, listener};

const LONGEST_LINE: u64 = 64 << 10;

pub type Reply = control::Reply<PathRow, ObserverStats>;

/// A control socket.
#[derive(Clone)]
pub struct Server {
    pub name: String,
    pub owner: Owner,
}

pub struct Answer {
    pub server: Server,
    /// `None` for a process in another PID namespace.
    pub pid: Option<u32>,
    pub replies: Vec<Reply>,
}

/// The time and memory that answers may still take.
pub struct Allowance {
    /// For each read or write.
    patience: Duration,
    until: Instant,
    memory: u64,
}

impl Allowance {
    pub fn new(patience: Duration, until: Instant, memory: u64) -> Self {
        Self {
            patience,
            until,
            memory,
        }
    }

    /// For one trusted process.
    pub fn generous() -> Self {
        let until: Instant = Instant::now() + Duration::from_secs(30);
        Self::new(Duration::from_secs(2), until, 4 << 30)
    }

    fn next_wait(&self) -> io::Result<Option<Duration>> {
        let left: Duration = self.until.saturating_duration_since(Instant::now());
        // A socket would take less than a microsecond for no limit.
        if left < Duration::from_millis(1) {
            return Err(io::ErrorKind::TimedOut.into());
        }
        Ok(Some(left.min(self.patience)))
    }

    /// Charges for a line as it will be once parsed, when three bytes can become a map.
    fn charge(&mut self, line: &[u8]) -> io::Result<()> {
        let cost = |byte: &u8| match byte {
            b'{' | b'[' => 768,
            b',' => 96,
            _ => 1,
        };
        let cost: u64 = line.iter().map(cost).sum();
        self.memory = (self.memory.checked_sub(cost)).ok_or(io::ErrorKind::QuotaExceeded)?;
        Ok(())
    }
}

/// Asks one process, and returns all its replies.
pub fn ask(server: &Server, request: &Request, allowance: &mut Allowance) -> io::Result<Answer> {
    let socket: Socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.set_write_timeout(allowance.next_wait()?)?;
    socket.connect(&address(&server.name)?)?;
    // The process may have ended since it was listed, and another user taken the name.
    let peer: UnixCredentials = getsockopt(&socket, sockopt::PeerCredentials)?;
    if peer.uid() != server.owner.uid {
        return Err(io::ErrorKind::ConnectionRefused.into());
    }
    match exchange(OwnedFd::from(socket).into(), request, allowance) {
        // A server hangs up on the clients that it has no room for.
        Err(error) if has_ended(&error) && is_listening(server) => {
            Err(io::ErrorKind::ResourceBusy.into())
        }
        replies => Ok(Answer {
            replies: replies?,
            pid: u32::try_from(peer.pid()).ok().filter(|&it| it != 0),
            server: server.clone(),
        }),
    }
}

fn is_listening(server: &Server) -> bool {
    match listening_uid(&server.name) {
        Ok(uid) => uid == server.owner.uid,
        Err(error) => error.kind() == io::ErrorKind::WouldBlock,
    }
}

/// Asks each stack of this process.
pub fn ask_this_process(request: &Request) -> io::Result<Vec<Answer>> {
    let server: Server = Server {
        name: String::new(),
        owner: Owner {
            uid: nix::unistd::geteuid().as_raw(),
            stranger: false,
        },
    };
    let mut answers: Vec<Answer> = Vec::new();
    for stream in listener::connect_to_own()? {
        match exchange(stream, request, &mut Allowance::generous()) {
            Err(error) if has_ended(&error) => {}
            replies => answers.push(Answer {
                server: server.clone(),
                pid: Some(std::process::id()),
                replies: replies?,
            }),
        }
    }
    Ok(answers)
}

/// Who listens on a name. It never waits.
pub fn listening_uid(name: &str) -> io::Result<u32> {
    let socket: Socket = Socket::new(Domain::UNIX, Type::STREAM.nonblocking(), None)?;
    socket.connect(&address(name)?)?;
    peer_uid(&socket)
}

/// Whether an exchange failed only because its server has gone.
pub fn has_ended(error: &io::Error) -> bool {
    use io::ErrorKind::{BrokenPipe, ConnectionRefused, ConnectionReset, UnexpectedEof};
    [
        BrokenPipe,
        ConnectionRefused,
        ConnectionReset,
        UnexpectedEof,
    ]
    .contains(&error.kind())
}

fn address(name: &str) -> io::Result<SockAddr> {
    SockAddr::unix(format!("\0{name}"))
}

fn peer_uid(socket: &impl AsFd) -> io::Result<u32> {
    Ok(getsockopt(socket, sockopt::PeerCredentials)?.uid())
}

fn exchange(
    mut stream: UnixStream,
    request: &Request,
    allowance: &mut Allowance,
) -> io::Result<Vec<Reply>> {
    stream.set_write_timeout(allowance.next_wait()?)?;
    stream.write_all(&[serde_json::to_vec(request)?, vec![b'\n']].concat())?;
    let mut reader: BufReader<Limited<'_>> = BufReader::new(Limited { stream, allowance });
    let mut replies: Vec<Reply> = Vec::new();
    let mut line: Vec<u8> = Vec::new();
    let mut is_at_listeners: bool = false;
    loop {
        line.clear();
        (reader.by_ref().take(LONGEST_LINE)).read_until(b'\n', &mut line)?;
        // An observer has no listeners to add, and the first release knows of none.
        if is_at_listeners && line.is_empty() {
            return Ok(replies);
        }
        reader.get_mut().allowance.charge(&line)?;
        if line.len() as u64 == LONGEST_LINE {
            return Err(io::ErrorKind::InvalidData.into());
        }
        // At the end of the stream this is `UnexpectedEof`.
        let reply: Reply = serde_json::from_slice(&line)?;
        let is_row: bool = matches!(
            reply,
            Reply::Interface(_) | Reply::Path(_) | Reply::Observer(_) | Reply::Listener(_)
        );
        let ends_paths: bool =
            !is_at_listeners && matches!((request, &reply), (Request::Paths, Reply::Done));
        is_at_listeners |= ends_paths;
        replies.push(reply);
        if !is_row && !ends_paths {
            return Ok(replies);
        }
    }
}

/// A stream that fails once its time is up.
struct Limited<'a> {
    stream: UnixStream,
    allowance: &'a mut Allowance,
}

impl Read for Limited<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(self.allowance.next_wait()?)?;
        self.stream.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The outcome with a server that sends `piece` for ever.
    fn endless(piece: &'static str) -> io::ErrorKind {
        let (client, mut server) = UnixStream::pair().unwrap();
        std::thread::spawn(move || while server.write_all(piece.as_bytes()).is_ok() {});
        let mut allowance = Allowance {
            memory: 1 << 20,
            ..Allowance::generous()
        };
        let outcome = exchange(client, &Request::Paths, &mut allowance);
        outcome.unwrap_err().kind()
    }

    #[test]
    fn listeners_may_follow_the_paths() {
        let ports = |answer: &str| {
            let (client, mut server) = UnixStream::pair().unwrap();
            server.write_all(answer.as_bytes()).unwrap();
            server.shutdown(std::net::Shutdown::Write).unwrap();
            let replies = exchange(client, &Request::Paths, &mut Allowance::generous());
            let port = |reply| match reply {
                Reply::Listener(it) => Some(it.port),
                _ => None,
            };
            Vec::from_iter(replies.unwrap().into_iter().filter_map(port))
        };
        assert!(ports("\"done\"\n").is_empty());
        assert_eq!(
            ports("\"done\"\n{\"listener\":{\"port\":7}}\n\"done\"\nunread"),
            [7]
        );
    }

    #[test]
    fn an_endless_answer_is_cut_off() {
        assert_eq!(endless("{\"path\":{}}\n"), io::ErrorKind::QuotaExceeded);
        assert_eq!(endless("        "), io::ErrorKind::InvalidData);
    }
}
