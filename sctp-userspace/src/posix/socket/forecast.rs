//! What a socket's next calls would do, as long as nothing else happens to it.
//!
//! None of the calls that are foretold waits or fails, or changes what `poll` reports.

use std::net::SocketAddr;

use bytemuck::Zeroable;

use super::send::{Envelope, describe};
use super::{Received, Style};
use crate::posix::abi::control::SendControl;
use crate::posix::abi::structs::SndRcvInfo;
use crate::posix::association::Association;
use crate::posix::{AssocId, Call};
use crate::protocol::Message;

/// The messages that are sure to be taken, if they are addressed as a given one is.
#[derive(Debug, Default)]
pub struct SendTerms {
    /// The bytes of all together. Each counts for 64 at least.
    pub room: usize,
    pub longest: usize,
    /// A message must name a lower stream.
    pub streams: u16,
    /// The bits of the control bytes that may differ.
    pub free_bits: Vec<u8>,
}

impl Call<'_> {
    /// What the next calls of [`receive`](Self::receive) would get. They all have the same name.
    pub fn next_messages(&mut self) -> impl Iterator<Item = Received> {
        (0..).map_while(|skipped| self.socket.later_message(skipped))
    }

    pub fn send_terms(&self, envelope: &Envelope) -> Option<SendTerms> {
        let control: SendControl = SendControl::parse(&envelope.control).ok()?;
        let free_bits: Vec<u8> = control.free_bits(envelope.control.len())?;
        let peer: Option<SocketAddr> = self.addressee(envelope).ok()?;
        let id: AssocId = match peer {
            Some(peer) => self.socket.associations.find(peer)?,
            None => (self.socket).find(AssocId(control.info(&SndRcvInfo::zeroed()).id))?,
        };
        let association: &Association = &self.socket.associations[id];
        if self.socket.is_acceptor() || association.is_opening() || association.has_ended() {
            return None;
        }
        let info: SndRcvInfo = control.info(&association.preferences.send);
        let sample: Message =
            describe(&info, peer.filter(|_| self.socket.style == Style::OneToOne));
        let streams: u16 = association.outbound_streams();
        association.with(|it| {
            it.check(&sample).ok()?;
            let mut longest: usize = self.socket.longest_message();
            if self.socket.values.disables_fragments {
                longest = longest.min(it.fragmentation_point());
            }
            (info.stream < streams).then(|| SendTerms {
                room: it.spare_room(),
                longest,
                streams: streams.min(it.stream_counts().0),
                free_bits,
            })
        })
    }
}
