//! The rows of paths that a trial of the programs has left, for this project's tests.

use super::deleted::DeletedAddresses;
use super::groups::Numbering;
use super::{OwnAddresses, rows};
use crate::datapath::observe::SeenPath;

/// It keeps the associations' numbers from one call to the next.
pub struct Report(Numbering);

impl Default for Report {
    fn default() -> Self {
        Self(Numbering::starting_at(0))
    }
}

impl Report {
    /// As a mirror port shows them, in JSON.
    pub fn rows(&mut self, paths: &[SeenPath], now: u64) -> Vec<serde_json::Value> {
        let numbers: Vec<u64> = self.0.assign(paths);
        let (deleted, own) = (DeletedAddresses::default(), OwnAddresses::new());
        let rows = rows(paths, &numbers, &deleted, &own, now).into_iter();
        rows.map(|row| serde_json::json!(row)).collect()
    }
}
