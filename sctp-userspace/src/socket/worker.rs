//! One share of a stack: a datapath, and the protocol for the associations that hash to it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Waker};

use tokio::runtime::{EnterGuard, Handle};
use tokio::sync::Notify;

use super::pollers::{Pollers, Wakers};
use super::waiters::{Interest, Waiters, Woken};
use crate::datapath::{Datapath, monotonic_now};
use crate::error::Error;
use crate::mutex::lock;
use crate::protocol::{AssociationId, EndpointId, Host, Notice, Progress};

/// Whoever takes both locks takes `datapath` first, and nobody holds those of two workers.
/// Sending and receiving take only `core`, which is free while the driver is in the kernel.
///
/// It is aligned so that no two share a cache line.
#[repr(align(128))]
pub struct Worker {
    runtime: Handle,
    /// `None` once the stack has stopped.
    datapath: Mutex<Option<Box<dyn Datapath>>>,
    core: Mutex<Core>,
}

pub struct Core {
    pub host: Host,
    /// By association.
    waiters: Vec<Option<Waiters>>,
    pollers: Pollers,
    /// Each endpoint's signal for `accept`.
    pub acceptable: HashMap<EndpointId, Arc<Notify>>,
    /// Endpoints that this worker has done with, until the stack learns of it.
    pub retired: Vec<EndpointId>,
    /// Set while the driver sleeps.
    pub driver: Option<Waker>,
    pub stopped: bool,
}

impl Worker {
    pub fn new(datapath: Box<dyn Datapath>, host: Host) -> Self {
        Self {
            runtime: Handle::current(),
            datapath: Mutex::new(Some(datapath)),
            core: Mutex::new(Core {
                host,
                waiters: Vec::new(),
                pollers: Pollers::default(),
                acceptable: HashMap::new(),
                retired: Vec::new(),
                driver: None,
                stopped: false,
            }),
        }
    }

    pub fn datapath(&self) -> MutexGuard<'_, Option<Box<dyn Datapath>>> {
        lock(&self.datapath)
    }

    #[inline]
    pub fn core(&self) -> MutexGuard<'_, Core> {
        lock(&self.core)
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

    /// Does a turn of the driver's sending at once. Returns whether more could be sent.
    pub fn send_now(&self) -> bool {
        // A socket can be dropped on any thread, and a busy device has the datapath set a timer.
        let is_outside: bool = Handle::try_current().is_err_and(|it| it.is_missing_context());
        let _context: Option<EnterGuard<'_>> = is_outside.then(|| self.runtime.enter());
        let mut woken = Woken::default();
        let more = self.with_datapath(|core, datapath| {
            datapath.catch_up();
            let progress = core.host.transmit(datapath.network(), monotonic_now());
            let flushed = datapath.poll_flush(&mut Context::from_waker(Waker::noop()));
            core.take_notices(&mut woken);
            core.wake_driver();
            progress != Progress::Idle && flushed.is_ready()
        });
        woken.notify();
        more.unwrap_or(false)
    }

    pub fn abort_all(&self) {
        let mut core = self.core();
        let ids: Vec<AssociationId> = core.host.associations().map(|(id, _)| id).collect();
        for &id in &ids {
            core.host
                .with(id, |it| it.abort(b"the application stopped"));
        }
        drop(core);
        for _ in 0..=ids.len() {
            if !self.send_now() {
                break;
            }
        }
    }

    /// Closes the datapath, and wakes everyone who waits.
    pub fn close(&self) {
        *self.datapath() = None;
        let mut core = self.core();
        core.stopped = true;
        core.wake_driver();
        let waiters = core.waiters.iter().flatten();
        let signals: Vec<_> = waiters.map(|it| it.signals.clone()).collect();
        let waiters = core.waiters.iter_mut().flatten();
        let readers: Vec<Waker> = waiters.filter_map(Waiters::take_reader).collect();
        let acceptable: Vec<_> = core.acceptable.values().cloned().collect();
        let pollers: Pollers = std::mem::take(&mut core.pollers);
        drop(core);
        pollers.wake_all();
        readers.into_iter().for_each(Waker::wake);
        signals.iter().for_each(|it| it.notify_all());
        acceptable.iter().for_each(|it| it.notify_waiters());
    }
}

impl Core {
    /// The waiters of an association that a user holds.
    pub fn waiters(&mut self, id: AssociationId) -> &mut Waiters {
        if self.waiters.len() <= id.index() {
            self.waiters.resize_with(id.index() + 1, || None);
        }
        self.waiters[id.index()].get_or_insert_default()
    }

    /// Returns the waker that this one displaces, to be dropped outside the lock.
    #[must_use]
    pub fn register_poller(
        &mut self,
        id: AssociationId,
        interest: Interest,
        waker: &Waker,
    ) -> Option<Waker> {
        self.waiters(id).register_poller(interest);
        self.pollers.register(id, interest, waker)
    }

    /// Returns the wakers that are left, to be dropped outside the lock.
    #[must_use]
    pub fn release(&mut self, id: AssociationId) -> (Option<Waiters>, Option<Wakers>) {
        self.host.release(id);
        (self.waiters[id.index()].take(), self.pollers.remove(id))
    }

    #[inline]
    pub fn wake_driver_for_work(&mut self) {
        if self.driver.is_some() && self.host.has_work() {
            self.wake_driver();
        }
    }

    pub fn wake_driver(&mut self) {
        if let Some(driver) = self.driver.take() {
            driver.wake();
        }
    }

    pub fn take_notices(&mut self, woken: &mut Woken) {
        while let Some(notice) = self.host.next_notice() {
            match notice {
                Notice::Changed(id) => {
                    if let Some(Some(waiters)) = self.waiters.get_mut(id.index())
                        && let Some(association) = self.host.association(id)
                    {
                        waiters.take_met(id, association, &mut self.pollers, woken);
                    }
                }
                Notice::Acceptable(id) => woken.endpoints.extend(self.acceptable.get(&id).cloned()),
                Notice::Refused(refused) => tracing::warn!("{refused}"),
                Notice::Retired(id) => {
                    self.acceptable.remove(&id);
                    self.retired.push(id);
                }
            }
        }
    }
}
