//! Reads any bytes as a sequence of socket calls, and makes them. For fuzzing.
//!
//! Most arguments are built to be nearly right, since random ones seldom pass the first check.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use nix::errno::Errno;

use super::abi::address::{self, Storage};
use super::abi::{SOL_SCTP, option, read};
use super::loopback::{ADDRESSES, Loopback, User};
use super::{
    Answer, AssocId, Call, Envelope, Outgoing, Question, Received, SendTerms, SocketId, Stop,
    Style, Wanted,
};
use crate::config::Config;

const SLOTS: usize = 6;
const MAX_STEPS: usize = 300;
const PORTS: [u16; 6] = [5000, 5000, 5001, 5002, 0, 80];
const FOREIGN: [IpAddr; 4] = [
    IpAddr::V4(Ipv4Addr::UNSPECIFIED),
    IpAddr::V6(Ipv6Addr::UNSPECIFIED),
    IpAddr::V4(Ipv4Addr::new(192, 0, 2, 1)),
    IpAddr::V6(Ipv4Addr::LOCALHOST.to_ipv6_mapped()),
];
/// The sizes of the structures of options and control messages.
const SIZES: [usize; 16] = [
    4, 4, 8, 8, 8, 12, 14, 16, 20, 24, 32, 132, 144, 152, 156, 256,
];

/// How many messages and notifications were read, and how many options were taken.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    pub received: usize,
    pub options: usize,
}

/// Panics if an answer is longer than the caller's room or not as foretold, or if a closed socket stays for ever.
pub fn run_script(bytes: &[u8]) -> Outcome {
    let mut host: Loopback = Loopback::new(Config::default());
    let slots: [SocketId; SLOTS] = std::array::from_fn(|it| {
        let style: Style = [Style::OneToMany, Style::OneToOne][it % 2];
        host.sockets.create(style, it >= 4)
    });
    let mut script = Script {
        input: Input(bytes),
        outcome: Outcome::default(),
        host,
        slots,
    };
    for _ in 0..MAX_STEPS {
        if !script.input.0.is_empty() {
            // Every error is a proper answer.
            let _ = script.step();
        }
    }
    script.finish()
}

/// Gives zeros once it has run out.
struct Input<'a>(&'a [u8]);

