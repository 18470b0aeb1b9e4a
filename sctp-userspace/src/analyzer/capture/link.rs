//! The headers of a capture's link types. etherparse lacks SLL2, and refuses the SLL of loopback
//! and tun devices.

use pcap_file::DataLink;

use super::layers::{Layer, Miss, Wrapped};
use super::{Skip, nflog};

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
        DataLink::NFLOG => nflog::open(rest)?,
        // Raw IP, as older tools number it.
        other if matches!(u32::from(other), 12 | 14) => Layer::Ip,
        other => return Err(Skip::Link(other.into()).into()),
    })
}
