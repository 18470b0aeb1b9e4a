//! One socket. Its state is in its parts. The other files here have a kind of call each.

mod associations;
mod bind;
mod close;
mod connect;
mod forecast;
mod queue;
mod receive;
mod send;
mod status;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use self::associations::Associations;
use self::bind::Bound;
pub use self::forecast::SendTerms;
use self::queue::ReceiveQueue;
pub use self::receive::{Received, Wanted};
pub use self::send::{Envelope, Outgoing, Sent};
pub use self::status::Readiness;
use self::status::{Phase, Status};
use super::abi::address::Family;
use super::abi::notification::Notification;
use super::association::{Association, News, Preferences, Primary};
use super::context::Context;
use super::options::Values;
use super::stack::Defaults;
use super::{AssocId, SocketId, Stop};
use crate::config::Config;
use nix::errno::Errno;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// `SOCK_STREAM`
    OneToOne,
    /// `SOCK_SEQPACKET`
    OneToMany,
    PeeledOff,
}

pub struct Socket {
    id: SocketId,
    style: Style,
    pub(super) family: Family,
    /// The options of the socket itself.
    pub(super) values: Values,
    /// These two are for the associations that it has yet to make.
    pub(super) config: Arc<Config>,
    pub(super) preferences: Preferences,
    status: Status,
    bound: Option<Bound>,
    /// What `getsockname` and `getpeername` give.
    local: IpAddr,
    peer: Option<SocketAddr>,
    associations: Associations,
    queue: ReceiveQueue,
}

impl Socket {
    pub(super) fn new(id: SocketId, style: Style, is_ipv6: bool, defaults: &Defaults) -> Self {
        let family = Family {
            is_ipv6,
            is_ipv6_only: is_ipv6 && defaults.is_ipv6_only,
            maps_ipv4: true,
        };
        let mut new = Self {
            id,
            style,
            family,
            values: Values::new(defaults),
            config: defaults.config.clone(),
            preferences: Preferences::default(),
            status: Status::default(),
            bound: None,
            local: family.unspecified(),
            peer: None,
            associations: Associations::default(),
            queue: ReceiveQueue::default(),
        };
        new.set_ipv6_only(family.is_ipv6_only);
        new
    }

    pub(super) fn set_ipv6_only(&mut self, is_on: bool) {
        self.family.is_ipv6_only = is_on;
        if self.config.is_dual() != self.family.is_dual() {
            let config: &mut Config = Arc::make_mut(&mut self.config);
            config.posix.get_or_insert_default().is_dual = self.family.is_dual();
        }
    }

    pub(super) fn id(&self) -> SocketId {
        self.id
    }

    pub fn style(&self) -> Style {
        self.style
    }

    pub(super) fn preferences(&self) -> &Preferences {
        &self.preferences
    }

    pub fn receive_timeout(&self) -> Option<Duration> {
        self.values.receive_timeout
    }

    pub fn send_timeout(&self) -> Option<Duration> {
        self.values.send_timeout
    }

    pub fn local_name(&self) -> Vec<u8> {
        let address = SocketAddr::new(self.local, self.port_number());
        self.family.show(address)
    }

    pub fn peer_name(&self) -> Result<Vec<u8>, Errno> {
        if self.status.phase() == Phase::Unconnected {
            return Err(Errno::ENOTCONN);
        }
        self.last_peer_name().ok_or(Errno::ENOTCONN)
    }

    /// What `accept` gives, even if the association has ended.
    pub fn last_peer_name(&self) -> Option<Vec<u8>> {
        self.peer.map(|it| self.family.show(it))
    }

    /// Whether it has a peer on this host, whose answers Linux would have before a call returns.
    pub fn has_local_peer(&self) -> bool {
        self.associations.has_local_peer()
    }

    /// Whether plain `read` and `write` can carry its data.
    pub fn is_stream(&self) -> bool {
        self.style != Style::OneToMany && !self.is_listening()
    }

    /// The most that one call may send.
    pub fn longest_message(&self) -> usize {
        self.values.send_buffer.min(self.config.max_message_size) as usize
    }

    pub(super) fn is_listening(&self) -> bool {
        matches!(self.status.phase(), Phase::Listening { .. })
    }

    /// A one-to-one listener keeps its associations for `accept`, and has no data of its own.
    fn is_acceptor(&self) -> bool {
        self.style == Style::OneToOne && self.is_listening()
    }

    pub(super) fn take_error(&mut self) -> Option<Errno> {
        self.status.take_error()
    }

    /// The association that `id` means on this socket. On all but a one-to-many socket, any
    /// number means the one that it has.
    pub(super) fn find(&self, id: AssocId) -> Option<AssocId> {
        match self.style {
            Style::OneToMany => self.associations.is_listed(id).then_some(id),
            _ if self.status.is_connected() => self.associations.listed().next(),
            _ => None,
        }
    }

