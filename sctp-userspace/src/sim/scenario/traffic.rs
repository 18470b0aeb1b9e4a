//! `[[traffic]]`: one kind of message, and when it is sent.

use std::time::Duration;

use anyhow::Result;
use sctp_common::wire::{COMMON_HEADER_LEN, chunk};

use super::path::{PathSpec, rate};
use super::values::{positive_time, time, within};
use crate::config::file::{Node, Table};
use crate::config::{Hmac, units};
use crate::sim::node::IP_HEADER_LEN;
use crate::wire::DataFormat;
use crate::wire::auth::Algorithm;
use crate::{Config, StreamId};

/// The keys that `[transfer]` and `[[competitor]]` take too.
pub const KEYS: &[&str] = &[
    "bytes",
    "count",
    "message",
    "interval",
    "rate",
    "stream",
    "unordered",
    "lifetime",
    "max-retransmissions",
    "priority",
    "stream-value",
];
const OWN_NAME: &str = "transfer";

#[derive(Clone, Debug)]
pub struct Traffic {
    pub name: String,
    /// It ends at `bytes` or after `duration`, whichever comes first.
    pub bytes: Option<u64>,
    pub duration: Option<Duration>,
    pub message: usize,
    /// Between messages; without it they come as fast as they are taken.
    pub interval: Option<Duration>,
    /// On the scenario's clock.
    pub start: Duration,
    pub stream: StreamId,
    pub stream_value: Option<u16>,
    pub unordered: bool,
    pub lifetime: Option<Duration>,
    pub max_retransmissions: Option<u16>,
    pub priority: Option<u32>,
}

/// The association that is to carry some traffic.
#[derive(Clone, Copy)]
pub struct Carrier<'a> {
    pub paths: &'a [PathSpec],
    pub sender: &'a Config,
    pub receiver: &'a Config,
}

impl Traffic {
    /// One `[[traffic]]`, which follows the kinds in `earlier`.
    pub(super) fn read(node: &Node, earlier: &[Self], carrier: Carrier) -> Result<Self> {
        let table: Table = node.table(&[KEYS, &["name", "start", "duration"]].concat())?;
        let name: Option<String> = table.get("name", name)?;
        let traffic: Self = Self {
            name: name.unwrap_or_else(|| earlier.len().to_string()),
            start: table.get("start", time)?.unwrap_or_default(),
            duration: table.get("duration", positive_time)?,
            ..Self::within_transfer(table, carrier)?
        };
        if earlier.iter().any(|it| it.name == traffic.name) {
            let name: &str = &traffic.name;
            return Err(node.error(format!("`{name}` is taken: give this traffic another name")));
        }
        let disagrees = |other: &Self| {
            let values: Option<(u16, u16)> = other.stream_value.zip(traffic.stream_value);
            other.stream == traffic.stream && values.is_some_and(|(one, other)| one != other)
        };
        if earlier.iter().any(disagrees) {
            return Err(node.error(
                "this stream already has another `stream-value`: remove one, or change `stream`",
            ));
        }
        Ok(traffic)
    }

    /// The traffic that a transfer's own table describes.
    pub(super) fn within_transfer(table: Table, carrier: Carrier) -> Result<Self> {
        let Carrier {
            sender, receiver, ..
        } = carrier;
        let largest: usize = sender.max_message_size.min(receiver.max_message_size) as usize;
        let message: Option<usize> = table.get("message", |text| {
            within(units::size(text)?, 1..=largest)
                .map_err(|cure| format!("{cure}, which is `max-message-size`"))
        })?;
        let message: usize = message.unwrap_or(carrier.payload_room().min(largest));
        let bytes: Option<u64> = table.get("bytes", |text| match units::size(text)? {
            0 => Err("give at least one byte".to_owned()),
            bytes => Ok(bytes),
        })?;
        let counted: Option<u64> = table.get("count", |text| match units::count::<u64>(text)? {
            0 => Err("give at least one message".to_owned()),
            count => Ok(count.saturating_mul(message as u64)),
        })?;
        if let (Some(node), Some(_)) = (table.child("rate"), table.child("interval")) {
            return Err(node.error("`rate` and `interval` both set the pace: remove one"));
        }
        let paced: Option<Duration> = table.get("rate", rate)?.map(|it| it.time_for(message));
        if let Some(node) = table.child("max-retransmissions")
            && !(sender.partial_reliability && receiver.partial_reliability)
        {
            return Err(node.error(
                "`max-retransmissions` needs `partial-reliability`: turn that on under [sctp]",
            ));
        }
        Ok(Self {
            name: OWN_NAME.to_owned(),
            bytes: bytes.into_iter().chain(counted).min(),
            duration: None,
            message,
            interval: table.get("interval", positive_time)?.or(paced),
            start: Duration::ZERO,
            stream: table.get("stream", stream)?.unwrap_or_default(),
            stream_value: table.get("stream-value", units::count)?,
            unordered: table.get("unordered", units::switch)?.unwrap_or(false),
            lifetime: table.get("lifetime", positive_time)?,
            max_retransmissions: table.get("max-retransmissions", units::count)?,
            priority: table.get("priority", units::count)?,
        })
    }

