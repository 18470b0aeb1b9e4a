//! What an interface's driver says about itself, through the calls that `ethtool` makes.

use std::ffi::CStr;
use std::os::fd::AsRawFd;
use std::path::Path;

use netlink_packet_core::{NLM_F_DUMP, NLM_F_REQUEST};
use netlink_sys::protocols::NETLINK_GENERIC;
use socket2::{Domain, Socket, Type};

use super::link::{Link, LinkIndex};
use crate::netlink::{RawMessage, attribute};

/// Drivers that take an XDP program while they run. Most others stop the link to do it.
const SEAMLESS_DRIVERS: [&str; 3] = ["veth", "virtio_net", "tun"];

// From linux/ethtool.h.
const GET_DRIVER: u32 = 0x03;
const GET_RINGS: u32 = 0x10;
const GET_STRINGS: u32 = 0x1b;
const GET_FEATURES: u32 = 0x3a;
const GET_CHANNELS: u32 = 0x3c;
const FEATURE_NAMES: u32 = 4;
const NAME_WORDS: usize = 8;
/// Linux has 64 or so.
const MAX_FEATURES: usize = 512;
/// The longest reply to these commands is that of the names.
const REPLY_WORDS: usize = 3 + MAX_FEATURES * NAME_WORDS;

/// A command, and the attributes to send and to read.
type Question = (u8, u16, u16);

// From linux/genetlink.h and linux/netdev.h.
const GET_FAMILY: Question = (3, 2, 1);
const GET_DEVICE: Question = (1, 1, 3);
const GET_NAPI: Question = (11, 1, 2);
const XDP_BASIC_AND_REDIRECT: u64 = 0b11;
const XDP_ZERO_COPY: u64 = 1 << 3;
const XDP_MULTI_BUFFER: u64 = 1 << 5;
const GENERIC_HEADER_LEN: usize = 4;
const HEADERS_LEN: usize = 16 + GENERIC_HEADER_LEN;

/// What is unknown is `None`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Device {
    pub driver: Option<String>,
    /// The queues in use.
    pub receive_queues: u32,
    pub transmit_queues: u32,
    /// The buffers that one receive queue holds at a time.
    pub receive_ring: Option<u32>,
    /// Kernels before 6.3 do not say.
    pub driver_xdp: Option<bool>,
    pub zero_copy: Option<bool>,
    pub multi_buffer: Option<bool>,
    pub garbles_zero_copy_frames: bool,
    pub gro: Option<bool>,
    pub lro: Option<bool>,
    /// GRO in the card.
    pub hardware_gro: Option<bool>,
}

impl Device {
    pub fn read(link: &Link) -> Self {
        let ethtool = |request: &[u32]| ethtool(&link.name, request);
        let channels: Option<Vec<u32>> = ethtool(&[GET_CHANNELS]);
        // Those for one direction, and the combined ones.
        let queues = |word: usize, allocated: u32| -> u32 {
            let in_use: Option<u32> = channels.as_ref().map(|it| it[word].saturating_add(it[8]));
            in_use.unwrap_or(allocated).clamp(1, allocated.max(1))
        };
        let xdp: Option<u64> = xdp_features(link);
        let has_xdp = |bits: u64| xdp.map(|it| it & bits == bits);
        let features: Option<Vec<String>> = active_features(&link.name);
        let has = |name: &str| Some(features.as_ref()?.iter().any(|it| it == name));
        let driver: Option<String> = ethtool(&[GET_DRIVER]).and_then(|reply| text(&reply[1..]));
        Self {
            garbles_zero_copy_frames: driver.as_deref().is_some_and(garbles_zero_copy_frames),
            driver,
            receive_queues: queues(5, link.receive_queues),
            transmit_queues: queues(6, link.transmit_queues),
            receive_ring: ethtool(&[GET_RINGS]).map(|reply| reply[5]),
            driver_xdp: has_xdp(XDP_BASIC_AND_REDIRECT),
            zero_copy: has_xdp(XDP_ZERO_COPY),
            multi_buffer: has_xdp(XDP_MULTI_BUFFER),
            gro: has("rx-gro"),
            lro: has("rx-lro"),
            hardware_gro: has("rx-gro-hw"),
        }
    }

    pub fn has_driver(&self, name: &str) -> bool {
        self.driver.as_deref() == Some(name)
    }

    /// Whether the link stays up while a program is attached to the driver's hook, or detached.
    pub fn attaches_seamlessly(&self) -> bool {
        SEAMLESS_DRIVERS.iter().any(|name| self.has_driver(name))
    }
}

