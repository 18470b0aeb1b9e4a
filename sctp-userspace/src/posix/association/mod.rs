//! One association as a socket knows it.

mod abandoned;
mod news;
mod undelivered;

use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use bytemuck::Zeroable;
use nix::errno::Errno;

pub use self::abandoned::Abandoned;
pub use self::news::News;
use super::abi::notification::Subscriptions;
use super::abi::structs::SndRcvInfo;
use super::stack::Handle;
use crate::config::Config;
use crate::mutex::lock;
use crate::protocol::{self, Message, PathState, Reconfiguration, Refusal, Stats, Ticket};
use crate::time::Timestamp;
use crate::wire::StreamId;

/// The options that an association takes over from its socket, apart from the protocol's settings.
#[derive(Clone, Debug)]
pub struct Preferences {
    /// For a message without control messages.
    pub send: SndRcvInfo,
    /// `SCTP_CONTEXT`
    pub receive_context: u32,
    pub subscriptions: Subscriptions,
    pub exposure: Exposure,
    /// How long it may be idle before it shuts down. Zero is for ever.
    pub autoclose: Duration,
    /// Keys that may no longer be made the active one.
    pub deactivated_keys: Vec<u16>,
}

impl Default for Preferences {
    fn default() -> Self {
        Self {
            send: SndRcvInfo::zeroed(),
            receive_context: 0,
            subscriptions: Subscriptions::default(),
            exposure: Exposure::Unset,
            autoclose: Duration::ZERO,
            deactivated_keys: Vec::new(),
        }
    }
}

/// Whether the program learns that a path is potentially failed (RFC 7829 section 7.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exposure {
    /// Only if it asks.
    Unset,
    Hidden,
    Notified,
}

/// How a handshake has turned out, for a caller that waits.
#[derive(Clone, Debug, Default)]
pub struct Handshake(Arc<OnceLock<Result<(), Errno>>>);

impl Handshake {
    pub fn outcome(&self) -> Option<Result<(), Errno>> {
        self.0.get().copied()
    }
}

/// A notification is read as coming from the address that is the primary by then, or was the last.
#[derive(Clone, Debug)]
pub struct Primary(Arc<Mutex<SocketAddr>>);

impl Primary {
    pub fn get(&self) -> SocketAddr {
        *lock(&self.0)
    }
}

/// What lasts until the association is established.
#[derive(Default)]
struct Opening {
    handshake: Handshake,
    /// The protocol takes no message until it knows the peer's streams.
    messages: VecDeque<Message>,
    bytes: usize,
    /// `rto-min` and `rto-max`, where the handshake has a lower limit of its own.
    later_rto: Option<(Duration, Duration)>,
    shuts_down: bool,
}

pub struct Association {
    handle: Arc<dyn Handle>,
    pub preferences: Preferences,
    opening: Option<Box<Opening>>,
    /// The program has given up the handshake, and hears nothing more.
    is_withdrawn: bool,
    has_ended: bool,
    primary: Primary,
    /// The state of each of the peer's addresses, as last reported.
    peers: Vec<(IpAddr, PathState)>,
    /// Those that the program named and the peer did not list. One may yet prove to be the peer's
    /// public address, so the protocol keeps them.
    unlisted: Vec<IpAddr>,
    /// Outbound and inbound.
    streams: (u16, u16),
    /// The messages that have been reported in all, and those of them that are still there.
    reported: u64,
    unread: usize,
    /// Requests of RFC 6525 that the peer has yet to answer.
    requests: Vec<(Ticket, Reconfiguration)>,
    stream_values: BTreeMap<StreamId, u16>,
    abandoned: Abandoned,
    last_active: Timestamp,
    /// The socket is closed, and nobody reads.
    is_discarding: bool,
    /// What the peer had acknowledged when that was last looked at.
    acknowledged: u64,
}

