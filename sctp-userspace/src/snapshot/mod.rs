//! Everything that sctpx carries or observes in one network namespace, as `sctpx paths` shows it.

mod listener_row;
mod observed;
mod owner;
mod path_row;
pub mod poll;
pub mod query;
mod repeats;

use std::collections::{BTreeSet, HashMap};
use std::io;

pub use listener_row::ListenerRow;
pub use observed::{DeadDirection, LastIcmpError, Observed, ObserverStats, Traffic};
pub use owner::{Owned, Owner};
pub use path_row::{Condition, PathRow};
use serde::Serialize;

use self::poll::Outcome;
use self::query::{Answer, Reply};
use crate::control::{Listening, Request};
use crate::datapath::{self, AttachedProgram, InterfaceStats};

#[derive(Debug, Default, Serialize)]
pub struct Snapshot {
    pub interfaces: Vec<Owned<InterfaceStats>>,
    pub listeners: Vec<ListenerRow>,
    pub paths: Vec<PathRow>,
    pub observers: Vec<Owned<ObserverStats>>,
    /// Trusted processes that did not answer.
    #[serde(skip)]
    pub silent: usize,
    /// Strangers whose answers are missing: late, too long or malformed.
    #[serde(skip)]
    pub left_out: BTreeSet<u32>,
}

impl Snapshot {
    pub fn take() -> io::Result<Self> {
        let outcome: Outcome = poll::everyone(&Request::Paths)?;
        let mut snapshot: Self = Self {
            silent: outcome.silent,
            left_out: outcome.left_out,
            ..Self::default()
        };
        outcome.answers.into_iter().for_each(|it| snapshot.add(it));
        // Without the privilege to read the maps, the processes' own figures stand.
        for program in datapath::read_attached().unwrap_or_default() {
            snapshot.add_maps(program);
        }
        // Strangers come last, so that the first row to match a name or number is a trusted one.
        (snapshot.interfaces).sort_by_cached_key(|it| (Owner::stranger(it.owner), it.name.clone()));
        (snapshot.listeners).sort_by_cached_key(|it| {
            let Listening {
                port,
                local,
                udp_port,
                ..
            } = it.listening.clone();
            (Owner::stranger(it.owner), port, local, udp_port)
        });
        snapshot.sort_paths();
        Ok(snapshot)
    }

    /// Has each association appear once, however many endpoints and observers report it.
    pub fn fold_repeats(&mut self) {
        repeats::fold(&mut self.paths);
        repeats::link_ends(&mut self.paths);
        self.sort_paths();
    }

    fn sort_paths(&mut self) {
        (self.paths).sort_by_key(|it| {
            (
                Owner::stranger(it.owner),
                it.listed_as(),
                it.association,
                it.owner,
            )
        });
    }

    /// Blocks until the endpoints answer, so it must not run on their thread.
    pub fn of_this_process() -> io::Result<Self> {
        let answers: Vec<Answer> = query::ask_this_process(&Request::Paths)
            .map_err(|_| io::Error::other("the endpoints did not answer"))?;
        let mut snapshot: Self = Self::default();
        answers.into_iter().for_each(|it| snapshot.add(it));
        Ok(snapshot)
    }

    /// A whole answer to [`Request::Paths`].
    pub fn into_replies(self) -> Vec<Reply> {
        let interfaces = self
            .interfaces
            .into_iter()
            .map(|it| Reply::Interface(it.row));
        interfaces
            .chain(self.observers.into_iter().map(|it| Reply::Observer(it.row)))
            .chain(self.paths.into_iter().map(Reply::Path))
            .chain([Reply::Done])
            .collect()
    }

    fn add(&mut self, answer: Answer) {
        let owner: Option<Owner> = Some(answer.server.owner);
        for reply in answer.replies {
            match reply {
                Reply::Interface(row) => self.interfaces.push(Owned { row, owner }),
                Reply::Observer(row) => self.observers.push(Owned { row, owner }),
                Reply::Listener(listening) => self.listeners.push(ListenerRow {
                    listening,
                    pid: answer.pid,
                    owner,
                }),
                Reply::Path(mut row) => {
                    // They would stand beside the true ones in JSON.
                    row.more.retain(|key, _| {
                        !Owner::KEYS.contains(&key.as_str()) && key != "other_end"
                    });
                    self.paths.push(PathRow { owner, ..row });
                }
                _ => {}
            }
        }
    }

    /// The maps have the last word on what XDP counts, and speak for a process that is stuck.
    /// A stranger cannot have attached a program, so its rows are never matched with them.
    fn add_maps(&mut self, program: AttachedProgram) {
        for interface in program.interfaces {
            let same = |it: &Owned<InterfaceStats>| {
                Owner::stranger(it.owner).is_none()
                    && (&it.name, &it.mode) == (&interface.name, &interface.mode)
            };
            if !self.interfaces.iter().any(same) {
                self.interfaces.push(interface.into());
            }
        }
        // The maps count by the peer's address, and that goes to the first path to it.
        let rows = self.paths.iter().enumerate().rev();
        let rows: HashMap<_, usize> = rows
            .filter(|(_, it)| Owner::stranger(it.owner).is_none())
            .map(|(at, it)| ((it.association, it.remote), at))
            .collect();
        for path in program.paths {
            match rows.get(&(path.association, Some(path.remote))) {
                Some(&at) => self.paths[at].count_from(&path),
                None if self.silent > 0 => self.paths.push(PathRow::from_map(&path)),
                None => {}
            }
        }
    }
}
