//! The headers that can stand between a link or a tunnel and the IP packet in it.

use bytes::Buf;

use super::{Skip, Tap};

/// Why a frame gave no SCTP.
#[derive(Clone, Copy)]
pub enum Miss {
    /// It is known to hold none.
    Unrelated,
    Skipped(Skip),
}

impl From<Skip> for Miss {
    fn from(reason: Skip) -> Self {
        Self::Skipped(reason)
    }
}

/// The header that comes next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layer {
    Ip,
    Ethernet,
    /// Whatever this EtherType stands for.
    Typed(u16),
    Mpls,
    Pppoe,
    Ppp,
    Gre,
    GtpU,
    Geneve,
    Vxlan,
    VxlanGpe,
    EtherIp,
    Tzsp,
}

/// What is left of a frame, and what its headers have told of the tap.
#[derive(Clone, Copy)]
pub struct Wrapped<'a> {
    pub bytes: &'a [u8],
    pub tap: Tap,
}

impl Wrapped<'_> {
    /// Takes off every header before the IP packet.
    #[inline]
    pub fn peel(&mut self, mut layer: Layer) -> Result<(), Miss> {
        loop {
            layer = match layer {
                Layer::Ip => return Ok(()),
                Layer::Ethernet => self.ethernet()?,
                Layer::Typed(kind) => self.typed(kind)?,
                Layer::Mpls => self.mpls()?,
                // RFC 2516 section 4
                Layer::Pppoe => self.skip(6).map(|()| Layer::Ppp)?,
                Layer::Ppp => self.ppp()?,
                Layer::Gre => self.gre()?,
                Layer::GtpU => self.gtp_u()?,
                Layer::Geneve => self.geneve()?,
                // RFC 7348 section 5
                Layer::Vxlan => self.take_mark(8).map(|()| Layer::Ethernet)?,
                Layer::VxlanGpe => self.vxlan_gpe()?,
                // RFC 3378 section 3
                Layer::EtherIp => self.skip(2).map(|()| Layer::Ethernet)?,
                Layer::Tzsp => self.tzsp()?,
            };
        }
    }

    /// A number of up to eight bytes.
    #[inline]
    pub fn take(&mut self, len: usize) -> Result<u64, Skip> {
        self.bytes.try_get_uint(len).or(Err(Skip::Short))
    }

    /// A field that differs from tap to tap.
    #[inline]
    pub fn take_mark(&mut self, len: usize) -> Result<(), Skip> {
        self.tap = self.tap.and(self.take(len)?);
        Ok(())
    }

    #[inline]
    pub fn skip(&mut self, len: usize) -> Result<(), Skip> {
        self.bytes = self.bytes.get(len..).ok_or(Skip::Short)?;
        Ok(())
    }

    #[inline]
    fn ethernet(&mut self) -> Result<Layer, Skip> {
        self.take_mark(8)?;
        self.take_mark(4)?;
        Ok(Layer::Typed(self.take(2)? as u16))
    }

    #[inline]
    fn typed(&mut self, kind: u16) -> Result<Layer, Miss> {
        const SNAP: [u8; 6] = [0xaa, 0xaa, 3, 0, 0, 0];
        Ok(match kind {
            0x0800 | 0x86dd => Layer::Ip,
            // VLAN tags
            0x8100 | 0x88a8 | 0x9100 | 0x9200 => {
                self.take_mark(2)?;
                Layer::Typed(self.take(2)? as u16)
            }
            0x8847 | 0x8848 => Layer::Mpls,
            0x8864 => Layer::Pppoe,
            0x880b => Layer::Ppp,
            // Transparent Ethernet bridging
            0x6558 => Layer::Ethernet,
            // IEEE 802.1ah
            0x88e7 => self.take_mark(4).map(|()| Layer::Ethernet)?,
            0x88e5 => return Err(Skip::Encrypted("MACsec").into()),
            ..0x0600 if self.bytes.starts_with(&SNAP) => Layer::Typed(self.take(8)? as u16),
            // Spanning tree, ARP, LACP, PPPoE's discovery, EAPOL, LLDP, PTP and the like.
            ..0x0600
            | 0x0806
            | 0x0842
            | 0x6002
            | 0x8035
            | 0x8808
            | 0x8809
            | 0x8863
            | 0x888e
            | 0x88cc
            | 0x88f7
            | 0x8902
            | 0x9000 => return Err(Miss::Unrelated),
            _ => return Err(Skip::EtherType(kind).into()),
        })
    }

    /// RFC 3032. No header says what is below the labels, so its first bits must (RFC 4385).
    fn mpls(&mut self) -> Result<Layer, Miss> {
        const BOTTOM: u64 = 0x100;
        loop {
            let entry: u64 = self.take(4)?;
            self.tap = self.tap.and(entry);
            if entry & BOTTOM != 0 {
                break;
            }
        }
        let has_ip_at = |offset: usize| {
            let kind: Option<&[u8]> = self.bytes.get(offset + 12..offset + 15);
            matches!(
                kind,
                Some([0x08, 0x00, 0x45..=0x4f] | [0x86, 0xdd, 0x60..=0x6f] | [0x81, 0x00, _])
            )
        };
        let ip_len = |at: usize| Some(self.bytes.get(at..)?.try_get_u16().ok()?.into());
        let len: usize = self.bytes.len();
        Ok(match self.bytes.first().ok_or(Skip::Short)? >> 4 {
            // A pseudowire's MAC address may begin as IP does.
            4 if ip_len(2) == Some(len) || !has_ip_at(0) => Layer::Ip,
            6 if ip_len(4) == len.checked_sub(40) || !has_ip_at(0) => Layer::Ip,
            0 if has_ip_at(4) || !has_ip_at(0) => self.skip(4).map(|()| Layer::Ethernet)?,
            // A channel for the pseudowire's own upkeep.
            1 if !has_ip_at(0) => return Err(Miss::Unrelated),
            _ => Layer::Ethernet,
        })
    }

    /// RFC 1661 section 2, with or without the address and control fields of RFC 1662.
    fn ppp(&mut self) -> Result<Layer, Miss> {
        self.bytes = self.bytes.strip_prefix(&[0xff, 3]).unwrap_or(self.bytes);
        let is_compressed: bool = self.bytes.first().is_some_and(|it| it % 2 == 1);
        match self.take(if is_compressed { 1 } else { 2 })? {
            0x21 | 0x57 => Ok(Layer::Ip),
            0x281 | 0x283 => Ok(Layer::Mpls),
            0x8000.. => Err(Miss::Unrelated),
            _ => Err(Skip::Tunnel("compressed or multilink PPP").into()),
        }
    }

    /// RFC 2784, RFC 2890, RFC 2637 section 4.1, and draft-foschiano-erspan.
    fn gre(&mut self) -> Result<Layer, Miss> {
        const CHECKSUM: u64 = 0x8000;
        const ROUTING: u64 = 0x4000;
        const KEY: u64 = 0x2000;
        const SEQUENCE: u64 = 0x1000;
        const ACKNOWLEDGEMENT: u64 = 0x80;
        let (flags, kind): (u64, u16) = (self.take(2)?, self.take(2)? as u16);
        if flags & ROUTING != 0 {
            return Err(Skip::Tunnel("GRE with routing").into());
        }
        let options: u64 = flags & (CHECKSUM | KEY | SEQUENCE | ACKNOWLEDGEMENT);
        self.skip(4 * options.count_ones() as usize)?;
        Ok(match kind {
            // ERSPAN's type I has no sequence number, and no header of its own.
            0x88be if flags & SEQUENCE == 0 => Layer::Ethernet,
            0x88be => self.take_mark(8).map(|()| Layer::Ethernet)?,
            0x22eb => {
                self.take_mark(4)?;
                let last: u64 = self.take(8)? & 0xffff;
                self.tap = self.tap.and(last);
                self.skip(8 * (last & 1) as usize)?;
                let is_ip: bool = (last >> 10) & 0x1f == 2;
                if is_ip { Layer::Ip } else { Layer::Ethernet }
            }
            _ => Layer::Typed(kind),
        })
    }

    /// 3GPP TS 29.281 section 5
    fn gtp_u(&mut self) -> Result<Layer, Miss> {
        const G_PDU: u64 = 255;
        const EXTENSION: u64 = 4;
        let (flags, kind): (u64, u64) = (self.take(1)?, self.take(1)?);
        if flags >> 5 != 1 || kind != G_PDU {
            return Err(Miss::Unrelated);
        }
        self.skip(2)?;
        self.take_mark(4)?;
        if flags & 7 != 0 {
            let mut next: u64 = self.take(4)? & 0xff;
            while flags & EXTENSION != 0 && next != 0 {
                let words: usize = self.take(1)? as usize;
                self.skip((4 * words).saturating_sub(2))?;
                next = self.take(1)?;
            }
        }
        match self.bytes.first().ok_or(Skip::Short)? >> 4 {
            4 | 6 => Ok(Layer::Ip),
            _ => Err(Skip::Tunnel("GTP-U without IP").into()),
        }
    }

    /// RFC 8926 section 3
    fn geneve(&mut self) -> Result<Layer, Skip> {
        let header: u64 = self.take(4)?;
        self.take_mark(4)?;
        self.skip(4 * ((header >> 24) & 0x3f) as usize)?;
        Ok(Layer::Typed(header as u16))
    }

    /// draft-ietf-nvo3-vxlan-gpe
    fn vxlan_gpe(&mut self) -> Result<Layer, Skip> {
        let next: u8 = self.take(4)? as u8;
        self.take_mark(4)?;
        match next {
            1 | 2 => Ok(Layer::Ip),
            0 | 3 => Ok(Layer::Ethernet),
            5 => Ok(Layer::Mpls),
            _ => Err(Skip::Tunnel("VXLAN-GPE without IP")),
        }
    }

    /// How MikroTik's routers mirror: a header, then tagged fields up to an end tag.
    fn tzsp(&mut self) -> Result<Layer, Skip> {
        if self.take(4)? & 0xffff != 1 {
            return Err(Skip::Tunnel("TZSP without Ethernet"));
        }
        loop {
            match self.take(1)? {
                0 => {}
                1 => return Ok(Layer::Ethernet),
                _ => self.take(1).and_then(|len| self.skip(len as usize))?,
            }
        }
    }
}
