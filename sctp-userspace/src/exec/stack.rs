//! The real stack beneath the sockets.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::{Arc, Mutex};
use std::task::{Wake, Waker};

use tokio::sync::Notify;

use super::leftover::displace;
use crate::config::{Config, DatapathKind};
use crate::datapath::{self, Binding, DatapathError, sysctl};
use crate::error::Error;
use crate::mutex::lock;
use crate::posix::stack::{Defaults, Handle, Port, Stack};
use crate::posix::{AssocId, PortId, Sockets};
use crate::protocol::{Association, Dial, LocalAddresses, Stats, Welcome};
use crate::socket::{self, SharedPort};

/// The most devices whose addresses are followed at once.
const MAX_DEVICES: usize = 16;

/// What the user has chosen for the stack.
#[derive(Clone, Debug)]
pub struct Setup {
    pub config: Config,
    /// What a wildcard stands for. If empty, all the host's addresses.
    pub wildcard: Vec<IpAddr>,
}

impl Setup {
    /// With the host's own limits for sockets.
    pub fn defaults(&self) -> Defaults {
        let usual: Defaults = Defaults::new(self.config.clone());
        let read = |name: &str, usual: u32| sysctl(name).unwrap_or(usual);
        Defaults {
            send_buffer: (
                read("core/wmem_default", usual.send_buffer.0),
                read("core/wmem_max", usual.send_buffer.1),
            ),
            receive_buffer: (
                read("core/rmem_default", usual.receive_buffer.0),
                read("core/rmem_max", usual.receive_buffer.1),
            ),
            is_ipv6_only: read("ipv6/bindv6only", 0) != 0,
            max_backlog: read("core/somaxconn", usual.max_backlog),
            ..usual
        }
    }

    fn binding(&self, shares: &[LocalAddresses]) -> Result<Binding, Error> {
        let both: [IpAddr; 2] = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
        let wildcard: &[IpAddr] = if self.wildcard.is_empty() {
            &both
        } else {
            &self.wildcard
        };
        let mut wanted: Vec<IpAddr> = Vec::new();
        for share in shares {
            match share {
                LocalAddresses::Named(named) => wanted.extend(named),
                _ => wanted.extend(wildcard.iter().filter(|&&it| share.contains(it))),
            }
        }
        if wanted.is_empty() {
            return Err(DatapathError::NoAddresses.into());
        }
        // Each named address was there when it was bound, or was allowed not to be.
        Ok(Binding::new(&wanted, true).families_apart())
    }
}

#[derive(Clone, Copy, Debug)]
enum Change {
    Port(PortId),
    Association(AssocId),
}

/// What the stack has reported, and the sockets have yet to hear.
#[derive(Debug, Default)]
pub struct Changes {
    waiting: Mutex<Vec<Change>>,
    pub signal: Notify,
}

impl Changes {
    /// Returns whether there were any.
    pub fn deliver(&self, sockets: &mut Sockets) -> bool {
        let changes: Vec<Change> = std::mem::take(&mut lock(&self.waiting));
        for &change in &changes {
            match change {
                Change::Port(id) => sockets.on_port(id),
                Change::Association(id) => sockets.on_association(id),
            }
        }
        !changes.is_empty()
    }

    fn waker(self: &Arc<Self>, change: Change) -> Waker {
        Arc::new(Reporter(self.clone(), change)).into()
    }
}

struct Reporter(Arc<Changes>, Change);

impl Wake for Reporter {
    fn wake(self: Arc<Self>) {
        lock(&self.0.waiting).push(self.1);
        self.0.signal.notify_one();
    }
}

pub struct RealStack {
    setup: Arc<Setup>,
    changes: Arc<Changes>,
    /// The host's addresses, as each device sees them.
    hosts: HashMap<Option<String>, datapath::Host>,
    /// Keeps the datapath open while the program has no socket.
    _keeper: Option<SharedPort>,
}

