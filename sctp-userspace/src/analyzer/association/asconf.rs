//! One end's requests to change its addresses, and their answers (RFC 5061).

use std::net::IpAddr;

use serde::Serialize;

use super::OneWayPath;
use super::input::describe;
use super::question::Question;
use crate::analyzer::capture::{Datagram, Moment};
use crate::analyzer::finding::{Ask, Event, Log};
use crate::observer::{AddressChange, AddressChanges, Fate};
use crate::wire::asconf::{Asconf, AsconfAck};

/// The requests that succeeded.
#[derive(Clone, Copy, Default, Serialize)]
pub struct AddressCounts {
    pub addresses_added: u64,
    pub addresses_deleted: u64,
    pub primary_requests: u64,
}

#[derive(Default)]
pub struct Addresses {
    counts: AddressCounts,
    changes: AddressChanges,
    question: Option<Question>,
}

impl Addresses {
    pub fn counts(&self) -> AddressCounts {
        self.counts
    }

    pub fn forget_counts(&mut self) {
        self.counts = AddressCounts::default();
    }

    pub fn is_deleted(&self, address: IpAddr) -> bool {
        self.changes.is_deleted(address)
    }

    pub fn request(&mut self, asconf: &Asconf<'_>, path: usize, datagram: &Datagram<'_>) {
        if self.changes.request(asconf, datagram.route.source) {
            Question::ask(&mut self.question, path, datagram);
        }
    }

    pub fn answer(
        &mut self,
        ack: &AsconfAck<'_>,
        datagram: &Datagram<'_>,
        paths: &mut [OneWayPath],
        log: &mut Log,
    ) {
        let fates: Vec<(AddressChange, Fate<'_>)> = self.changes.answer(ack);
        if fates.is_empty() {
            return;
        }
        if self.changes.oldest_pending().is_some() {
            self.question = self.question.map(Question::renewed);
        } else if let Some(question) = self.question.take() {
            question.answered(datagram.at, paths, log);
        }
        for (change, fate) in fates {
            match fate {
                Fate::Done => self.count(change),
                Fate::Refused(causes) => refuse(change, causes, datagram, log),
                Fate::Dropped => {}
            }
        }
    }

    /// The peer does not know ASCONF, and says so in `causes`.
    pub fn unrecognized(&mut self, causes: &[u8], datagram: &Datagram<'_>, log: &mut Log) {
        if let Some(change) = self.changes.oldest_pending() {
            refuse(change, causes, datagram, log);
        }
        self.changes.drop_pending();
        self.question = None;
    }

    pub fn finish(&self, end: Moment, paths: &[OneWayPath], log: &mut Log) {
        if let (Some(question), Some(change)) = (self.question, self.changes.oldest_pending()) {
            question.finish(Ask::Address(change), end, paths, log);
        }
    }

    fn count(&mut self, change: AddressChange) {
        match change {
            AddressChange::Add(_) => self.counts.addresses_added += 1,
            AddressChange::Delete(_) | AddressChange::DeleteAllBut(_) => {
                self.counts.addresses_deleted += 1;
            }
            AddressChange::SetPrimary(_) => self.counts.primary_requests += 1,
        }
    }
}

fn refuse(change: AddressChange, causes: &[u8], answer: &Datagram<'_>, log: &mut Log) {
    let cause: Box<str> = describe(causes);
    log.add(answer.at, answer.route, Event::Refused { change, cause });
}