    /// The association that has one of its peer's addresses, unless `id` means another.
    pub(super) fn find_peer(&self, address: SocketAddr, id: AssocId) -> Option<AssocId> {
        match self.find(id) {
            Some(id) => (self.associations[id]
                .shown_peers()
                .any(|it| it.0 == address))
            .then_some(id),
            None => self.associations.find(address),
        }
    }

    pub(super) fn listed(&self) -> Vec<AssocId> {
        self.associations.listed().collect()
    }

    /// `id` comes from one of the methods above.
    pub(super) fn association(&mut self, id: AssocId) -> &mut Association {
        &mut self.associations[id]
    }

    pub(super) fn unacknowledged(&self) -> u64 {
        let listed = self.associations.listed();
        (listed.map(|id| self.associations[id].unacknowledged())).sum()
    }

    pub(super) fn readiness(&mut self) -> Readiness {
        let arrivals: u64 = self.queue.arrivals() + self.associations.arrivals();
        if self.is_acceptor() {
            return Readiness {
                is_readable: self.associations.count() > 0,
                arrivals,
                ..Readiness::default()
            };
        }
        let is_connected: bool = self.style == Style::OneToMany || self.status.is_connected();
        Readiness {
            is_readable: self.has_next(),
            is_writable: is_connected && !self.associations.any_is_full(),
            arrivals,
            ..self.status.readiness()
        }
    }

    /// Takes an association that has just been made.
    pub(super) fn adopt(&mut self, id: AssocId, association: Association, context: &mut Context) {
        context.directory.insert(id, self.id);
        self.associations.insert(id, association);
    }

    /// `news` is only there to be reused.
    pub(super) fn catch_up(&mut self, id: AssocId, news: &mut Vec<News>, context: &mut Context) {
        self.associations[id].catch_up(context.now, news);
        for item in news.drain(..) {
            match item {
                News::Established if self.is_closed() => {}
                News::Established => {
                    self.status.on_established(self.style);
                    self.review_autoclose(id, context);
                }
                News::Messages { count, from } if self.status.takes_data() => {
                    self.queue.push_messages(id, count, from);
                }
                News::Messages { count, .. } => self.queue.push_unwanted(id, count),
                News::CutShort => self.queue.push_unwanted(id, 1),
                News::Notification(notification) => self.notify(id, &notification, context),
                News::Addresses(before) => self.associations.index_again(id, &before),
                News::Sources => self.take_name_from(id),
                News::PeerShutdown => self.status.on_peer_shutdown(self.style),
                News::Ended(error) => {
                    self.status.on_ended(self.style, error);
                    if !self.is_acceptor() {
                        self.associations.unlist(id);
                    }
                }
            }
        }
        self.associations.review_room(id);
        // What nobody will read must not keep the window closed.
        self.drop_unwanted(context);
        self.forget_if_done(id, context);
    }

    pub(super) fn notify(&mut self, id: AssocId, what: &Notification, context: &mut Context) {
        if !self.status.takes_notifications() {
            return;
        }
        let from: Primary = self.associations[id].shared_primary();
        if !(self.queue).push_notification(id, what.encode(id.0, self.family), from) {
            (context.warnings).warn("notifications are dropped: the program does not read them");
        }
    }

    fn forget_if_done(&mut self, id: AssocId, context: &mut Context) {
        if self.associations.is_done(id) {
            self.associations.remove(id);
            context.directory.remove(id);
        }
    }

    pub(super) fn next_to_accept(&self) -> Result<AssocId, Stop> {
        match self.style {
            Style::OneToOne if !self.is_listening() => Err(Errno::EINVAL.into()),
            Style::OneToOne => self.associations.listed().next().ok_or(Stop::Wait),
            _ => Err(Errno::EOPNOTSUPP.into()),
        }
    }

    /// Moves an association and all that it has delivered to a new socket.
    pub(super) fn split(
        &mut self,
        own_id: SocketId,
        style: Style,
        id: AssocId,
        context: &mut Context,
    ) -> Self {
        let mut new = Self {
            id: own_id,
            style,
            family: self.family,
            values: self.values.clone(),
            config: self.config.clone(),
            preferences: self.preferences.clone(),
            status: self.status.inherited(self.associations[id].has_ended()),
            bound: self.bound.clone(),
            local: self.local,
            peer: Some(self.associations[id].primary()),
            associations: Associations::default(),
            queue: self.queue.split_off(id),
        };
        if let Some(association) = self.associations.remove(id) {
            new.associations.insert(id, association);
            new.associations.review_room(id);
            new.take_name_from(id);
        }
        context.directory.transfer(id, own_id);
        new.on_options_changed();
        new.review_share(context);
        new
    }

    /// The socket is known by the address that the association's primary path starts at.
    fn take_name_from(&mut self, id: AssocId) {
        let source: Option<IpAddr> = self.associations[id].with(|it| it.primary_source());
        self.local = source.unwrap_or(self.local);
    }
}
