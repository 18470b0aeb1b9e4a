//! Which SCTP ports a datapath holds, and on which addresses.

mod locks;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::os::fd::OwnedFd;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use foldhash::HashMap;
use rand::seq::SliceRandom;

use super::system::kernel_has_sctp;
use super::{Claim, DatapathError};
pub use locks::Block;

/// Free ports come from here first (RFC 6335 section 6), then from below, highest first.
const DYNAMIC: RangeInclusive<u16> = 49_152..=u16::MAX;
const FIRST_UNPRIVILEGED: u16 = 1024;
/// Up to this many ports are locked one by one, so that a small process keeps no port from
/// others that it does not use.
const FEW_PORTS: usize = 16;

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
    _locks: Vec<OwnedFd>,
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
    held: HashMap<u16, Vec<Holding>>,
    /// How many ports are held on each address.
    addresses: HashMap<IpAddr, usize>,
    /// The held ports that did not come from `spare`.
    singles: BTreeSet<u16>,
    blocks: BTreeMap<Block, OwnedFd>,
    /// The unused ports of `blocks`.
    spare: VecDeque<u16>,
    /// Rises when the ranges change.
    version: u64,
}

impl Ports {
    pub fn new(scope: Scope) -> Self {
        Self {
            scope,
            held: HashMap::default(),
            addresses: HashMap::default(),
            singles: BTreeSet::new(),
            blocks: BTreeMap::new(),
            spare: VecDeque::new(),
            version: 0,
        }
    }

    /// Holds `port`, or a free one if that is zero, on all of `addresses` or on none.
    pub fn claim(&mut self, addresses: Vec<IpAddr>, port: u16) -> Result<Claim, DatapathError> {
        let port = match port {
            0 => self.hold_free(&addresses)?,
            _ => self.hold_single(&addresses, port, self.scope == Scope::Namespace)?,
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

    fn hold_free(&mut self, addresses: &[IpAddr]) -> Result<u16, DatapathError> {
        for _ in self.held.len()..FEW_PORTS {
            let port = rand::random_range(DYNAMIC);
            if !self.held.contains_key(&port) && !self.blocks.contains_key(&Block::of(port)) {
                match self.hold_single(addresses, port, true) {
                    Err(DatapathError::PortInUse(_)) => {}
                    outcome => return outcome,
                }
            }
        }
        loop {
            let Some(port) = self.spare.pop_front() else {
                self.add_block()?;
                continue;
            };
            if !self.held.contains_key(&port) {
                match self.hold(addresses, port, false) {
                    Err(DatapathError::PortInUse(_)) => {}
                    outcome => return outcome.map(|()| port),
                }
            }
        }
    }

    fn hold_single(
        &mut self,
        addresses: &[IpAddr],
        port: u16,
        lock: bool,
    ) -> Result<u16, DatapathError> {
        self.hold(addresses, port, lock)?;
        self.version += u64::from(self.singles.insert(port));
        Ok(port)
    }

    fn hold(&mut self, addresses: &[IpAddr], port: u16, lock: bool) -> Result<(), DatapathError> {
        let lock_kernel = self.scope == Scope::Namespace && kernel_has_sctp();
        let block = Block::of(port);
        let mut holdings = Vec::with_capacity(addresses.len());
        for &address in addresses {
            let local = SocketAddr::new(address, port);
            if self.holds(address, port) {
                return Err(DatapathError::PortInUse(local));
            }
            let mut _locks = Vec::new();
            if lock {
                _locks.push(locks::lock_port(local)?);
                if !self.blocks.contains_key(&block) && block.is_locked()? {
                    return Err(DatapathError::PortInUse(local));
                }
            }
            if lock_kernel {
                _locks.push(locks::lock_kernel_port(local)?);
            }
            holdings.push(Holding { address, _locks });
        }
        for &address in addresses {
            *self.addresses.entry(address).or_default() += 1;
        }
        let held = self.held.entry(port).or_default();
        held.reserve_exact(holdings.len());
        held.extend(holdings);
        Ok(())
    }

    fn add_block(&mut self) -> Result<(), DatapathError> {
        let (lowest, dynamic) = (
            Block::of(FIRST_UNPRIVILEGED).0,
            Block::of(*DYNAMIC.start()).0,
        );
        let mut candidates: Vec<_> = (dynamic..=u8::MAX).collect();
        candidates.shuffle(&mut rand::rng());
        candidates.extend((lowest..dynamic).rev());
        for block in candidates.into_iter().map(Block) {
            if !self.blocks.contains_key(&block)
                && let Some(lock) = block.lock()?
            {
                let taken = locks::locked_ports()?;
                let mut free: Vec<_> = block.ports().filter(|port| !taken.contains(port)).collect();
                free.shuffle(&mut rand::rng());
                self.spare.extend(free);
                self.blocks.insert(block, lock);
                self.version += 1;
                return Ok(());
            }
        }
        Err(DatapathError::NoFreePort)
    }
}
