//! Which SCTP ports a datapath holds, and on which addresses.

mod locks;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use foldhash::HashMap;
use rand::seq::SliceRandom;
use socket2::Socket;

use super::host::{Host, LinkIndex};
use super::options::bind_to_device;
use super::system::kernel_has_sctp;
use super::{Claim, DatapathError};
use crate::users::{Deference, Lock};
pub use locks::Block;
use locks::{Locked, Reach};

/// Free ports come from here first (RFC 6335 section 6), then from below, highest first.
const DYNAMIC: RangeInclusive<u16> = 49_152..=u16::MAX;
const FIRST_UNPRIVILEGED: u16 = 1024;
/// Up to this many ports are locked one by one, so that a small process keeps no port from
/// others that it does not use.
const FEW_PORTS: usize = 16;
/// A block with fewer free ports is left for last. Otherwise a stranger who locked most ports of
/// each could make one process take every block.
const ROOMY_BLOCK: usize = 128;

/// Whose ports a datapath's can collide with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Those of every process in the network namespace, and the kernel's.
    Namespace,
    /// Only its own, because its UDP port sets it apart. Free ports are still unique in the
    /// namespace, because a peer tells associations apart by address and SCTP port alone.
    UdpPort,
}

struct Holding {
    address: IpAddr,
    _lock: Option<Lock>,
    kernel_lock: Option<Socket>,
}

/// The ports of a stack, as each of its workers holds them.
#[derive(Clone)]
pub struct SharedPorts(Arc<RwLock<Ports>>);

impl SharedPorts {
    pub fn new(scope: Scope) -> Self {
        Self(Arc::new(RwLock::new(Ports::new(scope))))
    }

    pub fn read(&self) -> RwLockReadGuard<'_, Ports> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, Ports> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Ports {
    scope: Scope,
    reach: Reach,
    held: HashMap<u16, Vec<Holding>>,
    /// How many ports are held on each address.
    addresses: HashMap<IpAddr, usize>,
    /// The held ports that did not come from `spare`.
    singles: BTreeSet<u16>,
    blocks: BTreeMap<Block, Lock>,
    /// The unused ports of `blocks`.
    spare: VecDeque<u16>,
    /// Rises when the ranges change.
    version: u64,
}

impl Ports {
    pub fn new(scope: Scope) -> Self {
        Self {
            scope,
            reach: Reach::NoVrfs,
            held: HashMap::default(),
            addresses: HashMap::default(),
            singles: BTreeSet::new(),
            blocks: BTreeMap::new(),
            spare: VecDeque::new(),
            version: 0,
        }
    }

    /// Has later claims hold only in the VRF that `host` is confined to. The kernel's SCTP is kept
    /// off the earlier ones there too, since a VRF that is made again has another index.
    pub fn follow(&mut self, host: &Host) -> io::Result<()> {
        if host.confinement().is_some_and(|it| !it.is_present()) {
            return Ok(());
        }
        let reach: Reach = match host.vrf() {
            Some(vrf) => Reach::Vrf {
                name: vrf.name.clone(),
                index: vrf.index,
            },
            None if host.has_vrfs() => Reach::AllVrfs,
            None => Reach::NoVrfs,
        };
        if reach == self.reach {
            return Ok(());
        }
        self.reach = reach;
        let device: LinkIndex = host.vrf().map(|it| it.index).unwrap_or_default();
        let holdings = self.held.values().flatten();
        holdings
            .filter_map(|it| it.kernel_lock.as_ref())
            .try_for_each(|it| bind_to_device(it, device))
    }

    /// Holds `port`, or a free one if that is zero, on all of `addresses` or on none.
    pub fn claim(&mut self, addresses: Vec<IpAddr>, port: u16) -> Result<Claim, DatapathError> {
        let port = match port {
            0 => self.hold_free(&addresses)?,
            _ if self.scope == Scope::UdpPort => self.hold_single(&addresses, port, None)?,
            _ => self.hold_single(&addresses, port, Some(Deference::Rivals))?,
        };
        Ok(Claim { addresses, port })
    }

    pub fn release(&mut self, claim: &Claim) {
        let Some(holdings) = self.held.get_mut(&claim.port) else {
            return;
        };
        for holding in holdings.extract_if(.., |held| claim.addresses.contains(&held.address)) {
            match self.addresses.get_mut(&holding.address) {
                Some(count @ 2..) => *count -= 1,
                _ => drop(self.addresses.remove(&holding.address)),
            }
        }
        if !holdings.is_empty() {
            return;
        }
        self.held.remove(&claim.port);
        if self.singles.remove(&claim.port) {
            self.version += 1;
        } else {
            self.spare.push_back(claim.port);
        }
        if self.held.len() < FEW_PORTS && self.held.len() == self.singles.len() {
            self.version += u64::from(!self.blocks.is_empty());
            self.blocks.clear();
            self.spare = VecDeque::new();
        }
    }

