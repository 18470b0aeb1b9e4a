//! The receive queues: from redirected frames to verified packets.

use std::io;
use std::mem::offset_of;
use std::net::IpAddr;
use std::os::fd::AsRawFd;
use std::task::{Context, Poll};

use aya::maps::{MapData, XskMap};
use sctp_common::maps::{Checksum, QueueKey, QueueRecord, Summary};

use super::egress::{Answering, Egress};
use super::mapping::{MappedArray, Words};
use super::receiver::Receiver;
use super::table::Table;
use crate::datapath::host::LinkIndex;
use crate::datapath::raw::RawDatapath;
use crate::datapath::{Deliver, InterfaceStats};
use crate::protocol::network::Input;
use crate::wire::checksum::{self, Verdict};
use crate::wire::{Ecn, Envelope};

struct Queue {
    key: QueueKey,
    row: u32,
    receiver: Receiver,
}

pub struct Ingress {
    table: Table<QueueKey, QueueRecord>,
    sockets: XskMap<MapData>,
    queues: Vec<Queue>,
    accept_zero_checksum: bool,
}

impl Ingress {
    pub fn new(
        table: Table<QueueKey, QueueRecord>,
        sockets: XskMap<MapData>,
        accept_zero_checksum: bool,
    ) -> Self {
        Self {
            table,
            sockets,
            queues: Vec::new(),
            accept_zero_checksum,
        }
    }

    /// Has the program redirect a queue's packets. After an error, [`remove`](Self::remove) the
    /// interface.
    pub fn add(&mut self, key: QueueKey, receiver: Receiver) -> io::Result<()> {
        let full = || io::Error::other("too many receive queues");
        let row = self.table.allocate().ok_or_else(full)?;
        let socket = receiver.as_raw_fd();
        self.queues.push(Queue { key, row, receiver });
        let record = QueueRecord {
            interface: key.interface.into(),
            ..QueueRecord::default()
        };
        self.table.records.get(row).store(0, record);
        self.sockets.set(row, socket, 0).map_err(io::Error::other)?;
        self.table.link(key, row)
    }

    pub fn remove(&mut self, link: LinkIndex) {
        let on_link = |queue: &mut Queue| queue.key.interface == link.0;
        for Queue { key, row, .. } in self.queues.extract_if(.., on_link) {
            self.table.unlink(key);
            self.table.records.get(row).store(0, QueueRecord::default());
            self.table.free(row);
        }
    }

    pub fn records(&self) -> &MappedArray<QueueRecord> {
        &self.table.records
    }

    /// Delivers a batch from each queue, and says whether any had one.
    pub fn receive(
        &mut self,
        raw: &mut RawDatapath,
        egress: &mut Egress,
        deliver: &mut Deliver<'_>,
    ) -> bool {
        let mut any = false;
        for queue in &mut self.queues {
            let record = self.table.records.get(queue.row);
            any |= queue.receiver.receive(|frame| {
                let Some((envelope, packet, checksum)) = unpack(frame) else {
                    return;
                };
                if checksum != Checksum::ACCEPTED {
                    let verdict = match checksum {
                        Checksum::ZERO => Verdict::Zero,
                        _ => verify(packet, record),
                    };
                    match verdict {
                        Verdict::Good => {}
                        Verdict::Zero if self.accept_zero_checksum => {}
                        Verdict::Zero => {
                            return raw.arrivals.warn_of_zero_checksum(envelope.remote);
                        }
                        Verdict::Bad | Verdict::Truncated => return,
                    }
                    egress.paths.count(&envelope, packet);
                }
                let raw = &mut raw.network;
                let network = &mut Answering { egress, raw };
                deliver(Input::Packet(envelope, packet), network);
            });
        }
        any
    }

    pub fn poll_ready(&self, cx: &mut Context<'_>) -> Poll<()> {
        let is_ready = |queue: &Queue| queue.receiver.poll_ready(cx).is_ready();
        match self.queues.iter().any(is_ready) {
            true => Poll::Ready(()),
            false => Poll::Pending,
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
        stats.packets += record.packets;
        stats.bad_checksum += record.bad_checksum;
        stats.zero_checksum += record.zero_checksum;
        stats.malformed += record.malformed;
    }
}

/// Reads a frame by the summary that the program wrote at its start.
fn unpack(frame: &[u8]) -> Option<(Envelope, &[u8], Checksum)> {
    let summary: Summary = bytemuck::pod_read_unaligned(frame.get(..size_of::<Summary>())?);
    let addresses = frame.get(summary.source_offset.into()..)?;
    let [remote, local] = match summary.address_len {
        4 => addresses
            .as_chunks::<4>()
            .0
            .first_chunk()?
            .map(IpAddr::from),
        _ => addresses
            .as_chunks::<16>()
            .0
            .first_chunk()?
            .map(IpAddr::from),
    };
    let envelope = Envelope {
        local,
        remote,
        udp_port: 0,
        ecn: Ecn::from_traffic_class(summary.traffic_class),
    };
    let packet = frame.get(summary.sctp_offset.into()..)?;
    let packet = packet.get(..summary.sctp_len.into())?;
    Some((envelope, packet, summary.checksum))
}

/// Checks a packet that the program left unverified, and counts a failure as it would have.
fn verify(packet: &[u8], record: Words<'_>) -> Verdict {
    let verdict = checksum::verify(packet);
    match verdict {
        Verdict::Good => {}
        Verdict::Zero => record.count(offset_of!(QueueRecord, zero_checksum), 1),
        Verdict::Bad => record.count(offset_of!(QueueRecord, bad_checksum), 1),
        Verdict::Truncated => record.count(offset_of!(QueueRecord, malformed), 1),
    }
    verdict
}
