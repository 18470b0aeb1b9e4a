//! What an option applies to: the socket, some of its associations, or a path (RFC 6458 section 7.2).

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use nix::errno::Errno;

use crate::config::Config;
use crate::posix::abi::address::{self, Storage};
use crate::posix::association::{Association, Preferences};
use crate::posix::{AssocId, Call, Style};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// The associations that the socket has yet to make.
    Future,
    Current,
    All,
    One(AssocId),
    Path(AssocId, IpAddr),
}

impl Target {
    pub fn association(self) -> Option<AssocId> {
        match self {
            Self::One(id) | Self::Path(id, _) => Some(id),
            _ => None,
        }
    }

    pub fn remote(self) -> Option<IpAddr> {
        match self {
            Self::Path(_, remote) => Some(remote),
            _ => None,
        }
    }

    pub fn has_future(self) -> bool {
        matches!(self, Self::Future | Self::All)
    }
}

impl Call<'_> {
    /// For an option that needs an association.
    pub(super) fn association(&mut self, id: i32) -> Result<(AssocId, &mut Association), Errno> {
        let id: AssocId = self.socket.find(AssocId(id)).ok_or(Errno::EINVAL)?;
        Ok((id, self.socket.association(id)))
    }

    /// For an option that takes one association, or the future ones.
    pub(super) fn one(&self, id: i32) -> Result<Target, Errno> {
        match self.socket.find(AssocId(id)) {
            Some(id) => Ok(Target::One(id)),
            None if self.socket.style() != Style::OneToMany => Ok(Target::Future),
            None if AssocId(id) == AssocId::FUTURE => Ok(Target::Future),
            None => Err(Errno::EINVAL),
        }
    }

    /// For an option that also takes all current associations. Linux lets a negative number pass.
    pub(super) fn many(&self, id: i32) -> Result<Option<Target>, Errno> {
        let is_peeled_off: bool = self.socket.style() == Style::PeeledOff;
        match (self.one(id), AssocId(id)) {
            // Its association has ended.
            (Ok(Target::Future), id)
                if is_peeled_off && ![AssocId::FUTURE, AssocId::ALL].contains(&id) =>
            {
                Ok(None)
            }
            (Ok(target), _) => Ok(Some(target)),
            (Err(_), AssocId::CURRENT) => Ok(Some(Target::Current)),
            (Err(_), AssocId::ALL) => Ok(Some(Target::All)),
            (Err(_), AssocId(..=0)) => Ok(None),
            (Err(errno), _) => Err(errno),
        }
    }

    /// For an option that needs one of a peer's addresses.
    pub(super) fn path(&self, id: i32, address: &Storage) -> Option<(AssocId, SocketAddr)> {
        let peer: SocketAddr = self.socket.family.parse_peer(address).ok()?;
        Some((self.socket.find_peer(peer, AssocId(id))?, peer))
    }

    /// For an option that takes one of a peer's addresses, or else what [`one`](Self::one) does.
    pub(super) fn path_or_one(
        &self,
        id: i32,
        address: &Storage,
        unknown: Errno,
    ) -> Result<Target, Errno> {
        if address::is_any(address) {
            return self.one(id);
        }
        let (id, peer): (AssocId, SocketAddr) = self.path(id, address).ok_or(unknown)?;
        Ok(Target::Path(id, peer.ip()))
    }

    /// As [`path_or_one`](Self::path_or_one), for a question. The answer has a path's address in
    /// the form that the socket shows.
    pub(super) fn asked_path(
        &self,
        id: i32,
        address: &mut Storage,
        unknown: Errno,
    ) -> Result<Target, Errno> {
        let target: Target = self.path_or_one(id, address, unknown)?;
        if let Ok(peer) = self.socket.family.parse_peer(address) {
            *address = self.socket.family.store(peer);
        }
        Ok(target)
    }

    /// The present associations among `target`.
    pub(super) fn members(&self, target: Target) -> Vec<AssocId> {
        match target {
            Target::Current | Target::All => self.socket.listed(),
            _ => target.association().into_iter().collect(),
        }
    }

    pub(super) fn settings(&mut self, target: Target) -> Arc<Config> {
        let Some(id) = target.association() else {
            return self.socket.config.clone();
        };
        let association: &Association = self.socket.association(id);
        let own = |remote: IpAddr| association.with(|it| it.path_settings(remote));
        (target.remote().and_then(own)).unwrap_or_else(|| association.settings())
    }

    pub(super) fn configure(
        &mut self,
        target: impl Into<Option<Target>>,
        change: impl Fn(&mut Config),
    ) -> Result<(), Errno> {
        let Some(target) = target.into() else {
            return Ok(());
        };
        if target.has_future() {
            let mut config: Config = Config::clone(&self.socket.config);
            change(&mut config);
            config.validate().map_err(|_| Errno::EINVAL)?;
            self.socket.config = Arc::new(config);
        }
        for id in self.members(target) {
            self.socket
                .association(id)
                .configure(target.remote(), &change)?;
            // The size of its send buffer may have changed.
            self.context.touched.push(id);
        }
        Ok(())
    }

    pub(super) fn preferences(&mut self, target: Target) -> &Preferences {
        match target.association() {
            Some(id) => &self.socket.association(id).preferences,
            None => &self.socket.preferences,
        }
    }

    pub(super) fn prefer(
        &mut self,
        target: impl Into<Option<Target>>,
        change: impl Fn(&mut Preferences),
    ) {
        let Some(target) = target.into() else {
            return;
        };
        if target.has_future() {
            change(&mut self.socket.preferences);
        }
        for id in self.members(target) {
            change(&mut self.socket.association(id).preferences);
        }
    }
}
