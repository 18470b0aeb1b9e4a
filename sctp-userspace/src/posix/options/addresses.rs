//! Options that bind, connect, peel off, and list or choose addresses.

use std::net::{IpAddr, SocketAddr};

use bytemuck::bytes_of;
use nix::errno::Errno;

use super::argument::Value;
use super::{Answer, Handled, Question};
use crate::posix::abi::structs::{ConnectX3, PeelOff, Primary};
use crate::posix::abi::{address, option};
use crate::posix::{AssocId, Call, Style};
use crate::protocol::{self, State};

impl Call<'_> {
    pub(super) fn set_addresses_option(&mut self, name: i32, value: Value<'_>) -> Handled<()> {
        Some(match name {
            option::BINDX_ADD => address::parse_list(value.0).and_then(|it| self.bind_more(&it)),
            option::BINDX_REM => address::parse_list(value.0).and_then(|it| self.bind_less(&it)),
            option::PRIMARY_ADDR => self.set_primary(value),
            option::SET_PEER_PRIMARY_ADDR => self.set_peer_primary(value),
            option::I_WANT_MAPPED_V4_ADDR => {
                value.flag().map(|it| self.socket.family.maps_ipv4 = it)
            }
            option::REUSE_PORT if self.socket.style() != Style::OneToOne => Err(Errno::EOPNOTSUPP),
            option::REUSE_PORT if self.socket.port_number() != 0 => Err(Errno::EFAULT),
            option::REUSE_PORT => value
                .flag()
                .map(|it| self.socket.values.sctp_reuses_port = it),
            _ => return None,
        })
    }

    pub(super) fn get_addresses(&mut self, name: i32, ask: Question<'_>) -> Handled<Answer> {
        Some(match name {
            option::PRIMARY_ADDR => self.get_primary(ask),
            option::GET_PEER_ADDRS | option::GET_LOCAL_ADDRS => self.list_addresses(name, ask),
            option::I_WANT_MAPPED_V4_ADDR => ask.flag(self.socket.family.maps_ipv4),
            option::REUSE_PORT => ask.flag(self.socket.values.sctp_reuses_port),
            option::CONNECTX3 => ask.read().and_then(|it: ConnectX3| {
                let len: usize = usize::try_from(it.len).map_err(|_| Errno::ENOMEM)?;
                Ok(Answer::ConnectTo(it.addresses, len))
            }),
            option::PEELOFF | option::PEELOFF_FLAGS => {
                let has_flags: bool = name == option::PEELOFF_FLAGS;
                let len: usize = size_of::<PeelOff>() - usize::from(!has_flags) * size_of::<i32>();
                ask.read_first(len)
                    .map(|PeelOff { id, flags, .. }| Answer::PeelOff {
                        id: AssocId(id),
                        flags,
                        len,
                    })
            }
            _ => return None,
        })
    }

    fn set_primary(&mut self, value: Value<'_>) -> Result<(), Errno> {
        let primary: Primary = value.exactly()?;
        let (id, peer) = self
            .path(primary.id, &primary.address)
            .ok_or(Errno::EINVAL)?;
        self.socket.association(id).choose_primary(peer);
        self.context.touched.push(id);
        Ok(())
    }

    fn get_primary(&mut self, ask: Question<'_>) -> Result<Answer, Errno> {
        let mut primary: Primary = ask.read()?;
        let address: SocketAddr = self.association(primary.id)?.1.primary();
        primary.address = self.socket.family.store(address);
        ask.whole(primary)
    }

    fn set_peer_primary(&mut self, value: Value<'_>) -> Result<(), Errno> {
        if !self.socket.values.offers_asconf {
            return Err(Errno::EPERM);
        }
        let primary: Primary = value.exactly()?;
        let wanted: Option<SocketAddr> = address::parse(&primary.address).map(|it| it.0);
        let ask = |it: &mut protocol::Association| {
            if !it.extensions().address_reconfiguration {
                return Err(Errno::EPERM);
            } else if it.state() != State::Established {
                return Err(Errno::ENOTCONN);
            }
            let wanted: SocketAddr = wanted.ok_or(Errno::EINVAL)?;
            let local: IpAddr = wanted.ip().to_canonical();
            if !(it.local_addresses()).any(|own| own == SocketAddr::new(local, wanted.port())) {
                return Err(Errno::EADDRNOTAVAIL);
            } else if !it.has_room_for_primary() {
                return Err(Errno::ENOMEM);
            }
            it.request_primary(local)
                .map(drop)
                .map_err(|_| Errno::EPERM)
        };
        self.association(primary.id)?.1.with(ask)
    }

    /// RFC 6458 sections 9.3 and 9.5.
    fn list_addresses(&mut self, name: i32, ask: Question<'_>) -> Result<Answer, Errno> {
        let [id, _]: [i32; 2] = ask.read()?;
        let list: Vec<SocketAddr> = if name == option::GET_PEER_ADDRS {
            self.association(id)?.1.addresses()
        } else {
            let port: u16 = self.socket.port_number();
            let local: Vec<IpAddr> = self.local_addresses(AssocId(id))?;
            local
                .into_iter()
                .map(|ip| SocketAddr::new(ip, port))
                .collect()
        };
        let mut bytes: Vec<u8> = bytes_of(&[id, list.len() as i32]).to_vec();
        let header_len: usize = bytes.len();
        bytes.extend(list.into_iter().flat_map(|it| self.socket.family.show(it)));
        match bytes.len() {
            len if len > ask.len => Err(Errno::ENOMEM),
            // Linux leaves the header out of this length alone.
            len if name == option::GET_LOCAL_ADDRS => Ok(Answer::Bytes(bytes, len - header_len)),
            len => Ok(Answer::Bytes(bytes, len)),
        }
    }
}
