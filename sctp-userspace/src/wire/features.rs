//! The optional behaviour that an endpoint offers in INIT or INIT ACK.

use sctp_common::wire::chunk;

use super::DataFormat;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Features {
    pub ecn: bool,
    /// ECN with a bare ECNE for each mark, and no CWR.
    pub ecn_without_cwr: bool,
    /// Its sender does not count SACKs, so one may cover a whole batch of packets.
    pub batched_sacks: bool,
    /// SACKs that leave out the gap blocks of earlier ones.
    pub incremental_sacks: bool,
    /// After an association reset, it goes on from any TSN that it is given.
    pub far_resets: bool,
    /// Its receiver never drops what it has reported in a gap block.
    pub never_reneges: bool,
    pub partial_reliability: bool,
    pub stream_reconfiguration: bool,
    pub interleaving: bool,
    pub auth: bool,
    pub address_reconfiguration: bool,
    /// Its I-DATA is that of Linux, which alone has partial reliability with it and lists no
    /// I-FORWARD-TSN. It numbers the second fragment 0, and expects the same. An I-FORWARD-TSN makes
    /// it drop earlier fragments of every message.
    pub linux_i_data: bool,
}

impl Features {
    /// Those of [`to_bits`](Self::to_bits) that sctpx's own parameter carries.
    pub(super) const PRIVATE_BITS: u16 = 0b11_1110;

    pub fn to_bits(self) -> u16 {
        u16::from(self.ecn)
            | u16::from(self.ecn_without_cwr) << 1
            | u16::from(self.batched_sacks) << 2
            | u16::from(self.incremental_sacks) << 3
            | u16::from(self.far_resets) << 4
            | u16::from(self.never_reneges) << 5
            | u16::from(self.partial_reliability) << 6
            | u16::from(self.stream_reconfiguration) << 7
            | u16::from(self.interleaving) << 8
            | u16::from(self.auth) << 9
            | u16::from(self.address_reconfiguration) << 10
            | u16::from(self.linux_i_data) << 11
    }

    pub fn from_bits(bits: u16) -> Self {
        let bit = |place: u8| bits & 1 << place != 0;
        Self {
            ecn: bit(0),
            ecn_without_cwr: bit(1),
            batched_sacks: bit(2),
            incremental_sacks: bit(3),
            far_resets: bit(4),
            never_reneges: bit(5),
            partial_reliability: bit(6),
            stream_reconfiguration: bit(7),
            interleaving: bit(8),
            auth: bit(9),
            address_reconfiguration: bit(10),
            linux_i_data: bit(11),
        }
    }

    /// What holds for an association on which we offered `self`.
    pub fn agree_with(self, peer: Self) -> Self {
        let both = Self::from_bits(self.to_bits() & peer.to_bits());
        Self {
            // Each sender says for itself whether its SACKs may be batched.
            batched_sacks: peer.batched_sacks,
            address_reconfiguration: both.address_reconfiguration && both.auth,
            linux_i_data: peer.linux_i_data && both.interleaving,
            ..both
        }
    }

    pub fn data_format(self) -> DataFormat {
        if self.interleaving {
            return DataFormat::Interleaved;
        }
        DataFormat::Plain
    }

    /// Whether a chunk of this type may be used. All that belong to no extension may.
    pub fn allows(self, kind: u8) -> bool {
        match kind {
            chunk::FORWARD_TSN => self.partial_reliability,
            chunk::I_FORWARD_TSN => self.partial_reliability && self.interleaving,
            chunk::RE_CONFIG => self.stream_reconfiguration,
            chunk::I_DATA => self.interleaving,
            chunk::AUTH => self.auth,
            chunk::ASCONF | chunk::ASCONF_ACK => self.address_reconfiguration,
            _ => true,
        }
    }

    /// The value of the Supported Extensions parameter (RFC 5061 section 4.2.7).
    pub(super) fn extension_chunks(self) -> Vec<u8> {
        const ALL: [u8; 7] = [
            chunk::FORWARD_TSN,
            chunk::I_FORWARD_TSN,
            chunk::RE_CONFIG,
            chunk::I_DATA,
            chunk::AUTH,
            chunk::ASCONF,
            chunk::ASCONF_ACK,
        ];
        ALL.into_iter().filter(|&it| self.allows(it)).collect()
    }

    /// `kinds` are the values of all Supported Extensions parameters, and the others have been read.
    pub(super) fn read_extension_chunks(&mut self, kinds: &[u8]) {
        self.partial_reliability |= kinds.contains(&chunk::FORWARD_TSN);
        self.stream_reconfiguration |= kinds.contains(&chunk::RE_CONFIG);
        self.interleaving |= kinds.contains(&chunk::I_DATA);
        self.linux_i_data =
            self.interleaving && self.partial_reliability && !kinds.contains(&chunk::I_FORWARD_TSN);
        self.address_reconfiguration |=
            kinds.contains(&chunk::ASCONF) && kinds.contains(&chunk::ASCONF_ACK);
    }
}
