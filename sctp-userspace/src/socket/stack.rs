//! The workers and ports shared by every endpoint with the same datapath settings.

mod listeners;
mod rebinding;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use tokio::sync::Notify;

use super::wildcard::Wildcard;
use super::worker::Worker;
use crate::config::{Config, DatapathConfig};
use crate::datapath::{self, Binding, Claim, Datapath, InterfaceStats};
use crate::error::Error;
use crate::mutex::lock;
use crate::protocol::{AssociationCount, EndpointId, Host};

pub struct Stack {
    pub workers: Vec<Arc<Worker>>,
    /// Locked before any worker, and for the whole of binding or releasing a port.
    ports: Mutex<HashMap<EndpointId, Held>>,
}

struct Held {
    claim: Claim,
    /// Unbound, and still claimed for the associations that use them.
    withdrawn: Vec<IpAddr>,
    /// Present if the claim follows the host's addresses.
    wildcard: Option<Box<Wildcard>>,
    /// How many workers still have the endpoint.
    workers: usize,
}

/// An endpoint, which every worker knows by the same id.
pub struct Port {
    pub id: EndpointId,
    pub number: u16,
    pub acceptable: Arc<Notify>,
}

/// Which local addresses to bind.
#[derive(Clone, Copy)]
pub enum Local<'a> {
    Given(&'a Binding),
    /// The source address of the route to each of these.
    Facing(&'a [IpAddr]),
}

impl Stack {
    pub fn open(config: &DatapathConfig) -> Result<Self, Error> {
        let datapaths = datapath::open(config)?;
        let hosts = Host::siblings(datapaths.iter().map(|_| rand::random()));
        let worker = |(datapath, host)| Arc::new(Worker::new(datapath, host));
        Ok(Self {
            workers: datapaths.into_iter().zip(hosts).map(worker).collect(),
            ports: Mutex::default(),
        })
    }

    pub fn add_endpoint(
        &self,
        local: Local<'_>,
        port: u16,
        config: &Arc<Config>,
    ) -> Result<Port, Error> {
        let mut ports = lock(&self.ports);
        let claim = self.claim(local, port)?;
        let outcome = if claim.addresses.len() > usize::from(config.max_addresses) {
            Err(Error::Addresses(
                "more local addresses than `max-addresses`: bind fewer, or raise that setting",
            ))
        } else {
            self.follow_claims()
        };
        outcome.inspect_err(|_| self.release(&claim))?;
        let (acceptable, count) = (Arc::<Notify>::default(), AssociationCount::default());
        let bind = |worker: &Arc<Worker>| {
            let mut core = worker.core();
            let addresses = claim.addresses.clone();
            let id = core.host.bind(addresses, claim.port, config.clone());
            core.host.count_in(id, count.clone());
            core.acceptable.insert(id, acceptable.clone());
            // The claim may have opened sockets that the driver must watch.
            core.wake_driver();
            id
        };
        let ids: Vec<_> = self.workers.iter().map(bind).collect();
        let (id, workers, number) = (ids[0], ids.len(), claim.port);
        let wildcard: Option<Box<Wildcard>> = match local {
            Local::Given(binding) => Wildcard::of(binding, config).map(Box::new),
            Local::Facing(_) => None,
        };
        ports.insert(
            id,
            Held {
                claim,
                withdrawn: Vec::new(),
                wildcard,
                workers,
            },
        );
        Ok(Port {
            id,
            number,
            acceptable,
        })
    }

    fn claim(&self, local: Local<'_>, port: u16) -> Result<Claim, Error> {
        let mut slot = self.workers[0].datapath();
        let datapath = slot.as_deref_mut().ok_or(Error::Stopped)?;
        let addresses: Vec<IpAddr> = match local {
            Local::Given(binding) => datapath.host().resolve(binding)?,
            Local::Facing(peers) => sources_facing(peers, datapath)?,
        };
        Ok(datapath.claim(&addresses, port)?)
    }

    pub fn addresses_of(&self, id: EndpointId) -> Vec<IpAddr> {
        let ports = lock(&self.ports);
        let held: Option<&Held> = ports.get(&id);
        held.map_or(Vec::new(), |it| it.claim.addresses.clone())
    }

    /// Has each wildcard take up the addresses that have come, and give up those that have gone.
    pub fn follow_addresses(&self) {
        let mut ports = lock(&self.ports);
        let mut changed: bool = false;
        for (&id, held) in ports.iter_mut() {
            let (Some(wildcard), claim) = (&mut held.wildcard, &mut held.claim) else {
                continue;
            };
            let mut slot = self.workers[0].datapath();
            if !(slot.as_deref_mut()).is_some_and(|datapath| wildcard.follow(claim, datapath)) {
                continue;
            }
            drop(slot);
            changed = true;
            for worker in &self.workers {
                worker.core().host.rebind(id, claim.addresses.clone());
            }
        }
        if !changed {
            return;
        }
        if let Err(error) = self.follow_claims() {
            tracing::warn!("a worker does not serve a new address: {error}");
        }
        // They may have new sockets to watch.
        self.workers.iter().for_each(|it| it.core().wake_driver());
    }

    fn release(&self, claim: &Claim) {
        if let Some(datapath) = self.workers[0].datapath().as_mut() {
            datapath.release(claim);
        }
        if let Err(error) = self.follow_claims() {
            tracing::debug!("a worker still listens for a released port: {error}");
        }
    }

    fn follow_claims(&self) -> Result<(), Error> {
        for worker in &self.workers[1..] {
            let mut slot = worker.datapath();
            slot.as_mut().ok_or(Error::Stopped)?.follow_claims()?;
        }
        Ok(())
    }

    pub fn worker_for(&self, local_port: u16, remote_port: u16) -> &Arc<Worker> {
        &self.workers[datapath::worker_for(local_port, remote_port, self.workers.len())]
    }

    /// The first worker describes each interface, and all of them count.
    pub fn interfaces(&self) -> Vec<InterfaceStats> {
        let mut all: Vec<InterfaceStats> = Vec::new();
        for worker in &self.workers {
            for stats in worker.datapath().iter().flat_map(|it| it.interfaces()) {
                match all.iter_mut().find(|it| it.name == stats.name) {
                    Some(known) => known.add(&stats),
                    None => all.push(stats),
                }
            }
        }
        all
    }

    /// Has a dropped socket's last packet leave, and its port be free, when `drop` returns.
    pub fn settle(&self, worker: &Worker) {
        worker.send_now();
        self.release_retired(worker);
    }

    /// Gives back each port that `worker` was the last to use. With the last port, the stack stops.
    pub fn release_retired(&self, worker: &Worker) {
        let mut ports = lock(&self.ports);
        let retired = std::mem::take(&mut worker.core().retired);
        for id in retired {
            if let Entry::Occupied(mut held) = ports.entry(id) {
                held.get_mut().workers -= 1;
                if held.get().workers == 0 {
                    let Held {
                        mut claim,
                        withdrawn,
                        ..
                    } = held.remove();
                    claim.addresses.extend(withdrawn);
                    self.release(&claim);
                }
            }
            if ports.is_empty() {
                self.workers.iter().for_each(|worker| worker.close());
            }
        }
    }

    /// Aborts every association and closes the datapaths.
    pub fn stop(&self) {
        let _ports = lock(&self.ports);
        self.workers.iter().for_each(|worker| worker.abort_all());
        self.workers.iter().for_each(|worker| worker.close());
    }
}

/// A link that has no carrier counts only if no other leads to the peer.
fn sources_facing(peers: &[IpAddr], datapath: &mut dyn Datapath) -> Result<Vec<IpAddr>, Error> {
    let host: &mut datapath::Host = datapath.host();
    host.catch_up();
    let routed = peers.iter().filter_map(|&peer| host.route(peer, &[]));
    let mut sources: Vec<IpAddr> = routed.map(|route| route.source).collect();
    if sources.is_empty() {
        let source = |&peer: &IpAddr| Some(host.route_without_carrier(peer, &[])?.0);
        sources = peers.iter().filter_map(source).collect();
    }
    if sources.is_empty() {
        return Err(crate::protocol::ConnectError::NoRoute(peers[0]).into());
    }
    Ok(host.resolve(&Binding::new(&sources, false))?)
}
