//! An established endpoint whose peer also sends anything at all, under the right tag.
#![no_main]

mod forged;

use std::time::Duration;

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use sctpx::internals::network::Icmp;
use sctpx::internals::testbed::{
    CLIENT, DELAY, Reconfiguration, SERVER, Testbed, address, envelope,
};
use sctpx::internals::wire::{DataFormat, PacketBuilder};
use sctpx::{Config, Direction, Message, StreamId};

use self::forged::{Forged, forge};

const BUFFER: u32 = 8000;
const MAX_MESSAGE: u32 = 20_000;
const SETTINGS: [(&str, &str); 28] = [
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
    ("interleaving", "true"),
    ("auth", "true"),
    ("address-reconfiguration", "true"),
    ("auth-chunks", "data,sack,cookie-echo"),
    ("accept-added-streams", "true"),
    ("accept-association-reset", "true"),
    ("partial-delivery", "2000"),
    ("stream-scheduler", "weighted-fair"),
    ("survive-restart", "true"),
    ("max-addresses", "4"),
    ("multipath", "redundant"),
];

#[derive(Arbitrary, Debug)]
enum Step {
    Forge {
        tagged: bool,
        chunks: Vec<Forged>,
    },
    /// With the right tag, from any address, and signed if that is agreed.
    ForgeSigned {
        path: u8,
        chunks: Vec<Forged>,
    },
    Request {
        server: bool,
        kind: u8,
        stream: u8,
    },
    Address {
        server: bool,
        place: u8,
        kind: u8,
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
        option: u8,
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

fn with_option(message: Message, option: u8) -> Message {
    let value: u8 = option / 8;
    match option % 8 {
        1 => message.lifetime(Duration::from_millis(value.into())),
        2 => message.max_retransmissions((value % 2).into()),
        3 => message.priority(value.into()),
        4 => message.destination(address((value % 2).into(), value / 2 % 4)),
        5 => message.more(true),
        6 => message.unordered(true),
        _ => message,
    }
}

fn apply(step: &Step, bed: &mut Testbed, format: DataFormat) {
    let fill = |chunks: &[Forged], builder: &mut PacketBuilder<'_>| {
        chunks.iter().for_each(|it| forge(it, format, builder));
    };
    let earlier =
        |bed: &Testbed, back: u8| bed.log.iter().flatten().rev().nth(back.into()).cloned();
    match *step {
        Step::Forge { tagged, ref chunks } => {
            let tag = if tagged { bed.tag(SERVER) } else { 0 };
            bed.inject(SERVER, tag, |builder| fill(chunks, builder));
        }
        Step::ForgeSigned { path, ref chunks } => {
            let mut by = envelope(SERVER, path % 2);
            by.remote = address(CLIENT, path / 2 % 4);
            bed.inject_signed(SERVER, by, |builder| fill(chunks, builder));
        }
        Step::Request {
            server,
            kind,
            stream,
        } => {
            let direction: Direction =
                [Direction::Outgoing, Direction::Incoming][usize::from(kind % 2)];
            let change: Reconfiguration = match kind / 2 % 4 {
                0 => Reconfiguration::ResetStreams(direction, vec![StreamId(stream.into())]),
                1 => Reconfiguration::ResetStreams(direction, Vec::new()),
                2 => Reconfiguration::AddStreams(direction, stream.into()),
                _ => Reconfiguration::ResetAssociation,
            };
            let _ = bed.with(server.into(), |it| it.request(change));
        }
        Step::Address {
            server,
            place,
            kind,
        } => {
            let (local, node) = (
                address(server.into(), place % 4),
                &mut bed.nodes[usize::from(server)],
            );
            match kind % 3 {
                0 => node.host.add_address(node.endpoint, local),
                // An endpoint keeps one.
                1 => {
                    node.host
                        .add_address(node.endpoint, address(server.into(), (place % 4 + 1) % 4));
                    node.host.withdraw_address(node.endpoint, local);
                }
                _ => drop(bed.with(server.into(), |it| it.request_primary(local))),
            }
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
            option,
        } => bed.with(server.into(), |association| {
            let message = Message::new(vec![1; len.into()]).stream(u16::from(stream));
            let message: Message = with_option(message, option);
            if association.check(&message).is_ok() && association.make_room_for(&message) {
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
    let format: DataFormat =
        [DataFormat::Plain, DataFormat::Interleaved][usize::from(config.interleaving)];
    let messages: u32 = 4 + u32::from(config.interleaving);
    for step in steps.iter().take(200) {
        apply(step, &mut bed, format);
        let held = bed.with(SERVER, |it| it.stats().receive_buffered);
        assert!(held <= u64::from(3 * BUFFER + messages * MAX_MESSAGE));
    }
});
