//! One direction's messages, and what has become of them.

use std::collections::HashSet;

use super::*;

pub const STREAMS: u16 = 4;

/// A reset that the sender asked for, between two messages.
struct Reset {
    streams: Vec<StreamId>,
    /// The first message after it.
    from: u32,
    /// How many messages and parts the receiver was told come before it.
    received_before: Option<u64>,
}

pub struct Flow {
    /// Whole messages and parts, with the pause before each.
    unsent: VecDeque<(Duration, Message)>,
    next_write: Timestamp,
    /// By PPID, which numbers them.
    messages: Vec<Message>,
    is_reliable: Vec<bool>,
    /// The places, among all that was received, of each message's first and last part.
    received: HashMap<u32, (u64, u64)>,
    reads: u64,
    /// What has come of the messages that are handed over in parts.
    unfinished: HashMap<StreamId, (u64, Message)>,
    /// Those that the receiver was told to throw away.
    broken_off: HashSet<u32>,
    /// Those that were given up, and whether any of them had been sent.
    given_up: HashMap<u32, bool>,
    resets: Vec<Reset>,
    begun: u32,
    /// The last ordered number on each stream.
    last: HashMap<StreamId, u32>,
    reader_pause: Duration,
    next_read: Timestamp,
}

impl Flow {
    pub fn random(side: usize, paths: u8, uses_extensions: bool, rng: &mut StdRng) -> Self {
        let largest = *[10, 1500, MAX_MESSAGE].choose(rng).unwrap();
        let count = rng.random_range(0..(600_000 / largest).min(150)) as u32;
        let mut share = || *[0.0, 0.2, 0.9].choose(rng).unwrap() * f64::from(uses_extensions);
        let [unreliable, in_parts, directed, paused] = [(); 4].map(|()| share());
        let (mut messages, mut is_reliable, mut unsent) = (vec![], vec![], VecDeque::new());
        for number in 0..count {
            let mut data = vec![0; rng.random_range(1..=largest)];
            rng.fill(&mut data[..]);
            let mut message = Message::new(data)
                .ppid(number)
                .stream(rng.random_range(0..STREAMS))
                .unordered(rng.random_bool(0.2));
            messages.push(message.clone());
            is_reliable.push(!rng.random_bool(unreliable));
            let pause = ms(rng.random_range(0..100)) * u32::from(rng.random_bool(paused));
            if rng.random_bool(directed / 4.0) {
                message = message.destination(address(1 - side, rng.random_range(0..paths)));
            }
            if !is_reliable[number as usize] {
                message = match rng.random_range(0..3) {
                    0 => message.lifetime(ms(*[0, 30, 300, 3000].choose(rng).unwrap())),
                    1 => message.max_retransmissions(rng.random_range(0..3)),
                    _ => message.priority(rng.random_range(0..3)),
                };
            }
            while is_reliable[number as usize]
                && message.data.len() > 1
                && rng.random_bool(in_parts * 0.8)
            {
                let mut part = message.clone().more(true);
                part.data = message
                    .data
                    .split_to(rng.random_range(1..message.data.len()));
                unsent.push_back((pause, part));
            }
            unsent.push_back((pause, message));
        }
        Self {
            unsent,
            next_write: Timestamp::default(),
            messages,
            is_reliable,
            received: HashMap::new(),
            reads: 0,
            unfinished: HashMap::new(),
            broken_off: HashSet::new(),
            given_up: HashMap::new(),
            resets: Vec::new(),
            begun: 0,
            last: HashMap::new(),
            reader_pause: ms(*[0, 0, 20, 700].choose(rng).unwrap()),
            next_read: Timestamp::default(),
        }
    }

    pub fn is_all_sent(&self) -> bool {
        self.unsent.is_empty()
    }

    pub fn write(&mut self, sender: &mut Association, now: Timestamp) {
        while now >= self.next_write
            && let Some((_, message)) = self.unsent.front_mut()
        {
            // The peer has deleted that address.
            if let Err(Refusal::NoSuchDestination(_)) = sender.check(message) {
                *message = message.clone().destination(sender.primary_address().ip());
            }
            if sender.check(message).is_err() || !sender.make_room_for(message) {
                break;
            }
            let (pause, message) = self.unsent.pop_front().unwrap();
            (self.next_write, self.begun) = (now + pause, message.ppid + 1);
            sender.send(message);
            self.take_returns(sender);
        }
        self.take_returns(sender);
    }

