//! What the two users send, and what has become of it.

use std::collections::VecDeque;

use super::*;

/// A message that has been sent and not yet received.
#[derive(Clone, Copy, Debug)]
pub struct Pending {
    number: u32,
    size: usize,
    is_reliable: bool,
    pub queued_at: Timestamp,
    /// The bytes that had to arrive from then on, its own included.
    pub backlog: usize,
}

#[derive(Debug, Default)]
pub struct Flow {
    /// When to send, and how much.
    plan: VecDeque<(Timestamp, usize)>,
    pub pending: VecDeque<Pending>,
    sent: u32,
    /// Those that their sender has given up, and that may still arrive.
    given_up: VecDeque<Pending>,
}

impl Flow {
    /// Only messages that were given up may be passed over.
    fn take(&mut self, number: u32) -> Pending {
        while self
            .given_up
            .pop_front_if(|it| it.number < number)
            .is_some()
        {}
        assert!(
            self.pending.front().is_none_or(|it| it.number >= number),
            "one went missing"
        );
        let late = self.given_up.pop_front_if(|it| it.number == number);
        late.or_else(|| self.pending.pop_front()).unwrap()
    }

    fn give_up(&mut self, number: u32) {
        let place = self.pending.iter().position(|it| it.number == number);
        if let Some(pending) = place.and_then(|it| self.pending.remove(it)) {
            assert!(!pending.is_reliable, "a reliable message was abandoned");
            let place = self.given_up.partition_point(|it| it.number < number);
            self.given_up.insert(place, pending);
        }
    }
}

fn use_extensions(message: Message, association: &mut Association, rng: &mut StdRng) -> Message {
    if rng.random_bool(0.02) && association.has_room_for_request() {
        let _ = association.request(Reconfiguration::ResetStreams(
            Direction::Outgoing,
            Vec::new(),
        ));
    }
    match rng.random_range(0..6) {
        0 => message.lifetime(ms(rng.random_range(0..2000))),
        1 => message.max_retransmissions(rng.random_range(0..3)),
        _ => message,
    }
}

#[derive(Debug)]
pub struct Traffic {
    pub flows: [Flow; 2],
    /// The server answers each message with one as large, and the client waits for that.
    echoes: bool,
    /// Draws lifetimes, limits and resets, if the seed uses extensions.
    extensions: Option<StdRng>,
}

impl Traffic {
    pub fn random(period: Duration, seed: u64, rng: &mut StdRng) -> Self {
        let echoes = rng.random_bool(0.25);
        let mut flows = [Flow::default(), Flow::default()];
        for flow in &mut flows[..if echoes { 1 } else { 2 }] {
            let moment = |rng: &mut StdRng| START + period.mul_f64(rng.random_range(0.0..1.5));
            let mixed = |rng: &mut StdRng| match rng.random_range(0..10) {
                0 => rng.random_range(1500..6000),
                1 => rng.random_range(600..=1452),
                _ => rng.random_range(1..200),
            };
            let start = moment(rng);
            flow.plan = match rng.random_range(0..4) {
                0 if !echoes => {
                    let size = *[100, 1400, 5000].choose(rng).unwrap();
                    (0..rng.random_range(1..40))
                        .map(|_| (start, size))
                        .collect()
                }
                1 => {
                    let gap = ms(rng.random_range(5..300));
                    let count = rng.random_range(1..150);
                    (0..count)
                        .map(|it| (start + gap * it, mixed(rng)))
                        .collect()
                }
                2 => (0..30).map(|_| (moment(rng), mixed(rng))).collect(),
                // Idle, and at most one message long after.
                _ => {
                    VecDeque::from_iter(rng.random_bool(0.5).then(|| (start + period, mixed(rng))))
                }
            };
            flow.plan.make_contiguous().sort_unstable();
        }
        Self {
            flows,
            echoes,
            extensions: uses_extensions(seed).then(|| StdRng::seed_from_u64(seed)),
        }
    }

    fn is_waiting(&self, side: usize) -> bool {
        self.echoes
            && side == CLIENT
            && (!self.flows[SERVER].plan.is_empty()
                || self.flows.iter().any(|it| !it.pending.is_empty()))
    }

    pub fn next_send(&self, side: usize) -> Option<Timestamp> {
        let &(at, _) = self.flows[side].plan.front()?;
        (!self.is_waiting(side)).then_some(at)
    }

    pub fn is_all_sent(&self) -> bool {
        self.flows.iter().all(|it| it.plan.is_empty()) && !self.is_waiting(CLIENT)
    }

    pub fn take_returns(&mut self, side: usize, association: &mut Association) {
        while association.failure().is_none()
            && let Some(returned) = association.next_returned()
        {
            self.flows[side].give_up(returned.message.ppid);
        }
    }

    pub fn serve(&mut self, side: usize, association: &mut Association, now: Timestamp) {
        while let Some(message) = association.receive() {
            let expected = self.flows[1 - side].take(message.ppid);
            assert_eq!(
                (message.ppid, message.data.len()),
                (expected.number, expected.size)
            );
            assert!(message.data.iter().all(|&it| it == expected.number as u8));
            if self.echoes && side == SERVER {
                self.flows[SERVER].plan.push_back((now, expected.size));
            }
        }
        while self.next_send(side).is_some_and(|at| at <= now) && !association.is_closed() {
            let flow = &mut self.flows[side];
            let (number, (_, size)) = (flow.sent, flow.plan.pop_front().unwrap());
            let mut message = Message::new(vec![number as u8; size]).ppid(number);
            if let Some(rng) = self.extensions.as_mut().filter(|_| !self.echoes) {
                message = use_extensions(message, association, rng);
            }
            let is_reliable = message.options().is_none();
            association.send(message);
            flow.sent += 1;
            flow.pending.push_back(Pending {
                number,
                size,
                is_reliable,
                queued_at: now,
                backlog: size + flow.pending.iter().map(|it| it.size).sum::<usize>(),
            });
        }
    }
}
