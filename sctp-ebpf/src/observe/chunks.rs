//! Walking through a packet's chunks (RFC 9260 section 3.3).

use bytemuck::bytes_of_mut;
use sctp_common::wire::{
    CHUNK_HEADER_LEN, COMMON_HEADER_LEN, DATA_HEADER_LEN, I_DATA_HEADER_LEN, chunk,
};

use crate::maps::{self, Workspace};
use crate::packet::{Packet, repeat};

/// Reads up to the first unsound chunk (RFC 9260 section 6.10), and says whether there was none.
#[inline(never)]
pub fn read_chunks(packet: impl Packet, work: &mut Workspace) -> bool {
    work.contents.offset = COMMON_HEADER_LEN as u32;
    let most = work.sctp_range().1 / CHUNK_HEADER_LEN;
    let inner = &mut *work;
    repeat(most, move |_| read_chunk(packet, inner));
    work.contents.offset as usize >= work.sctp_range().1
}

/// `None` if there is no more to read.
#[inline(always)]
fn read_chunk(packet: impl Packet, work: &mut Workspace) -> Option<()> {
    let (start, packet_len) = work.sctp_range();
    let contents = &mut work.contents;
    let (at, left) = (
        start + contents.offset as usize,
        packet_len.checked_sub(contents.offset as usize)?,
    );
    packet.copy(at, left, bytes_of_mut(&mut contents.words))?;
    let header = contents.field(0);
    let len = (header & 0xffff) as usize;
    if len < CHUNK_HEADER_LEN || len > left {
        return None;
    }
    match (header >> 24) as u8 {
        chunk::DATA => contents.add_data(len.checked_sub(DATA_HEADER_LEN)?),
        chunk::I_DATA => contents.add_data(len.checked_sub(I_DATA_HEADER_LEN)?),
        chunk::SACK => contents.add_sack(len)?,
        chunk::HEARTBEAT => {
            contents.counts.heartbeats += 1;
            contents.heartbeat_digest = contents.digest(len);
        }
        chunk::HEARTBEAT_ACK => {
            contents.heartbeat_acks += 1;
            contents.heartbeat_ack_digest = contents.digest(len);
        }
        chunk::FORWARD_TSN | chunk::I_FORWARD_TSN => contents.add_forward_tsn(len)?,
        chunk::RE_CONFIG => contents.add_reconfig(len),
        chunk::ASCONF => {
            contents.requests = 1;
            work.asconf.owner = work.sender_key;
            copy_asconf(packet, work, at, len);
        }
        chunk::ASCONF_ACK => {
            contents.responses = 1;
            work.asconf.owner = work.opposite_key;
            copy_asconf(packet, work, at, len);
        }
        chunk::INIT => contents.requests = 1,
        chunk::ECNE => contents.counts.ecn_echoes += 1,
        chunk::ABORT | chunk::SHUTDOWN_COMPLETE => contents.closes = 1,
        _ => {}
    }
    work.contents.offset += (len as u32 + 3) & !3;
    ((work.contents.offset as usize) < packet_len).then_some(())
}

/// Hands the chunk at `at` to userspace.
#[inline(always)]
fn copy_asconf(packet: impl Packet, work: &mut Workspace, at: usize, len: usize) {
    if let Some(copied) = packet.copy(at, len, &mut work.asconf.bytes) {
        work.asconf.len = copied as u64;
        work.asconf.source = work.direction.path[(work.direction.from & 1) as usize].address;
        maps::queue_asconf(&work.asconf);
    }
}
