//! Batched datagram sockets: what the raw and UDP datapaths have in common.

mod control;
mod departure;
mod icmp;
mod inbox;
mod leases;
mod outbox;
mod receiver;
mod sender;
mod syscalls;

use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::task::{Context, Poll};

use libc::{IPPROTO_IP, IPPROTO_IPV6, SOL_SOCKET};
use socket2::{Domain, Socket};

pub use departure::Departure;
pub use inbox::Inbox;
pub use receiver::Receiver;
pub use sender::Sender;

use super::host::LinkIndex;
use super::options::{DROP_ALL, set_option};
use super::system::watch;
use outbox::Outbox;

const BUFFER_BYTES: libc::c_int = 8 << 20;

/// Sets a socket up to report addresses, ECN bits and ICMP errors, and splits it in two.
pub fn split(socket: Socket) -> io::Result<(Receiver, Sender)> {
    let domain = socket.domain()?;
    let (level, reports) = match domain {
        Domain::IPV4 => (
            IPPROTO_IP,
            [libc::IP_PKTINFO, libc::IP_RECVTOS, libc::IP_RECVERR],
        ),
        _ => (
            IPPROTO_IPV6,
            [
                libc::IPV6_RECVPKTINFO,
                libc::IPV6_RECVTCLASS,
                libc::IPV6_RECVERR,
            ],
        ),
    };
    for report in reports {
        set_option(&socket, level, report, 1)?;
    }
    enlarge_buffers(&socket)?;
    let socket = Arc::new(watch(socket)?);
    Ok((Receiver::new(socket.clone()), Sender::new(socket, domain)))
}

/// Sets up a socket that receives nothing.
pub fn for_sending(socket: Socket) -> io::Result<Sender> {
    let domain: Domain = socket.domain()?;
    socket.attach_filter(&DROP_ALL)?;
    enlarge_buffers(&socket)?;
    Ok(Sender::new(Arc::new(socket), domain))
}

fn enlarge_buffers(socket: &Socket) -> io::Result<()> {
    // Going past the system's limit takes CAP_NET_ADMIN.
    for (forced, capped) in [
        (libc::SO_RCVBUFFORCE, libc::SO_RCVBUF),
        (libc::SO_SNDBUFFORCE, libc::SO_SNDBUF),
    ] {
        set_option(socket, SOL_SOCKET, forced, BUFFER_BYTES)
            .or_else(|_| set_option(socket, SOL_SOCKET, capped, BUFFER_BYTES))?;
    }
    Ok(())
}

/// `Ready` once every queue is empty.
pub fn poll_flush_all<'a>(
    senders: impl Iterator<Item = &'a mut Sender>,
    cx: &mut Context<'_>,
) -> Poll<()> {
    let mut outcome: Poll<()> = Poll::Ready(());
    for sender in senders {
        if sender.poll_flush(cx).is_pending() {
            outcome = Poll::Pending;
        }
    }
    outcome
}

/// The sending halves of a datapath's sockets, each under the address that it is bound to.
#[derive(Default)]
pub struct Senders {
    senders: Vec<(IpAddr, Sender)>,
    reserved: Option<usize>,
    /// Where a packet is built that no socket can send.
    discard: Vec<u8>,
}

impl Senders {
    /// An unspecified address stands for its whole family.
    pub fn insert(&mut self, local: IpAddr, sender: Sender) {
        self.senders.push((local, sender));
    }

    pub fn retain(&mut self, keep: impl Fn(&IpAddr) -> bool) {
        self.reserved = None;
        self.senders.retain(|(local, _)| keep(local));
    }

    pub fn bind_to_device(&self, device: LinkIndex) -> io::Result<()> {
        (self.senders.iter()).try_for_each(|(_, it)| it.bind_to_device(device))
    }

    pub fn outbox(&mut self, local: IpAddr) -> Option<&mut Outbox> {
        let index = self.position(local)?;
        Some(&mut self.senders[index].1.outbox)
    }

    pub fn reserve(&mut self, departure: Departure, size: usize) -> Option<&mut [u8]> {
        self.reserved = self.position(departure.envelope.local);
        let Some(index) = self.reserved else {
            self.discard.resize(size, 0);
            return Some(&mut self.discard);
        };
        self.senders[index].1.reserve(departure, size)
    }

    pub fn commit(&mut self, len: usize) {
        if let Some(index) = self.reserved.take() {
            self.senders[index].1.outbox.commit(len);
        }
    }

    pub fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        poll_flush_all(self.senders.iter_mut().map(|(_, it)| it), cx)
    }

    fn position(&self, local: IpAddr) -> Option<usize> {
        self.senders.iter().position(|&(bound, _)| {
            bound == local || bound.is_unspecified() && bound.is_ipv4() == local.is_ipv4()
        })
    }
}
