//! `sendmsg`, and so every other way to send.

use std::net::SocketAddr;
use std::time::Duration;

use bytemuck::Zeroable;
use bytes::Bytes;
use nix::errno::Errno;
use sctp_common::wire::chunk;

use super::Style;
use crate::posix::abi::control::SendControl;
use crate::posix::abi::structs::SndRcvInfo;
use crate::posix::abi::{flag, policy};
use crate::posix::association::{Association, Handshake};
use crate::posix::{AssocId, Call, Stop};
use crate::protocol::{Message, State};

/// What a call says of a message, beside its data.
#[derive(Clone, Debug, Default)]
pub struct Envelope {
    pub name: Option<Vec<u8>>,
    pub control: Vec<u8>,
}

/// The arguments of one call, and how far it has come.
#[derive(Debug, Default)]
pub struct Outgoing {
    envelope: Envelope,
    len: usize,
    /// Once it has been copied from the program.
    data: Option<Bytes>,
    /// The association whose room it waits for.
    waits_for: Option<AssocId>,
}

impl Outgoing {
    pub fn new(name: Option<Vec<u8>>, control: Vec<u8>, len: usize) -> Self {
        Self {
            envelope: Envelope { name, control },
            len,
            ..Self::default()
        }
    }

    /// Once the message has been sent.
    pub fn take_envelope(&mut self) -> Envelope {
        std::mem::take(&mut self.envelope)
    }

    fn take_data(&mut self, fetch: &mut Fetch<'_>) -> Result<Bytes, Errno> {
        self.data.take().map_or_else(fetch, Ok)
    }

    /// Keeps it for later.
    fn data(&mut self, fetch: &mut Fetch<'_>) -> Result<Bytes, Errno> {
        let data: Bytes = self.take_data(fetch)?;
        Ok(self.data.insert(data).clone())
    }
}

/// Copies the message from the program. It is called at most once, and only for a length that fits.
type Fetch<'a> = dyn FnMut() -> Result<Bytes, Errno> + 'a;

#[derive(Debug, Default)]
pub struct Sent {
    pub len: usize,
    /// The call has begun this handshake. A caller that waits does so for its end, good or bad.
    pub handshake: Option<Handshake>,
}

