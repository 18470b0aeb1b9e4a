//! The structures of options and control messages. Times are in milliseconds, and `id` names an
//! association.

use bytemuck::{Pod, Zeroable};

use super::address::Storage;

/// Declares a structure that has no hidden padding, and checks its size.
macro_rules! structure {
    ($(#[$doc:meta])* $name:ident[$size:literal] { $($field:ident: $kind:ty),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Pod, Zeroable)]
        #[repr(C, packed)]
        pub struct $name {
            $(pub $field: $kind),*
        }

        const _: () = assert!(size_of::<$name>() == $size);
    };
}

structure! {
    /// `sctp_initmsg`
    InitMsg[8] {
        outbound_streams: u16, inbound_streams: u16, max_attempts: u16, max_timeout: u16,
    }
}

structure! {
    /// `sctp_sndrcvinfo`
    SndRcvInfo[32] {
        stream: u16, ssn: u16, flags: u16, padding: u16, ppid: u32, context: u32,
        time_to_live: u32, tsn: u32, cumulative_tsn: u32, id: i32,
    }
}

structure! {
    /// `sctp_sndinfo`
    SndInfo[16] {
        stream: u16, flags: u16, ppid: u32, context: u32, id: i32,
    }
}

structure! {
    /// `sctp_rcvinfo`
    RcvInfo[28] {
        stream: u16, ssn: u16, flags: u16, padding: u16, ppid: u32, tsn: u32,
        cumulative_tsn: u32, context: u32, id: i32,
    }
}

structure! {
    /// `sctp_nxtinfo`
    NxtInfo[16] {
        stream: u16, flags: u16, ppid: u32, length: u32, id: i32,
    }
}

structure! {
    /// `sctp_prinfo`
    PrInfo[8] {
        policy: u16, padding: u16, value: u32,
    }
}

structure! {
    /// `sctp_default_prinfo`
    DefaultPrInfo[12] {
        id: i32, value: u32, policy: u16, padding: u16,
    }
}

structure! {
    /// `sctp_prstatus`
    PrStatus[24] {
        id: i32, stream: u16, policy: u16, unsent: u64, sent: u64,
    }
}

structure! {
    /// `sctp_rtoinfo`
    RtoInfo[16] {
        id: i32, initial: u32, max: u32, min: u32,
    }
}

structure! {
    /// `sctp_assocparams`
    AssocParams[20] {
        id: i32, max_retransmits: u16, destinations: u16, peer_window: u32, local_window: u32,
        cookie_life: u32,
    }
}

structure! {
    /// `sctp_assoc_value`
    AssocValue[8] {
        id: i32, value: u32,
    }
}

structure! {
    /// `sctp_stream_value`
    StreamValue[8] {
        id: i32, stream: u16, value: u16,
    }
}

structure! {
    /// `sctp_sack_info`
    SackInfo[12] {
        id: i32, delay: u32, frequency: u32,
    }
}

structure! {
    /// `sctp_event`
    Subscription[8] {
        id: i32, kind: u16, on: u8, padding: u8,
    }
}

structure! {
    /// `sctp_prim` and `sctp_setpeerprim`
    Primary[132] {
        id: i32, address: Storage,
    }
}

structure! {
    /// `sctp_paddrparams`
    PathParams[156] {
        id: i32, address: Storage, heartbeat_interval: u32, max_retransmits: u16, mtu: u32,
        sack_delay: u32, flags: u32, flow_label: u32, dscp: u8, padding: u8,
    }
}

structure! {
    /// `sctp_paddrinfo`
    PathInfo[152] {
        id: i32, address: Storage, state: i32, cwnd: u32, srtt: u32, rto: u32, mtu: u32,
    }
}

structure! {
    /// `sctp_paddrthlds_v2`, and without `switchover`, `sctp_paddrthlds`
    Thresholds[144] {
        id: i32, gap: u32, address: Storage, max_retransmits: u16, potentially_failed: u16,
        switchover: u16, padding: u16,
    }
}

structure! {
    /// `sctp_udpencaps`
    UdpEncaps[144] {
        id: i32, gap: u32, address: Storage, port: [u8; 2], padding: [u8; 6],
    }
}

structure! {
    /// `sctp_probeinterval`
    ProbeInterval[144] {
        id: i32, gap: u32, address: Storage, interval: u32, padding: u32,
    }
}

structure! {
    /// `sctp_status`
    Status[176] {
        id: i32, state: i32, peer_window: u32, unacknowledged: u16, pending: u16,
        inbound_streams: u16, outbound_streams: u16, fragmentation_point: u32, primary: PathInfo,
    }
}

structure! {
    /// `sctp_assoc_stats`
    AssocStats[256] {
        id: i32, gap: u32, longest_rto_address: Storage, longest_rto: u64, sacks_in: u64,
        sacks_out: u64, packets_out: u64, packets_in: u64, retransmissions: u64,
        out_of_sequence: u64, duplicates: u64, gaps: u64, unordered_out: u64, unordered_in: u64,
        ordered_out: u64, ordered_in: u64, control_out: u64, control_in: u64,
    }
}

structure! {
    /// `sctp_authkey`, and without `len`, `sctp_authkeyid`
    KeyHeader[8] {
        id: i32, key: u16, len: u16,
    }
}

structure! {
    /// `sctp_reset_streams`
    ResetStreams[8] {
        id: i32, flags: u16, count: u16,
    }
}

structure! {
    /// `sctp_add_streams`
    AddStreams[8] {
        id: i32, inbound: u16, outbound: u16,
    }
}

structure! {
    /// `sctp_peeloff_flags_arg_t`, and without `flags`, `sctp_peeloff_arg_t`
    PeelOff[12] {
        id: i32, descriptor: i32, flags: i32,
    }
}

structure! {
    /// `sctp_getaddrs_old`
    ConnectX3[16] {
        id: i32, len: i32, addresses: u64,
    }
}

impl From<SndInfo> for SndRcvInfo {
    fn from(new: SndInfo) -> Self {
        Self {
            stream: new.stream,
            flags: new.flags,
            ppid: new.ppid,
            context: new.context,
            id: new.id,
            ..Self::zeroed()
        }
    }
}

impl From<SndRcvInfo> for SndInfo {
    fn from(old: SndRcvInfo) -> Self {
        Self {
            stream: old.stream,
            flags: old.flags,
            ppid: old.ppid,
            context: old.context,
            id: old.id,
        }
    }
}
