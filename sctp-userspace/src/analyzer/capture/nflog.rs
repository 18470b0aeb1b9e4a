//! Netfilter's log, as libpcap records it: a header, then attributes, the last with the packet.

use std::time::Duration;

use pcap_file::DataLink;

use super::layers::{Layer, Miss, Wrapped};
use super::{Clock, Frame, Skip};

/// The attributes that matter here (linux/netfilter/nfnetlink_log.h).
const NFULA_PACKET_HDR: u16 = 1;
const NFULA_TIMESTAMP: u16 = 3;
const NFULA_IFINDEX_INDEV: u16 = 4;
const NFULA_IFINDEX_OUTDEV: u16 = 5;
const NFULA_PAYLOAD: u16 = 9;
const HEADER_LEN: usize = 4;
/// A recorder that gets each packet at once stamps it sooner than this.
const PROMPT: Duration = Duration::from_millis(1);

/// How long after the kernel the recorder stamped the packets.
///
/// The log hands them over in batches. Only incoming ones have a stamp of the kernel's too, so the
/// true times cannot be restored.
#[derive(Default)]
pub struct StampLag {
    /// In nanoseconds. What all frames have in common is an offset of the clock, and does no harm.
    total: i128,
    least: Option<i128>,
    frames: i128,
}

impl StampLag {
    #[inline]
    pub fn hear(&mut self, frame: &Frame<'_>, clock: &Clock) {
        if frame.link == DataLink::NFLOG
            && let Some((logged, recorded)) = logged_at(frame).zip(clock.stamp(frame.at))
        {
            let lag: i128 = recorded.as_nanos() as i128 - logged.as_nanos() as i128;
            self.total = self.total.saturating_add(lag);
            self.least = Some(self.least.map_or(lag, |it| it.min(lag)));
            self.frames += 1;
        }
    }

    /// The mean, if it is too long for the times to be believed.
    pub fn excess(&self) -> Option<Duration> {
        let nanos: i128 = self.total.checked_div(self.frames)? - self.least?;
        let mean: Duration = Duration::from_nanos(nanos.try_into().unwrap_or(u64::MAX));
        (mean > PROMPT).then_some(mean)
    }
}

/// Leaves the packet in `rest`, and says what it begins with.
pub(super) fn open(rest: &mut Wrapped<'_>) -> Result<Layer, Miss> {
    let family: u64 = rest.take(HEADER_LEN)? >> 24;
    let mut layer: Layer = Layer::Ip;
    loop {
        let (kind, len): (u16, usize) = attribute(rest)?;
        let mut value: Wrapped<'_> = *rest;
        match kind {
            NFULA_PAYLOAD => {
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
        rest.skip(len.next_multiple_of(4))?;
    }
}

/// Since 1970.
fn logged_at(frame: &Frame<'_>) -> Option<Duration> {
    let mut rest: Wrapped<'_> = Wrapped {
        bytes: frame.bytes.get(HEADER_LEN..)?,
        tap: frame.tap,
    };
    loop {
        match attribute(&mut rest).ok()? {
            (NFULA_TIMESTAMP, _) => {
                let seconds: Duration = Duration::from_secs(rest.take(8).ok()?);
                let stamp: Duration =
                    seconds.checked_add(Duration::from_micros(rest.take(8).ok()?))?;
                return (!stamp.is_zero()).then_some(stamp);
            }
            (_, len) => rest.skip(len.next_multiple_of(4)).ok()?,
        }
    }
}

/// Takes an attribute's header, which is in the byte order of the host that logged it. Returns its
/// type and the length of its value.
fn attribute(rest: &mut Wrapped<'_>) -> Result<(u16, usize), Skip> {
    let header: u64 = rest.take(4)?;
    let (mut len, mut kind): (u16, u16) = ((header >> 16) as u16, header as u16);
    // Types are small numbers.
    if kind & 0x3f == 0 {
        (len, kind) = (len.swap_bytes(), kind.swap_bytes());
    }
    Ok((kind, usize::from(len).saturating_sub(4)))
}