impl Association {
    pub fn new(handle: Arc<dyn Handle>, preferences: Preferences, now: Timestamp) -> Self {
        let primary: SocketAddr = handle.with(|it| it.primary_address());
        let mut new = Self {
            primary: Primary(Arc::new(Mutex::new(primary))),
            handle,
            preferences,
            opening: Some(Box::default()),
            is_withdrawn: false,
            has_ended: false,
            peers: Vec::new(),
            unlisted: Vec::new(),
            streams: (0, 0),
            reported: 0,
            unread: 0,
            requests: Vec::new(),
            stream_values: BTreeMap::new(),
            abandoned: Abandoned::default(),
            last_active: now,
            is_discarding: false,
            acknowledged: 0,
        };
        new.peers = new.with(|it| news::peers_of(it));
        new
    }

    /// `own` are the settings that hold once the handshake is over.
    pub fn handshake(&mut self, own: &Config) -> Handshake {
        self.unlisted = self.peers.iter().map(|it| it.0).collect();
        let is_limited: bool = self.settings().rto_max != own.rto_max;
        let opening: &mut Opening = self.opening.get_or_insert_default();
        opening.later_rto = is_limited.then_some((own.rto_min, own.rto_max));
        opening.handshake.clone()
    }

    pub fn with<T>(&self, act: impl FnOnce(&mut protocol::Association) -> T) -> T {
        self.handle.with(act)
    }

    pub fn stats(&self) -> Stats {
        self.handle.stats()
    }

    /// The settings of the whole association, as the program has made them.
    pub fn settings(&self) -> Arc<Config> {
        let mut config: Arc<Config> = self.with(|it| it.settings());
        if let Some(later) = self.opening.as_ref().and_then(|it| it.later_rto) {
            let config: &mut Config = Arc::make_mut(&mut config);
            (config.rto_min, config.rto_max) = later;
        }
        config
    }

    /// Changes the settings of the paths to `remote`, or of the association and all its paths.
    pub fn configure(
        &mut self,
        remote: Option<IpAddr>,
        change: &dyn Fn(&mut Config),
    ) -> Result<(), Errno> {
        if remote.is_none()
            && self
                .opening
                .as_ref()
                .is_some_and(|it| it.later_rto.is_some())
        {
            let mut later: Config = Config::clone(&self.settings());
            change(&mut later);
            let rto: (Duration, Duration) = (later.rto_min, later.rto_max);
            self.opening
                .iter_mut()
                .for_each(|it| it.later_rto = Some(rto));
        }
        self.with(|it| configure(it, remote, change))
    }

    pub fn is_opening(&self) -> bool {
        self.opening.is_some()
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    pub fn primary(&self) -> SocketAddr {
        self.primary.get()
    }

    pub fn shared_primary(&self) -> Primary {
        self.primary.clone()
    }

    /// An association that has ended takes it too, and reports nothing.
    pub fn choose_primary(&mut self, peer: SocketAddr) {
        self.with(|it| it.choose_primary(peer.ip()));
        self.set_primary(peer);
    }

    fn set_primary(&mut self, primary: SocketAddr) {
        *lock(&self.primary.0) = primary;
    }

    pub fn peers(&self) -> impl Iterator<Item = (SocketAddr, PathState)> {
        let port: u16 = self.primary().port();
        (self.peers.iter()).map(move |&(ip, state)| (SocketAddr::new(ip, port), state))
    }

    /// The peer's addresses, as the program is told of them.
    pub fn shown_peers(&self) -> impl Iterator<Item = (SocketAddr, PathState)> {
        let is_shown = |it: &(SocketAddr, PathState)| {
            it.1 != PathState::Unconfirmed || !self.unlisted.contains(&it.0.ip())
        };
        self.peers().filter(is_shown)
    }

    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.shown_peers().map(|it| it.0).collect()
    }

    pub fn last_active(&self) -> Timestamp {
        self.last_active
    }

    pub fn abandoned(&self) -> &Abandoned {
        &self.abandoned
    }

    /// How many streams a message may name.
    pub fn outbound_streams(&self) -> u16 {
        if self.is_opening() {
            return self.with(|it| it.settings().outbound_streams);
        }
        self.streams.0
    }

    pub fn has_room(&self) -> bool {
        match &self.opening {
            Some(opening) => opening.bytes < EARLY_BYTES.min(self.settings().send_buffer as usize),
            None => self.with(|it| it.is_writable()),
        }
    }

