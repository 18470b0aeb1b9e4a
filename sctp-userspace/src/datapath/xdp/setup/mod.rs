//! Chooses how to use XDP on an interface, from what the settings ask and what the device can do.

use super::depth::Depth;
use super::headers::{MAX_JUMBO_MTU, MAX_MTU};
use super::obstacle::Obstacle;
use super::socket::has_multi_buffer;
use crate::config::{DatapathConfig, DatapathKind, XdpMode, ZeroCopy};
use crate::datapath::host::{Device, Interfaces, Link};

const COPY_FRAME_SIZE: u32 = 2048;
/// Intel's drivers round what a frame holds down to whole kilobytes, for all the queue's traffic.
/// After the kernel's headroom, 2,048 bytes would leave them 1,024.
const ZERO_COPY_FRAME_SIZE: u32 = 4096;
/// The most that the kernel allows, so that a jumbo packet is in few pieces.
const JUMBO_FRAME_SIZE: u32 = 4096;
/// The receive rings of an interface share this, within the two bounds below.
const RING_BYTES: u32 = 32 << 20;
/// A burst of 5.9 MB in full packets.
const LONGEST_RING: u32 = 4096;
const SHORTEST_RING: u32 = 128;
const TRANSMIT_FRAMES: u32 = 1024;
const JUMBO_PACKETS: u32 = 256;
/// While another core empties a veth's queue of 256, it drops what does not fit.
const VETH_PACKETS: u32 = 224;
/// 24 jumbo packets. With more waiting there, that core never gets round to reading them.
const VETH_CONTINUATIONS: u32 = 48;
/// Taken for a card that does not say how many buffers a queue holds.
const LONGEST_CARD_RING: u32 = 8192;
/// For the frames that are between the card's ring and ours.
const FRAMES_IN_TRANSIT: u32 = 256;
/// Beyond this, zero-copy is used only if it is asked for.
const ZERO_COPY_BYTES: u64 = 96 << 20;

/// Kinds of device that pass a ring's frames on as they do the kernel's.
const PLAIN_KINDS: [&str; 4] = ["veth", "tun", "vlan", "bridge"];
/// These would install the program on the devices beneath them, where no socket of ours is.
const DELEGATING: [&str; 3] = ["bond", "team", "hv_netvsc"];

/// An interface, with all that is known of it.
pub struct Subject {
    pub link: Link,
    pub device: Device,
    /// What it belongs to, such as "the VRF blue".
    controller: Option<String>,
    /// A device on which the generic hook would stop the card from joining packets.
    with_lro: Option<String>,
    /// The devices that its frames pass.
    beneath: Vec<Link>,
    kernel_has_multi_buffer: bool,
}

impl Subject {
    pub fn read(link: Link, interfaces: &Interfaces) -> Self {
        let device = Device::read(&link);
        let has_lro = |it: &&Link| {
            if it.index == link.index {
                return [device.lro, device.hardware_gro].contains(&Some(true));
            }
            Device::read(it).lro == Some(true)
        };
        let stack: Vec<&Link> = interfaces.stack_of(&link);
        let with_lro: Option<&Link> = stack.iter().copied().find(has_lro);
        let controller: Option<&Link> = link.controller.and_then(|it| interfaces.link(it));
        Self {
            with_lro: with_lro.map(|it| it.name.clone()),
            controller: controller.map(describe),
            kernel_has_multi_buffer: link.mtu <= MAX_MTU || has_multi_buffer(),
            beneath: stack.into_iter().skip(1).cloned().collect(),
            link,
            device,
        }
    }

