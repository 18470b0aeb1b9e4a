//! Turning what has happened to an association into what its socket must hear, in Linux's order.

use std::net::{IpAddr, SocketAddr};

use nix::errno::Errno;

use super::{Association, Exposure, Opening, configure, undelivered};
use crate::posix::abi::notification::{
    AddressState, AssociationState, KeyState, Kind, Notification, reset,
};
use crate::protocol::{
    self, AddressChange, Direction, Event, Failure, Message, PathState, Reconfiguration,
    RequestError, Returned,
};
use crate::time::Timestamp;
use crate::wire::{StreamId, cause, tlv};

#[derive(Debug)]
pub enum News {
    Established,
    /// So many more can be read.
    Messages {
        count: usize,
        from: SocketAddr,
    },
    /// The next message only marks that the rest of the one before will never come.
    CutShort,
    Notification(Notification),
    /// The peer's addresses were these, and are now others or better known.
    Addresses(Vec<SocketAddr>),
    /// The peer has heard of a change to our addresses.
    Sources,
    PeerShutdown,
    /// With the error of a one-to-one socket, unless it was graceful.
    Ended(Option<Errno>),
}

pub fn peers_of(association: &protocol::Association) -> Vec<(IpAddr, PathState)> {
    let state = |remote: IpAddr| association.state_of(remote).unwrap_or(PathState::Inactive);
    (association.remote_addresses().map(|it| (it, state(it)))).collect()
}

impl Association {
    /// Appends all that is new since the last call.
    pub fn catch_up(&mut self, now: Timestamp, news: &mut Vec<News>) {
        if self.has_ended {
            return;
        }
        self.handle.watch();
        let handle = self.handle.clone();
        handle.with(|core| {
            let mut reporter = Reporter {
                own: self,
                core,
                news,
                now,
            };
            reporter.report();
        });
    }
}

struct Reporter<'a> {
    own: &'a mut Association,
    core: &'a mut protocol::Association,
    news: &'a mut Vec<News>,
    now: Timestamp,
}

