//! Where answers go: from the address that was called, to the address that was heard from (RFC
//! 9260 section 6.4). Nothing else is sure to pass a NAT or a stateful firewall.

use super::Association;
use crate::congestion::PathId;
use crate::protocol::Env;
use crate::protocol::path::Recipient;
use crate::time::Timestamp;
use crate::wire::Envelope;

impl Association {
    /// Exactly these addresses, if there is a route.
    pub(super) fn by_pair(&self, pair: &Envelope, env: &mut Env) -> Option<Recipient> {
        if let Some(id) = self.paths.find_pair(pair.pair()) {
            return self.paths[id].route.map(|_| Recipient::Path(id));
        }
        if self.has_left(pair.local) {
            return None;
        }
        let route = self.route(pair.remote, &[pair.local], env)?;
        let config =
            (self.paths.find(pair.remote)).map_or(self.config(), |id| &self.paths[id].config);
        let envelope = Envelope {
            marking: config.marking(),
            ..pair.for_answer()
        };
        Some(Recipient::Pair(envelope, route))
    }

    /// Back to the sender's address, confirmed or not, and from another source if need be.
    pub(super) fn back_to_sender(&self, arrival: &Envelope, env: &mut Env) -> Option<Recipient> {
        self.by_pair(arrival, env).or_else(|| {
            let best: PathId = self.paths.best_to(self.paths.find(arrival.remote)?);
            self.paths[best].route.map(|_| Recipient::Path(best))
        })
    }

    /// For any answer but a heartbeat's. RFC 9260 section 5.4 forbids an unconfirmed address.
    pub(super) fn answer_to(&self, arrival: &Envelope, env: &mut Env) -> Recipient {
        if let Some(id) = self.usable_path_of(arrival) {
            return Recipient::Path(id);
        }
        if self.is_confirmed(arrival.remote)
            && let Some(recipient) = self.back_to_sender(arrival, env)
        {
            return recipient;
        }
        Recipient::Path(self.paths.current())
    }

    pub(super) fn sack_recipient(&self, env: &mut Env) -> Recipient {
        match &self.reply_to {
            Some(arrival) => self.answer_to(arrival, env),
            None => Recipient::Path(self.paths.current()),
        }
    }

    /// The path for a second SACK, while data arrives by a pair that takes nothing back.
    pub(super) fn sack_detour(&self, now: Timestamp) -> Option<Recipient> {
        let (probes, pair) = (self.probes.as_ref()?, self.reply_to?.pair());
        if !probes.is_one_way(pair, now) {
            return None;
        }
        let detour: PathId = match self.paths.find_pair(pair) {
            Some(id) if !self.paths[id].is_in_doubt() => return None,
            Some(id) if id == self.paths.current() => self.paths.alternate(id),
            _ => self.paths.current(),
        };
        self.paths[detour]
            .is_active()
            .then_some(Recipient::Path(detour))
    }

    /// The kept path that a timed answer starts on.
    pub(super) fn reply_path(&self) -> PathId {
        let kept: Option<PathId> = self.reply_to.and_then(|it| self.usable_path_of(&it));
        kept.unwrap_or_else(|| self.paths.current())
    }

    fn usable_path_of(&self, arrival: &Envelope) -> Option<PathId> {
        let kept: Option<PathId> = self.paths.find_pair(arrival.pair());
        kept.filter(|&id| self.paths[id].is_usable())
    }
}
