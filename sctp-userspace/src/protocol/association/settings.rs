//! Changing the settings of a live association.

use std::net::IpAddr;
use std::sync::Arc;

use super::Association;
use crate::config::{Changes, Config, ConfigError};
use crate::congestion::PathId;
use crate::wire::StreamId;

impl Association {
    pub fn settings(&self) -> Arc<Config> {
        self.endpoint.config.clone()
    }

    /// `None` unless `remote` is one of the peer's addresses.
    pub fn path_settings(&self, remote: IpAddr) -> Option<Arc<Config>> {
        Some(self.paths[self.paths.find(remote)?].config.clone())
    }

    /// Applies `changes` to the paths to `remote`, or to the association and all its paths. After
    /// an error nothing has changed.
    pub fn configure(
        &mut self,
        remote: Option<IpAddr>,
        changes: &Changes,
    ) -> Result<(), ConfigError> {
        self.replace_settings(remote, |config| changes.applied_to(config))
    }

    /// As [`configure`](Self::configure), for a caller that knows which settings can change.
    pub(crate) fn replace_settings(
        &mut self,
        remote: Option<IpAddr>,
        change: impl Fn(&Config) -> Result<Config, ConfigError>,
    ) -> Result<(), ConfigError> {
        let shared: Arc<Config> = match remote {
            None => Arc::new(change(self.config())?),
            Some(_) => self.endpoint.config.clone(),
        };
        let mut changed: Vec<(PathId, Arc<Config>)> = Vec::new();
        for id in self.paths.ids() {
            let path = &self.paths[id];
            if remote.is_none() && Arc::ptr_eq(&path.config, &self.endpoint.config) {
                changed.push((id, shared.clone()));
            } else if remote.is_none_or(|it| it == path.remote) {
                changed.push((id, Arc::new(change(&path.config)?)));
            }
        }
        for (id, config) in changed {
            self.paths[id].configure(config);
        }
        if remote.is_none() {
            self.sender.configure(shared.clone());
            self.receiver.configure(&shared);
            if let Some(auth) = &mut self.auth {
                auth.configure(&shared);
            }
            Arc::make_mut(&mut self.endpoint).config = shared;
        }
        self.needs_transmit = true;
        Ok(())
    }

    /// Sets what the stream scheduler knows a stream by: its priority, or its weight.
    pub fn set_stream_value(&mut self, stream: StreamId, value: u16) {
        self.sender.unsent.set_stream_value(stream, value);
    }
}