impl Input<'_> {
    fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }

    fn is_rare(&mut self) -> bool {
        self.byte() >= 240
    }

    fn word(&mut self) -> [u8; 4] {
        let small = |it: &mut Self| u16::from(it.pick(&[0u8, 0, 1, 1, 2, 3, 4, 8, 16, 48]));
        let number: u32 = match self.byte() {
            0..128 => small(self).into(),
            128..176 => u32::from(small(self)) << 16 | u32::from(small(self)),
            176..208 => u32::from(self.byte()) << (self.byte() % 12),
            208..224 => self.pick(&[u32::MAX, i32::MAX as u32, 0xFFFF, 0x1_0000]),
            _ => return std::array::from_fn(|_| self.byte()),
        };
        number.to_ne_bytes()
    }

    fn name(&mut self) -> Vec<u8> {
        let ip: IpAddr = match self.byte() {
            0..128 => ADDRESSES[0],
            128..208 => self.pick(&ADDRESSES),
            _ => self.pick(&FOREIGN),
        };
        let name: Vec<u8> = address::encode(SocketAddr::new(ip, self.pick(&PORTS)));
        self.damage(name)
    }

    fn names(&mut self) -> Vec<u8> {
        (0..self.pick(&[1, 1, 2, 3]))
            .flat_map(|_| self.name())
            .collect()
    }

    /// A structure that starts with an association's number, and may go on with an address.
    fn value(&mut self) -> Vec<u8> {
        let len: usize = self.pick(&SIZES);
        let mut value: Vec<u8> = u32::from(self.byte() % 8).to_ne_bytes().to_vec();
        if len > size_of::<Storage>() {
            value.resize(self.pick(&[4, 8]), 0);
            let end: usize = value.len() + size_of::<Storage>();
            if self.pick(&[true, false]) {
                value.extend(self.name());
            }
            value.resize(end, 0);
        } else if self.pick(&[true, false, false]) {
            value.clear();
        }
        while value.len() < len.min(160) {
            value.extend(self.word());
        }
        value.resize(len, 0);
        self.damage(value)
    }

    fn control(&mut self) -> Vec<u8> {
        let mut control: Vec<u8> = Vec::new();
        for _ in 0..self.pick(&[0, 0, 1, 1, 2]) {
            let (kind, len): (i32, usize) = self.pick(&[
                (0, 8),
                (1, 32),
                (1, 32),
                (2, 16),
                (2, 16),
                (3, 28),
                (5, 8),
                (6, 2),
                (7, 4),
                (8, 16),
            ]);
            control.extend((size_of::<libc::cmsghdr>() + len).to_ne_bytes());
            control.extend([SOL_SCTP, kind].into_iter().flat_map(i32::to_ne_bytes));
            control.extend((0..len.div_ceil(8) * 2).flat_map(|_| self.word()));
        }
        self.damage(control)
    }

    fn damage(&mut self, mut bytes: Vec<u8>) -> Vec<u8> {
        while self.is_rare() {
            let at: usize = self.byte().into();
            match bytes.get_mut(at / 2) {
                Some(byte) if at.is_multiple_of(2) => *byte = self.byte(),
                _ => bytes.resize(at / 2, self.byte()),
            }
        }
        bytes
    }

    /// A level and a name.
    fn option(&mut self) -> (i32, i32) {
        let number: i32 = self.byte().into();
        match self.byte() {
            0..104 => (SOL_SCTP, number % 40),
            104..208 => (SOL_SCTP, option::BINDX_ADD + number % 36),
            _ => {
                let levels = [
                    libc::SOL_SOCKET,
                    libc::SOL_SOCKET,
                    libc::SOL_IP,
                    libc::SOL_IPV6,
                ];
                (self.pick(&levels), number % 80)
            }
        }
    }
}

struct Script<'a> {
    input: Input<'a>,
    host: Loopback,
    slots: [SocketId; SLOTS],
    outcome: Outcome,
}

impl Script<'_> {
    fn step(&mut self) -> Result<(), Stop> {
        let id: SocketId = self.input.pick(&self.slots);
        let kind: u8 = self.input.byte();
        if !self.input.is_rare() {
            self.host.settle();
        }
        let made: SocketId = match kind {
            0..224 => return self.call(id, kind),
            224..232 => {
                let millis: u64 = self.input.pick(&[1, 250, 2000, 40_000]);
                self.host.run_for(Duration::from_millis(millis));
                return Ok(());
            }
            232..235 => {
                self.host.black_hole = ADDRESSES.get(usize::from(self.input.byte() % 5)).copied();
                return Ok(());
            }
            235..244 => self.host.sockets.accept(id)?,
            244..252 => {
                (self.host.sockets).peel_off(id, AssocId(i32::from(self.input.byte() % 8)))?
            }
            252.. => {
                let style: Style = self.input.pick(&[Style::OneToOne, Style::OneToMany]);
                self.host.sockets.create(style, kind == u8::MAX)
            }
        };
        let slot: &mut SocketId = &mut self.slots[usize::from(self.input.byte()) % SLOTS];
        self.host.sockets.close(std::mem::replace(slot, made));
        Ok(())
    }

    fn call(&mut self, id: SocketId, kind: u8) -> Result<(), Stop> {
        let (input, outcome) = (&mut self.input, &mut self.outcome);
        let user = User {
            is_root: input.is_rare(),
        };
        self.host.sockets.readiness(id);
        self.host.sockets.call(id, &user, |call| {
            match kind {
                0..70 => outcome.options += set_option(call, input).map(|()| 1)?,
                70..100 => get_option(call, input)?,
                100..145 => send(call, input)?,
                145..180 => outcome.received += receive(call, input).map(|()| 1)?,
                180..200 => drop(call.connect(&input.name())?),
                200..216 => call.bind(&input.name()).and_then(|()| call.listen(5))?,
                216..219 => call.listen(input.pick(&[0, 1, -1]))?,
                219..222 => call.bind(&input.name())?,
                _ => call.shutdown((input.byte() % 4).into())?,
            }
            Ok(())
        })
    }

    fn finish(mut self) -> Outcome {
        self.host.black_hole = None;
        for id in self.slots {
            self.host.sockets.close(id);
        }
        // The longest timer takes a day, and an association may have to wait for many of those.
        let mut span: Duration = Duration::from_secs(1);
        while !self.host.sockets.is_empty() {
            assert!(
                span < Duration::from_secs(100 * 86_400),
                "a closed socket stays"
            );
            self.host.run_for(span);
            span *= 2;
        }
        self.outcome
    }
}

