//! An established endpoint whose peer also sends anything at all, under the right tag.
#![no_main]

use std::time::Duration;

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use sctpx::internals::network::Icmp;
use sctpx::internals::testbed::{CLIENT, DELAY, SERVER, Testbed, address};
use sctpx::internals::wire::{
    Data, DataFlags, DataFormat, DataHeader, GapBlock, Increment, PacketBuilder, Ssn,
};
use sctpx::{Config, Message, StreamId};

const BUFFER: u32 = 8000;
const MAX_MESSAGE: u32 = 20_000;
const SETTINGS: [(&str, &str); 17] = [
    ("profile", "rfc9260"),
    ("ecn", "standard"),
    ("ecn", "no-cwr"),
    ("ecn-window", "bdp"),
    ("wireless", "true"),
    ("wireless-rtx", "one-per-rtt"),
    ("fast-retransmit", "rfc2960"),
    ("fast-retransmit", "modified"),
    ("changeover", "sfr-cacc"),
    ("rtx-path", "model"),
    ("small-window", "true"),
    ("spurious", "adapt"),
    ("multipath", "load-share"),
    ("backoff", "limited"),
    ("shutdown-grace", "1s"),
    ("sack-every", "3"),
    ("sack-format", "incremental"),
];

/// TSNs count from zero, which the first ones lie just below.
#[derive(Arbitrary, Debug)]
enum Forged {
    Data {
        tsn: i8,
        stream: u8,
        ssn: u8,
        flags: u8,
        len: u16,
    },
    Sack {
        cumulative: i8,
        window: u16,
        gaps: Vec<(u8, u8)>,
        duplicate: Option<i8>,
    },
    IncrementalSack {
        cumulative: i8,
        gaps: Vec<(u8, u8)>,
        held: u8,
        reneged: Vec<(u8, u8)>,
    },
    Raw {
        kind: u8,
        flags: u8,
        value: Vec<u8>,
    },
}

#[derive(Arbitrary, Debug)]
enum Step {
    Forge {
        tagged: bool,
        chunks: Vec<Forged>,
    },
    /// An earlier packet again, with one byte changed.
    Replay {
        packet: u8,
        at: u8,
        xor: u8,
    },
    Icmp {
        packet: u8,
        kind: u8,
        mtu: u16,
    },
    Send {
        server: bool,
        stream: u8,
        len: u16,
    },
    Read,
    Wait {
        millis: u16,
    },
    Lose {
        pattern: u8,
    },
    Link {
        second: bool,
        up: bool,
    },
    Primary {
        second: bool,
    },
    Shutdown {
        server: bool,
    },
}

fn blocks(pairs: &[(u8, u8)]) -> impl ExactSizeIterator<Item = GapBlock> {
    pairs.iter().map(|&(start, end)| GapBlock {
        start: start.into(),
        end: end.into(),
    })
}

fn forge(chunk: &Forged, builder: &mut PacketBuilder<'_>) {
    let near_zero = |offset: i8| DataHeader::default().tsn + i32::from(offset).cast_unsigned();
    match *chunk {
        Forged::Data {
            tsn,
            stream,
            ssn,
            flags,
            len,
        } => builder.data(Data {
            header: DataHeader {
                tsn: near_zero(tsn),
                stream: StreamId(stream.into()),
                ssn: Ssn(ssn.into()),
                ppid: 0,
                flags: DataFlags(flags),
format: DataFormat::Plain,
            },
            payload: &vec![0; usize::from(len) % 3000],
        }),
        Forged::Sack {
            cumulative,
            window,
            ref gaps,
            duplicate,
        } => builder.sack(
            near_zero(cumulative),
            window.into(),
            blocks(gaps),
            duplicate.map(near_zero).as_slice(),
        ),
        Forged::IncrementalSack {
            cumulative,
            ref gaps,
            held,
            ref reneged,
        } => {
            let increment = Increment {
                gaps: blocks(gaps).collect(),
                held: held.into(),
                reneged: blocks(reneged).collect(),
            };
            builder.incremental_sack(near_zero(cumulative), BUFFER, &increment, &[])
        }
        Forged::Raw {
            kind,
            flags,
            ref value,
        } => builder.chunk(kind, flags, value),
    };
}

fn apply(step: &Step, bed: &mut Testbed) {
    let earlier =
        |bed: &Testbed, back: u8| bed.log.iter().flatten().rev().nth(back.into()).cloned();
    match *step {
        Step::Forge { tagged, ref chunks } => {
            let tag = if tagged { bed.tag(SERVER) } else { 0 };
            bed.inject(SERVER, tag, |builder| {
                chunks.iter().for_each(|it| forge(it, builder))
            });
        }
        Step::Replay { packet, at, xor } => {
            if let Some(mut datagram) = earlier(bed, packet) {
                let at = usize::from(at) % datagram.bytes.len();
                datagram.bytes[at] ^= xor;
                sctpx::internals::wire::checksum::seal(&mut datagram.bytes);
                bed.deliver(&datagram);
            }
        }
        Step::Icmp { packet, kind, mtu } => {
            let kinds = [
                Icmp::TooBig { mtu: mtu.into() },
                Icmp::Unreachable,
                Icmp::ProtocolUnreachable,
            ];
            if let Some(datagram) = earlier(bed, packet) {
                bed.icmp(&datagram, kinds[usize::from(kind) % kinds.len()]);
            }
        }
        Step::Send {
            server,
            stream,
            len,
        } => bed.with(server.into(), |association| {
            let message = Message::new(vec![1; len.into()]).stream(u16::from(stream));
            if association.check(&message).is_ok() && association.has_room() {
                association.send(message);
            }
        }),
        Step::Read => drop(bed.receive(SERVER)),
        Step::Wait { millis } => bed.run_for(Duration::from_millis(millis.into())),
        Step::Lose { mut pattern } => {
            bed.faults = Box::new(move |_| {
                pattern = pattern.rotate_left(1);
                vec![DELAY; usize::from(pattern & 1)]
            });
        }
        Step::Link { second, up } => bed.set_link(SERVER, second.into(), up),
        Step::Primary { second } => {
            bed.with(SERVER, |it| it.set_primary(address(CLIENT, second.into())));
        }
        Step::Shutdown { server } => bed.with(server.into(), |it| it.shutdown()),
    }
}

fuzz_target!(|input: (u32, bool, Vec<Step>)| {
    let (settings, absorb, steps) = input;
    let mut config = Config::default();
    for (bit, (key, value)) in SETTINGS.into_iter().enumerate() {
        if settings >> bit & 1 == 1 {
            config.set(key, value).expect("a known setting");
        }
    }
    (config.receive_buffer, config.max_message_size) = (BUFFER, MAX_MESSAGE);
    if config.validate().is_err() {
        return;
    }
    let mut bed = Testbed::new([&config; 2], 2, 5);
    if absorb {
        bed.nodes[SERVER].wire.absorb();
    }
    bed.connect(CLIENT);
    bed.run_for(10 * DELAY);
    for step in steps.iter().take(200) {
        apply(step, &mut bed);
        let held = bed.with(SERVER, |it| it.stats().receive_buffered);
        assert!(held <= u64::from(3 * BUFFER + 4 * MAX_MESSAGE));
    }
});
