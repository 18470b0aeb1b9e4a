//! What the extensions have in common: their negotiation, and the timers of their chunks.

use std::time::Duration;

use super::Association;
use super::auth::Authenticator;
use super::chunk_timer::Retry;
use crate::congestion::PathId;
use crate::protocol::cookie::Terms;
use crate::protocol::path::{Blocked, Path};
use crate::protocol::{Env, Extensions, Failure};
use crate::time::{Timestamp, earliest};

/// Finds an extension's timer.
type Pick = fn(&mut Association) -> Option<&mut Retry>;

const TIMERS: [Pick; 3] = [
    |it| Some(&mut it.forwarding.as_mut()?.retry),
    |it| Some(it.reconfig.as_mut()?.retry()),
    |it| Some(it.asconf.as_mut()?.retry()),
];

impl Association {
    pub(super) fn adopt_extensions(&mut self, terms: &Terms) {
        (self.agreed, self.peer_initial_tsn) = (terms.agreed, terms.peer.initial_tsn);
        self.auth = Authenticator::new(terms, self.config()).map(Box::new);
        let format = self.agreed.data_format();
        let auth_len: usize = self.auth.as_ref().map_or(0, |it| it.data_overhead(format));
        for path in self.paths.iter_mut() {
            path.auth_len = auth_len as u8;
        }
        self.asconf
            .take_if(|_| !terms.agreed.address_reconfiguration);
        if let Some(asconf) = &mut self.asconf {
            asconf.adopt(terms.peer.initial_tsn);
        }
    }

    pub(crate) fn extensions(&self) -> Extensions {
        Extensions {
            partial_reliability: self.agreed.partial_reliability,
            stream_reconfiguration: self.agreed.stream_reconfiguration,
            interleaving: self.agreed.interleaving,
            auth: self.agreed.auth,
            address_reconfiguration: self.agreed.address_reconfiguration,
        }
    }

    /// No request will be answered any more.
    pub(super) fn cancel_requests(&mut self) {
        if let Some(reconfig) = self.reconfig.take() {
            reconfig.cancel();
        }
        if let Some(asconf) = self.asconf.take() {
            asconf.cancel();
        }
    }

    /// The chunks that may let DATA go, or change its paths.
    #[inline]
    pub(super) fn send_requests(&mut self, env: &mut Env) -> Result<(), Blocked> {
        if self.asconf.is_some() && self.sends_data() {
            self.send_asconf(env)?;
        }
        if self.reconfig.is_some() {
            self.advance_reconfig(env)?;
        }
        Ok(())
    }

    #[inline]
    pub(super) fn extension_deadline(&self) -> Option<Timestamp> {
        let paths = &self.paths;
        earliest(
            self.forwarding.as_ref().and_then(|it| it.deadline(paths)),
            earliest(
                self.reconfig.as_ref().and_then(|it| it.deadline(paths)),
                self.asconf.as_ref().and_then(|it| it.deadline(paths)),
            ),
        )
    }

    pub(super) fn on_extension_timers(&mut self, env: &mut Env) {
        for pick in TIMERS {
            let Some(mut retry) = pick(self).map(std::mem::take) else {
                continue;
            };
            match retry.silent_path(&self.paths, env.now) {
                None => {}
                Some(path) if retry.take_excuse() => retry.timer.start(path),
                Some(silent) => {
                    self.on_unanswered(silent, env);
                    retry.on_timeout(self.paths.alternate(silent));
                }
            }
            if retry.timeouts() > self.config().association_max_retransmits {
                return self.abort_with(Vec::new(), Failure::Unreachable);
            }
            if let Some(place) = pick(self) {
                *place = retry;
            }
        }
    }

    pub(super) fn hurry_extension_timers(&mut self, found: PathId) {
        let timers = [
            self.forwarding.as_mut().map(|it| &mut it.retry),
            self.reconfig.as_mut().map(|it| it.retry()),
            self.asconf.as_mut().map(|it| it.retry()),
        ];
        for retry in timers.into_iter().flatten() {
            retry.on_path_found(found, &self.paths);
        }
    }

    /// Rules B1 to B3 of RFC 5061 section 5.1, which hold for the others too.
    fn on_unanswered(&mut self, silent: PathId, env: &mut Env) {
        let path: &mut Path = &mut self.paths[silent];
        if path.is_removed() {
            return;
        }
        // With DATA in flight, T3-rtx counts this silence.
        if path.flight.is_empty() {
            let rto: Duration = path.rtt.timeout();
            path.health.on_timeout(&path.config);
            path.back_off(path.config.backoff, env);
            self.errors.on_timeout(rto, env.now);
        }
        self.question(silent);
        self.probe_around(silent, env);
    }
}
