//! The program's table of receive queues: their sockets and their counters.

use std::io;
use std::mem::offset_of;
use std::os::fd::AsRawFd;

use aya::maps::{MapData, XskMap};
use sctp_common::maps::{QueueKey, QueueRecord, mac_word};

use super::depth::Depth;
use super::mapping::MappedArray;
use super::receiver::Receiver;
use super::table::Table;
use super::tuning::Tuning;
use crate::datapath::InterfaceStats;
use crate::datapath::host::{Link, LinkIndex};

pub struct Queue {
    pub link: LinkIndex,
    pub number: u32,
    /// Its place in the program's table.
    pub row: u32,
    pub receiver: Receiver,
    /// The kernel would apply `rp_filter`.
    pub checks_sources: bool,
    /// The kernel's poller, if it otherwise runs on the sender's core.
    pub napi: Option<u32>,
}

pub struct Queues {
    table: Table<QueueKey, QueueRecord>,
    sockets: XskMap<MapData>,
    rows: Vec<(QueueKey, u32)>,
    passes_handshakes: bool,
}

impl Queues {
    pub fn new(
        table: Table<QueueKey, QueueRecord>,
        sockets: XskMap<MapData>,
        passes_handshakes: bool,
    ) -> Self {
        Self {
            table,
            sockets,
            rows: Vec::new(),
            passes_handshakes,
        }
    }

    /// Has the program redirect a queue's packets. After an error, [`remove`](Self::remove) the
    /// interface.
    pub fn add(&mut self, key: QueueKey, receiver: Receiver, tuning: &Tuning) -> io::Result<Queue> {
        let full = || io::Error::other("too many receive queues");
        let row = self.table.allocate().ok_or_else(full)?;
        self.rows.push((key, row));
        let record = QueueRecord {
            interface: key.interface.into(),
            ..QueueRecord::default()
        };
        self.table.records.get(row).store(0, record);
        let socket = receiver.as_raw_fd();
        self.sockets.set(row, socket, 0).map_err(io::Error::other)?;
        self.table.link(key, row)?;
        Ok(Queue {
            link: LinkIndex(key.interface),
            number: key.queue,
            row,
            receiver,
            checks_sources: tuning.checks_sources(),
            napi: tuning.poller(key.queue),
        })
    }

    /// Tells the program which of a link's frames are for this host, and what it may do with them.
    pub fn tune(&mut self, link: &Link, tuning: &Tuning, depth: Depth) {
        let mac: u64 = mac_word(link.mac.unwrap_or_default());
        let flags: u64 = u64::from(tuning.is_strict()) * QueueRecord::CHECKS_SOURCES
            + u64::from(self.passes_handshakes) * QueueRecord::PASSES_HANDSHAKES
            + u64::from(depth.zero_copy) * QueueRecord::ZERO_COPY
            + u64::from(depth.multi_buffer) * QueueRecord::MULTI_BUFFER;
        for &(_, row) in self.rows.iter().filter(|it| it.0.interface == link.index.0) {
            let record = self.table.records.get(row);
            record.store(offset_of!(QueueRecord, mac), mac);
            record.store(offset_of!(QueueRecord, flags), flags);
        }
    }

    /// Adds the link's counters to `counted`.
    pub fn remove(&mut self, link: LinkIndex, counted: &mut InterfaceStats) {
        add_counters(&self.table.records, link, counted);
        for (key, row) in self.rows.extract_if(.., |(key, _)| key.interface == link.0) {
            self.table.unlink(key);
            self.table.records.get(row).store(0, QueueRecord::default());
            self.table.free(row);
        }
    }
}

/// Adds the counters of an interface's queues to `stats`.
pub fn add_counters(
    records: &MappedArray<QueueRecord>,
    link: LinkIndex,
    stats: &mut InterfaceStats,
) {
    let records = records.iter().map(|record| record.load::<QueueRecord>(0));
    for record in records.filter(|record| record.interface == u64::from(link.0)) {
        stats.zero_copy = record.flags & QueueRecord::ZERO_COPY != 0;
        stats.packets += record.packets;
        stats.xdp_packets += record.packets;
        stats.bad_checksum += record.bad_checksum;
        stats.zero_checksum += record.zero_checksum;
        stats.malformed += record.malformed;
    }
}