    pub fn holds(&self, address: IpAddr, port: u16) -> bool {
        let holdings = self.held.get(&port);
        holdings.is_some_and(|all| all.iter().any(|held| held.address == address))
    }

    /// The addresses on which any port is held.
    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.addresses.keys().copied()
    }

    /// Ranges that cover every held port, unless the caller has `seen` this version of them.
    pub fn changed_ranges(&self, seen: &mut u64) -> Option<Vec<RangeInclusive<u16>>> {
        (std::mem::replace(seen, self.version) != self.version).then(|| {
            let blocks = self.blocks.keys().map(|block| block.ports());
            blocks
                .chain(self.singles.iter().map(|&port| port..=port))
                .collect()
        })
    }

    /// What strangers hold is taken only when nothing else is left.
    fn hold_free(&mut self, addresses: &[IpAddr]) -> Result<u16, DatapathError> {
        if let Some(port) = self.hold_random(addresses, Deference::Anyone)? {
            return Ok(port);
        }
        loop {
            let Some(port) = self.spare.pop_front() else {
                if self.add_block(Deference::Anyone)? {
                    continue;
                }
                if let Some(port) = self.hold_random(addresses, Deference::Rivals)? {
                    return Ok(port);
                }
                if self.add_block(Deference::Rivals)? {
                    continue;
                }
                return Err(DatapathError::NoFreePort);
            };
            if !self.held.contains_key(&port) {
                match self.hold(addresses, port, None) {
                    Err(DatapathError::PortInUse(_)) => {}
                    outcome => return outcome.map(|()| port),
                }
            }
        }
    }

    /// `None` if this datapath has more than a few ports, or luck is against it.
    fn hold_random(
        &mut self,
        addresses: &[IpAddr],
        deference: Deference,
    ) -> Result<Option<u16>, DatapathError> {
        for _ in self.held.len()..FEW_PORTS {
            let port: u16 = rand::random_range(DYNAMIC);
            if !self.held.contains_key(&port) && !self.blocks.contains_key(&Block::of(port)) {
                match self.hold_single(addresses, port, Some(deference)) {
                    Err(DatapathError::PortInUse(_)) => {}
                    outcome => return outcome.map(Some),
                }
            }
        }
        Ok(None)
    }

    fn hold_single(
        &mut self,
        addresses: &[IpAddr],
        port: u16,
        lock: Option<Deference>,
    ) -> Result<u16, DatapathError> {
        // One that came from a block goes back there, whatever addresses it gains.
        let is_new: bool = !self.held.contains_key(&port);
        self.hold(addresses, port, lock)?;
        self.version += u64::from(is_new && self.singles.insert(port));
        Ok(port)
    }

    fn hold(
        &mut self,
        addresses: &[IpAddr],
        port: u16,
        lock: Option<Deference>,
    ) -> Result<(), DatapathError> {
        let lock_kernel = self.scope == Scope::Namespace && kernel_has_sctp();
        let has_block: bool = self.blocks.contains_key(&Block::of(port));
        let mut holdings = Vec::with_capacity(addresses.len());
        for &address in addresses {
            let local = SocketAddr::new(address, port);
            if self.holds(address, port) {
                return Err(DatapathError::PortInUse(local));
            }
            holdings.push(Holding {
                address,
                _lock: lock
                    .map(|deference| locks::lock_port(local, &self.reach, has_block, deference))
                    .transpose()?,
                kernel_lock: lock_kernel
                    .then(|| locks::lock_kernel_port(local, &self.reach))
                    .transpose()?,
            });
        }
        for &address in addresses {
            *self.addresses.entry(address).or_default() += 1;
        }
        let held = self.held.entry(port).or_default();
        held.reserve_exact(holdings.len());
        held.extend(holdings);
        Ok(())
    }

    /// `false` if none is to be had.
    fn add_block(&mut self, deference: Deference) -> Result<bool, DatapathError> {
        let (lowest, dynamic) = (
            Block::of(FIRST_UNPRIVILEGED).0,
            Block::of(*DYNAMIC.start()).0,
        );
        let mut candidates: Vec<_> = (dynamic..=u8::MAX).collect();
        candidates.shuffle(&mut rand::rng());
        candidates.extend((lowest..dynamic).rev());
        let locked: Locked = Locked::read(deference)?;
        let wanted: usize = match deference {
            Deference::Anyone => ROOMY_BLOCK,
            Deference::Rivals => 1,
        };
        for block in candidates.into_iter().map(Block) {
            if !self.blocks.contains_key(&block)
                && !locked.has_block(block)
                && locked.free_ports(block).count() >= wanted
                && let Some(lock) = block.lock(deference)?
            {
                // Read again: a port may have been locked just before the block.
                let mut free: Vec<u16> = Locked::read(deference)?.free_ports(block).collect();
                free.shuffle(&mut rand::rng());
                self.spare.extend(free);
                self.blocks.insert(block, lock);
                self.version += 1;
                return Ok(true);
            }
        }
        Ok(false)
    }
}
