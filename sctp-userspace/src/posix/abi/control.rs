//! Control messages (RFC 6458 section 5.3).

use std::net::IpAddr;

use bytemuck::{Pod, Zeroable};
use nix::errno::Errno;

use super::structs::{InitMsg, PrInfo, SndInfo, SndRcvInfo};
use super::{SOL_SCTP, flag, policy, read};

const INIT: i32 = 0;
pub const SNDRCV: i32 = 1;
const SNDINFO: i32 = 2;
pub const RCVINFO: i32 = 3;
pub const NXTINFO: i32 = 4;
const PRINFO: i32 = 5;
const AUTHINFO: i32 = 6;
const DSTADDRV4: i32 = 7;
const DSTADDRV6: i32 = 8;

const SEND_FLAGS: u16 = flag::UNORDERED
    | flag::ADDR_OVER
    | flag::ABORT
    | flag::SACK_IMMEDIATELY
    | flag::SENDALL
    | flag::EOF
    | policy::MASK;

/// `cmsghdr`
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    len: u64,
    level: i32,
    kind: i32,
}

const HEADER_LEN: usize = size_of::<Header>();
const ALIGNMENT: usize = 8;

/// The control messages of one `sendmsg`. Of two of a kind, the later counts.
#[derive(Clone, Debug, Default)]
pub struct SendControl {
    pub init: Option<InitMsg>,
    pub sndrcv: Option<SndRcvInfo>,
    pub sndinfo: Option<SndInfo>,
    pub prinfo: Option<PrInfo>,
    pub key: Option<u16>,
    /// Further addresses of a peer to connect to. `None` is one that was cut short.
    pub destinations: Vec<Option<IpAddr>>,
}

impl SendControl {
    pub fn parse(mut bytes: &[u8]) -> Result<Self, Errno> {
        let mut control: Self = Self::default();
        while let Some(header) = read::<Header>(bytes) {
            let len: usize = header.len as usize;
            let value: &[u8] = bytes.get(HEADER_LEN..len).ok_or(Errno::EINVAL)?;
            if header.level == SOL_SCTP {
                control.take(header.kind, value).ok_or(Errno::EINVAL)?;
            }
            bytes = (bytes.get(len.next_multiple_of(ALIGNMENT)..)).unwrap_or_default();
        }
        Ok(control)
    }

    fn take(&mut self, kind: i32, value: &[u8]) -> Option<()> {
        let mut unknown_flags: u16 = 0;
        match kind {
            INIT => self.init = Some(exactly(value)?),
            SNDRCV => unknown_flags = self.sndrcv.insert(exactly(value)?).flags & !SEND_FLAGS,
            SNDINFO => unknown_flags = self.sndinfo.insert(exactly(value)?).flags & !SEND_FLAGS,
            PRINFO => unknown_flags = self.prinfo.insert(exactly(value)?).policy & !policy::MASK,
            AUTHINFO => self.key = Some(exactly(value)?),
            DSTADDRV4 => (self.destinations).push(read::<[u8; 4]>(value).map(IpAddr::from)),
            DSTADDRV6 => (self.destinations).push(read::<[u8; 16]>(value).map(IpAddr::from)),
            _ => return None,
        }
        (unknown_flags == 0).then_some(())
    }

    /// What these say of the message, and `defaults` where they are silent.
    pub fn info(&self, defaults: &SndRcvInfo) -> SndRcvInfo {
        let mut info: SndRcvInfo = self.sndrcv.unwrap_or(*defaults);
        if let Some(new) = self.sndinfo {
            let time_to_live: u32 = info.time_to_live;
            info = SndRcvInfo {
                time_to_live,
                ..new.into()
            };
        }
        if let Some(prinfo) = self.prinfo {
            let has_flags: bool = self.sndrcv.is_some() || self.sndinfo.is_some();
            let others: u16 = if has_flags { info.flags } else { 0 };
            info.flags = (others & !policy::MASK) | prinfo.policy;
            info.time_to_live = match prinfo.policy {
                policy::NONE => 0,
                _ => prinfo.value,
            };
        }
        info
    }

    /// The bits in which the control bytes of other messages may differ from these `len` bytes, and be
    /// as valid. `None` unless these are none, or a single `SNDRCV` or `SNDINFO` that asks
    /// for nothing but a send.
    pub fn free_bits(&self, len: usize) -> Option<Vec<u8>> {
        let flags: u16 = self.info(&SndRcvInfo::zeroed()).flags;
        let free = SndRcvInfo {
            flags: flag::UNORDERED | flag::SACK_IMMEDIATELY | policy::MASK,
            id: 0,
            ..bytemuck::cast([u8::MAX; size_of::<SndRcvInfo>()])
        };
        let after_header = |value: &[u8]| [&[0; HEADER_LEN], value].concat();
        let bits: Vec<u8> = match (self.sndrcv, self.sndinfo) {
            (Some(_), _) => after_header(bytemuck::bytes_of(&free)),
            (_, Some(_)) => after_header(bytemuck::bytes_of(&SndInfo::from(free))),
            _ => Vec::new(),
        };
        (bits.len() == len && flags & !free.flags == 0).then_some(bits)
    }
}

fn exactly<T: Pod>(value: &[u8]) -> Option<T> {
    bytemuck::try_pod_read_unaligned(value).ok()
}

/// The control messages of one `recvmsg`, as far as the program has room for them.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct ReceiveControl {
    bytes: Vec<u8>,
    capacity: usize,
    is_truncated: bool,
}

impl ReceiveControl {
    pub fn new(capacity: usize) -> Self {
        Self {
            capacity,
            ..Self::default()
        }
    }

    pub fn push<T: Pod>(&mut self, kind: i32, value: &T) {
        let (start, whole): (usize, usize) = (self.bytes.len(), HEADER_LEN + size_of::<T>());
        let room: usize = self.capacity - start;
        self.is_truncated |= room < whole;
        if room < HEADER_LEN {
            return;
        }
        let header = Header {
            len: whole.min(room) as u64,
            level: SOL_SCTP,
            kind,
        };
        self.bytes.reserve(whole.next_multiple_of(ALIGNMENT));
        self.bytes.extend_from_slice(bytemuck::bytes_of(&header));
        self.bytes.extend_from_slice(bytemuck::bytes_of(value));
        (self.bytes).resize(start + whole.next_multiple_of(ALIGNMENT).min(room), 0);
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn is_truncated(&self) -> bool {
        self.is_truncated
    }
}
