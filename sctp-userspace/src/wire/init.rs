//! INIT and INIT ACK (RFC 9260 sections 3.3.2 and 3.3.3).

use std::net::IpAddr;

use bytes::{Buf, BufMut};
use sctp_common::Tsn;

use super::asconf::Item;
use super::auth::{self, AuthParameters};
use super::{Features, Unrecognized, address, tlv};

/// Parameter types.
pub mod parameter {
    pub const HEARTBEAT_INFO: u16 = 1;
    pub const STATE_COOKIE: u16 = 7;
    pub const UNRECOGNIZED: u16 = 8;
    pub const COOKIE_PRESERVATIVE: u16 = 9;
    pub const HOST_NAME: u16 = 11;
    pub const SUPPORTED_ADDRESS_TYPES: u16 = 12;
    pub const ECN_CAPABLE: u16 = 0x8000;
    /// RFC 3758 section 3.1.
    pub const FORWARD_TSN_SUPPORTED: u16 = 0xC000;
    /// RFC 5061 section 4.2.
    pub const SUPPORTED_EXTENSIONS: u16 = 0x8008;
    pub const SET_PRIMARY: u16 = 0xC004;
    pub const ADAPTATION: u16 = 0xC006;
    /// Not assigned by IANA. Its top bits make other stacks skip it in silence.
    pub const SCTPX_FEATURES: u16 = 0xBF58;
}

/// Marks the private parameter as ours, should another stack use the same type.
const FEATURES_MAGIC: &[u8] = b"spx";

/// The fixed fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct InitFields {
    pub tag: u32,
    pub window: u32,
    pub outbound_streams: u16,
    pub inbound_streams: u16,
    pub initial_tsn: Tsn,
}

impl InitFields {
    /// Takes the fields off the front of `bytes`.
    pub fn read(bytes: &mut &[u8]) -> Option<Self> {
        let mut fields = bytes.split_off(..16)?;
        Some(Self {
            tag: fields.get_u32(),
            window: fields.get_u32(),
            outbound_streams: fields.get_u16(),
            inbound_streams: fields.get_u16(),
            initial_tsn: Tsn(fields.get_u32()),
        })
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.put_u32(self.tag);
        out.put_u32(self.window);
        out.put_u16(self.outbound_streams);
        out.put_u16(self.inbound_streams);
        out.put_u32(self.initial_tsn.0);
    }
}

/// A view of an INIT or INIT ACK.
#[derive(Clone, Copy, Debug)]
pub struct Init<'a> {
    pub fields: InitFields,
    parameters: &'a [u8],
}

impl<'a> Init<'a> {
    pub(super) fn parse(mut value: &'a [u8]) -> Option<Self> {
        Some(Self {
            fields: InitFields::read(&mut value)?,
            parameters: value,
        })
    }

    pub fn parameters(&self) -> Parameters<'a> {
        Parameters::parse(self.parameters)
    }
}

/// The variable parameters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Parameters<'a> {
    pub addresses: Vec<IpAddr>,
    /// The parameter types of the usable address families; empty means all.
    pub address_types: Vec<u16>,
    pub cookie: Option<&'a [u8]>,
    /// Extra cookie life asked for, in milliseconds.
    pub cookie_preservative: Option<u32>,
    /// The whole parameter, which no endpoint may send any more.
    pub host_name: Option<&'a [u8]>,
    pub features: Features,
    pub auth: AuthParameters,
    pub adaptation: Option<u32>,
    /// The address that its sender would like as our primary. sctpx sends none.
    pub primary: Option<IpAddr>,
    /// Whole parameters that were not understood and ask to be reported.
    pub unrecognized: Vec<&'a [u8]>,
}

