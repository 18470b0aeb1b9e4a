//! A random bad network.

use super::*;

/// The faults, and whether they are too mild to excuse a failure.
pub fn random_faults(mut rng: StdRng) -> (Faults, bool) {
    let mut share = |most: f64| {
        if rng.random() {
            rng.random_range(0.0..most)
        } else {
            0.0
        }
    };
    let [loss, duplication, reordering, corruption, marking] =
        [0.25, 0.1, 0.3, 0.05, 0.2].map(&mut share);
    let delays = [(); 3].map(|()| rng.random_range(1..80));
    let partitions: Vec<_> = (0..rng.random_range(0..4))
        .map(|_| {
            let start = Timestamp::default() + ms(rng.random_range(0..3000));
            (
                rng.random_range(0..4),
                start..start + ms(rng.random_range(1..20_000)),
            )
        })
        .collect();
    let narrow = rng.random_bool(0.1).then(|| rng.random_range(700..1500));
    let mild =
        loss + corruption < 0.02 && partitions.is_empty() && narrow.is_none() && reordering == 0.0;
    let faults = move |it: &mut Datagram| {
        let delay = ms(delays[usize::from(it.path())]);
        if it.sent_at > Timestamp::default() + CALM {
            return vec![delay];
        }
        let cut = partitions
            .iter()
            .any(|(path, span)| [it.path(), 3].contains(path) && span.contains(&it.sent_at));
        if cut || rng.random_bool(loss) || narrow.is_some_and(|mtu| it.largest_piece() > mtu) {
            return vec![];
        }
        if rng.random_bool(corruption) {
            let at = rng.random_range(0..it.bytes.len());
            it.bytes[at] ^= 1 << rng.random_range(0..8);
        }
        if it.envelope.ecn == Ecn::Capable && rng.random_bool(marking) {
            it.envelope.ecn = Ecn::Congested;
        }
        let copies = 0..=usize::from(rng.random_bool(duplication));
        let late = |_| {
            delay
                + ms(if rng.random_bool(reordering) {
                    rng.random_range(0..300)
                } else {
                    0
                })
        };
        copies.map(late).collect()
    };
    (Box::new(faults), mild)
}

pub fn traced(mut faults: Faults) -> Faults {
    Box::new(move |it| {
        let describe = |raw: RawChunk<'_>| match Chunk::parse(raw) {
            Some(Chunk::Data(data)) => format!("{:?} {}", data.header, data.payload.len()),
            Some(Chunk::Reconfig(value)) => format!("{:?}", Vec::from_iter(reconfig::parse(value))),
            Some(chunk @ (Chunk::Sack(_) | Chunk::ForwardTsn(_))) => format!("{chunk:?}"),
            _ => raw.kind.to_string(),
        };
        let chunks = Vec::from_iter(it.packet().chunks().map(describe)).join("; ");
        let (at, Envelope { local, remote, .. }) = (it.sent_at - Timestamp::default(), it.envelope);
        let delays = faults(it);
        println!("{at:.3?} {local} > {remote} {delays:?}: {chunks}");
        delays
    })
}
