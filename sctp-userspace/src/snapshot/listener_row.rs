//! A listener, as `sctpx paths` shows it.

use serde::Serialize;

use super::owner::Owner;
use crate::control::Listening;

#[derive(Clone, Debug, Serialize)]
pub struct ListenerRow {
    #[serde(flatten)]
    pub listening: Listening,
    /// As the kernel names it. `None` if the process is in another PID namespace.
    pub pid: Option<u32>,
    #[serde(flatten)]
    pub owner: Option<Owner>,
}