    /// Whether a message like `sample` would be taken now. Those of lower priority make way.
    pub fn make_room_for(&self, sample: &Message) -> Result<bool, Errno> {
        match &self.opening {
            Some(opening) if opening.shuts_down => Err(Errno::ESHUTDOWN),
            Some(_) => Ok(self.has_room()),
            None => self.with(|it| {
                it.check(sample).map_err(refusal_errno)?;
                Ok(it.make_room_for(sample))
            }),
        }
    }

    pub fn send(&mut self, message: Message, now: Timestamp) -> Result<(), Errno> {
        self.last_active = now;
        let Some(opening) = &mut self.opening else {
            return self.with(|it| {
                it.check(&message)
                    .map(|()| it.send(message))
                    .map_err(refusal_errno)
            });
        };
        opening.bytes += message.data.len() + size_of::<Message>();
        opening.messages.push_back(message);
        Ok(())
    }

    pub fn unread(&self) -> usize {
        self.unread
    }

    /// The reported message that has `index` others in front of it.
    pub fn peek(&self, index: usize) -> Option<Message> {
        self.with(|it| it.peek(index).cloned())
    }

    pub fn drop_first(&mut self) {
        self.unread -= usize::from(self.with(|it| it.receive()).is_some());
    }

    pub fn discard_incoming(&mut self) {
        (self.is_discarding, self.unread) = (true, 0);
        self.with(protocol::Association::discard_incoming);
        self.has_made_progress();
    }

    /// Whether the peer has acknowledged more since the last call.
    pub fn has_made_progress(&mut self) -> bool {
        let acknowledged: u64 = self.with(|it| it.stats().bytes_acked);
        std::mem::replace(&mut self.acknowledged, acknowledged) != acknowledged
    }

    /// Messages that wait for the handshake are sent first.
    pub fn shutdown(&mut self) {
        match &mut self.opening {
            Some(opening) if !opening.messages.is_empty() => opening.shuts_down = true,
            opening => {
                self.is_withdrawn = opening.is_some();
                self.with(protocol::Association::shutdown);
            }
        }
    }

    /// The bytes that the peer has yet to acknowledge.
    pub fn unacknowledged(&self) -> u64 {
        let early: usize = self.opening.as_ref().map_or(0, |it| it.bytes);
        early as u64 + self.with(|it| it.stats().send_buffered)
    }

    /// Linux has one call's requests under way at a time.
    pub fn request(&mut self, changes: Vec<Reconfiguration>) -> Result<(), Errno> {
        if !self.requests.is_empty() {
            return Err(Errno::EINPROGRESS);
        }
        let is_sound = |it: &mut protocol::Association| {
            changes
                .iter()
                .all(|change| it.check_request(change).is_ok())
        };
        if changes.is_empty() || !self.with(is_sound) {
            return Err(Errno::EINVAL);
        }
        for change in changes {
            let ticket = self.with(|it| it.request(change.clone()));
            (self.requests).push((ticket.map_err(|_| Errno::EINVAL)?, change));
        }
        Ok(())
    }

    pub fn stream_value(&self, stream: StreamId) -> u16 {
        self.stream_values.get(&stream).copied().unwrap_or(0)
    }

    pub fn set_stream_value(&mut self, stream: StreamId, value: u16) {
        self.stream_values.insert(stream, value);
        self.with(|it| it.set_stream_value(stream, value));
    }
}

/// The most that waits for a handshake.
const EARLY_BYTES: usize = 1 << 20;

fn configure(
    association: &mut protocol::Association,
    remote: Option<IpAddr>,
    change: &dyn Fn(&mut Config),
) -> Result<(), Errno> {
    let outcome = association.replace_settings(remote, |before| {
        let mut config: Config = before.clone();
        change(&mut config);
        config.validate().map(|()| config)
    });
    outcome.map_err(|_| Errno::EINVAL)
}

fn refusal_errno(refusal: Refusal) -> Errno {
    match refusal {
        Refusal::ShuttingDown => Errno::ESHUTDOWN,
        Refusal::TooLarge { .. } => Errno::EMSGSIZE,
        _ => Errno::EINVAL,
    }
}