    pub fn take_returns(&mut self, sender: &mut Association) {
        while let Some(returned) = sender.next_returned() {
            assert_eq!(sender.stats().returned_unread, 0);
            let number = returned.message.ppid;
            if matches!(
                returned.reason,
                ReturnReason::Failed | ReturnReason::Restarted
            ) {
                continue;
            }
            let original = &self.messages[number as usize];
            assert!(
                !self.is_reliable[number as usize],
                "a reliable message was abandoned"
            );
            assert!(
                returned.message.data == original.data,
                "it came back damaged"
            );
            let earlier = self.given_up.insert(number, returned.was_sent);
            assert_eq!(earlier, None, "it came back twice");
        }
    }

    /// The sender asks for a reset now. A stream that carries nothing tells this one from others.
    pub fn note_reset(&mut self, mut streams: Vec<StreamId>) -> Vec<StreamId> {
        streams.push(StreamId(STREAMS + self.resets.len() as u16));
        self.resets.push(Reset {
            streams: streams.clone(),
            from: self.begun,
            received_before: None,
        });
        streams
    }

    pub fn read(&mut self, receiver: &mut Association, now: Timestamp) {
        while let Some(event) = receiver.next_event() {
            if let Event::StreamsReset {
                direction: Direction::Incoming,
                streams,
                received_before,
            } = event
                && let Some(reset) = self.resets.iter_mut().find(|it| it.streams == streams)
            {
                assert_eq!(reset.received_before.replace(received_before), None);
            }
        }
        while now >= self.next_read
            && let Some(part) = receiver.receive()
        {
            let takes_parts = receiver.settings().partial_delivery.is_some();
            assert!(
                takes_parts || !(part.more || part.is_abandoned()),
                "delivered in part"
            );
            assert!(
                self.unfinished.keys().all(|&it| it == part.stream)
                    || receiver.stats().extensions.interleaving,
                "a message came between two parts"
            );
            if !part.more {
                self.next_read = now + self.reader_pause;
            }
            self.take_part(part);
            self.reads += 1;
        }
    }

    fn take_part(&mut self, mut part: Message) {
        let mut first_read = self.reads;
        if let Some((at, earlier)) = self.unfinished.remove(&part.stream) {
            assert_eq!(
                (earlier.ppid, earlier.unordered),
                (part.ppid, part.unordered)
            );
            (first_read, part.data) = (at, [earlier.data, part.data].concat().into());
        }
        let number = part.ppid;
        let original = &self.messages[number as usize];
        if part.is_abandoned() || part.more {
            assert!(original.data.starts_with(&part.data), "damaged");
            if part.is_abandoned() {
                self.broken_off.insert(number);
            } else {
                self.unfinished.insert(part.stream, (first_read, part));
            }
            return;
        }
        assert!(part == *original, "damaged");
        assert_eq!(
            self.received.insert(number, (first_read, self.reads)),
            None,
            "a duplicate"
        );
        if !part.unordered {
            assert!(
                self.last.insert(part.stream, number) < Some(number),
                "out of order"
            );
        }
    }

    /// Each message has arrived, or its sender has been told that it was given up.
    pub fn is_complete(&self) -> bool {
        let is_settled = |it| self.received.contains_key(&it) || self.given_up.contains_key(&it);
        (0..self.messages.len() as u32).all(is_settled)
    }

    pub fn check_end(&self) {
        for (number, &was_sent) in &self.given_up {
            assert!(
                was_sent || !self.received.contains_key(number),
                "it was sent after all"
            );
        }
        for number in &self.broken_off {
            assert!(!self.received.contains_key(number));
        }
        for reset in &self.resets {
            let Some(before) = reset.received_before else {
                continue;
            };
            for (&number, &(first, last)) in &self.received {
                if reset
                    .streams
                    .contains(&self.messages[number as usize].stream)
                {
                    let is_in_place = if number < reset.from {
                        last < before
                    } else {
                        first >= before
                    };
                    assert!(is_in_place, "message {number} crossed a reset");
                }
            }
        }
    }
}
