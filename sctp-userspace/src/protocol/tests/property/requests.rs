//! What one side's user asks for, besides sending.

use super::*;

pub struct Requests {
    /// When each is made, from the handshake on.
    pauses: Vec<Duration>,
    next: Option<Timestamp>,
    tickets: Vec<Ticket>,
    /// Which of the side's addresses are bound.
    bound: Vec<bool>,
    /// It does not shut down before all are made and answered.
    is_patient: bool,
}

impl Requests {
    pub fn random(paths: u8, uses_extensions: bool, rng: &mut StdRng) -> Self {
        let count = rng.random_range(0..20) * u32::from(uses_extensions && rng.random_bool(0.7));
        let longest = *[1, 100, 1000].choose(rng).unwrap();
        Self {
            pauses: (0..count)
                .map(|_| ms(rng.random_range(0..longest)))
                .collect(),
            next: None,
            tickets: Vec::new(),
            bound: vec![true; paths.into()],
            is_patient: rng.random(),
        }
    }

    pub fn holds_shutdown(&self, association: &Association) -> bool {
        let is_open = |it: &Ticket| it.outcome().is_none();
        self.is_patient
            && association.check(&"x".into()).is_ok()
            && (!self.pauses.is_empty()
                || self.tickets.iter().any(is_open)
                || association.is_changing_addresses())
    }

    pub fn make(&mut self, bed: &mut Testbed, side: usize, flow: &mut Flow, rng: &mut StdRng) {
        if self.next > Some(bed.now) || !bed.is_up(side) {
            return;
        }
        let Some(pause) = self.pauses.pop() else {
            return;
        };
        self.next = Some(bed.now + pause);
        let streams = Vec::from_iter((0..STREAMS).filter(|_| rng.random()).map(StreamId));
        let direction = *[Direction::Outgoing, Direction::Incoming]
            .choose(rng)
            .unwrap();
        let place = rng.random_range(0..self.bound.len());
        let local = address(side, place as u8);
        let change = match rng.random_range(0..12) {
            0..3 => Reconfiguration::ResetStreams(Direction::Outgoing, flow.note_reset(streams)),
            3..5 => Reconfiguration::ResetStreams(direction, streams),
            5 => Reconfiguration::AddStreams(direction, 3),
            6 => Reconfiguration::ResetAssociation,
            7 => {
                return bed.with(side, |it| {
                    it.set_stream_value(StreamId(place as u16), rng.random_range(0..4))
                });
            }
            8 => return change_settings(bed, side, rng),
            9 if bed.with(side, |it| it.has_room_for_primary()) => {
                return self
                    .tickets
                    .extend(bed.with(side, |it| it.request_primary(local)));
            }
            _ => return self.toggle_address(&mut bed.nodes[side], side, place),
        };
        self.tickets.extend(bed.with(side, |it| it.request(change)));
    }

    fn toggle_address(&mut self, node: &mut Node, side: usize, place: usize) {
        let local = address(side, place as u8);
        if !self.bound[place] {
            node.host.add_address(node.endpoint, local);
        } else if self.bound.iter().filter(|&&it| it).count() > 1 {
            node.host.withdraw_address(node.endpoint, local);
        } else {
            return;
        }
        self.bound[place] ^= true;
    }
}

/// One that does not suit the other settings is refused, and changes nothing.
fn change_settings(bed: &mut Testbed, side: usize, rng: &mut StdRng) {
    const CHANGES: &[&str] = &[
        "auth-active-key=1",
        "auth-active-key=2",
        "stream-scheduler=first-come",
        "stream-scheduler=weighted-fair",
        "rto-min=100ms",
        "max-burst=2",
        "primary-switchover=0",
    ];
    let _ = bed.configure(side, None, CHANGES.choose(rng).unwrap());
}