impl Call<'_> {
    /// `EPIPE` calls for `SIGPIPE` too.
    pub fn send(&mut self, outgoing: &mut Outgoing, fetch: &mut Fetch<'_>) -> Result<Sent, Stop> {
        match self.try_send(outgoing, fetch) {
            Err(Stop::Error(Errno::EPIPE)) => {
                Err(self.socket.take_error().unwrap_or(Errno::EPIPE).into())
            }
            outcome => outcome,
        }
    }

    fn try_send(&mut self, outgoing: &mut Outgoing, fetch: &mut Fetch<'_>) -> Result<Sent, Stop> {
        let control: SendControl = self.check_arguments(outgoing)?;
        let own: SndRcvInfo = control.info(&SndRcvInfo::zeroed());
        let peer: Option<SocketAddr> = self.addressee(&outgoing.envelope)?;
        if own.flags & flag::SENDALL != 0 && self.socket.style == Style::OneToMany {
            return self.send_to_all(&control, outgoing, fetch);
        }
        let found: Option<AssocId> = match (outgoing.waits_for, peer) {
            (Some(id), _) => Some(self.check_still_open(id)?),
            (None, Some(peer)) => self.socket.associations.find(peer),
            (None, None) => Some(self.socket.find(AssocId(own.id)).ok_or(Errno::EPIPE)?),
        };
        let (id, handshake): (AssocId, Option<Handshake>) = match (found, peer) {
            (Some(id), _) => (id, None),
            (None, peer) => {
                let peer: SocketAddr = peer.ok_or(Errno::EPIPE)?;
                let (id, handshake) = self.connect_for(peer, &control, outgoing, fetch)?;
                (id, Some(handshake))
            }
        };
        let chooses: bool =
            self.socket.style == Style::OneToOne || own.flags & flag::ADDR_OVER != 0;
        let peer: Option<SocketAddr> = peer.filter(|_| chooses);
        match self.send_to(id, peer, &control, outgoing, fetch) {
            Err(stop) if handshake.is_some() => {
                self.socket.associations[id].shutdown();
                Err(stop)
            }
            outcome => outcome.map(|len| Sent { len, handshake }),
        }
    }

    pub(super) fn addressee(&self, envelope: &Envelope) -> Result<Option<SocketAddr>, Errno> {
        match &envelope.name {
            Some(name) if self.socket.style != Style::PeeledOff => {
                self.socket.family.parse_peer(name).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn check_arguments(&self, outgoing: &Outgoing) -> Result<SendControl, Errno> {
        if self.socket.is_acceptor() {
            return Err(Errno::EPIPE);
        }
        if outgoing.len > self.socket.longest_message() {
            return Err(Errno::EMSGSIZE);
        }
        let control: SendControl = SendControl::parse(&outgoing.envelope.control)?;
        let flags: u16 = control.info(&SndRcvInfo::zeroed()).flags;
        let (ends, is_empty) = (flags & (flag::EOF | flag::ABORT) != 0, outgoing.len == 0);
        if (ends && self.socket.style == Style::OneToOne)
            || (flags & flag::EOF != 0 && !is_empty)
            || (!ends && is_empty)
            || (flags & flag::ADDR_OVER != 0 && outgoing.envelope.name.is_none())
        {
            return Err(Errno::EINVAL);
        }
        Ok(control)
    }

    /// What a call that has waited for room learns, if its association has gone on without it.
    fn check_still_open(&self, id: AssocId) -> Result<AssocId, Errno> {
        if !self.socket.associations.is_listed(id) {
            let has_moved: bool =
                (self.context.directory.owner(id)).is_some_and(|it| it != self.socket.id);
            return Err(if has_moved {
                Errno::EPIPE
            } else {
                Errno::ESRCH
            });
        }
        let association: &Association = &self.socket.associations[id];
        let is_open: bool =
            association.is_opening() || association.with(|it| it.state() == State::Established);
        is_open.then_some(id).ok_or(Errno::EPIPE)
    }

    /// RFC 6458 section 3.2: a message to a new peer begins an association.
    fn connect_for(
        &mut self,
        peer: SocketAddr,
        control: &SendControl,
        outgoing: &mut Outgoing,
        fetch: &mut Fetch<'_>,
    ) -> Result<(AssocId, Handshake), Errno> {
        let info: SndRcvInfo = control.info(&self.socket.preferences.send);
        if control.info(&SndRcvInfo::zeroed()).flags & (flag::EOF | flag::ABORT) != 0 {
            return Err(Errno::EINVAL);
        }
        if self.socket.style == Style::OneToOne && self.socket.status.is_connected() {
            return Err(Errno::EADDRNOTAVAIL);
        }
        let mut list: Vec<SocketAddr> = vec![peer];
        for further in &control.destinations {
            list.push(SocketAddr::new(further.ok_or(Errno::EINVAL)?, peer.port()));
        }
        // A message that will be refused must not send an INIT first.
        self.ensure_bound()?;
        let asked: Option<u16> = control
            .init
            .map(|it| it.outbound_streams)
            .filter(|&it| it > 0);
        if info.stream >= asked.unwrap_or(self.socket.config.outbound_streams) {
            return Err(Errno::EINVAL);
        }
        outgoing.data(fetch)?;
        self.begin_handshake(&list, control.init.as_ref())
    }

    fn send_to_all(
        &mut self,
        control: &SendControl,
        outgoing: &mut Outgoing,
        fetch: &mut Fetch<'_>,
    ) -> Result<Sent, Stop> {
        let mut sent: Sent = Sent::default();
        for id in self.socket.listed() {
            let is_done: bool = outgoing.waits_for.is_some_and(|it| id < it);
            if !is_done && self.socket.associations[id].with(|it| it.state() == State::Established)
            {
                sent.len = self.send_to(id, None, control, outgoing, fetch)?;
            }
        }
        Ok(sent)
    }

    fn send_to(
        &mut self,
        id: AssocId,
        peer: Option<SocketAddr>,
        control: &SendControl,
        outgoing: &mut Outgoing,
        fetch: &mut Fetch<'_>,
    ) -> Result<usize, Stop> {
        let association: &mut Association = &mut self.socket.associations[id];
        let own_flags: u16 = control.info(&SndRcvInfo::zeroed()).flags;
        if association.has_ended() {
            return Err(Errno::EPIPE.into());
        }
        if own_flags & (flag::EOF | flag::ABORT) != 0 {
            if own_flags & flag::EOF != 0 {
                association.shutdown();
            } else {
                let reason: Bytes = outgoing.data(fetch).map_err(|_| Errno::ENOMEM)?;
                association.with(|it| it.abort(&reason));
            }
            self.context.touched.push(id);
            return Ok(0);
        }
        let info: SndRcvInfo = control.info(&association.preferences.send);
        if info.stream >= association.outbound_streams() {
            return Err(Errno::EINVAL.into());
        }
        if self.socket.values.disables_fragments
            && outgoing.len > association.with(|it| it.fragmentation_point())
        {
            return Err(Errno::EMSGSIZE.into());
        }
        if let Some(key) = control.key
            && association.with(|it| it.signs(chunk::DATA) && it.signing_key() != Some(key))
        {
            let what: &str = "SCTP_AUTHINFO with another key than the active one";
            return Err(self.context.warnings.lack(what, Errno::EINVAL).into());
        }
        let mut message: Message = describe(&info, peer);
        if !association.make_room_for(&message)? {
            outgoing.waits_for = Some(id);
            self.socket.associations.review_room(id);
            return Err(Stop::Wait);
        }
        let is_for_all: bool = own_flags & flag::SENDALL != 0;
        message.data = if is_for_all {
            outgoing.data(fetch)?
        } else {
            outgoing.take_data(fetch)?
        };
        association.send(message, self.context.now)?;
        self.socket.associations.review_room(id);
        Ok(outgoing.len)
    }
}

/// The message, with one byte in place of its data.
pub(super) fn describe(info: &SndRcvInfo, peer: Option<SocketAddr>) -> Message {
    let mut message: Message = Message::new(Bytes::from_static(&[0]))
        .stream(info.stream)
        .ppid(u32::from_be(info.ppid))
        .unordered(info.flags & flag::UNORDERED != 0);
    let value: u32 = info.time_to_live;
    message = match info.flags & policy::MASK {
        policy::RTX => message.max_retransmissions(value.try_into().unwrap_or(u16::MAX)),
        policy::PRIO => message.priority(value),
        policy::NONE if value == 0 => message,
        _ => message.lifetime(Duration::from_millis(value.into())),
    };
    if let Some(peer) = peer {
        message = message.destination(peer.ip());
    }
    if info.context != 0 || info.flags & flag::SACK_IMMEDIATELY != 0 {
        let options = message.options_mut();
        options.context = info.context;
        options.immediate = info.flags & flag::SACK_IMMEDIATELY != 0;
    }
    message
}
