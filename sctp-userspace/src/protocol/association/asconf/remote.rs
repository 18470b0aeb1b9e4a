//! Acting on the peer's ASCONF (RFC 5061 sections 5.2 to 5.4).

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use sctp_common::wire::chunk;

use crate::congestion::PathId;
use crate::protocol::association::handshake::VERIFICATION_BURST;
use crate::protocol::association::{Association, State};
use crate::protocol::endpoint::is_routable_unicast;
use crate::protocol::network::Route;
use crate::protocol::path::{Path, Trust};
use crate::protocol::{AddressChange, Env, Event};
use crate::wire::asconf::{Action, Answer, Asconf, Item};
use crate::wire::{Envelope, Unrecognized, cause, tlv};

/// A peer may bundle several ASCONFs, and repeat them all.
const MAX_KEPT_ANSWERS: usize = 8;
/// Past this, further requests fail without an answer of their own.
const LONGEST_ANSWER: usize = 400;
const MAX_QUOTE: usize = 28;

impl Association {
    pub(in crate::protocol::association) fn on_asconf(
        &mut self,
        asconf: &Asconf<'_>,
        arrival: &Envelope,
        env: &mut Env,
    ) {
        let Some(state) = &self.asconf else {
            return;
        };
        if !self.sends_data() && self.state != State::ShutdownSent {
            return;
        }
        let kept = state.answered.iter().find(|it| it.0 == asconf.serial);
        let value: Vec<u8> = match kept {
            Some((_, value)) => value.clone(),
            None if asconf.serial == state.expected => self.apply_asconf(asconf, arrival, env),
            None => return,
        };
        // Rule E6: it goes to the packet's source, even if that is not confirmed.
        if let Some(to) = self.back_to_sender(arrival, env) {
            self.queue(to, chunk::ASCONF_ACK, value);
        } else if self.paths.find(arrival.remote).is_some() {
            self.queue_on_current(chunk::ASCONF_ACK, value);
        }
    }

    fn apply_asconf(&mut self, asconf: &Asconf<'_>, arrival: &Envelope, env: &mut Env) -> Vec<u8> {
        let mut value: Vec<u8> = asconf.serial.to_be_bytes().to_vec();
        let (mut has_failed, mut is_short): (bool, bool) = (false, false);
        for item in asconf.items() {
            let unknown: Unrecognized = Unrecognized::from_first_byte(item.whole[0]);
            let outcome: Result<(), u16> = match item.action {
                None if unknown.report => Err(cause::UNRECOGNIZED_PARAMETERS),
                None if unknown.skip => continue,
                None => break,
                // Rule F11.
                Some(Action::Add | Action::Delete) if is_short => Err(cause::RESOURCE_SHORTAGE),
                Some(action) => self.apply_item(action, &item, arrival, env),
            };
            let quote: &[u8] = &item.whole[..item.whole.len().min(MAX_QUOTE)];
            let causes: Option<Vec<u8>> = outcome.err().map(|code| tlv::encode(code, quote));
            has_failed |= outcome.is_err();
            is_short |= outcome == Err(cause::RESOURCE_SHORTAGE);
            if has_failed {
                let answer = Answer {
                    correlation: item.correlation,
                    error: causes.as_deref(),
                };
                answer.write(&mut value);
            }
            if value.len() > LONGEST_ANSWER || (item.action.is_none() && !unknown.skip) {
                break;
            }
        }
        if let Some(state) = &mut self.asconf {
            state.expected = state.expected.wrapping_add(1);
            if state.answered.len() == MAX_KEPT_ANSWERS {
                state.answered.pop_front();
            }
            state.answered.push_back((asconf.serial, value.clone()));
        }
        value
    }