impl<'a> Parameters<'a> {
    pub fn parse(bytes: &'a [u8]) -> Self {
        let mut found = Self::default();
        let mut extensions: Vec<u8> = Vec::new();
        for entry in tlv::parse(bytes) {
            let mut value = entry.value();
            match entry.kind {
                address::IPV4 | address::IPV6 => found.addresses.extend(address::parse(entry)),
                parameter::SUPPORTED_ADDRESS_TYPES => {
                    let types = value.as_chunks().0.iter().copied();
                    found.address_types = types.map(u16::from_be_bytes).collect();
                }
                parameter::STATE_COOKIE => found.cookie = Some(value),
                parameter::COOKIE_PRESERVATIVE => {
                    found.cookie_preservative = value.try_get_u32().ok();
                }
                parameter::HOST_NAME => found.host_name = Some(entry.whole),
                parameter::ECN_CAPABLE => found.features.ecn = true,
                parameter::SCTPX_FEATURES => {
                    if let Some(&[bits, ..]) = value.strip_prefix(FEATURES_MAGIC) {
                        let private: u16 = u16::from(bits) & Features::PRIVATE_BITS;
                        found.features = Features::from_bits(found.features.to_bits() | private);
                    }
                }
                parameter::FORWARD_TSN_SUPPORTED => found.features.partial_reliability = true,
                parameter::SUPPORTED_EXTENSIONS => extensions.extend(value),
                parameter::ADAPTATION => found.adaptation = value.try_get_u32().ok(),
                parameter::SET_PRIMARY => found.primary = Item::parse(entry).address,
                auth::RANDOM => found.auth.random = Some(value.to_vec()),
                auth::CHUNKS => found.auth.chunks = Some(value.to_vec()),
                auth::HMAC_ALGO => found.auth.algorithms = Some(value.to_vec()),
                parameter::UNRECOGNIZED => {}
                _ => {
                    let action = Unrecognized::from_first_byte(entry.whole[0]);
                    if action.report {
                        found.unrecognized.push(entry.whole);
                    }
                    if !action.skip {
                        break;
                    }
                }
            }
        }
        found.features.read_extension_chunks(&extensions);
        found.features.auth = found.auth.is_offered();
        found
    }

    /// Appends every parameter that an endpoint may send.
    pub fn write(&self, out: &mut Vec<u8>) {
        for &listed in &self.addresses {
            address::append(out, listed);
        }
        if !self.address_types.is_empty() {
            let types = self
                .address_types
                .iter()
                .flat_map(|kind| kind.to_be_bytes());
            let types: Vec<u8> = types.collect();
            tlv::append(out, parameter::SUPPORTED_ADDRESS_TYPES, &types);
        }
        if let Some(millis) = self.cookie_preservative {
            tlv::append(out, parameter::COOKIE_PRESERVATIVE, &millis.to_be_bytes());
        }
        self.write_features(out);
        self.auth.write(out);
        if let Some(indication) = self.adaptation {
            tlv::append(out, parameter::ADAPTATION, &indication.to_be_bytes());
        }
        for whole in &self.unrecognized {
            tlv::append(out, parameter::UNRECOGNIZED, whole);
        }
        if let Some(cookie) = self.cookie {
            tlv::append(out, parameter::STATE_COOKIE, cookie);
        }
    }

    fn write_features(&self, out: &mut Vec<u8>) {
        if self.features.ecn {
            tlv::append(out, parameter::ECN_CAPABLE, &[]);
        }
        let private: u16 = self.features.to_bits() & Features::PRIVATE_BITS;
        if private != 0 {
            let value: Vec<u8> = [FEATURES_MAGIC, &[private as u8]].concat();
            tlv::append(out, parameter::SCTPX_FEATURES, &value);
        }
        if self.features.partial_reliability {
            tlv::append(out, parameter::FORWARD_TSN_SUPPORTED, &[]);
        }
        let extensions: Vec<u8> = self.features.extension_chunks();
        if !extensions.is_empty() {
            tlv::append(out, parameter::SUPPORTED_EXTENSIONS, &extensions);
        }
    }

    /// The value of an INIT or INIT ACK chunk with these parameters.
    pub fn chunk_value(&self, fields: &InitFields) -> Vec<u8> {
        let mut value = Vec::with_capacity(160);
        fields.write(&mut value);
        self.write(&mut value);
        value
    }
}
