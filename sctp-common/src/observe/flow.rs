//! What is known of one direction of one path.

use bytemuck::{Pod, Zeroable};

use super::RateMeter;
use crate::Tsn;
use crate::maps::Address;

/// One direction of one path.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Flow {
    /// The verification tag that its packets carry, or zero if that is not known.
    pub tag: u32,
    /// The window in its last SACK.
    pub window: u32,
    pub last_seen: u64,
    /// When it carried the ABORT or SHUTDOWN COMPLETE of its present tag.
    pub closed: u64,
    pub identity: Identity,
    pub unanswered: Unanswered,
    pub delivery: Delivery,
    /// SACKs for its DATA that went to another address, after they had been coming back by this
    /// path. Any packet in the opposite direction ends the streak.
    pub detours: Streak,
    /// Times that the other end sent DATA again which this flow had acknowledged.
    pub ignored_sacks: Streak,
    /// The last error that quoted one of its packets.
    pub icmp: IcmpError,
    pub repeats: Repeats,
    pub counts: Counts,
    pub byte_meter: RateMeter,
    pub packet_meter: RateMeter,
    /// From the observer to this flow's receiver and back.
    pub rtt: ObservedRtt,
    pub timed_data: Timed,
    pub timed_neighbours: TimedNeighbours,
    /// Its highest TSN.
    pub latest_data: Timed,
    pub timed_heartbeat: Timed,
    pub timed_cookie: Timed,
}

/// What a flow's packets held. The programs add up every field, and `sctpx paths --json` shows
/// each under its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default))]
#[repr(C)]
pub struct Counts {
    pub packets: u64,
    pub data_chunks: u64,
    /// User data, without retransmissions.
    pub bytes: u64,
    /// DATA chunks whose TSN was not the highest so far, without the redundant copies.
    pub retransmissions: u64,
    pub sacks: u64,
    pub gap_blocks: u64,
    pub duplicate_tsns: u64,
    pub heartbeats: u64,
    /// FORWARD TSN and I-FORWARD-TSN chunks.
    pub forward_tsns: u64,
    pub ecn_echoes: u64,
    pub ce_marks: u64,
    pub zero_checksum: u64,
    pub bad_checksum: u64,
    /// Retransmissions that followed a silence, and so a timer. A burst counts once.
    pub timeouts: u64,
    /// Further sightings of a packet. Nothing else of them is counted.
    pub tap_copies: u64,
    /// DATA chunks that had just been sent on another path too.
    pub redundant_copies: u64,
    /// ICMP and ICMPv6 errors that quoted one of its packets.
    pub icmp_errors: u64,
    /// Attempts to open an association that were answered with an ABORT.
    pub refused_attempts: u64,
}

/// The packets with DATA, a FORWARD TSN or a HEARTBEAT since the other end's last sign of life.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Unanswered {
    pub packets: u64,
    /// When the first of them passed.
    pub since: u64,
}

/// A chunk that awaits its answer.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Timed {
    pub sent: u64,
    /// The TSN of DATA.
    pub tsn: Tsn,
    /// A digest of a HEARTBEAT's information, or the tag of a COOKIE ECHO.
    pub digest: u32,
}

/// Round-trip times in nanoseconds, zero until measured.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct ObservedRtt {
    /// Zero until an answer comes that its sender cannot have held back.
    pub smoothed: u64,
    /// The shortest wait for any answer.
    pub least: u64,
    /// The last one that a heartbeat gave.
    pub heartbeat: u64,
    /// When an answer last came that its sender cannot have held back.
    pub last_prompt: u64,
    /// The shortest recent wait for a SACK that may have been held back, and when that was.
    pub at_most: u64,
    pub at_most_since: u64,
}

/// Which association a flow belongs to, beyond its tag.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Identity {
    /// When it got its tag.
    pub since: u64,
    pub tag_use: TagUse,
    /// As in [`SenderKey`](super::SenderKey).
    pub variant: u32,
    /// The tag that it will carry if the handshake under way succeeds.
    pub offered_tag: u32,
    /// The wrong tag of its last packet. A second packet with it shows a new association.
    pub stray_tag: u32,
}

/// How sure a flow's tag is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct TagUse(u32);

impl TagUse {
    /// There is none, or it is taken from another path of the association.
    pub const UNSEEN: Self = Self(0);
    pub const IN_HANDSHAKE: Self = Self(1);
    pub const ESTABLISHED: Self = Self(2);
}

/// What shows whether a flow's packets arrive.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Delivery {
    /// When it last got an answer.
    pub answered: u64,
    /// When a duplicate report last showed that its unanswered DATA had arrived.
    pub arrived: u64,
    pub last_retransmission: u64,
    /// When it last carried a SACK with gap blocks.
    pub last_gaps: u64,
    /// The first TSN among its unanswered packets, if `awaits_sack` is not zero.
    pub first_tsn: Tsn,
    pub awaits_sack: u32,
    /// SACKs in a row that came back by its own path.
    pub direct_sacks: u64,
    /// The other end's highest TSN at the last of the ignored SACKs.
    pub ignored_up_to: Tsn,
    /// The other end's heartbeats since then, while its DATA took another path.
    pub probes: u32,
}

/// Events that followed one another.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Streak {
    pub count: u64,
    pub first: u64,
    pub last: u64,
}

/// An ICMP error, or an ICMPv6 error if `from` is an IPv6 address.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct IcmpError {
    pub at: u64,
    pub from: Address,
    /// The four bytes behind the checksum, which may name an MTU.
    pub detail: u32,
    pub kind: u8,
    pub code: u8,
    /// Not zero if the quoted packet was not of the flow's association.
    pub is_foreign: u16,
}

/// What tells a second sighting of a packet from a retransmission that looks the same.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Repeats {
    /// Its packets so far, without copies. It wraps.
    pub originals: u16,
    /// The number of the last of them that one tap saw twice.
    pub last_repeated: u16,
    pub last_ip_id: u16,
    /// Not zero if the last two originals had different IP identifications.
    pub ip_ids_vary: u8,
    /// How many of them in a row one tap has seen twice.
    pub repeated_in_a_row: u8,
    /// When its last GSO packet passed, and by which tap.
    pub last_gso: u64,
    pub gso_tap: u64,
}

/// The packets around the timed DATA, which show whether its SACK can have been held back.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct TimedNeighbours {
    /// The flow's next packet with DATA.
    pub next: Timed,
    /// The last TSN before the timed packet.
    pub previous_tsn: Tsn,
    /// Not zero if the timed packet alone calls for a SACK at once.
    pub is_urgent: u32,
    /// How many timed packets in a row have shared their SACK with another.
    pub pairs: u64,
}
