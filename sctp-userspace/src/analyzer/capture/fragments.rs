//! IP reassembly in bounded memory (RFC 791 section 3.2, RFC 8200 section 4.5).
//!
//! etherparse joins the fragments. Its pool is not used, since that has no limit on its size.

use std::collections::VecDeque;
use std::time::Duration;

use etherparse::defrag::IpDefragBuf;
use etherparse::{IpFragOffset, IpNumber};

use super::{Moment, Route, Tap};

const MAX_PENDING: usize = 256;
/// Runs of bytes with holes between them, in one packet.
const MAX_PIECES: usize = 256;
const MAX_LEN: usize = 65_535;
const LIFETIME: Duration = Duration::from_secs(60);

/// What the fragments of one packet share.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PacketId {
    pub identification: u32,
    pub protocol: IpNumber,
    pub route: Route,
    pub tap: Tap,
}

pub struct Fragment<'a> {
    pub id: PacketId,
    pub offset: IpFragOffset,
    pub more: bool,
    /// With its IP header.
    pub size: u32,
    pub bytes: &'a [u8],
}

pub struct Assembly {
    buffer: IpDefragBuf,
    pub largest_fragment: u32,
    began: Moment,
    /// It may hold SCTP, so it is missed if it never becomes whole.
    matters: bool,
}

impl Assembly {
    pub fn bytes(&self) -> &[u8] {
        self.buffer.data()
    }
}

#[derive(Default)]
pub struct Reassembler {
    pending: VecDeque<(PacketId, Assembly)>,
    spare: Vec<IpDefragBuf>,
    given_up: u64,
}

impl Reassembler {
    /// The packet that `fragment` completes. Give it back with `recycle`.
    pub fn add(&mut self, fragment: &Fragment<'_>, matters: bool, at: Moment) -> Option<Assembly> {
        if usize::from(fragment.offset.byte_offset()) + fragment.bytes.len() > MAX_LEN {
            return None;
        }
        let expired = |(_, it): &mut (PacketId, Assembly)| at.since(it.began) > LIFETIME;
        while let Some((_, oldest)) = self.pending.pop_front_if(expired) {
            self.given_up += u64::from(oldest.matters);
        }
        let known = self.pending.iter().rposition(|(id, _)| *id == fragment.id);
        let index = known.unwrap_or_else(|| self.begin(fragment.id, at));
        let assembly = &mut self.pending[index].1;
        if known.is_none() || fragment.offset.value() == 0 {
            assembly.matters = matters;
        }
        let buffer: &mut IpDefragBuf = &mut assembly.buffer;
        if buffer.sections().len() == MAX_PIECES {
            return None;
        }
        (buffer.add(fragment.offset, fragment.more, fragment.bytes)).ok()?;
        assembly.largest_fragment = assembly.largest_fragment.max(fragment.size);
        if !buffer.is_complete() {
            return None;
        }
        self.pending.remove(index).map(|(_, assembly)| assembly)
    }

    pub fn recycle(&mut self, assembly: Assembly) {
        self.spare.push(assembly.buffer);
    }

    /// Packets that matter, and of which some fragments are missing.
    pub fn incomplete(&self) -> u64 {
        self.given_up + self.pending.iter().filter(|(_, it)| it.matters).count() as u64
    }

    pub fn forget_count(&mut self) {
        self.given_up = 0;
        self.pending
            .iter_mut()
            .for_each(|(_, it)| it.matters = false);
    }

    fn begin(&mut self, id: PacketId, began: Moment) -> usize {
        if self.pending.len() == MAX_PENDING
            && let Some((_, oldest)) = self.pending.pop_front()
        {
            self.given_up += u64::from(oldest.matters);
            self.recycle(oldest);
        }
        let (bytes, sections) = self
            .spare
            .pop()
            .map(IpDefragBuf::take_bufs)
            .unwrap_or_default();
        let assembly: Assembly = Assembly {
            buffer: IpDefragBuf::new(id.protocol, bytes, sections),
            largest_fragment: 0,
            began,
            matters: false,
        };
        self.pending.push_back((id, assembly));
        self.pending.len() - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Adds `len` bytes that each hold `offset`, which counts in units of eight bytes.
    fn add(
        to: &mut Reassembler,
        packet: u32,
        offset: u16,
        len: usize,
        more: bool,
    ) -> Option<Vec<u8>> {
        let fragment: Fragment<'_> = Fragment {
            id: PacketId {
                identification: packet,
                protocol: IpNumber::SCTP,
                route: Route {
                    source: [10, 0, 0, 1].into(),
                    destination: [10, 0, 0, 2].into(),
                },
                tap: Tap::default(),
            },
            offset: IpFragOffset::try_new(offset).unwrap(),
            more,
            size: 0,
            bytes: &vec![offset as u8; len],
        };
        Some(to.add(&fragment, true, Moment::default())?.bytes().to_vec())
    }

    #[test]
    fn a_packet_is_whole_only_once_its_hole_is_filled() {
        let mut it: Reassembler = Reassembler::default();
        assert_eq!(add(&mut it, 1, 2, 3, false), None);
        assert_eq!(add(&mut it, 1, 0, 8, true), None);
        // Neither a second end nor a ragged middle is taken.
        assert_eq!(add(&mut it, 1, 1, 4, false), None);
        assert_eq!(add(&mut it, 1, 1, 9, true), None);
        let whole: Vec<u8> = [&[0; 8][..], &[1; 8], &[2; 3]].concat();
        assert_eq!(add(&mut it, 1, 1, 8, true), Some(whole));
        assert_eq!(it.incomplete(), 0);
    }

    #[test]
    fn packets_and_their_pieces_are_bounded() {
        let mut it: Reassembler = Reassembler::default();
        for number in 0..1000 {
            add(&mut it, 0, 2 * number, 8, true);
        }
        assert_eq!(it.pending[0].1.buffer.sections().len(), MAX_PIECES);
        for packet in 1..1000 {
            add(&mut it, packet, 8000, 8, true);
        }
        assert_eq!(it.pending.len() + it.spare.len(), MAX_PENDING);
        assert_eq!(it.incomplete(), 1000);
    }
}
