//! Adding and deleting our own addresses (RFC 5061 sections 5.1 and 5.3).

use std::net::IpAddr;

use sctp_common::Tsn;
use sctp_common::wire::chunk;

use super::AddressReconfig;
use crate::congestion::PathId;
use crate::protocol::association::{Association, State, Ticket};
use crate::protocol::endpoint::is_routable_unicast;
use crate::protocol::network::Route;
use crate::protocol::path::{Blocked, Path, Recipient};
use crate::protocol::{AddressChange, Env, Event, Failure, RequestError};
use crate::wire::asconf::{Action, Answer, AsconfAck, Change};
use crate::wire::{Ecn, Envelope, cause, tlv};

impl Association {
    /// The endpoint has gained or lost an address. Without the extension, that changes nothing.
    pub(crate) fn want_address(&mut self, local: IpAddr, is_wanted: bool) {
        // A dual peer keeps an address of the other family, and may add one of its own later.
        let is_in_scope = |remote: IpAddr| remote.is_loopback() == local.is_loopback();
        let is_useful: bool = self.is_useful(local)
            || (self.config().is_dual() && self.paths.remotes().any(is_in_scope));
        if let Some(asconf) = &mut self.asconf
            && (is_useful || !is_wanted)
        {
            asconf.requests.want(local, is_wanted);
            self.needs_transmit = true;
        }
    }

    /// Whether the peer has an address that could reach `local`. It ignores any other.
    fn is_useful(&self, local: IpAddr) -> bool {
        let is_alike = |remote: IpAddr| {
            (remote.is_ipv6(), remote.is_loopback()) == (local.is_ipv6(), local.is_loopback())
        };
        is_routable_unicast(local) && self.paths.remotes().any(is_alike)
    }

    /// The address that an ASCONF from a new source is recognised by (RFC 5061 section 5.2).
    fn known_as(&self, staying: &[IpAddr]) -> Option<IpAddr> {
        self.sources.iter().copied().min_by_key(|&local| {
            let is_in_use: bool = self.paths.iter().any(|it| it.local == Some(local));
            (
                !self.is_useful(local),
                !staying.contains(&local),
                !is_in_use,
            )
        })
    }

    /// Whether the peer may still send to `local`.
    pub(crate) fn uses_address(&self, local: IpAddr) -> bool {
        let is_changing = |asconf: &AddressReconfig, action: Action| {
            asconf.requests.changing(action).any(|it| it == local)
        };
        !self.is_closed()
            && (self.sources.contains(&local)
                || (self.asconf.as_ref()).is_some_and(|it| {
                    is_changing(it, Action::Add) || is_changing(it, Action::Delete)
                }))
    }

    /// Whether the peer is being told of a change, or is about to be.
    pub(in crate::protocol) fn is_changing_addresses(&self) -> bool {
        (self.sends_data() || self.is_connecting())
            && (self.asconf.as_ref()).is_some_and(|it| it.requests.is_at_work())
    }

    /// Rule F4: nothing is sent from an address that we have deleted, and an ABORT to it is void.
    pub(in crate::protocol::association) fn has_left(&self, local: IpAddr) -> bool {
        self.asconf.as_ref().is_some_and(|it| {
            !self.sources.contains(&local)
                && !it.requests.changing(Action::Add).any(|it| it == local)
        })
    }

    /// Whether [`request_primary`](Self::request_primary) would take one more.
    pub fn has_room_for_primary(&self) -> bool {
        (self.asconf.as_ref()).is_none_or(|it| it.requests.has_room_for_primary())
            || self.state != State::Established
    }

    /// Asks the peer to make `local` its primary.
    pub fn request_primary(&mut self, local: IpAddr) -> Result<Ticket, RequestError> {
        if self.state != State::Established {
            return Err(RequestError::ShuttingDown);
        }
        let missing = RequestError::NotNegotiated("address-reconfiguration");
        let ticket = Ticket::default();
        (self.asconf.as_mut().ok_or(missing)?.requests).want_primary(local, ticket.clone());
        self.needs_transmit = true;
        Ok(ticket)
    }

    pub(in crate::protocol::association) fn send_asconf(
        &mut self,
        env: &mut Env,
    ) -> Result<(), Blocked> {
        self.begin_asconf(env);
        let Some(requests) = self.asconf.as_ref().map(|it| &it.requests) else {
            return Ok(());
        };
        let (true, Some(id), Some(value)) = (
            requests.retry.timer.is_due(),
            requests.retry.timer.path(),
            requests.value_in_flight(),
        ) else {
            return Ok(());
        };
        let id: PathId = self.paths.prefer(id);
        // The old addresses may be gone, or lead nowhere (RFC 5061 section 5.3.2).
        let adding: Vec<IpAddr> = requests.changing(Action::Add).collect();
        if (!self.paths[id].is_sound() || requests.retry.timeouts() > 0)
            && !adding.is_empty()
            && let Some(from_new) = self.pair_from(&adding, id, env)
        {
            self.send_chunk(from_new, chunk::ASCONF, value, env)?;
        }
        self.send_chunk(Recipient::Path(id), chunk::ASCONF, value, env)?;
        if let Some(asconf) = &mut self.asconf {
            asconf.requests.retry.timer.on_sent(id, env.now);
        }
        Ok(())
    }

