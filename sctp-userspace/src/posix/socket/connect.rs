//! `connect` and `sctp_connectx`.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use nix::errno::Errno;

use super::Style;
use super::bind::Bound;
use crate::config::Config;
use crate::posix::abi::structs::InitMsg;
use crate::posix::abi::{address, read};
use crate::posix::association::{Association, Handshake};
use crate::posix::options::apply_init;
use crate::posix::{AssocId, Call};
use crate::protocol::Dial;

impl Call<'_> {
    pub fn connect(&mut self, name: &[u8]) -> Result<Handshake, Errno> {
        if read::<u16>(name).ok_or(Errno::EINVAL)? == libc::AF_UNSPEC as u16 {
            return Err(Errno::EOPNOTSUPP);
        }
        let (peer, _): (SocketAddr, usize) = address::parse(name).ok_or(Errno::EINVAL)?;
        Ok(self.connect_to(&[peer])?.1)
    }

    /// RFC 6458 section 9.9. `list` has the addresses end to end.
    pub fn connect_many(&mut self, list: &[u8]) -> Result<(AssocId, Handshake), Errno> {
        if list.len() >= size_of::<u16>() {
            self.check_unconnected()?;
        }
        self.connect_to(&address::parse_list(list)?)
    }

    fn check_unconnected(&self) -> Result<(), Errno> {
        if self.socket.status.is_connected() || self.socket.is_acceptor() {
            return Err(Errno::EISCONN);
        }
        Ok(())
    }

    fn connect_to(&mut self, list: &[SocketAddr]) -> Result<(AssocId, Handshake), Errno> {
        self.check_unconnected()?;
        let begun: (AssocId, Handshake) = self.begin_handshake(list, None)?;
        self.socket.peer = list
            .last()
            .and_then(|&it| self.socket.family.admit(it).ok());
        self.socket.status.take_error();
        Ok(begun)
    }

    /// `list` has at least one address.
    pub(super) fn begin_handshake(
        &mut self,
        list: &[SocketAddr],
        init: Option<&InitMsg>,
    ) -> Result<(AssocId, Handshake), Errno> {
        let (peer, port): (Vec<IpAddr>, u16) = (self.check_peer(list)?, list[0].port());
        // Linux would start a second association, which the socket could never name.
        let associations = &self.socket.associations;
        let is_opening = || {
            associations
                .listed()
                .any(|id| associations[id].is_opening())
        };
        if self.socket.style == Style::OneToOne && is_opening() {
            return Err(Errno::EALREADY);
        }
        let number: u16 = self.socket.port_number();
        if number != 0 && !self.rights.may_bind(number) {
            return Err(Errno::EACCES);
        }
        let bound: Bound = self.ensure_bound()?;
        let (own, during): (Arc<Config>, Arc<Config>) = self.handshake_settings(init);
        let dial = Dial {
            sources: &bound.addresses,
            peer: &peer,
            port,
            udp_port: self.peer_udp_port(),
            config: during,
        };
        let id: AssocId = self.context.directory.vacant_id();
        let handle = self.context.ports.connect(bound.port, id, &dial);
        let handle = handle.map_err(|error| self.context.warnings.errno(&error))?;
        let preferences = self.socket.preferences.clone();
        let mut association = Association::new(handle, preferences, self.context.now);
        let handshake: Handshake = association.handshake(&own);
        self.socket.adopt(id, association, self.context);
        self.socket.take_name_from(id);
        self.context.touched.push(id);
        Ok((id, handshake))
    }

    /// The peer's addresses. None may be named twice.
    fn check_peer(&self, list: &[SocketAddr]) -> Result<Vec<IpAddr>, Errno> {
        let mut peer: Vec<IpAddr> = Vec::new();
        for &given in list {
            if given.port() != list[0].port() {
                return Err(Errno::EINVAL);
            }
            let address: SocketAddr = self.socket.family.admit_peer(given)?;
            let associations = &self.socket.associations;
            match associations.find(address).map(|id| &associations[id]) {
                Some(it) if it.is_opening() || it.has_ended() => return Err(Errno::EALREADY),
                Some(_) => return Err(Errno::EISCONN),
                None if peer.contains(&address.ip()) => return Err(Errno::EADDRNOTAVAIL),
                // One more than any setting allows is enough to be refused for.
                None if peer.len() > u8::MAX.into() => {}
                None => peer.push(address.ip()),
            }
        }
        Ok(peer)
    }

    /// The association's settings, and those for its handshake (RFC 6458 section 5.3.1).
    fn handshake_settings(&self, init: Option<&InitMsg>) -> (Arc<Config>, Arc<Config>) {
        let mut own: Arc<Config> = self.socket.config.clone();
        let mut longest: u16 = self.socket.values.max_init_timeout;
        if let Some(init) = init {
            apply_init(init, Arc::make_mut(&mut own), &mut longest);
        }
        let (mut during, longest) = (own.clone(), Duration::from_millis(longest.into()));
        if longest < own.rto_max {
            let config: &mut Config = Arc::make_mut(&mut during);
            (config.rto_min, config.rto_max) = (config.rto_min.min(longest), longest);
        }
        (own, during)
    }
}
