//! A datapath with the protocol on top, shared by every endpoint that can use it.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Context, Waker};

use tokio::runtime;
use tokio::sync::Notify;

use super::driver::Driver;
use super::waiters::{Waiters, Woken};
use crate::config::{Config, DatapathConfig};
use crate::datapath::{self, Claim, Datapath, InterfaceStats, NamespaceId, monotonic_now};
use crate::error::Error;
use crate::protocol::{AssociationId, EndpointId, Host, Notice, Progress};

type Key = (runtime::Id, NamespaceId, DatapathConfig);

/// An interface has one XDP hook, so endpoints share a stack wherever they can.
static STACKS: Mutex<Vec<(Key, Weak<Stack>)>> = Mutex::new(Vec::new());

/// Whoever takes both locks takes `datapath` first. Sending and receiving take only `core`,
/// which is free while the driver is in the kernel.
pub struct Stack {
    /// `None` once the stack has stopped.
    datapath: Mutex<Option<Box<dyn Datapath>>>,
    core: Mutex<Core>,
}

pub struct Core {
    pub host: Host,
    /// By association.
    waiters: Vec<Option<Waiters>>,
    ports: HashMap<EndpointId, Port>,
    /// Set while the driver sleeps.
    pub driver: Option<Waker>,
    pub stopped: bool,
}

#[derive(Clone)]
pub struct Port {
    pub id: EndpointId,
    pub claim: Claim,
    pub acceptable: Arc<Notify>,
}

/// Which local addresses to bind.
#[derive(Clone, Copy)]
pub enum Local<'a> {
    Given(&'a [IpAddr]),
    /// The source address of the route to each of these.
    Facing(&'a [IpAddr]),
}

/// A panic in a user's controller must not take every other socket with it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Stack {
    /// Binds on the stack that suits `config`, which is opened if there is none.
    pub fn bind(
        local: Local<'_>,
        port: u16,
        config: Arc<Config>,
    ) -> Result<(Arc<Self>, Port), Error> {
        config.validate()?;
        let runtime = runtime::Handle::current().id();
        let key = (runtime, datapath::namespace_id(), config.datapath.clone());
        let mut stacks = lock(&STACKS);
        stacks.retain(|(_, stack)| stack.strong_count() > 0);
        let candidates = stacks.iter().filter(|(other, _)| *other == key);
        for stack in candidates.filter_map(|(_, stack)| stack.upgrade()) {
            match stack.add_endpoint(local, port, &config) {
                Err(Error::Stopped) => {}
                outcome => return Ok((stack, outcome?)),
            }
        }
        let stack = Arc::new(Self {
            datapath: Mutex::new(Some(datapath::open(&config.datapath)?)),
            core: Mutex::new(Core {
                host: Host::new(rand::random()),
                waiters: Vec::new(),
                ports: HashMap::new(),
                driver: None,
                stopped: false,
            }),
        });
        let port = stack.add_endpoint(local, port, &config)?;
        stacks.push((key, Arc::downgrade(&stack)));
        tokio::spawn(Driver::new(stack.clone()));
        Ok((stack, port))
    }

    fn add_endpoint(
        &self,
        local: Local<'_>,
        port: u16,
        config: &Arc<Config>,
    ) -> Result<Port, Error> {
        let mut slot = self.datapath();
        let datapath = slot.as_deref_mut().ok_or(Error::Stopped)?;
        let claim = match local {
            Local::Given(addresses) => datapath.claim(addresses, port)?,
            Local::Facing(peers) => {
                let sources = sources_facing(peers, datapath)?;
                datapath.claim(&sources, port)?
            }
        };
        if claim.addresses.len() > usize::from(config.max_addresses) {
            datapath.release(&claim);
            return Err(Error::Addresses(
                "more local addresses than `max-addresses`: bind fewer, or raise that setting",
            ));
        }
        let mut core = self.core();
        let id = core
            .host
            .bind(claim.addresses.clone(), claim.port, config.clone());
        let port = Port {
            id,
            claim,
            acceptable: Arc::default(),
        };
        core.ports.insert(id, port.clone());
        // The claim may have opened sockets that the driver must watch.
        core.wake_driver();
        Ok(port)
    }

    pub fn datapath(&self) -> MutexGuard<'_, Option<Box<dyn Datapath>>> {
        lock(&self.datapath)
    }

    #[inline]
    pub fn core(&self) -> MutexGuard<'_, Core> {
        lock(&self.core)
    }

    pub fn interfaces(&self) -> Vec<InterfaceStats> {
        let datapath = self.datapath();
        datapath
            .as_ref()
            .map(|it| it.interfaces())
            .unwrap_or_default()
    }

    /// Acts with both locks held.
    pub fn with_datapath<T>(
        &self,
        act: impl FnOnce(&mut Core, &mut dyn Datapath) -> T,
    ) -> Result<T, Error> {
        let mut slot = self.datapath();
        let datapath = slot.as_deref_mut().ok_or(Error::Stopped)?;
        let mut core = self.core();
        let outcome = act(&mut core, datapath);
        core.wake_driver_for_work();
        Ok(outcome)
    }

    /// Does a turn of the driver's sending at once, so that a dropped socket's last packet has
    /// left and its port is free when `drop` returns. Returns whether more could be sent.
    pub fn settle(&self) -> bool {
        let mut woken = Woken::default();
        let mut slot = self.datapath();
        let Some(datapath) = slot.as_deref_mut() else {
            return false;
        };
        let mut core = self.core();
        let progress = core.host.transmit(datapath.network(), monotonic_now());
        let flushed = datapath.poll_flush(&mut Context::from_waker(Waker::noop()));
        core.take_notices(datapath, &mut woken);
        if core.ports.is_empty() {
            (*slot, core.stopped) = (None, true);
        }
        core.wake_driver();
        drop((core, slot));
        woken.notify();
        progress != Progress::Idle && flushed.is_ready()
    }

    /// Aborts every association and closes the datapath.
    pub fn stop(&self) {
        let mut core = self.core();
        let ids: Vec<AssociationId> = core.host.associations().map(|(id, _)| id).collect();
        for &id in &ids {
            core.host
                .with(id, |it| it.abort(b"the application stopped"));
        }
        drop(core);
        for _ in 0..=ids.len() {
            if !self.settle() {
                break;
            }
        }
        *self.datapath() = None;
        let mut core = self.core();
        core.stopped = true;
        let signals: Vec<_> = core
            .waiters
            .iter()
            .flatten()
            .map(|it| it.signals.clone())
            .collect();
        let ports: Vec<_> = core
            .ports
            .values()
            .map(|it| it.acceptable.clone())
            .collect();
        drop(core);
        signals.iter().for_each(|it| it.notify_all());
        ports.iter().for_each(|it| it.notify_waiters());
    }
}

