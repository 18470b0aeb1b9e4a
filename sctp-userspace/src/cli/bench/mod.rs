//! `sctpx bench`, hidden: the loads of `cargo xtask bench` that need the library's insides.

mod clock;
mod interleaving;
mod steady;

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Result, ensure};
use etherparse::IpNumber;
use nix::time::ClockId;
use sctp_common::Tsn;
use sctp_common::wire::chunk;
use serde_json::json;

use super::options::{Settings, seconds};
use super::terminal::{print, status};
use crate::datapath::bare;
use crate::datapath::observe::{Hook, Trial};
use crate::protocol::testbed::Load;
use crate::wire::{Header, PacketBuilder};

const WARM_UP_ROUND_TRIPS: u32 = 10;
/// The B and E bits of a DATA chunk.
const WHOLE_MESSAGE: u8 = 0b11;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    work: Work,
    /// How long to run
    #[arg(long, global = true, default_value = "1", value_parser = seconds)]
    time: Duration,
}

#[derive(clap::Subcommand)]
enum Work {
    /// Send bare frames over AF_XDP
    SendFrames { interface: String, len: usize },
    /// Take all of an interface's frames, and count them
    CountFrames {
        interface: String,
        /// Never sleep
        #[arg(long)]
        spin: bool,
    },
    /// Run the protocol core with a fixed window of packets, and lose some
    Window {
        #[arg(value_parser = clap::value_parser!(u16).range(100..))]
        packets: u16,
        #[arg(value_parser = clap::value_parser!(u8).range(..=50))]
        loss_percent: u8,
    },
    /// Time the observer on a packet with this many messages of this size, or on a SACK if none
    Observe { messages: u8, size: u16 },
    /// Send large messages on one stream and small ones on another
    SendMixed {
        peer: SocketAddr,
        #[command(flatten)]
        settings: Settings,
    },
    /// Take the messages of send-mixed on the same machine, and report their delays
    TimeMixed {
        local: SocketAddr,
        #[command(flatten)]
        settings: Settings,
    },
    /// Send a message every 10 ms on each of many associations
    SendSteady {
        peer: SocketAddr,
        #[command(flatten)]
        settings: Settings,
    },
    /// Take the messages of send-steady on the same machine, and report their delays
    TimeSteady {
        local: Vec<SocketAddr>,
        #[command(flatten)]
        settings: Settings,
    },
}

pub async fn run(Args { work, time }: Args) -> Result<()> {
    let report = match work {
        Work::SendFrames { interface, len } => {
            status!("measuring");
            return Ok(bare::send(&interface, len, time).await?);
        }
        Work::CountFrames { interface, spin } => {
            let mut counter = bare::Counter::attach(&interface)?;
            status!("listening on {interface}");
            json!({ "messages_per_s": counter.rate(time, spin).await? })
        }
        Work::Window {
            packets,
            loss_percent,
        } => window(Load::new(packets, f64::from(loss_percent) / 100.0), time)?,
        Work::Observe { messages, size } => observe(messages, size)?,
        Work::SendMixed { peer, settings } => {
            return interleaving::send(peer, settings.config(&[])?, time).await;
        }
        Work::TimeMixed { local, settings } => {
            interleaving::receive(local, settings.config(&[])?).await?
        }
        Work::SendSteady { peer, settings } => {
            return steady::send(peer, settings.config(&[])?, time).await;
        }
        Work::TimeSteady { local, settings } => {
            steady::receive(&local, settings.config(&[])?).await?
        }
    };
    print(&format!("{report}\n")).map(drop)
}

fn window(mut load: Load, time: Duration) -> Result<serde_json::Value> {
    for _ in 0..WARM_UP_ROUND_TRIPS {
        load.round_trip();
    }
    let cpu_time = || ClockId::CLOCK_THREAD_CPUTIME_ID.now().map(Duration::from);
    let (start, mut delivered, mut round_trips) = (cpu_time()?, 0, 0);
    while cpu_time()? - start < time || round_trips < WARM_UP_ROUND_TRIPS {
        delivered += load.round_trip();
        round_trips += 1;
    }
    ensure!(delivered > 0, "nothing was delivered");
    Ok(json!({
        "ns_per_packet": (cpu_time()? - start).as_nanos() as f64 / delivered as f64,
        "packets_per_round_trip": delivered as f64 / f64::from(round_trips),
    }))
}

fn observe(messages: u8, size: u16) -> Result<serde_json::Value> {
    let header = Header {
        source_port: 1000,
        destination_port: 2000,
        tag: 1,
    };
    let mut buffer = [0; 1480];
    let mut packet = PacketBuilder::new(&mut buffer, header);
    for tsn in 0..u32::from(messages) {
        // The stream, its sequence number, the PPID and the message are all zeros.
        let value = [&tsn.to_be_bytes()[..], &vec![0; 8 + usize::from(size)]].concat();
        let fits = packet.chunk(chunk::DATA, WHOLE_MESSAGE, &value);
        ensure!(fits, "the messages do not fit one packet");
    }
    if messages == 0 {
        packet.sack(Tsn(1), 1 << 20, std::iter::empty(), &[]);
    }
    let (len, mut frame) = (packet.finish(), Vec::new());
    etherparse::PacketBuilder::ethernet2([2; 6], [4; 6])
        .ipv4([192, 0, 2, 1], [192, 0, 2, 2], 64)
        .write(&mut frame, IpNumber::SCTP, &buffer[..len])?;

    let mut trial = Trial::load(16)?;
    Ok(json!({
        "ingress_ns": trial.cost(Hook::Xdp, &frame)?.as_nanos(),
        "egress_ns": trial.cost(Hook::TcEgress(1), &frame)?.as_nanos(),
    }))
}