fn set_option(call: &mut Call<'_>, input: &mut Input<'_>) -> Result<(), Errno> {
    let (level, name): (i32, i32) = input.option();
    let takes_names = [
        option::BINDX_ADD,
        option::BINDX_REM,
        option::CONNECTX,
        option::CONNECTX_OLD,
    ];
    let value: Vec<u8> = if takes_names.contains(&name) {
        input.names()
    } else {
        input.value()
    };
    call.set_option(level, name, &value).map(drop)
}

fn get_option(call: &mut Call<'_>, input: &mut Input<'_>) -> Result<(), Errno> {
    let ((level, name), start) = (input.option(), input.value());
    let len: usize = input.pick(&[start.len(), start.len(), 4096]);
    if let Answer::Bytes(bytes, _) =
        call.get_option(level, name, Question { start: &start, len })?
    {
        assert!(
            bytes.len() <= len,
            "option {name} of level {level} overruns its buffer"
        );
    }
    Ok(())
}

fn send(call: &mut Call<'_>, input: &mut Input<'_>) -> Result<(), Stop> {
    let name: Option<Vec<u8>> = input.pick(&[true, false]).then(|| input.name());
    let len: usize = input.pick(&[0, 1, 100, 100, 1400, 5000, 70_000]);
    let mut envelope = Envelope {
        name,
        control: input.control(),
    };
    let terms: Option<SendTerms> = call.send_terms(&envelope);
    let is_sure: bool = terms.is_some_and(|it| vary(&mut envelope, len, &it, input));
    let mut outgoing: Outgoing = Outgoing::new(envelope.name, envelope.control, len);
    let sent = call.send(&mut outgoing, &mut || Ok(Bytes::from(vec![0; len])));
    assert!(
        !is_sure || sent.as_ref().is_ok_and(|it| it.len == len),
        "a message that meets the terms gets {sent:?}"
    );
    sent.map(drop)
}

/// Changes what `terms` leave free, and returns whether the message still meets them.
fn vary(envelope: &mut Envelope, len: usize, terms: &SendTerms, input: &mut Input<'_>) -> bool {
    for (byte, free) in envelope.control.iter_mut().zip(&terms.free_bits) {
        *byte ^= free & input.pick(&[0, 0, 0, 0, 1, 0x18, 0xFF]);
    }
    let stream: Option<u16> = envelope
        .control
        .get(size_of::<libc::cmsghdr>()..)
        .and_then(read);
    stream.is_none_or(|it| it < terms.streams)
        && (1..=terms.longest).contains(&len)
        && len.max(64) <= terms.room
}

fn receive(call: &mut Call<'_>, input: &mut Input<'_>) -> Result<(), Stop> {
    let wanted = Wanted {
        len: input.pick(&[0, 10, 100_000, 100_000]),
        control_len: input.pick(&[0, 17, 50, 256]),
        flags: input.pick(&[0, 0, 0, libc::MSG_PEEK]),
    };
    if input.pick(&[true, false, false]) {
        check_next_messages(call);
    }
    let received = call.receive(wanted)?;
    assert!(received.data.len() <= wanted.len);
    assert!(received.control.bytes().len() <= wanted.control_len);
    Ok(())
}

fn check_next_messages(call: &mut Call<'_>) {
    let all = Wanted {
        len: usize::MAX,
        control_len: usize::MAX,
        flags: 0,
    };
    for foretold in call.next_messages().collect::<Vec<Received>>() {
        assert_eq!(call.receive(all), Ok(foretold));
    }
}
