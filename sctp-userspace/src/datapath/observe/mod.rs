//! Watching the SCTP traffic of other stacks, through programs that only read it.

mod any;
mod error;
mod hooks;
mod programs;
#[cfg(feature = "internals")]
mod trial;

use std::collections::{BTreeMap, BTreeSet};

pub use error::ObserveError;
pub use hooks::Ingress;
use netlink_sys::protocols::NETLINK_ROUTE;
pub use programs::{Programs, SeenPath};
use sctp_common::observe::{MAX_INTERFACES, TapFlags};
use tokio::io::unix::AsyncFd;
#[cfg(feature = "internals")]
pub use trial::{Hook, Trial};

use super::host::{self, Framing, Link, LinkIndex, Subscription};
use super::{DatapathError, InterfaceStats};
use any::Choice;
use hooks::Hooks;

/// The name that stands for all suitable interfaces, as in tcpdump.
const ANY: &str = "any";

/// The programs, attached to some interfaces until this is dropped.
pub struct Observer {
    watched: BTreeMap<LinkIndex, (Link, Hooks)>,
    /// Those whose packets are read on the devices beneath them.
    covered: BTreeSet<LinkIndex>,
    /// Why, by name.
    left_out: BTreeMap<String, String>,
    watches_any: bool,
    ingress: Ingress,
    pub programs: Programs,
}

impl Observer {
    /// The maps will hold about `capacity` paths.
    pub fn attach(names: &[String], ingress: Ingress, capacity: u32) -> Result<Self, ObserveError> {
        let watches_any: bool = names.iter().any(|name| name == ANY);
        let named: Vec<Link> = match names {
            [_] if watches_any => Vec::new(),
            _ if watches_any => return Err(ObserveError::AnyAndOthers),
            _ => find_links(names)?,
        };
        let mut observer: Self = Self {
            watched: BTreeMap::new(),
            covered: BTreeSet::new(),
            left_out: BTreeMap::new(),
            watches_any,
            ingress,
            programs: Programs::load(capacity)?,
        };
        for link in named {
            observer.watch(link)?;
        }
        if watches_any
            && let Some(failure) = observer.follow(links()?)
            && observer.watched.is_empty()
        {
            return Err(failure);
        }
        Ok(observer)
    }

    pub fn interfaces(&self) -> Result<Vec<InterfaceStats>, ObserveError> {
        let describe = |(link, hooks): &(Link, Hooks)| {
            let counts = self.programs.interface(link.index.0)?;
            Ok(InterfaceStats {
                name: link.name.clone(),
                mode: hooks.mode.to_owned(),
                reason: hooks.reason.clone(),
                packets: counts.packets,
                bad_checksum: counts.bad_checksum,
                zero_checksum: counts.zero_checksum,
                malformed: counts.malformed,
                ..InterfaceStats::default()
            })
        };
        self.watched.values().map(describe).collect()
    }

    /// The interfaces that `any` does not watch, each with the reason.
    pub fn left_out(&self) -> &BTreeMap<String, String> {
        &self.left_out
    }

    /// Under `any`, follows the interfaces that come and go. Otherwise fails if one has been
    /// removed, which takes the programs with it.
    pub fn check_interfaces(&mut self) -> Result<(), ObserveError> {
        let present: Vec<Link> = links()?;
        if self.watches_any {
            self.follow(present);
            return Ok(());
        }
        let is_gone = |link: &&Link| present.iter().all(|it| it.index != link.index);
        match self.watched.values().map(|(link, _)| link).find(is_gone) {
            Some(link) => Err(ObserveError::InterfaceGone(link.name.clone())),
            None => Ok(()),
        }
    }

    /// An interface that cannot be watched is left out until the next call. Returns the first
    /// such failure.
    fn follow(&mut self, present: Vec<Link>) -> Option<ObserveError> {
        let indices: BTreeSet<LinkIndex> = present.iter().map(|link| link.index).collect();
        let known = self.watched.keys().chain(&self.covered).copied();
        for gone in known.filter(|it| !indices.contains(it)).collect::<Vec<_>>() {
            self.watched.remove(&gone);
            self.covered.remove(&gone);
            self.programs.unwatch(gone.0);
        }
        self.left_out.clear();
        let mut first_failure: Option<ObserveError> = None;
        for link in &present {
            match self.apply(link, any::choose(link, &present)) {
                Ok(None) => {}
                Ok(Some(reason)) => drop(self.left_out.insert(link.name.clone(), reason)),
                Err(failure) => {
                    self.left_out.insert(link.name.clone(), failure.to_string());
                    first_failure.get_or_insert(failure);
                }
            }
        }
        first_failure
    }

    /// Returns why the interface is left out, if it is.
    fn apply(&mut self, link: &Link, choice: Choice) -> Result<Option<String>, ObserveError> {
        if let Some((known, _)) = self.watched.get_mut(&link.index) {
            known.name.clone_from(&link.name);
            return Ok(None);
        }
        match choice {
            Choice::Watch => self.watch(link.clone()).map(|()| None),
            Choice::Covered(reason) => {
                self.programs.cover(link.index.0, TapFlags::default())?;
                self.covered.insert(link.index);
                Ok(Some(reason))
            }
            Choice::Unsuitable(reason) => Ok(Some(reason.to_owned())),
        }
    }

    fn watch(&mut self, link: Link) -> Result<(), ObserveError> {
        if self.watched.len() == MAX_INTERFACES as usize {
            return Err(ObserveError::TooManyInterfaces);
        }
        let flags: TapFlags = match link.framing {
            Framing::Ip => TapFlags::STARTS_WITH_IP,
            _ => TapFlags::default(),
        };
        // The programs count nothing on an interface until it is in their maps.
        let hooks: Hooks = Hooks::attach(&mut self.programs, &link, self.ingress)?;
        self.programs.watch(link.index.0, flags)?;
        self.watched.insert(link.index, (link, hooks));
        Ok(())
    }
}

/// The kernel's word that an interface has come, gone or changed.
pub struct LinkChanges(AsyncFd<Subscription>);

impl LinkChanges {
    pub fn subscribe() -> Result<Self, ObserveError> {
        Subscription::open(NETLINK_ROUTE, &[libc::RTNLGRP_LINK])
            .and_then(super::system::watch)
            .map(Self)
            .map_err(ObserveError::during("follow the interfaces"))
    }

    pub async fn next(&self) {
        while let Ok(mut readiness) = self.0.readable().await {
            if self.0.get_ref().take_news() {
                return;
            }
            readiness.clear_ready();
        }
    }
}

fn links() -> Result<Vec<Link>, ObserveError> {
    let links = host::links().map_err(ObserveError::during("list the interfaces"))?;
    Ok(links.collect())
}

fn find_links(names: &[String]) -> Result<Vec<Link>, ObserveError> {
    let mut links = links()?;
    let is_known = |name: &String| links.iter().any(|link| link.name == *name);
    if let Some(name) = names.iter().find(|name| !is_known(name)) {
        return Err(ObserveError::Datapath(DatapathError::UnknownInterface {
            name: name.clone(),
            known: links.into_iter().map(|link| link.name).collect(),
        }));
    }
    links.retain(|link| names.contains(&link.name));
    match links.iter().find(|link| link.framing == Framing::Other) {
        Some(link) => Err(ObserveError::NotEthernet(link.name.clone())),
        None => Ok(links),
    }
}