    fn begin_asconf(&mut self, env: &mut Env) {
        let Some(asconf) = self.asconf.as_ref().filter(|it| it.requests.is_due()) else {
            return;
        };
        let staying: Vec<IpAddr> = asconf.requests.staying(&self.sources);
        let may_delete: bool = !staying.is_empty()
            && self
                .pair_from(&staying, self.paths.current(), env)
                .is_some();
        let (Some(known_as), Some(asconf)) = (self.known_as(&staying), &mut self.asconf) else {
            return;
        };
        if !asconf.requests.begin(&self.sources, known_as, may_delete) {
            return;
        }
        let deleting: Vec<IpAddr> = asconf.requests.changing(Action::Delete).collect();
        for &local in &deleting {
            asconf.numbers.remove(local);
        }
        if !deleting.is_empty() {
            self.sources.retain(|it| !deleting.contains(it));
            self.leave_sources(&deleting, env);
        }
        let current: PathId = self.paths.current();
        if let Some(asconf) = &mut self.asconf {
            asconf.requests.retry.timer.start(current);
        }
    }

    /// From one of `sources` to a confirmed address: that of `preferred`, if there is a route.
    fn pair_from(&self, sources: &[IpAddr], preferred: PathId, env: &mut Env) -> Option<Recipient> {
        let ids = [preferred].into_iter().chain(self.paths.destinations());
        let paths = ids.map(|id| &self.paths[id]);
        paths
            .filter(|it| self.is_confirmed(it.remote))
            .find_map(|path| {
                let route: Route = self.route(path.remote, sources, env)?;
                let envelope = Envelope {
                    local: route.source,
                    remote: path.remote,
                    udp_port: path.udp_port,
                    ecn: Ecn::NotCapable,
                    marking: path.config.marking(),
                };
                Some(Recipient::Pair(envelope, route))
            })
    }

    /// Each destination keeps its first path, from another source.
    fn leave_sources(&mut self, gone: &[IpAddr], env: &mut Env) {
        for id in self.paths.ids() {
            let Path { local, remote, .. } = self.paths[id];
            if !local.is_some_and(|it| gone.contains(&it)) {
                continue;
            }
            if !self.paths.is_destination(id) {
                self.remove_path(id, env);
                continue;
            }
            let best: &Path = &self.paths[self.paths.best_to(id)];
            let proven: Option<IpAddr> = best.local.filter(|it| self.sources.contains(it));
            let route: Option<Route> = (proven.and_then(|it| self.route(remote, &[it], env)))
                .or_else(|| self.route(remote, &self.sources, env));
            if let Some(twin) = route.and_then(|it| self.paths.find_pair((it.source, remote))) {
                if self.paths[twin].health.is_confirmed() {
                    self.paths[id].health.confirm();
                }
                self.remove_path(twin, env);
            }
            (self.sender).retransmit_all(id, id, &mut self.paths, env.now);
            let path: &mut Path = &mut self.paths[id];
            (path.local, path.route) = (None, None);
            path.reroute(route);
            self.has_stale_offload = true;
        }
    }

    pub(in crate::protocol::association) fn on_asconf_ack(
        &mut self,
        ack: &AsconfAck<'_>,
        env: &mut Env,
    ) {
        let Some(asconf) = &mut self.asconf else {
            return;
        };
        let (serial, awaited): (Tsn, Tsn) = (Tsn(ack.serial), Tsn(asconf.requests.serial()));
        if serial < awaited {
            return;
        }
        let finished = (serial == awaited).then(|| asconf.requests.finish());
        let Some((changes, ticket)) = finished.flatten() else {
            // Rule F0.
            let failure = Failure::Violation("it answered an ASCONF that was never sent");
            return self.abort_with(tlv::encode(cause::ILLEGAL_ASCONF_ACK, &[]), failure);
        };
        self.errors.clear();
        // Rules A7 and A8: silence is consent until the first error.
        let mut has_failed: bool = false;
        for (change, correlation) in changes.into_iter().zip(1_u32..) {
            let answer: Option<Answer<'_>> = ack.answers().find(|it| it.correlation == correlation);
            let error: Option<&[u8]> = match answer {
                Some(answer) => answer.error,
                None => has_failed.then_some(&[]),
            };
            has_failed |= error.is_some();
            match &ticket {
                Some(ticket) => ticket.settle(error.map_or(Ok(()), |_| Err(RequestError::Denied))),
                None => self.on_change_answered(change, error),
            }
        }
        self.on_routes_changed(env);
    }

    fn on_change_answered(&mut self, Change { action, address }: Change, error: Option<&[u8]>) {
        let Some(asconf) = &mut self.asconf else {
            return;
        };
        let is_in: bool = (action == Action::Add) == error.is_none();
        if is_in {
            self.sources.push(address);
            asconf.numbers.add(address);
        }
        let change: AddressChange = match error {
            None if is_in => AddressChange::Added,
            None => AddressChange::Removed,
            Some(causes) => {
                asconf.requests.want(address, is_in);
                let cause: Option<u16> = tlv::parse(causes).next().map(|it| it.kind);
                AddressChange::Refused { cause }
            }
        };
        let local: IpAddr = address;
        self.events.push(Event::LocalAddress { local, change });
    }
}
