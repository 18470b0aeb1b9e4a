//! How many messages each policy has given up (RFC 7496 sections 4.3 and 4.4).

use std::collections::BTreeMap;

use crate::posix::abi::policy;
use crate::protocol::{ReturnReason, Returned};
use crate::wire::StreamId;

/// The unsent and the sent ones, by stream and policy.
#[derive(Debug, Default)]
pub struct Abandoned(BTreeMap<(StreamId, u16), (u64, u64)>);

impl Abandoned {
    pub fn add(&mut self, returned: &Returned) {
        let policy: u16 = match returned.reason {
            ReturnReason::Expired => policy::TTL,
            ReturnReason::RetransmissionLimit => policy::RTX,
            ReturnReason::Displaced => policy::PRIO,
            ReturnReason::Restarted | ReturnReason::Failed => return,
        };
        let (unsent, sent) = self.0.entry((returned.message.stream, policy)).or_default();
        *unsent += u64::from(!returned.was_sent);
        *sent += u64::from(returned.was_sent);
    }

    /// Those of one stream or of all, under one policy or [`policy::ALL`].
    pub fn count(&self, stream: Option<StreamId>, wanted: u16) -> (u64, u64) {
        let meant = self.0.iter().filter(|&(&(own, policy), _)| {
            stream.is_none_or(|it| it == own) && (wanted == policy::ALL || wanted == policy)
        });
        meant.fold((0, 0), |sum, (_, it)| (sum.0 + it.0, sum.1 + it.1))
    }
}
