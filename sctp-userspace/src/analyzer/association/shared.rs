//! What all associations of a capture draw on.

use super::outstanding::Allowance;
use crate::analyzer::timeline::Timeline;

#[derive(Default)]
pub struct Shared {
    pub timeline: Option<Timeline>,
    pub paths: usize,
    pub(super) allowance: Allowance,
}