impl Reporter<'_> {
    fn report(&mut self) {
        if self.core.was_established()
            && let Some(opening) = self.own.opening.take()
        {
            self.on_established(*opening);
        }
        if self.own.opening.is_none() {
            while let Some(event) = self.core.next_event() {
                self.on_event(event);
            }
            self.report_errors();
            self.report_messages(self.core.handed_over());
            self.report_refusals();
        }
        let cause: u16 = if self.core.is_closed() {
            self.on_ended()
        } else {
            0
        };
        while let Some(returned) = self.core.next_returned() {
            self.on_returned(&returned, cause);
        }
    }

    fn notify(&mut self, notification: Notification) {
        let subscriptions = self.own.preferences.subscriptions;
        if subscriptions.has(notification.kind()) && !self.own.is_withdrawn {
            self.news.push(News::Notification(notification));
        }
    }

    fn on_established(&mut self, opening: Opening) {
        self.own.last_active = self.now;
        if let Some(rto) = opening.later_rto {
            // They were valid before the handshake narrowed them.
            let _ = configure(self.core, None, &|it| (it.rto_min, it.rto_max) = rto);
        }
        opening.handshake.0.get_or_init(|| Ok(()));
        self.news.push(News::Established);
        (self.own.unlisted).retain(|&it| !self.core.is_confirmed(it));
        self.on_new_peer(AssociationState::Up);
        for (&stream, &value) in &self.own.stream_values {
            self.core.set_stream_value(stream, value);
        }
        for mut message in opening.messages {
            if let Some(remote) = message.options().and_then(|it| it.destination)
                && self.core.state_of(remote).is_none()
            {
                message.options_mut().destination = None;
            }
            match self.core.check(&message) {
                Ok(()) => self.core.send(message),
                Err(_) => self.report_undelivered(&message, false, cause::INVALID_STREAM),
            }
        }
        if opening.shuts_down {
            self.core.shutdown();
        }
    }

    /// The association has begun, or the peer has begun it again.
    fn on_new_peer(&mut self, state: AssociationState) {
        self.own.streams = self.core.stream_counts();
        self.note_addresses();
        self.own.peers = peers_of(self.core);
        // The heartbeats that confirm them may have come back already, and have yet to be reported.
        let primary: IpAddr = self.own.primary().ip();
        for (remote, state) in &mut self.own.peers {
            let is_doubtful: bool =
                self.core.has_news_of(*remote) || !self.core.is_confirmed(*remote);
            if *remote != primary && is_doubtful {
                *state = PathState::Unconfirmed;
            }
        }
        self.notify(Notification::AssociationChange {
            state,
            cause: 0,
            streams: self.own.streams,
            abort: Vec::new(),
        });
        if let Some(indication) = self.core.adaptation() {
            self.notify(Notification::Adaptation(indication));
        }
        if !self.core.extensions().auth {
            self.notify(Notification::Authentication(0, KeyState::NoAuthentication));
        }
    }

    /// Comes before a change to the list of the peer's addresses.
    fn note_addresses(&mut self) {
        let before: Vec<SocketAddr> = self.own.peers().map(|it| it.0).collect();
        self.news.push(News::Addresses(before));
        self.own.set_primary(self.core.primary_address());
    }

    fn on_event(&mut self, event: Event) {
        match event {
            Event::Path { remote, state } => self.on_path(remote, state),
            Event::Primary { remote } => {
                self.own.set_primary(self.core.primary_address());
                self.notify_of_address(remote, AddressState::MadePrimary);
            }
            Event::PeerAddress { remote, change } => {
                self.note_addresses();
                self.own.peers.retain(|it| it.0 != remote);
                if change == AddressChange::Added {
                    self.own.peers.push((remote, PathState::Unconfirmed));
                    self.notify_of_address(remote, AddressState::Added);
                } else {
                    self.notify_of_address(remote, AddressState::Removed);
                }
            }
            Event::LocalAddress { .. } => self.news.push(News::Sources),
            Event::PeerShutdown => {
                self.report_messages(self.core.handed_over());
                self.notify(Notification::Shutdown);
                self.news.push(News::PeerShutdown);
            }
            Event::Restarted { received_before } => {
                self.report_messages(received_before);
                self.on_new_peer(AssociationState::Restarted);
            }
            Event::SenderDry => self.notify(Notification::SenderDry),
            Event::StreamsReset {
                direction,
                streams,
                received_before,
            } => {
                self.report_messages(received_before);
                self.notify(stream_reset(direction, &streams, 0));
            }
            Event::StreamsAdded { direction, total } => {
                let count: &mut u16 = match direction {
                    Direction::Outgoing => &mut self.own.streams.0,
                    Direction::Incoming => &mut self.own.streams.1,
                };
                let added: u16 = total.saturating_sub(std::mem::replace(count, total));
                self.notify(stream_change(direction, added, 0));
            }
            Event::AssociationReset { received_before } => {
                self.report_messages(received_before);
                self.notify(self.association_reset(0));
            }
            Event::PeerKey { id } => self.notify(Notification::Authentication(id, KeyState::New)),
            _ => {}
        }
    }

    fn on_path(&mut self, remote: IpAddr, state: PathState) {
        let Some(index) = self.own.peers.iter().position(|it| it.0 == remote) else {
            return;
        };
        let exposes: bool = self.own.preferences.exposure == Exposure::Notified;
        let before: PathState = self.own.peers[index].1;
        if before == PathState::Unconfirmed {
            if state != PathState::Active {
                return;
            }
            self.note_addresses();
        }
        self.own.peers[index].1 = state;
        let change: AddressState = match (before, state) {
            _ if before == state => return,
            (PathState::Unconfirmed, _) => AddressState::Confirmed,
            (_, PathState::Inactive) => AddressState::Unreachable,
            (PathState::Inactive, PathState::PotentiallyFailed) => {
                // For the program it stays unreachable until it is available.
                return self.own.peers[index].1 = before;
            }
            (PathState::Inactive, PathState::Active) => AddressState::Available,
            (_, PathState::Active) if exposes => AddressState::Available,
            (_, PathState::PotentiallyFailed) if exposes => AddressState::PotentiallyFailed,
            _ => return,
        };
        self.notify_of_address(remote, change);
    }

    fn notify_of_address(&mut self, remote: IpAddr, state: AddressState) {
        let address = SocketAddr::new(remote, self.own.primary().port());
        self.notify(Notification::AddressChange(address, state));
    }

    fn report_errors(&mut self) {
        for causes in std::mem::take(&mut self.core.journal().errors) {
            for cause in tlv::parse(&causes) {
                let mut value: Vec<u8> = cause.value().to_vec();
                value.resize(value.len().next_multiple_of(4), 0);
                let cause: u16 = cause.kind;
                self.notify(Notification::RemoteError { cause, value });
            }
        }
    }

    /// Reports messages until `total` have been in all.
    fn report_messages(&mut self, total: u64) {
        let source: Option<IpAddr> = self.core.data_source();
        let primary: SocketAddr = self.own.primary();
        let from = SocketAddr::new(source.unwrap_or(primary.ip()), primary.port());
        while self.own.reported < total && !self.own.is_discarding {
            let is_marker: bool =
                (self.core.peek(self.own.unread)).is_some_and(Message::is_abandoned);
            (self.own.reported, self.own.unread) = (self.own.reported + 1, self.own.unread + 1);
            self.own.last_active = self.now;
            match self.news.last_mut() {
                _ if is_marker => {
                    self.news.push(News::CutShort);
                    self.notify(Notification::PartialDeliveryAborted);
                }
                Some(News::Messages { count, .. }) => *count += 1,
                _ => self.news.push(News::Messages { count: 1, from }),
            }
        }
    }

    /// A request that succeeds raises an event. One that does not is reported here.
    fn report_refusals(&mut self) {
        for (ticket, change) in std::mem::take(&mut self.own.requests) {
            let flags: u16 = match ticket.outcome() {
                None => {
                    self.own.requests.push((ticket, change));
                    continue;
                }
                Some(Ok(()) | Err(RequestError::Ended)) => continue,
                Some(Err(RequestError::Denied)) => reset::DENIED,
                Some(Err(_)) => reset::FAILED,
            };
            self.notify(match change {
                Reconfiguration::ResetStreams(way, streams) => stream_reset(way, &streams, flags),
                Reconfiguration::AddStreams(way, count) => stream_change(way, count, flags),
                Reconfiguration::ResetAssociation => self.association_reset(flags),
            });
        }
    }

    fn association_reset(&self, flags: u16) -> Notification {
        let (local, remote) = self.core.upcoming_tsns();
        Notification::AssociationReset {
            flags,
            local,
            remote,
        }
    }

    /// Returns the code of the cause.
    fn on_ended(&mut self) -> u16 {
        self.own.has_ended = true;
        let failure: Option<Failure> = self.core.failure().cloned();
        let cause: u16 = failure.as_ref().and_then(Failure::cause).unwrap_or(0);
        let opening: Option<Box<Opening>> = self.own.opening.take();
        let errno: Option<Errno> = failure.map(|it| errno_of(&it, opening.is_some()));
        let (state, abort): (AssociationState, Vec<u8>) = match (&opening, errno) {
            (Some(_), _) => (AssociationState::CannotStart, Vec::new()),
            (None, Some(_)) => (AssociationState::Lost, self.core.journal().abort.clone()),
            (None, None) => (AssociationState::ShutDown, Vec::new()),
        };
        self.notify(Notification::AssociationChange {
            state,
            cause,
            streams: (0, 0),
            abort,
        });
        if let Some(opening) = opening {
            (opening.handshake.0).get_or_init(|| Err(errno.unwrap_or(Errno::ECONNREFUSED)));
            for message in &opening.messages {
                self.report_undelivered(message, false, cause);
            }
        }
        (self.news).push(News::Ended(errno.filter(|_| !self.own.is_withdrawn)));
        cause
    }

    fn on_returned(&mut self, returned: &Returned, cause: u16) {
        self.own.abandoned.add(returned);
        self.report_undelivered(&returned.message, returned.was_sent, cause);
    }

    fn report_undelivered(&mut self, message: &Message, was_sent: bool, cause: u16) {
        let subscriptions = self.own.preferences.subscriptions;
        if !subscriptions.has(Kind::SendFailed) && !subscriptions.has(Kind::SendFailedEvent) {
            return;
        }
        let step: usize = self.core.fragmentation_point();
        for chunk in undelivered::chunks(message, step, was_sent, cause) {
            self.notify(Notification::SendFailed(chunk.clone()));
            self.notify(Notification::SendFailedEvent(chunk));
        }
    }
}

fn errno_of(failure: &Failure, was_opening: bool) -> Errno {
    match failure {
        Failure::NoAnswer | Failure::Unreachable | Failure::PathNarrowed { .. } => Errno::ETIMEDOUT,
        Failure::NetworkUnreachable => Errno::EHOSTUNREACH,
        _ if was_opening => Errno::ECONNREFUSED,
        Failure::Aborted(_) | Failure::Restarted => Errno::ECONNRESET,
        _ => Errno::ECONNABORTED,
    }
}

fn stream_reset(direction: Direction, streams: &[StreamId], outcome: u16) -> Notification {
    Notification::StreamReset {
        flags: match direction {
            Direction::Outgoing => outcome | reset::OUTGOING,
            Direction::Incoming => outcome | reset::INCOMING,
        },
        streams: streams.iter().map(|it| it.0).collect(),
    }
}

fn stream_change(direction: Direction, added: u16, flags: u16) -> Notification {
    let (outbound, inbound): (u16, u16) = match direction {
        Direction::Outgoing => (added, 0),
        Direction::Incoming => (0, added),
    };
    Notification::StreamChange {
        flags,
        inbound,
        outbound,
    }
}
