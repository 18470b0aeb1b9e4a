//! Makes the content of messages, and checks that what arrives is what was sent.

use std::collections::VecDeque;

use anyhow::{Result, anyhow, ensure};
use bytes::Bytes;
use foldhash::HashMap;
use rand::RngExt;

use crate::printable::several;
use crate::sim::seed::Seed;
use crate::time::Timestamp;
use crate::{Message, Returned, StreamId};

/// A prime: each message starts at one of so many places in the same random bytes.
const PLACES: u64 = 65_521;
/// Set in a PPID that holds a message's number, so that no decoder takes it for an assigned one.
const NUMBERED: u32 = 1 << 31;
/// The most messages remembered that were given up after they had left.
const MOST_IN_DOUBT: usize = 1 << 20;
const FAULT: &str = "this is a fault in sctpx, so please report it with the scenario";

/// A message that has been sent and has not arrived whole.
#[derive(Clone, Copy)]
pub struct Sent {
    /// Its kind of traffic.
    pub kind: usize,
    pub due: Timestamp,
    pub len: usize,
    pub is_abandoned: bool,
    number: u64,
    stream: StreamId,
    unordered: bool,
    /// The bytes of it that have come as parts.
    arrived: usize,
}

#[derive(Default)]
struct Stream {
    last_ordered: Option<u64>,
    /// Its reliable, ordered messages. They arrive in turn, so their PPID needs no number and is 0.
    in_turn: VecDeque<Sent>,
}

pub struct Verifier {
    content: Bytes,
    sent: u64,
    streams: HashMap<StreamId, Stream>,
    /// The messages that are not `in_turn`, by PPID.
    numbered: HashMap<u32, Sent>,
    /// The PPIDs of those that were given up and may yet arrive, the oldest first.
    in_doubt: VecDeque<u32>,
    /// The messages that are neither delivered nor given up.
    open: u64,
}

impl Verifier {
    pub fn new(longest: usize, seed: Seed) -> Self {
        let mut content: Vec<u8> = vec![0; longest + PLACES as usize];
        seed.rng().fill(&mut content[..]);
        Self {
            content: content.into(),
            sent: 0,
            streams: HashMap::default(),
            numbered: HashMap::default(),
            in_doubt: VecDeque::new(),
            open: 0,
        }
    }

    /// The data and the PPID that the next message must have.
    pub fn next_content(&self, len: usize, is_in_turn: bool) -> (Bytes, u32) {
        let place: usize = (self.sent % PLACES) as usize;
        let ppid: u32 = if is_in_turn {
            0
        } else {
            self.sent as u32 | NUMBERED
        };
        (self.content.slice(place..place + len), ppid)
    }

    pub fn on_sent(&mut self, message: &Message, kind: usize, due: Timestamp) {
        let sent: Sent = Sent {
            kind,
            due,
            len: message.data.len(),
            is_abandoned: false,
            number: self.sent,
            stream: message.stream,
            unordered: message.unordered,
            arrived: 0,
        };
        if message.ppid == 0 {
            let stream: &mut Stream = self.streams.entry(message.stream).or_default();
            stream.in_turn.push_back(sent);
        } else {
            self.numbered.insert(message.ppid, sent);
        }
        self.sent += 1;
        self.open += 1;
    }

    /// Returns the message's kind, unless it has been delivered.
    pub fn on_returned(&mut self, returned: &Returned) -> Option<usize> {
        let ppid: u32 = returned.message.ppid;
        let sent: &mut Sent = self.numbered.get_mut(&ppid).filter(|it| !it.is_abandoned)?;
        let kind: usize = sent.kind;
        sent.is_abandoned = true;
        self.open -= 1;
        if returned.was_sent {
            self.in_doubt.push_back(ppid);
        } else {
            self.numbered.remove(&ppid);
        }
        if self.in_doubt.len() > MOST_IN_DOUBT
            && let Some(oldest) = self.in_doubt.pop_front()
        {
            self.numbered.remove(&oldest);
        }
        Some(kind)
    }