impl RealStack {
    /// Fails now for what would fail every socket later.
    pub fn open(setup: Setup, changes: Arc<Changes>) -> Result<Self, Error> {
        let mut stack = Self {
            setup: Arc::new(setup.clone()),
            changes,
            hosts: HashMap::new(),
            _keeper: None,
        };
        if !setup.wildcard.is_empty() || setup.config.datapath.device.is_some() {
            let binding: Binding = Binding::new(&setup.wildcard, setup.config.nonlocal_bind);
            stack.host(&setup.config)?.resolve(&binding)?;
        }
        if setup.config.datapath.kind != DatapathKind::Udp {
            let loopback: Binding = Binding::new(&[Ipv4Addr::LOCALHOST.into()], true);
            stack._keeper = match SharedPort::open(&loopback, 0, setup.config) {
                Err(
                    error @ Error::Datapath(
                        DatapathError::NoPrivileges | DatapathError::XdpNotLoaded(_),
                    ),
                ) => {
                    return Err(error);
                }
                outcome => outcome.ok(),
            };
        }
        Ok(stack)
    }

    fn host(&mut self, config: &Config) -> Result<&mut datapath::Host, Error> {
        if self.hosts.len() > MAX_DEVICES {
            self.hosts.clear();
        }
        let device: Option<String> = config.datapath.device.clone();
        Ok(match self.hosts.entry(device.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(datapath::open_host(device)?),
        })
    }
}

impl Stack for RealStack {
    fn resolve(&mut self, wanted: &LocalAddresses, config: &Config) -> Result<Vec<IpAddr>, Error> {
        let binding: Binding = match wanted {
            LocalAddresses::Named(named) => Binding::new(named, config.nonlocal_bind),
            wildcard => self.setup.binding(std::slice::from_ref(wildcard))?,
        };
        Ok(self.host(config)?.resolve(&binding)?)
    }

    fn open(
        &mut self,
        id: PortId,
        addresses: &LocalAddresses,
        number: u16,
        config: &Config,
    ) -> Result<Box<dyn Port>, Error> {
        let binding: Binding = self.setup.binding(std::slice::from_ref(addresses))?;
        let port: SharedPort = displace(|| SharedPort::open(&binding, number, config.clone()))?;
        if tracing::enabled!(tracing::Level::DEBUG) {
            for it in port.interfaces() {
                tracing::debug!(
                    "port {} on {}: {} ({})",
                    port.number(),
                    it.name,
                    it.mode,
                    it.reason
                );
            }
        }
        Ok(Box::new(RealPort {
            port,
            waker: self.changes.waker(Change::Port(id)),
            setup: self.setup.clone(),
            changes: self.changes.clone(),
        }))
    }
}

struct RealPort {
    port: SharedPort,
    waker: Waker,
    setup: Arc<Setup>,
    changes: Arc<Changes>,
}

impl RealPort {
    fn hold(&self, handle: socket::Handle, id: AssocId) -> Arc<dyn Handle> {
        let waker: Waker = self.changes.waker(Change::Association(id));
        Arc::new(RealHandle { handle, waker })
    }
}

impl Port for RealPort {
    fn number(&self) -> u16 {
        self.port.number()
    }

    fn serve(&mut self, shares: &[LocalAddresses]) -> Result<(), Error> {
        displace(|| self.port.rebind(self.setup.binding(shares)?))
    }

    fn listen(&mut self, welcome: Option<&Welcome>) -> Result<(), Error> {
        displace(|| self.port.listen(welcome))
    }

    fn accept(&mut self, id: AssocId) -> Option<Arc<dyn Handle>> {
        let handle: socket::Handle = self.port.accept(&self.waker)?;
        Some(self.hold(handle, id))
    }

    fn connect(&mut self, id: AssocId, dial: &Dial<'_>) -> Result<Arc<dyn Handle>, Error> {
        Ok(self.hold(self.port.connect(dial)?, id))
    }
}

struct RealHandle {
    handle: socket::Handle,
    waker: Waker,
}

impl Handle for RealHandle {
    fn access(&self, act: &mut dyn FnMut(&mut Association)) {
        self.handle.with(act);
    }

    fn watch(&self) {
        self.handle.watch(&self.waker);
    }

    fn stats(&self) -> Stats {
        self.handle.stats()
    }
}
