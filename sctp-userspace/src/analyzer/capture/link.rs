//! The headers of a capture's link types. etherparse lacks SLL2, and refuses the SLL of loopback
//! and tun devices.

use pcap_file::DataLink;

use super::Skip;
use super::layers::{Layer, Miss, Wrapped};

/// The attributes of netfilter's log that matter here (linux/netfilter/nfnetlink_log.h).
const NFULA_PACKET_HDR: u16 = 1;
const NFULA_IFINDEX_INDEV: u16 = 4;
const NFULA_IFINDEX_OUTDEV: u16 = 5;
const NFULA_PAYLOAD: u16 = 9;

/// Takes off the link's own header, and says what follows.
#[inline]
pub fn open(link: DataLink, rest: &mut Wrapped<'_>) -> Result<Layer, Miss> {
    Ok(match link {
        DataLink::ETHERNET => Layer::Ethernet,
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => Layer::Ip,
        DataLink::LINUX_SLL => {
            rest.take_mark(6)?;
            // The sender's address is followed by padding, which may hold anything.
            rest.take_mark(6)?;
            rest.skip(2)?;
            Layer::Typed(rest.take(2)? as u16)
        }
        DataLink::LINUX_SLL2 => {
            let kind: u16 = rest.take(2)? as u16;
            rest.skip(2)?;
            rest.take_mark(8)?;
            rest.skip(8)?;
            Layer::Typed(kind)
        }
        DataLink::NULL | DataLink::LOOP => {
            rest.skip(4)?;
            Layer::Ip
        }
        DataLink::PPP | DataLink::PPP_HDLC => Layer::Ppp,
        DataLink::PPP_ETHER => Layer::Pppoe,
        DataLink::C_HDLC => Layer::Typed(rest.take(4)? as u16),
        DataLink::NFLOG => nflog(rest)?,
        // Raw IP, as older tools number it.
        other if matches!(u32::from(other), 12 | 14) => Layer::Ip,
        other => return Err(Skip::Link(other.into()).into()),
    })
}

/// A header, then attributes in the byte order of the host that logged them.
fn nflog(rest: &mut Wrapped<'_>) -> Result<Layer, Miss> {
    let family: u64 = rest.take(4)? >> 24;
    let mut layer: Layer = Layer::Ip;
    loop {
        let header: u64 = rest.take(4)?;
        let (mut len, mut kind): (u16, u16) = ((header >> 16) as u16, header as u16);
        // Types are small numbers.
        if kind & 0x3f == 0 {
            (len, kind) = (len.swap_bytes(), kind.swap_bytes());
        }
        let mut value: Wrapped<'_> = *rest;
        match kind {
            NFULA_PAYLOAD => {
                let len: usize = usize::from(len).saturating_sub(4);
                rest.bytes = &rest.bytes[..len.min(rest.bytes.len())];
                return Ok(layer);
            }
            NFULA_PACKET_HDR => {
                let kind: u16 = value.take(2)? as u16;
                if ![libc::AF_INET, libc::AF_INET6].contains(&(family as i32)) && kind != 0 {
                    layer = Layer::Typed(kind);
                }
                // The hook.
                value.take_mark(1)?;
            }
            NFULA_IFINDEX_INDEV | NFULA_IFINDEX_OUTDEV => value.take_mark(4)?,
            _ => {}
        }
        rest.tap = value.tap;
        rest.skip(usize::from(len).next_multiple_of(4).saturating_sub(4))?;
    }
}