    /// Checks a message or a part of one. Returns the message that it completes.
    pub fn on_received(&mut self, part: &Message) -> Result<Option<Sent>> {
        if part.is_abandoned() {
            return Ok(None);
        }
        let stream: &mut Stream = self.streams.entry(part.stream).or_default();
        let expected: Option<&mut Sent> = match part.ppid {
            0 => stream.in_turn.front_mut(),
            ppid => self.numbered.get_mut(&ppid),
        };
        let sent: &mut Sent = expected
            .ok_or_else(|| anyhow!("a message arrived twice, or was never sent: {FAULT}"))?;
        let (number, place): (u64, usize) = (sent.number, (sent.number % PLACES) as usize);
        let rest: &[u8] = &self.content[place + sent.arrived..place + sent.len];
        ensure!(
            rest.starts_with(&part.data)
                && part.more == (part.data.len() < rest.len())
                && (part.stream, part.unordered) == (sent.stream, sent.unordered),
            "message {number} arrived wrong: {FAULT}"
        );
        sent.arrived += part.data.len();
        if part.more {
            return Ok(None);
        }
        if !sent.unordered {
            let before: Option<u64> = stream.last_ordered.replace(number);
            ensure!(
                before < Some(number),
                "message {number} arrived out of order: {FAULT}"
            );
        }
        self.open -= u64::from(!sent.is_abandoned);
        Ok(match part.ppid {
            0 => stream.in_turn.pop_front(),
            ppid => self.numbered.remove(&ppid),
        })
    }

    /// The sender has nothing left, so nothing more arrives. Returns the kinds of the messages
    /// that it gave up unannounced, of which its count allows `most`.
    pub fn on_drained(&mut self, most: u64) -> Result<Vec<usize>> {
        let open: u64 = std::mem::take(&mut self.open);
        let missing = self.numbered.drain().filter(|(_, it)| !it.is_abandoned);
        let kinds: Vec<usize> = missing.map(|(_, it)| it.kind).collect();
        ensure!(
            open <= most.min(kinds.len() as u64),
            "{} never arrived, though acknowledged: {FAULT}",
            several(open, "message")
        );
        self.in_doubt.clear();
        Ok(kinds)
    }

    /// Whether some message is neither delivered nor given up.
    pub fn has_open(&self) -> bool {
        self.open > 0
    }

    /// Whether some message may yet arrive.
    pub fn expects_any(&self) -> bool {
        self.has_open() || !self.numbered.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two ordered messages of ten bytes, on their way.
    fn sent() -> (Verifier, [Message; 2]) {
        let mut verifier = Verifier::new(10, Seed(1));
        let messages = [0, 1].map(|kind| {
            let (data, ppid) = verifier.next_content(10, false);
            let message = Message::new(data).ppid(ppid);
            verifier.on_sent(&message, kind, Timestamp::default());
            message
        });
        (verifier, messages)
    }

    fn fault(arrivals: &[&Message]) -> String {
        let (mut verifier, _) = sent();
        let mut outcomes = arrivals.iter().map(|it| verifier.on_received(it));
        outcomes.find_map(Result::err).unwrap().to_string()
    }

    #[test]
    fn damage_repeats_disorder_and_silent_loss_are_faults() {
        let (mut verifier, [first, second]) = sent();
        let swapped = Message::new(second.data.clone()).ppid(first.ppid);
        let short = Message::new(first.data.slice(..9)).ppid(first.ppid);
        for wrong in [swapped, short, first.clone().stream(1)] {
            assert!(fault(&[&wrong]).starts_with("message 0 arrived wrong"));
        }
        assert!(fault(&[&first, &first]).starts_with("a message arrived twice"));
        assert!(fault(&[&second, &first]).starts_with("message 0 arrived out of order"));
        assert_eq!(verifier.on_received(&second).unwrap().unwrap().kind, 1);
        assert!(verifier.on_drained(0).is_err());
    }
}