    pub fn has_end(&self) -> bool {
        self.bytes.is_some() || self.duration.is_some()
    }

    /// Whether it is ordered and reliable.
    pub fn arrives_in_turn(&self) -> bool {
        let is_reliable: bool = self.lifetime.is_none()
            && self.max_retransmissions.is_none()
            && self.priority.is_none();
        is_reliable && !self.unordered
    }

    /// Whether it is a transfer's own, and every message of it arrives in turn.
    pub fn is_plain(&self) -> bool {
        self.name == OWN_NAME && self.arrives_in_turn()
    }

    /// The seconds that it takes at least, however quick the paths are.
    pub(super) fn least_seconds(&self) -> f64 {
        let interval: f64 = self.interval.unwrap_or_default().as_secs_f64();
        let sending: f64 = self.bytes.map_or(f64::INFINITY, |bytes| {
            interval * (bytes / self.message as u64) as f64
        });
        sending.min(seconds(self.duration))
    }

    /// The most packets or messages that it can come to in a run of `run_seconds`.
    pub(super) fn work(&self, carrier: Carrier, run_seconds: f64) -> f64 {
        let seconds: f64 = seconds(self.duration).min(run_seconds);
        let carried: f64 = carrier.paths.iter().map(PathSpec::rate).sum::<f64>() / 8.0 * seconds;
        let expired: f64 = self.lifetime.map_or(0.0, |it| {
            f64::from(carrier.sender.send_buffer) * seconds / it.as_secs_f64()
        });
        let offered: f64 = self.interval.map_or(f64::INFINITY, |it| {
            self.message as f64 * seconds / it.as_secs_f64()
        });
        let bytes: f64 = self.bytes.map_or(f64::INFINITY, |it| it as f64);
        bytes.min(carried + expired).min(offered) / self.message.min(carrier.payload_room()) as f64
    }
}

impl Carrier<'_> {
    fn format(self) -> DataFormat {
        if self.sender.interleaving && self.receiver.interleaving {
            return DataFormat::Interleaved;
        }
        DataFormat::Plain
    }

    /// The message that fills a packet on any of the paths.
    fn payload_room(self) -> usize {
        let mtu: usize = self.paths.iter().map(|it| it.mtu).min().unwrap_or(1500);
        let header: usize = self.format().header_len();
        mtu / 4 * 4 - IP_HEADER_LEN - COMMON_HEADER_LEN - self.auth_len() - header
    }

    /// A packet of data keeps room for AUTH if anything that it may hold has to be signed.
    fn auth_len(self) -> usize {
        let is_in_packet = |kind: &u8| {
            matches!(*kind, chunk::DATA | chunk::SACK | chunk::ECNE)
                || *kind == self.format().data_kind()
        };
        if !self.receiver.auth_chunks.iter().any(is_in_packet) {
            return 0;
        }
        match self.receiver.auth_hmac {
            Hmac::Sha1 => Algorithm::Sha1.chunk_len(),
            Hmac::Sha256 => Algorithm::Sha256.chunk_len(),
        }
    }
}

pub(super) fn seconds(duration: Option<Duration>) -> f64 {
    duration.map_or(f64::INFINITY, |it| it.as_secs_f64())
}

pub(super) fn stream(text: &str) -> Result<StreamId, String> {
    let number: usize = within(units::count(text)?, 0..=usize::from(u16::MAX - 1))?;
    Ok(StreamId(number as u16))
}

fn name(text: &str) -> Result<String, String> {
    let name: &str = text.trim();
    if !(1..=40).contains(&name.chars().count()) || name.contains(char::is_control) {
        return Err("give 1 to 40 printable characters".to_owned());
    }
    Ok(name.to_owned())
}
