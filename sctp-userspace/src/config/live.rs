//! Which settings can change while they are in use.

use super::keys::{KEYS, Setting};
use super::{Config, ConfigError};

/// What a change applies to. Each takes all the settings of those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scope {
    Path,
    Association,
    /// The associations that an endpoint has yet to make.
    Endpoint,
}

const OF_PATH: &[&str] = &[
    "rto-initial",
    "rto-min",
    "rto-max",
    "heartbeat-interval",
    "path-max-retransmits",
    "potentially-failed",
    "potentially-failed-threshold",
    "primary-switchover",
    "dscp",
    "flow-label",
];

const OF_ASSOCIATION: &[&str] = &[
    "association-max-retransmits",
    "sack-delay",
    "sack-every",
    "max-burst",
    "immediate-sack",
    "tail-probe",
    "shutdown-grace",
    "accept-stream-reset",
    "accept-added-streams",
    "accept-association-reset",
    "stream-scheduler",
    "auth-keys",
    "auth-active-key",
    "follow-addresses",
    "partial-delivery",
    "survive-restart",
    "sender-dry-events",
];

/// Settings that a user has given other values.
pub struct Changes {
    settings: Vec<Setting>,
    after: Config,
}

impl Changes {
    /// Fails if `change` touches a setting that is fixed for `scope`.
    pub fn new(
        before: &Config,
        change: impl FnOnce(&mut Config),
        scope: Scope,
    ) -> Result<Self, ConfigError> {
        let mut after: Config = before.clone();
        change(&mut after);
        let changed = KEYS.iter().filter(|it| (it.differs)(before, &after));
        let settings: Vec<Setting> = changed.copied().collect();
        let conflict = |why: String| Err(ConfigError::Conflict(why));
        if (&after.datapath, after.udp_port) != (&before.datapath, before.udp_port) {
            return conflict("the datapath's settings cannot change: bind again".to_owned());
        }
        if after.controller != before.controller {
            return conflict("the controller cannot change: set it before binding".to_owned());
        }
        let narrowest = |key: &str| {
            if OF_PATH.contains(&key) {
                Scope::Path
            } else if OF_ASSOCIATION.contains(&key) {
                Scope::Association
            } else {
                Scope::Endpoint
            }
        };
        let mut scopes = settings.iter().map(|it| (it.key, narrowest(it.key)));
        match scopes.find(|&(_, least)| least > scope) {
            None => Ok(Self { settings, after }),
            Some((key, Scope::Association)) => conflict(format!(
                "`{key}` cannot differ between paths: change it for the whole association"
            )),
            Some((key, _)) => conflict(format!(
                "`{key}` cannot change on a live association: set it before connecting"
            )),
        }
    }

    /// `config` with these changes, if that is valid.
    pub fn applied_to(&self, config: &Config) -> Result<Config, ConfigError> {
        let mut changed: Config = config.clone();
        for setting in &self.settings {
            (setting.copy)(&mut changed, &self.after);
        }
        changed.validate().map(|()| changed)
    }
}

#[test]
fn every_live_key_exists() {
    for key in OF_PATH.iter().chain(OF_ASSOCIATION) {
        assert!(KEYS.iter().any(|it| it.key == *key), "{key}");
    }
}
