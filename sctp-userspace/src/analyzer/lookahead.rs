//! Holding packets back until a later one tells which association they belong to.
//!
//! A known tag on a new path is another path of that association, or a stranger that has the same
//! tag. The tag of the answer decides.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::time::Duration;

use foldhash::HashMap;

use super::association::{Association, Shared};
use super::capture::{Datagram, Moment, Route, SecondSight};
use super::omissions::Omissions;
use super::table::{Foresight, Ports, Table, own_tag};

const PATIENCE: Duration = Duration::from_secs(3);
const MAX_BYTES: usize = 16 << 20;

struct Held {
    datagram: Datagram<'static>,
    bytes: Vec<u8>,
    sight: Option<SecondSight>,
}

#[derive(Default)]
pub struct Lookahead {
    table: Table,
    held: VecDeque<Held>,
    bytes: usize,
    /// The latest tag on each route among the packets held, and how many those are.
    tags: HashMap<(Route, Ports), (u32, usize)>,
}

impl Lookahead {
    #[inline]
    pub fn hear(
        &mut self,
        datagram: &Datagram<'_>,
        sight: Option<SecondSight>,
        shared: &mut Shared,
    ) {
        let nothing: Foresight<'_> = Foresight {
            tag: &|_, _| None,
            is_final: false,
        };
        if self.held.is_empty() && self.table.hear(datagram, sight, &nothing, shared).is_ok() {
            return;
        }
        if let Some((ports, tag)) = own_tag(datagram) {
            let known: &mut (u32, usize) = self.tags.entry((datagram.route, ports)).or_default();
            *known = (tag, known.1 + 1);
        }
        self.bytes += size_of::<Held>() + datagram.bytes.len();
        self.held.push_back(Held {
            datagram: Datagram {
                bytes: &[],
                ..*datagram
            },
            bytes: datagram.bytes.to_vec(),
            sight,
        });
        self.release(Some(datagram.at), shared);
    }

    pub fn forget_counts(&mut self, shared: &mut Shared) {
        self.release(None, shared);
        self.table.forget_counts();
    }

    pub fn finish(mut self, end: Moment, shared: &mut Shared) -> (Vec<Association>, Omissions) {
        self.release(None, shared);
        self.table.finish(end)
    }

    /// Passes on what need not wait any longer, which is everything if there is no `now`.
    fn release(&mut self, now: Option<Moment>, shared: &mut Shared) {
        while let Some(oldest) = self.held.front() {
            let datagram: Datagram<'_> = Datagram {
                bytes: &oldest.bytes,
                ..oldest.datagram
            };
            let foresight: Foresight<'_> = Foresight {
                tag: &|route, ports| self.tags.get(&(route, ports)).map(|&(tag, _)| tag),
                is_final: self.bytes > MAX_BYTES
                    || now.is_none_or(|it| it.since(datagram.at) > PATIENCE),
            };
            if (self.table.hear(&datagram, oldest.sight, &foresight, shared)).is_err() {
                return;
            }
            if let Some((ports, _)) = own_tag(&datagram)
                && let Entry::Occupied(mut known) = self.tags.entry((datagram.route, ports))
            {
                known.get_mut().1 -= 1;
                if known.get().1 == 0 {
                    known.remove();
                }
            }
            self.bytes -= size_of::<Held>() + oldest.bytes.len();
            self.held.pop_front();
        }
    }
}
