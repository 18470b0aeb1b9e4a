//! What one batch lets a program do.

use std::os::fd::RawFd;

use bytes::Bytes;

use super::layout::{CAPACITY, Field, Terms};
use super::{Pace, records};
use crate::posix::abi::read_start;
use crate::posix::{Call, Envelope, Outgoing, SendTerms, Wanted};
use crate::time::Timestamp;

/// Copying a longer message once more costs as much as a call.
pub const MAX_MESSAGE: usize = 16 << 10;

#[derive(Debug, Default)]
pub struct Offer {
    inbox: Vec<u8>,
    /// The address that the inbox's messages are from.
    source: Vec<u8>,
    envelope: Envelope,
    sending: SendTerms,
}

impl Offer {
    /// `None` if there is nothing to offer.
    pub fn new(call: &mut Call<'_>, pace: &Pace) -> Option<Self> {
        let mut offer: Self = Self::default();
        for message in call.next_messages().take(pace.appetite()) {
            if message.data.len() > MAX_MESSAGE
                || !records::append(&mut offer.inbox, message.control.bytes(), &message.data)
            {
                break;
            }
            offer.source = message.name;
        }
        if let Some(envelope) = &pace.envelope
            && let Some(terms) = call.send_terms(envelope)
        {
            (offer.envelope, offer.sending) = (envelope.clone(), terms);
        }
        (!offer.inbox.is_empty() || offer.room() > 0).then_some(offer)
    }

    pub fn inbox(&self) -> &[u8] {
        &self.inbox
    }

    fn room(&self) -> usize {
        self.sending.room.min(CAPACITY)
    }

    pub fn terms(&self, descriptor: RawFd, deadline: Timestamp) -> Terms {
        let field = |given: &[u8]| Field {
            len: given.len(),
            bytes: read_start(given),
        };
        Terms {
            descriptor: descriptor.into(),
            deadline: deadline.as_nanos() as i64,
            inbox_len: self.inbox.len(),
            room: self.room(),
            longest: self.sending.longest.min(MAX_MESSAGE),
            streams: self.sending.streams.into(),
            source: field(&self.source),
            destination: field(self.envelope.name.as_deref().unwrap_or_default()),
            control: field(&self.envelope.control),
            free_bits: field(&self.sending.free_bits),
        }
    }

    /// Makes the calls of a program that has read the inbox up to `offset`, and written `outbox`.
    /// Returns how many have received and sent. They fail only for one that has broken the terms.
    pub fn redeem(&self, call: &mut Call<'_>, offset: usize, outbox: &[u8]) -> (usize, usize) {
        let all = Wanted {
            len: usize::MAX,
            ..Wanted::default()
        };
        let received: usize = records::parse(&self.inbox[..offset.min(self.inbox.len())])
            .take_while(|_| call.receive(all).is_ok())
            .count();
        let send = |&(control, data): &(&[u8], &[u8])| {
            let name: Option<Vec<u8>> = self.envelope.name.clone();
            let mut outgoing: Outgoing = Outgoing::new(name, control.to_vec(), data.len());
            (call.send(&mut outgoing, &mut || Ok(Bytes::copy_from_slice(data)))).is_ok()
        };
        let allowed: &[u8] = &outbox[..outbox.len().min(self.room())];
        (received, records::parse(allowed).take_while(send).count())
    }
}
