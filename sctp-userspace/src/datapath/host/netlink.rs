//! Questions to the kernel's routing service, and its announcements.

use std::io::{self, Read};
use std::os::fd::AsFd;
use std::task::{Context, Poll, ready};

use netlink_packet_core::{
    NLM_F_ACK, NLM_F_DUMP, NLM_F_REQUEST, NetlinkHeader, NetlinkMessage, NetlinkPayload,
};
use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::neighbour::NeighbourMessage;
use netlink_sys::protocols::NETLINK_ROUTE;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use socket2::Socket;
use tokio::io::unix::AsyncFd;

use crate::datapath::system::watch;

/// The kernel fills at most 32 kB at a time.
const DATAGRAM_LEN: usize = 32 * 1024;
const HEADER_LEN: usize = 16;
const DATAGRAMS_PER_POLL: usize = 256;
const RTNLGRP_NEXTHOP: u32 = 32;

/// A socket for synchronous requests.
pub struct Netlink {
    socket: netlink_sys::Socket,
    sequence: u32,
    buffer: Vec<u8>,
}

impl Netlink {
    pub fn open() -> io::Result<Self> {
        let socket = netlink_sys::Socket::new(NETLINK_ROUTE)?;
        // The kernel answers within the call that asks, so there is never a reason to wait.
        socket.set_non_blocking(true)?;
        Ok(Self {
            socket,
            sequence: 0,
            buffer: Vec::with_capacity(DATAGRAM_LEN),
        })
    }

    pub fn get(&mut self, request: Message) -> io::Result<Option<Message>> {
        Ok(self.exchange(request, 0)?.pop())
    }

    pub fn dump(&mut self, request: Message) -> io::Result<Vec<Message>> {
        self.exchange(request, NLM_F_DUMP)
    }

    pub fn change(&mut self, request: Message) -> io::Result<()> {
        self.exchange(request, NLM_F_ACK).map(drop)
    }

    fn exchange(&mut self, request: Message, flags: u16) -> io::Result<Vec<Message>> {
        self.send(request, flags)?;
        let mut answers = Vec::new();
        loop {
            self.buffer.clear();
            self.socket.recv(&mut self.buffer, 0)?;
            for bytes in messages(&self.buffer) {
                match NetlinkMessage::<Message>::deserialize(bytes).map(|m| m.into_parts()) {
                    Ok((header, _)) if header.sequence_number != self.sequence => {}
                    Ok((_, NetlinkPayload::InnerMessage(answer))) => {
                        answers.push(answer);
                        if flags == 0 {
                            return Ok(answers);
                        }
                    }
                    Ok((_, NetlinkPayload::Error(error))) if error.code.is_some() => {
                        return Err(error.to_io());
                    }
                    Ok(_) => return Ok(answers),
                    Err(error) => tracing::warn!("skipping a netlink message: {error}"),
                }
            }
        }
    }

    fn send(&mut self, request: Message, flags: u16) -> io::Result<()> {
        self.sequence = self.sequence.wrapping_add(1);
        let mut header = NetlinkHeader::default();
        header.flags = NLM_F_REQUEST | flags;
        header.sequence_number = self.sequence;
        let mut message = NetlinkMessage::new(header, NetlinkPayload::InnerMessage(request));
        message.finalize();
        self.buffer.clear();
        self.buffer.resize(message.buffer_len(), 0);
        message.serialize(&mut self.buffer);
        self.socket.send(&self.buffer, 0).map(drop)
    }
}

/// What the kernel announces.
pub enum Change {
    /// A link or an address.
    Interfaces,
    /// A route, a rule or a next-hop object.
    Routes,
    Neighbour(NeighbourMessage),
    NeighbourRemoved(NeighbourMessage),
    /// Announcements were lost, so anything may have changed.
    Unknown,
}

/// A socket that hears of changes.
pub struct Subscription {
    socket: AsyncFd<Socket>,
    buffer: Vec<u8>,
}

impl Subscription {
    pub fn open() -> io::Result<Self> {
        let mut socket = netlink_sys::Socket::new(NETLINK_ROUTE)?;
        socket.bind_auto()?;
        socket.set_non_blocking(true)?;
        for group in [
            libc::RTNLGRP_LINK,
            libc::RTNLGRP_NEIGH,
            libc::RTNLGRP_IPV4_IFADDR,
            libc::RTNLGRP_IPV4_ROUTE,
            libc::RTNLGRP_IPV4_RULE,
            libc::RTNLGRP_IPV6_IFADDR,
            libc::RTNLGRP_IPV6_ROUTE,
            libc::RTNLGRP_IPV6_RULE,
            RTNLGRP_NEXTHOP,
        ] {
            socket.add_membership(group)?;
        }
        let owned = socket.as_fd().try_clone_to_owned()?;
        Ok(Self {
            socket: watch(owned.into())?,
            buffer: vec![0; DATAGRAM_LEN],
        })
    }

    /// Whether announcements are waiting. They stay queued.
    pub fn has_news(&self) -> bool {
        // Peeking would swallow the error that reports an overflow; polling does not.
        let fd = self.socket.as_fd();
        let mut fds = [PollFd::new(fd, PollFlags::POLLIN)];
        poll(&mut fds, PollTimeout::ZERO) != Ok(0)
    }

    /// Hears a bounded batch of announcements.
    pub fn poll(&mut self, cx: &mut Context<'_>, mut hear: impl FnMut(Change)) -> Poll<()> {
        let Ok(mut readiness) = ready!(self.socket.poll_read_ready(cx)) else {
            return Poll::Pending;
        };
        for _ in 0..DATAGRAMS_PER_POLL {
            match self.socket.get_ref().read(&mut self.buffer) {
                Ok(len) => messages(&self.buffer[..len])
                    .map(classify)
                    .for_each(&mut hear),
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => hear(Change::Unknown),
                Err(_) => {
                    readiness.clear_ready();
                    break;
                }
            }
        }
        Poll::Ready(())
    }
}

fn classify(bytes: &[u8]) -> Change {
    match u16::from_ne_bytes([bytes[4], bytes[5]]) {
        libc::RTM_NEWLINK | libc::RTM_DELLINK | libc::RTM_NEWADDR | libc::RTM_DELADDR => {
            Change::Interfaces
        }
        libc::RTM_NEWNEIGH | libc::RTM_DELNEIGH | libc::RTM_GETNEIGH => {
            match NetlinkMessage::deserialize(bytes).map(|message| message.payload) {
                Ok(NetlinkPayload::InnerMessage(
                    Message::NewNeighbour(entry) | Message::GetNeighbour(entry),
                )) => Change::Neighbour(entry),
                Ok(NetlinkPayload::InnerMessage(Message::DelNeighbour(entry))) => {
                    Change::NeighbourRemoved(entry)
                }
                _ => Change::Unknown,
            }
        }
        _ => Change::Routes,
    }
}

/// Splits a datagram into messages, each with a whole header.
fn messages(mut datagram: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let len = u32::from_ne_bytes(*datagram.first_chunk()?) as usize;
        let message = datagram.get(..len).filter(|_| len >= HEADER_LEN)?;
        datagram = datagram.get(len.next_multiple_of(4)..).unwrap_or_default();
        Some(message)
    })
}
