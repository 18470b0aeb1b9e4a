//! A bound port as the sockets of `sctpx exec` use it: no call waits, and several may share it.

use std::pin::Pin;
use std::task::{Context, Waker};

use tokio::sync::futures::OwnedNotified;

use super::addresses::Addresses;
use super::bound_port::BoundPort;
use super::handle::Handle;
use super::stack::Local;
use crate::config::Config;
use crate::datapath::{Binding, InterfaceStats, monotonic_now};
use crate::error::Error;
use crate::protocol::{Dial, Welcome};

pub struct SharedPort {
    bound: BoundPort,
    arrival: Option<Pin<Box<OwnedNotified>>>,
    accepted: usize,
    has_listened: bool,
}

impl SharedPort {
    pub fn open(binding: &Binding, number: u16, config: Config) -> Result<Self, Error> {
        Ok(Self {
            bound: BoundPort::open(Local::Given(binding), number, config)?,
            arrival: None,
            accepted: 0,
            has_listened: false,
        })
    }

    pub fn number(&self) -> u16 {
        self.bound.port.number
    }

    pub fn interfaces(&self) -> Vec<InterfaceStats> {
        self.bound.stack.interfaces()
    }

    pub fn rebind(&mut self, binding: Binding) -> Result<(), Error> {
        self.bound.stack.rebind(self.bound.port.id, &binding)?;
        self.bound.binding = binding.has_wildcard().then_some(binding);
        Ok(())
    }

    /// Under UDP encapsulation, the port moves to where peers look for a listener.
    pub fn listen(&mut self, welcome: Option<&Welcome>) -> Result<(), Error> {
        if welcome.is_some() && !self.has_listened {
            if let Some(moved) = self.bound.moved()? {
                self.bound = moved;
            }
            self.has_listened = true;
        }
        let BoundPort { stack, port, .. } = &self.bound;
        stack.on_every_host(|host| host.welcome(port.id, welcome));
        Ok(())
    }

    /// After `None`, `waker` hears of the next arrival.
    pub fn accept(&mut self, waker: &Waker) -> Option<Handle> {
        self.accepted += 1;
        loop {
            // It hears of whatever arrives while the workers are asked.
            let signal = || Box::pin(self.bound.port.acceptable.clone().notified_owned());
            let arrival = self.arrival.get_or_insert_with(signal);
            let handle: Option<Handle> = self.bound.try_accept(self.accepted).ok()?;
            if handle.is_some()
                || (arrival.as_mut().poll(&mut Context::from_waker(waker))).is_pending()
            {
                return handle;
            }
            self.arrival = None;
        }
    }

    pub fn connect(&self, dial: &Dial<'_>) -> Result<Handle, Error> {
        let BoundPort { stack, port, .. } = &self.bound;
        self.bound.check_not_connected(&Addresses {
            ips: dial.peer.to_vec(),
            port: dial.port,
        })?;
        let worker = stack.worker_for(port.number, dial.port);
        worker.with_datapath(|core, datapath| {
            datapath.catch_up();
            let id = (core.host).dial(port.id, dial, datapath.network(), monotonic_now())?;
            Ok(Handle::new(stack, worker, core, id))
        })?
    }
}
