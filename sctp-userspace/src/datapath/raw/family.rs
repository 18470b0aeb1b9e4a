//! The raw SCTP sockets of one address family.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use sctp_common::wire::IP_PROTOCOL;
use socket2::{Domain, Socket, Type};

use super::filter;
use crate::datapath::options::{DROP_ALL, set_option};
use crate::datapath::shard::Shard;
use crate::datapath::sockets::{self, Receiver, Sender};
use crate::datapath::system::kernel_has_sctp;

const CENSUS_LIFETIME: Duration = Duration::from_millis(100);

pub struct Family {
    pub receiver: Receiver,
    domain: Domain,
    shard: Shard,
    /// The kernel answers "protocol unreachable", which ends an association, when every raw
    /// socket's buffer is full. This one's never is. The first worker has it. It is bound to no device,
    /// so that a packet which strays to another one ends nothing.
    _silencer: Option<Socket>,
    /// The namespace's table of raw sockets.
    table: Option<File>,
    /// When it was last read, and whether this datapath was alone.
    census: Option<(Instant, bool)>,
}

impl Family {
    pub fn open(domain: Domain, shard: Shard) -> io::Result<(Self, Sender)> {
        let open = || Socket::new(domain, Type::RAW, Some(i32::from(IP_PROTOCOL).into()));
        let (socket, silencer) = (open()?, shard.is_first().then(open).transpose()?);
        if let Some(silencer) = &silencer {
            silencer.attach_filter(&DROP_ALL)?;
        }
        socket.attach_filter(&filter::program(domain, shard, &[]))?;
        if domain == Domain::IPV6 {
            // The rings cannot know the kernel's label, and routers may choose a way by it.
            set_option(&socket, libc::IPPROTO_IPV6, libc::IPV6_AUTOFLOWLABEL, 0)?;
        }
        let (receiver, sender) = sockets::split(socket)?;
        let table = File::open(match domain {
            Domain::IPV4 => "/proc/thread-self/net/raw",
            _ => "/proc/thread-self/net/raw6",
        });
        let family = Self {
            receiver,
            domain,
            shard,
            _silencer: silencer,
            table: table.ok(),
            census: None,
        };
        Ok((family, sender))
    }

    pub fn filter(&self, ports: &[RangeInclusive<u16>]) -> io::Result<()> {
        self.receiver
            .socket()
            .attach_filter(&filter::program(self.domain, self.shard, ports))
    }

    /// The SCTP packet in what the socket received: IPv4 comes with its header.
    pub fn payload<'a>(&self, datagram: &'a [u8]) -> Option<&'a [u8]> {
        match self.domain {
            Domain::IPV4 => datagram.get(usize::from(datagram.first()? & 0x0f) * 4..),
            _ => Some(datagram),
        }
    }

    /// Whether no other SCTP stack in the namespace could own a port.
    pub fn is_alone(&mut self) -> bool {
        if let Some((taken, alone)) = self.census
            && taken.elapsed() < CENSUS_LIFETIME
        {
            return alone;
        }
        // Each worker's own and its fragmenter's, and the silencer.
        let own_sockets = 2 * self.shard.count + 1;
        let alone = !kernel_has_sctp() && self.count_sctp_sockets() == Some(own_sockets);
        self.census = Some((Instant::now(), alone));
        alone
    }

    fn count_sctp_sockets(&mut self) -> Option<usize> {
        let (table, mut text) = (self.table.as_mut()?, String::new());
        table
            .rewind()
            .and_then(|()| table.read_to_string(&mut text))
            .ok()?;
        // The protocol stands where the local port would.
        let sctp = format!(":{IP_PROTOCOL:04X}");
        let locals = text
            .lines()
            .filter_map(|line| line.split_whitespace().nth(1));
        Some(locals.filter(|local| local.ends_with(&sctp)).count())
    }
}
