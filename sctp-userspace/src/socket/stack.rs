//! The workers and ports shared by every endpoint with the same datapath settings.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, Weak};

use tokio::runtime;
use tokio::sync::Notify;

use super::driver::Driver;
use super::worker::Worker;
use crate::config::{Config, DatapathConfig};
use crate::datapath::{self, Claim, Datapath, InterfaceStats, NamespaceId, lock};
use crate::error::Error;
use crate::protocol::{EndpointId, Host, Tally};

type Key = (runtime::Id, NamespaceId, DatapathConfig);

/// An interface has one XDP hook, so endpoints share a stack wherever they can.
static STACKS: Mutex<Vec<(Key, Weak<Stack>)>> = Mutex::new(Vec::new());

pub struct Stack {
    pub workers: Vec<Arc<Worker>>,
    /// Locked before any worker, and for the whole of binding or releasing a port.
    ports: Mutex<HashMap<EndpointId, Held>>,
}

struct Held {
    claim: Claim,
    /// How many workers still have the endpoint.
    workers: usize,
}

/// An endpoint, which every worker knows by the same id.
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

/// Stops every stack of the process, and returns when their last packets have left.
#[cfg(feature = "cli")]
pub fn stop_all() {
    let stacks = std::mem::take(&mut *lock(&STACKS));
    for stack in stacks.iter().filter_map(|(_, stack)| stack.upgrade()) {
        stack.stop();
    }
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
        let stack = Arc::new(Self::open(&config.datapath)?);
        let port = stack.add_endpoint(local, port, &config)?;
        stacks.push((key, Arc::downgrade(&stack)));
        for index in 0..stack.workers.len() {
            tokio::spawn(Driver::new(stack.clone(), index, config.datapath.busy_poll));
        }
        Ok((stack, port))
    }

    fn open(config: &DatapathConfig) -> Result<Self, Error> {
        let datapaths = datapath::open(config)?;
        let hosts = Host::siblings(datapaths.iter().map(|_| rand::random()));
        let worker = |(datapath, host)| Arc::new(Worker::new(datapath, host));
        Ok(Self {
            workers: datapaths.into_iter().zip(hosts).map(worker).collect(),
            ports: Mutex::default(),
        })
    }

    fn add_endpoint(
        &self,
        local: Local<'_>,
        port: u16,
        config: &Arc<Config>,
    ) -> Result<Port, Error> {
        let mut ports = lock(&self.ports);
        let claim = self.claim(local, port)?;
        let outcome = match claim.addresses.len() > usize::from(config.max_addresses) {
            true => Err(Error::Addresses(
                "more local addresses than `max-addresses`: bind fewer, or raise that setting",
            )),
            false => self.follow_claims(),
        };
        outcome.inspect_err(|_| self.release(&claim))?;
        let (acceptable, tally) = (Arc::<Notify>::default(), Tally::default());
        let bind = |worker: &Arc<Worker>| {
            let mut core = worker.core();
            let addresses = claim.addresses.clone();
            let id = core.host.bind(addresses, claim.port, config.clone());
            core.host.count_in(id, tally.clone());
            core.acceptable.insert(id, acceptable.clone());
            // The claim may have opened sockets that the driver must watch.
            core.wake_driver();
            id
        };
        let ids: Vec<_> = self.workers.iter().map(bind).collect();
        let (id, workers) = (ids[0], ids.len());
        ports.insert(
            id,
            Held {
                claim: claim.clone(),
                workers,
            },
        );
        Ok(Port {
            id,
            claim,
            acceptable,
        })
    }

    fn claim(&self, local: Local<'_>, port: u16) -> Result<Claim, Error> {
        let mut slot = self.workers[0].datapath();
        let datapath = slot.as_deref_mut().ok_or(Error::Stopped)?;
        Ok(match local {
            Local::Given(addresses) => datapath.claim(addresses, port)?,
            Local::Facing(peers) => {
                let sources = sources_facing(peers, datapath)?;
                datapath.claim(&sources, port)?
            }
        })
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
                    self.release(&held.remove().claim);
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
