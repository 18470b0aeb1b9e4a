//! The client of the control channel.

use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use socket2::{Domain, SockAddr, Socket, Type};

use super::control::{Reply, Request, SOCKET_PREFIX};
use super::snapshot::PathRow;

const PATIENCE: Duration = Duration::from_secs(2);
/// Any user can open such a socket, so an answer is bounded in time and size.
const LONGEST_ANSWER: Duration = Duration::from_secs(30);
const LARGEST_ANSWER: u64 = 256 << 20;

/// The control sockets of this network namespace.
pub fn sockets() -> io::Result<BTreeSet<String>> {
    sockets_where(|_| true)
}

/// Those of them that this process has open.
pub fn own_sockets() -> io::Result<BTreeSet<String>> {
    let descriptors = fs::read_dir("/proc/self/fd")?;
    let open: HashSet<PathBuf> = descriptors
        .filter_map(|entry| fs::read_link(entry.ok()?.path()).ok())
        .collect();
    sockets_where(|inode| open.contains(Path::new(&format!("socket:[{inode}]"))))
}

fn sockets_where(has_inode: impl Fn(&str) -> bool) -> io::Result<BTreeSet<String>> {
    let table = fs::read("/proc/thread-self/net/unix")?;
    let table = String::from_utf8_lossy(&table);
    let ours = table.lines().filter_map(|line| {
        let (fields, name) = line.split_once(" @")?;
        let wanted = name.starts_with(SOCKET_PREFIX) && has_inode(fields.rsplit(' ').next()?);
        wanted.then(|| name.to_owned())
    });
    Ok(ours.collect())
}

/// Asks one stack, and returns all its replies.
pub fn ask(name: &str, request: &Request) -> io::Result<Vec<Reply<PathRow>>> {
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.set_read_timeout(Some(PATIENCE))?;
    socket.set_write_timeout(Some(PATIENCE))?;
    socket.connect(&SockAddr::unix(format!("\0{name}"))?)?;
    let mut stream = UnixStream::from(std::os::fd::OwnedFd::from(socket));
    stream.write_all(&[serde_json::to_vec(request)?, vec![b'\n']].concat())?;
    let until = Instant::now() + LONGEST_ANSWER;
    let mut replies = Vec::new();
    for line in BufReader::new(Until(stream, until).take(LARGEST_ANSWER)).lines() {
        let reply = serde_json::from_str(&line?)?;
        let last = !matches!(
            reply,
            Reply::Interface(_) | Reply::Path(_) | Reply::Observer(_)
        );
        replies.push(reply);
        if last {
            return Ok(replies);
        }
    }
    Err(io::ErrorKind::UnexpectedEof.into())
}

/// A stream that fails once a moment has passed.
struct Until(UnixStream, Instant);

impl Read for Until {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if Instant::now() > self.1 {
            return Err(io::ErrorKind::TimedOut.into());
        }
        self.0.read(buffer)
    }
}
