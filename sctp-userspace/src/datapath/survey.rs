//! What the kernel says about this host's fitness for XDP. Nothing here changes anything.

use std::io;
use std::os::fd::AsRawFd;

use netlink_packet_core::{NLM_F_REQUEST, NlasIterator};
use netlink_sys::protocols::NETLINK_GENERIC;
use socket2::{Domain, Socket, Type};

use super::host::{self, Link, XdpProgram};
use super::{system, xdp};
use crate::config::DatapathConfig;

// From linux/ethtool.h.
const GET_DRIVER: u32 = 0x03;
const GET_GRO: u32 = 0x2b;
const GET_FLAGS: u32 = 0x25;
const GET_CHANNELS: u32 = 0x3c;
const FLAG_LRO: u32 = 1 << 15;

// From linux/genetlink.h and linux/netdev.h: a command, and the attributes to send and to read.
const GET_FAMILY: (u8, u16, u16) = (3, 2, 1);
const GET_DEVICE: (u8, u16, u16) = (1, 1, 3);
const XDP_BASIC_AND_REDIRECT: u64 = 0b11;
const XDP_ZERO_COPY: u64 = 1 << 3;
const HEADERS_LEN: usize = 20;

/// What is unknown is `None`.
#[derive(Clone, Debug, Default)]
pub struct InterfaceSurvey {
    pub name: String,
    pub ethernet: bool,
    pub running: bool,
    pub mtu: u32,
    /// The largest MTU whose packets fit a ring frame.
    pub max_xdp_mtu: u32,
    pub driver: Option<String>,
    pub receive_queues: u32,
    /// The id of the program on its hook.
    pub xdp_program: Option<u32>,
    /// Kernels before 6.3 do not say.
    pub driver_xdp: Option<bool>,
    pub zero_copy: bool,
    pub gro: Option<bool>,
    pub lro: Option<bool>,
}

pub fn interfaces() -> io::Result<Vec<InterfaceSurvey>> {
    let family = ask(libc::GENL_ID_CTRL as u16, GET_FAMILY, b"netdev\0").map(u16::from_ne_bytes);
    Ok(host::links()?.map(|link| survey(link, family)).collect())
}

fn survey(link: Link, netdev_family: Option<u16>) -> InterfaceSurvey {
    let features = netdev_family.and_then(|it| ask(it, GET_DEVICE, &link.index.0.to_ne_bytes()));
    let features = features.map(u64::from_ne_bytes);
    let ethtool = |command| ethtool(&link.name, command);
    let driver = ethtool(GET_DRIVER).map(|reply| {
        let name = bytemuck::cast_slice(&reply[1..9]).iter();
        name.take_while(|&&byte: &&u8| byte != 0)
            .map(|&byte| char::from(byte))
            .collect()
    });
    // Receive-only and combined channels.
    let queues = ethtool(GET_CHANNELS).map(|reply| reply[5].saturating_add(reply[8]));
    InterfaceSurvey {
        ethernet: link.mac.is_some(),
        running: link.running,
        mtu: link.mtu,
        max_xdp_mtu: xdp::interface::MAX_MTU,
        driver,
        receive_queues: queues.unwrap_or(link.receive_queues).max(1),
        xdp_program: link
            .xdp
            .map(|(XdpProgram::Driver(id) | XdpProgram::Generic(id))| id),
        driver_xdp: features.map(|it| it & XDP_BASIC_AND_REDIRECT == XDP_BASIC_AND_REDIRECT),
        zero_copy: features.is_some_and(|it| it & XDP_ZERO_COPY != 0),
        gro: ethtool(GET_GRO).map(|reply| reply[1] != 0),
        lro: ethtool(GET_FLAGS).map(|reply| reply[1] & FLAG_LRO != 0),
        name: link.name,
    }
}

pub fn kernel_has_sctp() -> bool {
    system::kernel_has_sctp()
}

/// Has the kernel verify the XDP program, which is then dropped without being attached.
pub fn try_xdp_program() -> io::Result<()> {
    xdp::program::load(&DatapathConfig::default())?;
    Socket::new(libc::AF_XDP.into(), Type::RAW, None).map(drop)
}

/// The reply to one of the `GET_` commands above.
fn ethtool(interface: &str, command: u32) -> Option<[u32; 64]> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None).ok()?;
    let mut reply = [0; 64];
    reply[0] = command;
    let mut request = libc::ifreq {
        ifr_name: [0; libc::IFNAMSIZ],
        ifr_ifru: libc::__c_anonymous_ifr_ifru {
            ifru_data: reply.as_mut_ptr().cast(),
        },
    };
    for (place, byte) in request.ifr_name[..libc::IFNAMSIZ - 1]
        .iter_mut()
        .zip(interface.bytes())
    {
        *place = byte as libc::c_char;
    }
    // SAFETY: `request` and `reply` outlive the call, and the longest reply to these commands,
    // `ethtool_drvinfo`, takes 196 of the 256 bytes.
    let outcome =
        unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) };
    (outcome == 0).then_some(reply)
}

/// A generic netlink request with one attribute, and one attribute of the answer.
fn ask<const N: usize>(
    family: u16,
    (command, given, wanted): (u8, u16, u16),
    value: &[u8],
) -> Option<[u8; N]> {
    let len = HEADERS_LEN + 4 + value.len().next_multiple_of(4);
    let mut message = [
        &(len as u32).to_ne_bytes()[..],
        &family.to_ne_bytes(),
        &NLM_F_REQUEST.to_ne_bytes(),
        &[0; 8],
        &[command, 1, 0, 0],
        &(4 + value.len() as u16).to_ne_bytes(),
        &given.to_ne_bytes(),
        value,
    ]
    .concat();
    message.resize(len, 0);
    let socket = netlink_sys::Socket::new(NETLINK_GENERIC).ok()?;
    socket.set_non_blocking(true).ok()?;
    socket.send(&message, 0).ok()?;
    let (answer, _) = socket.recv_from_full().ok()?;
    // Any other type is an error.
    answer
        .get(4..6)
        .filter(|&kind| kind == family.to_ne_bytes())?;
    let mut attributes = NlasIterator::new(answer.get(HEADERS_LEN..)?).map_while(Result::ok);
    attributes
        .find(|it| it.kind() == wanted)?
        .value()
        .try_into()
        .ok()
}