    fn delegates(&self) -> Option<&'static str> {
        let is = |kind: &&str| self.link.is(kind) || self.device.has_driver(kind);
        DELEGATING.into_iter().find(is)
    }

    /// What keeps `auto` from it, whatever the host's rules are.
    fn objection(&self) -> Option<Obstacle> {
        let link: &Link = &self.link;
        if let Some(kind) = self.delegates() {
            Some(Obstacle::Kind(kind.to_owned()))
        } else if !is_plain(link) {
            Some(Obstacle::Kind(kind_of(link).to_owned()))
        } else if let Some(controller) = &self.controller {
            Some(Obstacle::Member(controller.clone()))
        } else if let Some(lower) = self.beneath.iter().find(|it| !is_plain(it)) {
            Some(Obstacle::Beneath(describe(lower)))
        } else if self
            .beneath
            .iter()
            .chain([link])
            .any(|it| it.has_hidden_parent)
        {
            Some(Obstacle::HiddenParent)
        } else {
            // Packets that take two ways by their size arrive out of order.
            self.mtu_obstacle()
        }
    }

    /// Why the rings cannot carry the link's largest packets, if they cannot.
    pub fn mtu_obstacle(&self) -> Option<Obstacle> {
        let Self { link, device, .. } = self;
        let (most, why): (u32, &str) = if !self.kernel_has_multi_buffer {
            (MAX_MTU, " before Linux 6.6")
        } else if device.driver_xdp == Some(true) && device.multi_buffer == Some(false) {
            (MAX_MTU, " with a driver that has no multi-buffer XDP")
        } else {
            (MAX_JUMBO_MTU, "")
        };
        let mtu: u32 = link.mtu;
        (mtu > most).then_some(Obstacle::LargeMtu { mtu, most, why })
    }
}

/// Which of the kernel's two hooks the program goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    Driver,
    DriverOrGeneric,
    /// With the reason.
    Generic(&'static str),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Setup {
    pub hook: Hook,
    pub receive_queues: u32,
    /// Zero if the rings cannot send.
    pub transmit_queues: u32,
    /// For each queue that sends, in the order to try them.
    pub depths: Vec<Depth>,
    /// Why large packets take raw sockets, if they do.
    pub size_limit: Option<String>,
}

impl Setup {
    pub fn choose(config: &DatapathConfig, subject: &Subject) -> Result<Self, Obstacle> {
        let Subject { link, device, .. } = subject;
        link.mac.ok_or(Obstacle::NotEthernet)?;
        if config.kind == DatapathKind::Auto
            && let Some(objection) = subject.objection()
        {
            return Err(objection);
        }
        let hook: Hook = hook(config, subject)?;
        let (zero_copy, copy): (Depth, Depth) = (zero_copy_depth(device), copy_depth(subject));
        let is_modest: bool = zero_copy.bytes(device.receive_queues) <= ZERO_COPY_BYTES;
        let depths: Vec<Depth> = match (config.zero_copy, zero_copy_obstacle(hook, subject)) {
            (ZeroCopy::On, Some(why)) => return Err(Obstacle::ZeroCopy(why)),
            (ZeroCopy::On, None) => vec![zero_copy],
            (ZeroCopy::Auto, None) if is_modest => vec![zero_copy, copy],
            _ => vec![copy],
        };
        Ok(Self {
            hook,
            receive_queues: device.receive_queues,
            // In L3 mode it drops a frame whose protocol the kernel has not noted.
            transmit_queues: if link.is("ipvlan") {
                0
            } else {
                device.transmit_queues
            },
            depths,
            size_limit: subject.mtu_obstacle().map(|it| it.to_string()),
        })
    }
}

fn hook(config: &DatapathConfig, subject: &Subject) -> Result<Hook, Obstacle> {
    let Subject { link, device, .. } = subject;
    let forced: bool = config.kind == DatapathKind::Xdp;
    if subject.delegates().is_some() {
        return Ok(Hook::Generic(
            "its driver's hook belongs to the devices beneath it",
        ));
    }
    match config.xdp_mode {
        XdpMode::Generic => return Ok(Hook::Generic("the generic hook was asked for")),
        XdpMode::Driver => return Ok(Hook::Driver),
        XdpMode::Auto if config.zero_copy == ZeroCopy::On => return Ok(Hook::Driver),
        XdpMode::Auto if forced || device.attaches_seamlessly() => {
            return Ok(Hook::DriverOrGeneric);
        }
        XdpMode::Auto => {}
    }
    // The generic hook is no way out for a fast card: it turns GRO off for all its traffic.
    if link.kind.is_none() && device.driver_xdp != Some(false) {
        let driver: &str = device.driver.as_deref().unwrap_or("which has no name");
        return Err(Obstacle::Reset(driver.to_owned()));
    }
    match &subject.with_lro {
        Some(name) => Err(Obstacle::Lro(name.clone())),
        None => Ok(Hook::Generic("the driver has no XDP of its own")),
    }
}

