//! Address reconfiguration (RFC 5061). `local` changes our addresses, and `remote` the peer's.

mod local;
mod remote;
mod requests;
mod source_numbers;

use std::collections::VecDeque;
use std::net::IpAddr;

use sctp_common::Tsn;

use self::requests::Requests;
use self::source_numbers::SourceNumbers;
use super::chunk_timer::Retry;
use crate::congestion::PathId;
use crate::protocol::path::Paths;
use crate::time::Timestamp;

/// Exists if we have offered the extension, until the peer turns out not to have it.
#[derive(Debug)]
pub struct AddressReconfig {
    requests: Requests,
    pub numbers: SourceNumbers,
    /// The serial number of the peer's next ASCONF.
    expected: u32,
    /// The latest ASCONF-ACKs, with their serial numbers.
    answered: VecDeque<(u32, Vec<u8>)>,
}

impl AddressReconfig {
    pub fn new(sources: &[IpAddr], initial_tsn: Tsn) -> Self {
        Self {
            requests: Requests::new(sources, initial_tsn),
            numbers: SourceNumbers::new(sources),
            expected: 0,
            answered: VecDeque::new(),
        }
    }

    pub fn adopt(&mut self, peer_initial_tsn: Tsn) {
        self.expected = peer_initial_tsn.0;
    }

    pub fn cancel(self) {
        self.requests.cancel();
    }

    pub fn retry(&mut self) -> &mut Retry {
        &mut self.requests.retry
    }

    pub fn deadline(&self, paths: &Paths) -> Option<Timestamp> {
        self.requests.retry.deadline(paths)
    }

    /// An ASCONF that waits on a path which has just failed need not wait for its timer.
    pub fn on_path_failed(&mut self, id: PathId, paths: &Paths) {
        let timer = &mut self.requests.retry.timer;
        if timer.path() == Some(id) {
            timer.start(paths.current());
        }
    }

    /// An ASCONF that had no route, or a deletion that would have left none, may go now.
    pub fn on_routes_changed(&mut self, paths: &Paths) {
        self.requests.review();
        let timer = &mut self.requests.retry.timer;
        if timer.path().is_some_and(|id| paths[id].route.is_none()) {
            timer.start(paths.current());
        }
    }
}
