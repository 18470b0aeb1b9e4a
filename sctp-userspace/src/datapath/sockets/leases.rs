//! One socket's leases on IPv6 flow labels.
//!
//! Linux lets a socket send any label, until some program in the network namespace takes one for
//! itself. From then on it refuses every label that the socket has not leased.

use std::collections::VecDeque;
use std::io;
use std::net::{IpAddr, Ipv6Addr};
use std::time::{Duration, Instant};

use socket2::Socket;

use crate::datapath::marking::flow_label;
use crate::datapath::options::set_bytes_option;
use crate::wire::Envelope;

/// What the kernel grants a socket without privileges.
const MAX_LEASES: usize = 32;
/// How long a refusal stands before the label is tried again.
const REFUSAL_LIFETIME: Duration = Duration::from_secs(10);

// From linux/in6.h.
const ACTION_GET: u8 = 0;
const ACTION_PUT: u8 = 1;
const SHARE_ANY: u8 = 255;
const FLAG_CREATE: u16 = 1;
const REQUEST_LEN: usize = 32;

#[derive(Default)]
pub struct Leases {
    /// Oldest first, as is the next.
    held: VecDeque<u32>,
    refused: VecDeque<(u32, Instant)>,
    warned: bool,
}

impl Leases {
    /// The label to send. Packets leave without one that is refused, since they are worth more.
    #[inline]
    pub fn label_for(&self, envelope: &Envelope) -> u32 {
        let label: u32 = flow_label(envelope);
        if self.is_refused(label) { 0 } else { label }
    }

    /// Asks for the envelope's label, and says whether its packet is worth another try.
    pub fn request(&mut self, socket: &Socket, envelope: &Envelope) -> bool {
        let (label, IpAddr::V6(remote)) = (self.label_for(envelope), envelope.remote) else {
            return false;
        };
        if label == 0 || self.held.contains(&label) {
            return false;
        }
        if self.held.len() == MAX_LEASES
            && let Some(oldest) = self.held.pop_front()
            && let Err(error) = manage(socket, ACTION_PUT, oldest, remote)
        {
            tracing::debug!("cannot give flow label {oldest} back: {error}");
        }
        match manage(socket, ACTION_GET, label, remote) {
            Ok(()) => self.held.push_back(label),
            Err(error) => self.refuse(label, &error),
        }
        true
    }

    #[inline]
    pub fn forget_old_refusals(&mut self) {
        self.refused
            .retain(|(_, at)| at.elapsed() < REFUSAL_LIFETIME);
    }

    fn is_refused(&self, label: u32) -> bool {
        self.refused.iter().any(|&(it, _)| it == label)
    }

    fn refuse(&mut self, label: u32, error: &io::Error) {
        if self.refused.len() == MAX_LEASES {
            self.refused.pop_front();
        }
        self.refused.push_back((label, Instant::now()));
        if !std::mem::replace(&mut self.warned, true) {
            tracing::warn!(
                "sending without flow label {label}, which the kernel will not lease ({error}): \
                 choose one below 524288 that /proc/net/ip6_flowlabel does not list"
            );
        }
    }
}

/// Passes a `struct in6_flowlabel_req`. The kernel demands a destination, but sends to any.
fn manage(socket: &Socket, action: u8, label: u32, remote: Ipv6Addr) -> io::Result<()> {
    let mut request: [u8; REQUEST_LEN] = [0; REQUEST_LEN];
    request[..16].copy_from_slice(&remote.octets());
    request[16..20].copy_from_slice(&label.to_be_bytes());
    request[20..22].copy_from_slice(&[action, SHARE_ANY]);
    request[22..24].copy_from_slice(&FLAG_CREATE.to_ne_bytes());
    let (level, name) = (libc::IPPROTO_IPV6, libc::IPV6_FLOWLABEL_MGR);
    set_bytes_option(socket, level, name, &request)
}