    /// Fails with the code of an error cause.
    fn apply_item(
        &mut self,
        action: Action,
        item: &Item<'_>,
        arrival: &Envelope,
        env: &mut Env,
    ) -> Result<(), u16> {
        let named: IpAddr = item.address.ok_or(cause::UNRESOLVABLE_ADDRESS)?;
        let source: IpAddr = arrival.remote;
        let remote: IpAddr = if named.is_unspecified() {
            source
        } else {
            named
        };
        match action {
            Action::Add => self.add_remote(remote, arrival, env),
            Action::Delete if named.is_unspecified() => {
                self.paths.find(source).ok_or(cause::DELETE_LAST_ADDRESS)?;
                let others: Vec<IpAddr> = self.paths.remotes().filter(|&it| it != source).collect();
                (others.into_iter()).try_for_each(|it| self.delete_remote(it, source, env))
            }
            Action::Delete => self.delete_remote(remote, source, env),
            Action::SetPrimary if self.set_primary(remote) => Ok(()),
            Action::SetPrimary => Err(cause::UNRESOLVABLE_ADDRESS),
        }
    }

    fn add_remote(&mut self, remote: IpAddr, arrival: &Envelope, env: &mut Env) -> Result<(), u16> {
        if !is_routable_unicast(remote) {
            return Err(cause::UNRESOLVABLE_ADDRESS);
        }
        // As in the handshake, an address that we cannot use is passed over.
        let is_usable: bool = remote.is_loopback() == arrival.remote.is_loopback()
            && (self.config().is_dual()
                || (self.sources.iter()).any(|it| it.is_ipv6() == remote.is_ipv6()))
            && (self.peer_is_local || !env.network.is_local(remote));
        if !is_usable || self.paths.find(remote).is_some() {
            return Ok(());
        }
        let has_room: bool = self.paths.remotes().count() < self.config().max_addresses.into();
        let id: PathId = match self.paths.next_destination() {
            Some(id) if has_room => id,
            _ => return Err(cause::RESOURCE_SHORTAGE),
        };
        if self.paths.ids().any(|it| it == id) {
            (self.sender).retransmit_all(id, self.paths.primary(), &mut self.paths, env.now);
        }
        let back: Option<Route> = (remote == arrival.remote && !self.has_left(arrival.local))
            .then(|| self.route(remote, &[arrival.local], env))
            .flatten();
        let route: Option<Route> = back.or_else(|| self.route(remote, &self.sources, env));
        let address = SocketAddr::new(remote, arrival.udp_port);
        let mut path = Path::new(
            address,
            route,
            Trust::Unconfirmed,
            &self.endpoint.config,
            env,
        );
        let is_waiting = |it: &&Path| !it.health.is_confirmed() && it.route.is_some();
        let turn: u32 = self.paths.iter().filter(is_waiting).count() as u32 / VERIFICATION_BURST;
        let wait: Duration = path.rtt.timeout() * turn;
        path.health.put_heartbeat_off(env.now + wait);
        self.paths.add_destination(id, path);
        self.open_offload(env);
        let change: AddressChange = AddressChange::Added;
        self.events.push(Event::PeerAddress { remote, change });
        Ok(())
    }

    fn delete_remote(&mut self, remote: IpAddr, source: IpAddr, env: &mut Env) -> Result<(), u16> {
        let Some(destination) = self.paths.find(remote) else {
            return Ok(());
        };
        if self.paths.remotes().count() == 1 {
            return Err(cause::DELETE_LAST_ADDRESS);
        }
        if remote == source {
            return Err(cause::DELETE_SOURCE_ADDRESS);
        }
        self.close_slot(destination, env);
        for id in self.paths.ids() {
            if self.paths[id].remote == remote {
                self.remove_path(id, env);
            }
        }
        self.reply_to.take_if(|it| it.remote == remote);
        let change: AddressChange = AddressChange::Removed;
        self.events.push(Event::PeerAddress { remote, change });
        if self.paths.primary() == destination {
            self.set_primary(self.paths[self.paths.current()].remote);
        }
        Ok(())
    }

    pub(super) fn remove_path(&mut self, id: PathId, env: &mut Env) {
        (self.sender).retransmit_all(id, id, &mut self.paths, env.now);
        self.paths[id].remove(env);
        if self.t1_t2.path() == Some(id) {
            self.t1_t2.start(self.paths.current());
        }
    }
}
