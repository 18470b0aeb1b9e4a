//! The interface or VRF that the `device` setting confines a datapath to.

use socket2::{Domain, Socket, Type};

use super::link::{Link, LinkIndex};

/// No link has this index, so a socket that is bound to it neither sends nor receives.
const NOWHERE: LinkIndex = LinkIndex(i32::MAX as u32);

/// It goes by the name, so a device that is deleted and made again is taken up again.
#[derive(Clone, Debug)]
pub struct Confinement {
    name: String,
    index: LinkIndex,
}

impl Confinement {
    pub(super) fn new<'a>(name: &str, mut links: impl Iterator<Item = &'a Link>) -> Self {
        Self {
            name: name.to_owned(),
            index: (links.find(|it| it.name == name)).map_or(NOWHERE, |it| it.index),
        }
    }

    /// The device that the kernel binds this process's sockets to, as under `ip vrf exec`.
    pub fn inherited() -> Option<String> {
        let socket: Socket = Socket::new(Domain::IPV4, Type::DGRAM, None).ok()?;
        String::from_utf8(socket.device().ok()??).ok()
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// What to bind sockets to. While the device is gone, that is no link's index.
    pub fn index(&self) -> LinkIndex {
        self.index
    }

    pub fn is_present(&self) -> bool {
        self.index != NOWHERE
    }

    /// Says whether the device has come or gone with this news of a link.
    pub(super) fn hear_of(&mut self, link: &Link) -> bool {
        let before: LinkIndex = self.index;
        if link.name == self.name {
            self.index = link.index;
        } else {
            self.lose(link.index);
        }
        self.index != before
    }

    pub(super) fn lose(&mut self, link: LinkIndex) {
        if self.index == link {
            self.index = NOWHERE;
        }
    }
}