impl Core {
    pub fn has_endpoints(&self) -> bool {
        !self.ports.is_empty()
    }

    /// The waiters of an association that a user holds.
    pub fn waiters(&mut self, id: AssociationId) -> &mut Waiters {
        if self.waiters.len() <= id.index() {
            self.waiters.resize_with(id.index() + 1, || None);
        }
        self.waiters[id.index()].get_or_insert_default()
    }

    pub fn release(&mut self, id: AssociationId) {
        self.waiters[id.index()] = None;
        self.host.release(id);
    }

    #[inline]
    pub fn wake_driver_for_work(&mut self) {
        if self.driver.is_some() && self.host.has_work() {
            self.wake_driver();
        }
    }

    fn wake_driver(&mut self) {
        if let Some(driver) = self.driver.take() {
            driver.wake();
        }
    }

    pub fn take_notices(&mut self, datapath: &mut dyn Datapath, woken: &mut Woken) {
        while let Some(notice) = self.host.next_notice() {
            match notice {
                Notice::Changed(id) => {
                    if let Some(Some(waiters)) = self.waiters.get_mut(id.index())
                        && let Some(association) = self.host.association(id)
                    {
                        waiters.take_met(association, woken);
                    }
                }
                Notice::Acceptable(id) => {
                    let port = self.ports.get(&id);
                    woken.endpoints.extend(port.map(|it| it.acceptable.clone()));
                }
                Notice::Retired(id) => {
                    if let Some(port) = self.ports.remove(&id) {
                        datapath.release(&port.claim);
                    }
                }
            }
        }
    }
}

fn sources_facing(peers: &[IpAddr], datapath: &mut dyn Datapath) -> Result<Vec<IpAddr>, Error> {
    let mut sources = Vec::new();
    for route in peers
        .iter()
        .filter_map(|&peer| datapath.network().route(peer, &[]))
    {
        if !sources.contains(&route.source) {
            sources.push(route.source);
        }
    }
    if sources.is_empty() {
        return Err(crate::protocol::ConnectError::NoRoute(peers[0]).into());
    }
    Ok(sources)
}
