//! Things done to chosen packets.

use std::collections::BTreeSet;
use std::num::NonZeroU64;
use std::time::Duration;

use sctp_common::wire::chunk;

use crate::wire::Packet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Drop,
    /// Congestion Experienced, if the packet is ECN-capable.
    Mark,
    Delay(Duration),
}

/// Counts the packets that hold a chunk of one type, from 1, and acts on some.
#[derive(Clone, Debug)]
pub struct Rule {
    pub chunk: u8,
    pub packets: BTreeSet<u64>,
    pub every: Option<NonZeroU64>,
    pub action: Action,
}

pub struct Script(Vec<(Rule, u64)>);

impl Script {
    pub fn new(rules: &[Rule]) -> Self {
        Self(rules.iter().map(|rule| (rule.clone(), 0)).collect())
    }

    /// Every rule counts the packet; the first that picks it acts.
    pub fn action(&mut self, sctp: &[u8]) -> Option<Action> {
        let packet = Packet::parse(sctp)?;
        let mut action = None;
        for (rule, seen) in &mut self.0 {
            if packet.contains(rule.chunk) || packet.contains(interleaved(rule.chunk)) {
                *seen += 1;
                if rule.packets.contains(seen) || rule.every.is_some_and(|n| *seen % n == 0) {
                    action = action.or(Some(rule.action));
                }
            }
        }
        action
    }
}

/// The type that replaces `kind` under interleaving (RFC 8260), so that a script holds for both.
fn interleaved(kind: u8) -> u8 {
    match kind {
        chunk::DATA => chunk::I_DATA,
        chunk::FORWARD_TSN => chunk::I_FORWARD_TSN,
        other => other,
    }
}
