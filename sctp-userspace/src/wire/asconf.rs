//! ASCONF and ASCONF-ACK (RFC 5061 sections 4.1 and 4.2).

use std::net::IpAddr;

use bytes::{Buf, BufMut};

use super::{address, padded, tlv};

const ERROR_CAUSE: u16 = 0xC003;
const SUCCESS: u16 = 0xC005;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u16)]
pub enum Action {
    Add = 0xC001,
    Delete = 0xC002,
    SetPrimary = 0xC004,
}

/// One request. The wildcard address stands for the packet's source, or to `Delete` for all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change {
    pub action: Action,
    pub address: IpAddr,
}

/// A parameter of an ASCONF.
#[derive(Clone, Copy, Debug)]
pub struct Item<'a> {
    pub correlation: u32,
    /// `None` if its type is unknown.
    pub action: Option<Action>,
    pub address: Option<IpAddr>,
    pub whole: &'a [u8],
}

impl<'a> Item<'a> {
    pub(super) fn parse(entry: tlv::Tlv<'a>) -> Self {
        let mut value: &[u8] = entry.value();
        let actions: [Action; 3] = [Action::Add, Action::Delete, Action::SetPrimary];
        Self {
            correlation: value.try_get_u32().unwrap_or(0),
            action: actions.into_iter().find(|&it| it as u16 == entry.kind),
            address: tlv::parse(value).next().and_then(address::parse),
            whole: entry.whole,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Asconf<'a> {
    pub serial: u32,
    /// One of its sender's addresses, by which to find the association.
    pub known_as: Option<IpAddr>,
    items: &'a [u8],
}

impl<'a> Asconf<'a> {
    pub(super) fn parse(mut value: &'a [u8]) -> Option<Self> {
        let serial: u32 = value.try_get_u32().ok()?;
        let first: tlv::Tlv<'_> = tlv::parse(value).next()?;
        Some(Self {
            serial,
            known_as: address::parse(first),
            items: value.get(padded(first.whole.len())..).unwrap_or_default(),
        })
    }

    pub fn items(&self) -> impl Iterator<Item = Item<'a>> + use<'a> {
        tlv::parse(self.items).map(Item::parse)
    }

    /// The value of a chunk. A change's correlation ID is its place, counting from 1.
    pub fn encode(serial: u32, known_as: IpAddr, changes: &[Change]) -> Vec<u8> {
        let mut out: Vec<u8> = serial.to_be_bytes().to_vec();
        address::append(&mut out, known_as);
        for (change, correlation) in changes.iter().zip(1_u32..) {
            let mut value: Vec<u8> = correlation.to_be_bytes().to_vec();
            address::append(&mut value, change.address);
            tlv::append(&mut out, change.action as u16, &value);
        }
        out
    }
}

/// What became of one request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Answer<'a> {
    pub correlation: u32,
    /// The error causes, unless it succeeded.
    pub error: Option<&'a [u8]>,
}

impl Answer<'_> {
    /// Appends it to the value of an ASCONF-ACK, which begins with the serial number.
    pub fn write(&self, out: &mut Vec<u8>) {
        let mut value: Vec<u8> = self.correlation.to_be_bytes().to_vec();
        value.put_slice(self.error.unwrap_or_default());
        tlv::append(out, self.error.map_or(SUCCESS, |_| ERROR_CAUSE), &value);
    }
}

#[derive(Clone, Copy, Debug)]
pub struct AsconfAck<'a> {
    pub serial: u32,
    answers: &'a [u8],
}

impl<'a> AsconfAck<'a> {
    pub(super) fn parse(mut value: &'a [u8]) -> Option<Self> {
        Some(Self {
            serial: value.try_get_u32().ok()?,
            answers: value,
        })
    }

    pub fn answers(&self) -> impl Iterator<Item = Answer<'a>> + use<'a> {
        tlv::parse(self.answers).filter_map(|entry| {
            let mut value: &[u8] = entry.value();
            let correlation: u32 = value.try_get_u32().ok()?;
            let error: Option<&[u8]> = match entry.kind {
                SUCCESS => None,
                ERROR_CAUSE => Some(value),
                _ => return None,
            };
            Some(Answer { correlation, error })
        })
    }
}
