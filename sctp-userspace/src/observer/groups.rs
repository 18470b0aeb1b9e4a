//! Groups paths into associations: two belong together if they share ports and a tag.

use std::collections::{HashMap, HashSet};

use sctp_common::observe::{PathEnds, SenderKey};

use crate::datapath::observe::SeenPath;

/// Something that identifies an association.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Mark {
    Sender(SenderKey),
    /// A path that has shown no tag yet.
    Untagged(PathEnds),
}

/// Gives each association a number that it keeps.
pub struct Numbering {
    last: u64,
    known: HashMap<Mark, u64>,
}

impl Numbering {
    pub fn starting_at(last: u64) -> Self {
        let known = HashMap::new();
        Self { last, known }
    }

    /// The number of each path's association. Groups that prove to be one keep the older number.
    pub fn assign(&mut self, paths: &[SeenPath]) -> Vec<u64> {
        let mut numbers = vec![0; paths.len()];
        let (mut known, mut taken) = (HashMap::new(), HashSet::new());
        for group in groups(paths) {
            let marks = || group.iter().flat_map(|&index| marks(&paths[index]));
            let earlier = marks().filter_map(|mark| self.known.get(&mark).copied());
            let number = earlier.filter(|number| !taken.contains(number)).min();
            let number = number.unwrap_or_else(|| {
                self.last += 1;
                self.last
            });
            taken.insert(number);
            known.extend(marks().map(|mark| (mark, number)));
            group.iter().for_each(|&index| numbers[index] = number);
        }
        self.known = known;
        numbers
    }
}

/// The indices of the paths that marks connect.
fn groups(paths: &[SeenPath]) -> Vec<Vec<usize>> {
    let mut bearers: HashMap<Mark, Vec<usize>> = HashMap::new();
    for (index, path) in paths.iter().enumerate() {
        marks(path).for_each(|mark| bearers.entry(mark).or_default().push(index));
    }
    let mut placed = vec![false; paths.len()];
    let mut groups = Vec::new();
    for first in 0..paths.len() {
        let (mut group, mut pending) = (Vec::new(), vec![first]);
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut placed[index], true) {
                group.push(index);
                let related = marks(&paths[index]).filter_map(|mark| bearers.remove(&mark));
                pending.extend(related.flatten());
            }
        }
        groups.extend((!group.is_empty()).then_some(group));
    }
    groups
}

fn marks(path: &SeenPath) -> impl Iterator<Item = Mark> {
    let senders: [SenderKey; 2] = path.senders();
    let untagged = senders.iter().all(|sender| sender.tag == 0);
    let tagged = senders.into_iter().filter(|sender| sender.tag != 0);
    tagged
        .map(Mark::Sender)
        .chain(untagged.then_some(Mark::Untagged(path.key)))
}
