//! The addresses that we would like to have, and the ASCONF that is under way for them.

use std::net::IpAddr;

use sctp_common::Tsn;

use crate::protocol::RequestError;
use crate::protocol::association::Ticket;
use crate::protocol::association::chunk_timer::Retry;
use crate::wire::asconf::{Action, Asconf, Change};

/// These fit any path, with IPv6 addresses.
const MAX_CHANGES: usize = 12;

#[derive(Debug)]
struct InFlight {
    changes: Vec<Change>,
    value: Vec<u8>,
    ticket: Option<Ticket>,
}

#[derive(Debug)]
pub struct Requests {
    wanted: Vec<IpAddr>,
    /// `wanted` may differ from the addresses that the peer knows.
    has_news: bool,
    primary: Option<(IpAddr, Ticket)>,
    in_flight: Option<InFlight>,
    /// That of the ASCONF in flight, or of the next.
    serial: u32,
    pub retry: Retry,
}

impl Requests {
    pub fn new(sources: &[IpAddr], initial_tsn: Tsn) -> Self {
        Self {
            wanted: sources.to_vec(),
            has_news: false,
            primary: None,
            in_flight: None,
            serial: initial_tsn.0,
            retry: Retry::default(),
        }
    }

    pub fn serial(&self) -> u32 {
        self.serial
    }

    pub fn want(&mut self, address: IpAddr, is_wanted: bool) {
        self.wanted.retain(|&it| it != address);
        self.wanted.extend(is_wanted.then_some(address));
        self.has_news = true;
    }

    pub fn has_room_for_primary(&self) -> bool {
        self.primary.is_none()
    }

    pub fn want_primary(&mut self, address: IpAddr, ticket: Ticket) {
        self.primary = Some((address, ticket));
        self.has_news = true;
    }

    /// Whether an ASCONF is under way, or may be soon.
    pub fn is_at_work(&self) -> bool {
        self.has_news || self.in_flight.is_some()
    }

    /// A deletion that had to wait may be possible now.
    pub fn review(&mut self) {
        self.has_news = true;
    }

    pub fn is_due(&self) -> bool {
        self.has_news && self.in_flight.is_none()
    }

    pub fn value_in_flight(&self) -> Option<&[u8]> {
        Some(&self.in_flight.as_ref()?.value)
    }

    /// The addresses that the ASCONF in flight adds, or deletes.
    pub fn changing(&self, action: Action) -> impl Iterator<Item = IpAddr> {
        let changes = self.in_flight.iter().flat_map(|it| &it.changes);
        changes
            .filter(move |it| it.action == action)
            .map(|it| it.address)
    }

    /// The `sources` that are to stay.
    pub fn staying(&self, sources: &[IpAddr]) -> Vec<IpAddr> {
        let staying = sources.iter().filter(|it| self.wanted.contains(it));
        staying.copied().collect()
    }

    /// Makes the next ASCONF, if there is cause. Additions go first and alone, so that a deletion
    /// never leaves the association without an address (rule F5 of RFC 5061 section 5.3).
    pub fn begin(&mut self, sources: &[IpAddr], known_as: IpAddr, may_delete: bool) -> bool {
        let staying: Vec<IpAddr> = self.staying(sources);
        let missing = |action: Action, all: &[IpAddr]| -> Vec<Change> {
            let others = all.iter().filter(|it| !staying.contains(it));
            let changes = others.map(|&address| Change { action, address });
            changes.take(MAX_CHANGES).collect()
        };
        let mut changes: Vec<Change> = missing(Action::Add, &self.wanted);
        if changes.is_empty() && may_delete {
            changes = missing(Action::Delete, sources);
        }
        let mut ticket: Option<Ticket> = None;
        if changes.is_empty()
            && let Some((address, waiting)) = self.primary.take()
        {
            if sources.contains(&address) {
                let action: Action = Action::SetPrimary;
                (changes, ticket) = (vec![Change { action, address }], Some(waiting));
            } else {
                waiting.settle(Err(RequestError::Invalid(
                    "that is no local address of the association: bind it first",
                )));
            }
        }
        self.has_news = !changes.is_empty();
        if self.has_news {
            self.in_flight = Some(InFlight {
                value: Asconf::encode(self.serial, known_as, &changes),
                changes,
                ticket,
            });
        }
        self.has_news
    }

    pub fn cancel(self) {
        let waiting: Option<Ticket> = self.primary.map(|it| it.1);
        for ticket in waiting
            .into_iter()
            .chain(self.in_flight.and_then(|it| it.ticket))
        {
            ticket.settle(Err(RequestError::Ended));
        }
    }

    /// The ASCONF in flight has been answered.
    pub fn finish(&mut self) -> Option<(Vec<Change>, Option<Ticket>)> {
        let InFlight {
            changes, ticket, ..
        } = self.in_flight.take()?;
        (self.serial, self.retry) = (self.serial.wrapping_add(1), Retry::default());
        Some((changes, ticket))
    }
}