fn zero_copy_obstacle(hook: Hook, Subject { link, device, .. }: &Subject) -> Option<&'static str> {
    if matches!(hook, Hook::Generic(_)) {
        Some("the generic hook always copies")
    } else if device.zero_copy == Some(false) {
        Some("the driver has no zero-copy mode")
    } else if link.mtu > MAX_MTU {
        Some("the host's large packets would not fit the rings' frames")
    } else {
        (!link.up).then_some("the link is down")
    }
}

fn copy_depth(subject: &Subject) -> Depth {
    let Subject { link, device, .. } = subject;
    let multi_buffer: bool = link.mtu > MAX_MTU && subject.mtu_obstacle().is_none();
    let (frame_size, transmit): (u32, u32) = if multi_buffer {
        (JUMBO_FRAME_SIZE, JUMBO_PACKETS)
    } else {
        (COPY_FRAME_SIZE, TRANSMIT_FRAMES)
    };
    let (transmit, continuations): (u32, u32) = if device.has_driver("veth") {
        (VETH_PACKETS, VETH_CONTINUATIONS)
    } else {
        (transmit, u32::MAX)
    };
    let receive: u32 = ring_len(frame_size, device);
    Depth {
        zero_copy: false,
        multi_buffer,
        frame_size,
        receive,
        fill: receive,
        transmit,
        continuations,
    }
}

/// For a queue that the driver adds with a program, beside those of `depth`. It goes with the
/// program too, which may be before the socket closes, so the driver is not given our frames.
pub fn added_depth(depth: Depth, device: &Device) -> Depth {
    let frame_size: u32 = if depth.zero_copy {
        COPY_FRAME_SIZE
    } else {
        depth.frame_size
    };
    let receive: u32 = ring_len(frame_size, device);
    Depth {
        zero_copy: false,
        frame_size,
        receive,
        fill: receive,
        transmit: 0,
        ..depth
    }
}

/// All the queue's traffic arrives in our frames. With more of them than our ring and the card's
/// can hold together, some stay free for the host even while this process is stopped.
fn zero_copy_depth(device: &Device) -> Depth {
    let receive: u32 = ring_len(ZERO_COPY_FRAME_SIZE, device);
    let card: Option<u32> = device.receive_ring.filter(|&len| len > 0);
    Depth {
        zero_copy: true,
        multi_buffer: false,
        frame_size: ZERO_COPY_FRAME_SIZE,
        receive,
        fill: receive + card.unwrap_or(LONGEST_CARD_RING).min(1 << 20) + FRAMES_IN_TRANSIT,
        transmit: if device.garbles_zero_copy_frames {
            0
        } else {
            TRANSMIT_FRAMES
        },
        continuations: u32::MAX,
    }
}

/// A power of two.
fn ring_len(frame_size: u32, device: &Device) -> u32 {
    let share: u32 = RING_BYTES / frame_size / device.receive_queues.max(1);
    1 << share.clamp(SHORTEST_RING, LONGEST_RING).ilog2()
}

fn is_plain(link: &Link) -> bool {
    link.kind.is_none() || PLAIN_KINDS.iter().any(|it| link.is(it))
}

fn describe(link: &Link) -> String {
    format!("the {} {}", kind_of(link), link.name)
}

fn kind_of(link: &Link) -> &str {
    if link.is_vrf() {
        return "VRF";
    }
    link.kind.as_deref().unwrap_or("device")
}

#[cfg(test)]
mod tests;
