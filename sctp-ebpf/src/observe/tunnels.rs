//! The headers of tunnels. Each method gives the length of one, and what follows it.

use sctp_common::wire::UDP_PORT;

use crate::layers::{Layer, Layers};

const GTP_U_PORT: u16 = 2152;
const IPSEC_PORT: u16 = 4500;
const GRE_PORT: u16 = 4754;
const VXLAN_PORT: u16 = 4789;
const VXLAN_GPE_PORT: u16 = 4790;
/// Linux's default, from before there was a registered one.
const LINUX_VXLAN_PORT: u16 = 8472;
const GENEVE_PORT: u16 = 6081;
const MPLS_PORT: u16 = 6635;

const ERSPAN_1_OR_2: u16 = 0x88be;
const ERSPAN_3: u16 = 0x22eb;

#[inline(always)]
pub fn layer_of_ports(source: u16, destination: u16) -> Layer {
    match (source, destination) {
        (_, GTP_U_PORT) => Layer::GTP,
        (_, GRE_PORT) => Layer::GRE,
        (_, VXLAN_PORT | VXLAN_GPE_PORT | LINUX_VXLAN_PORT) => Layer::VXLAN,
        (_, GENEVE_PORT) => Layer::GENEVE,
        (_, MPLS_PORT) => Layer::MPLS,
        (UDP_PORT, _) | (_, UDP_PORT) => Layer::SCTP,
        (IPSEC_PORT, _) | (_, IPSEC_PORT) => Layer::ENCRYPTED,
        _ => Layer::OTHER,
    }
}

impl Layers {
    /// RFC 3032 section 2.1. Nothing names the payload, so its first four bits must tell.
    #[inline(always)]
    pub fn mpls(&mut self) -> (u32, Layer) {
        self.add_to_tap(self.words[0]);
        if self.byte(2) & 1 == 0 {
            return (4, Layer::MPLS);
        }
        match self.byte(4) >> 4 {
            4 | 6 => (4, Layer::IP),
            // A pseudowire's control word (RFC 4385 section 3).
            0 => (8, Layer::ETHERNET),
            _ => (4, Layer::ETHERNET),
        }
    }

    /// RFC 2516 section 4, with PPP's protocol field.
    #[inline(always)]
    pub fn pppoe(&self) -> (u32, Layer) {
        let next: Layer = match self.half_word(6) {
            0x0021 | 0x0057 => Layer::IP,
            0x0281 => Layer::MPLS,
            // PPP's own control protocols.
            0x8000.. => Layer::OTHER,
            _ => Layer::UNKNOWN_TUNNEL,
        };
        (8, next)
    }

    #[inline(always)]
    pub fn udp(&mut self) -> (u32, Layer) {
        let next: Layer = match layer_of_ports(self.half_word(0), self.half_word(2)) {
            // IKE starts with four zeros, and a keepalive has one byte (RFC 3948 section 2).
            Layer::ENCRYPTED if self.words[2] == 0 || self.half_word(4) <= 16 => Layer::OTHER,
            next => next,
        };
        if next == Layer::SCTP {
            self.is_in_udp = 1;
            self.end = self.offset + u32::from(self.half_word(4));
        }
        (8, next)
    }

    /// RFC 2784 section 2.1 and RFC 2890 section 2
    #[inline(always)]
    pub fn gre(&self) -> (u32, Layer) {
        const ROUTING_OR_VERSION: u16 = 0x4007;
        let flags: u32 = self.byte(0).into();
        let (checksum, key, sequence): (u32, u32, u32) =
            (flags >> 7, flags >> 5 & 1, flags >> 4 & 1);
        let next: Layer = match self.half_word(2) {
            _ if self.half_word(0) & ROUTING_OR_VERSION != 0 => Layer::UNKNOWN_TUNNEL,
            // Type I has no header of its own, and no sequence number.
            ERSPAN_1_OR_2 if sequence == 0 => Layer::ETHERNET,
            ERSPAN_1_OR_2 | ERSPAN_3 => Layer::ERSPAN,
            // A keepalive.
            0 => Layer::OTHER,
            ether_type => Layer::of_ether_type(ether_type, Layer::UNKNOWN_TUNNEL),
        };
        (4 * (1 + checksum + key + sequence), next)
    }

    /// Types II and III, which call themselves versions 1 and 2.
    #[inline(always)]
    pub fn erspan(&mut self) -> (u32, Layer) {
        // The VLAN and the session.
        self.add_to_tap(self.words[0]);
        let (frame_type, subheader): (u8, u8) = (self.byte(10) >> 2 & 0x1f, self.byte(11) & 1);
        let len: u32 = 12 + 8 * u32::from(subheader);
        match (self.byte(0) >> 4, frame_type) {
            (1, _) => (8, Layer::ETHERNET),
            (2, 0) => (len, Layer::ETHERNET),
            (2, 2) => (len, Layer::IP),
            _ => (len, Layer::UNKNOWN_TUNNEL),
        }
    }

    /// RFC 7348 section 5. The generic protocol extension names the payload.
    #[inline(always)]
    pub fn vxlan(&self) -> (u32, Layer) {
        const NAMES_PAYLOAD: u8 = 4;
        let next: Layer = match self.byte(3) {
            _ if self.byte(0) & NAMES_PAYLOAD == 0 => Layer::ETHERNET,
            1 | 2 => Layer::IP,
            3 => Layer::ETHERNET,
            _ => Layer::UNKNOWN_TUNNEL,
        };
        (8, next)
    }

    /// RFC 8926 section 3.4
    #[inline(always)]
    pub fn geneve(&self) -> (u32, Layer) {
        let next: Layer = match self.byte(0) >> 6 {
            0 => Layer::of_ether_type(self.half_word(2), Layer::UNKNOWN_TUNNEL),
            _ => Layer::UNKNOWN_TUNNEL,
        };
        (8 + 4 * u32::from(self.byte(0) & 0x3f), next)
    }

    /// 3GPP TS 29.281 section 5.1
    #[inline(always)]
    pub fn gtp(&self) -> (u32, Layer) {
        const VERSION_1: u8 = 3;
        const USER_DATA: u8 = 255;
        const EXTENDED: u8 = 4;
        match self.byte(0) {
            flags if flags >> 4 != VERSION_1 => (8, Layer::UNKNOWN_TUNNEL),
            _ if self.byte(1) != USER_DATA => (8, Layer::OTHER),
            flags if flags & EXTENDED != 0 => (11, Layer::GTP_EXTENSION),
            flags if flags & 3 != 0 => (12, Layer::IP),
            _ => (8, Layer::IP),
        }
    }

    /// Read from the byte before it, which gives its type or says that there is none.
    #[inline(always)]
    pub fn gtp_extension(&self) -> (u32, Layer) {
        match self.byte(0) {
            0 => (1, Layer::IP),
            _ => (4 * u32::from(self.byte(1)), Layer::GTP_EXTENSION),
        }
    }
}
