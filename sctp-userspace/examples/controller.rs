//! A congestion controller of one's own: a delay-based one, in the manner of TCP Vegas.
//!
//! It sends to a discard server and prints the window as it goes.
//!
//! ```text
//! sctpx listen --port 5000 --discard --datapath udp --bind 127.0.0.1
//! cargo run --example controller -- 127.0.0.1:5000 datapath=udp
//! ```

use sctpx::congestion::{Ack, Congestion, Controller, PathParameters, Signal};
use sctpx::{Association, Bytes, Config};

/// Keeps a few packets queued at the bottleneck, and no more.
struct Vegas {
    window: u32,
    packet: u32,
}

impl Vegas {
    fn new(path: &PathParameters) -> Self {
        Self {
            window: path.initial_window,
            packet: path.packet_size,
        }
    }
}

impl Controller for Vegas {
    fn window(&self) -> u32 {
        self.window
    }

    fn on_ack(&mut self, ack: &Ack<'_>) {
        let (Some(sample), Some(base)) = (ack.sample, ack.rtt.min()) else {
            return;
        };
        let queued = f64::from(self.window) * (1.0 - base.div_duration_f64(sample));
        // One packet for each window of acknowledged data.
        let step = (u64::from(self.packet) * u64::from(ack.bytes) / u64::from(self.window)) as u32;
        match queued / f64::from(self.packet) {
            ..2.0 if ack.window_limited && !ack.in_recovery => self.window += step,
            4.0.. => self.window = self.window.saturating_sub(step).max(2 * self.packet),
            _ => {}
        }
    }

    fn on_congestion(&mut self, congestion: &Congestion) {
        self.window = match congestion.signal {
            Signal::Timeout => self.packet,
            _ => (self.window / 2).max(2 * self.packet),
        };
    }

    fn on_packet_size(&mut self, packet_size: u32) {
        self.packet = packet_size;
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let peer = arguments
        .next()
        .ok_or("usage: controller ADDRESS:PORT [KEY=VALUE]...")?;
    let mut config = Config::default();
    for setting in arguments {
        let (key, value) = setting.split_once('=').ok_or("a setting is KEY=VALUE")?;
        config.set(key, value)?;
    }
    config.set_controller(Vegas::new);

    let association = Association::connect_with(peer, config).await?;
    let message = Bytes::from(vec![0; 1400]);
    for _ in 0..10 {
        for _ in 0..1000 {
            association.send(message.clone()).await?;
        }
        let path = &association.stats().paths[0];
        println!(
            "window {} bytes, round trip {:?} us",
            path.cwnd, path.srtt_us
        );
    }
    Ok(association.shutdown().await?)
}