/// virtio-net gives each zero-copy frame a header from a static variable, whose address for the
/// device is right only in the image of an x86 kernel. Elsewhere the host may drop every frame.
fn garbles_zero_copy_frames(driver: &str) -> bool {
    let module: &Path = Path::new("/sys/module/virtio_net");
    let is_built_in = || module.exists() && !module.join("initstate").exists();
    driver == "virtio_net" && !(cfg!(target_arch = "x86_64") && is_built_in())
}

/// The names that `ethtool -k` shows as on. Their numbers differ between kernels.
fn active_features(interface: &str) -> Option<Vec<String>> {
    let names: Vec<u32> = ethtool(interface, &[GET_STRINGS, FEATURE_NAMES])?;
    let states: Vec<u32> = ethtool(interface, &[GET_FEATURES, MAX_FEATURES as u32 / 32])?;
    // Each block has four words, of which the third says what is active.
    let is_active = |bit: usize| states[2 + bit / 32 * 4 + 2] >> (bit % 32) & 1 != 0;
    let all = names[3..].chunks(NAME_WORDS).take(names[2] as usize);
    let active = all.enumerate().filter(|&(bit, _)| is_active(bit));
    Some(active.filter_map(|(_, name)| text(name)).collect())
}

fn text(words: &[u32]) -> Option<String> {
    let text: &CStr = CStr::from_bytes_until_nul(bytemuck::cast_slice(words)).ok()?;
    Some(text.to_string_lossy().into_owned())
}

/// The reply to one of the `GET_` commands above. sysfs may be another network namespace's.
fn ethtool(interface: &str, request: &[u32]) -> Option<Vec<u32>> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None).ok()?;
    let mut reply: Vec<u32> = request.to_vec();
    reply.resize(REPLY_WORDS, 0);
    let mut request = libc::ifreq {
        ifr_name: [0; libc::IFNAMSIZ],
        ifr_ifru: libc::__c_anonymous_ifr_ifru {
            ifru_data: reply.as_mut_ptr().cast(),
        },
    };
    let places = request.ifr_name[..libc::IFNAMSIZ - 1].iter_mut();
    for (place, byte) in places.zip(interface.bytes()) {
        *place = byte as libc::c_char;
    }
    // SAFETY: `request` and `reply` outlive the call, and `reply` has room for any of the answers.
    let outcome =
        unsafe { libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) };
    (outcome == 0).then_some(reply)
}

fn xdp_features(link: &Link) -> Option<u64> {
    ask_netdev(GET_DEVICE, link.index, 0)
        .pop()
        .map(u64::from_ne_bytes)
}

/// The kernel's numbers for the pollers (NAPI) of a device, in the order of their making. Kernels
/// before 6.8 do not say.
pub fn napi_ids(link: LinkIndex) -> Vec<u32> {
    let answers: Vec<[u8; 4]> = ask_netdev(GET_NAPI, link, NLM_F_DUMP);
    let mut ids: Vec<u32> = answers.into_iter().map(u32::from_ne_bytes).collect();
    ids.sort_unstable();
    ids
}

fn ask_netdev<const N: usize>(question: Question, link: LinkIndex, flags: u16) -> Vec<[u8; N]> {
    let ask_family = |family: [u8; 2]| {
        ask(
            u16::from_ne_bytes(family),
            question,
            &link.0.to_ne_bytes(),
            flags,
        )
    };
    let family = ask(libc::GENL_ID_CTRL as u16, GET_FAMILY, b"netdev\0", 0);
    family
        .and_then(|mut it| ask_family(it.pop()?))
        .unwrap_or_default()
}

/// A generic netlink request with one attribute, and one attribute of each answer in the first
/// datagram.
fn ask<const N: usize>(
    family: u16,
    (command, given, wanted): Question,
    value: &[u8],
    flags: u16,
) -> Option<Vec<[u8; N]>> {
    let len: usize = HEADERS_LEN + 4 + value.len().next_multiple_of(4);
    let mut message: Vec<u8> = [
        &(len as u32).to_ne_bytes()[..],
        &family.to_ne_bytes(),
        &(NLM_F_REQUEST | flags).to_ne_bytes(),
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
    let (datagram, _) = socket.recv_from_full().ok()?;
    // Any other type is an error, or the end.
    let answers = RawMessage::split(&datagram).filter(|it| it.kind() == family);
    let read = |it: RawMessage<'_>| {
        attribute(it.payload(), GENERIC_HEADER_LEN, wanted)?
            .try_into()
            .ok()
    };
    answers.map(read).collect()
}
