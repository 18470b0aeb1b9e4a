//! The timers of the copies on each path.

use super::liveness::Alarm;
use super::{PathState, Redundancy};
use crate::congestion::PathId;
use crate::protocol::Env;
use crate::protocol::path::{Path, Paths};
use crate::protocol::sender::{Sender, Silence};
use crate::time::{Timestamp, earliest};

impl Redundancy {
    #[inline(never)]
    pub fn deadline(&self, paths: &Paths) -> Option<Timestamp> {
        (paths.ids().filter_map(|id| self.deadline_of(id, paths))).min()
    }

    fn deadline_of(&self, id: PathId, paths: &Paths) -> Option<Timestamp> {
        let (state, path): (&PathState, &Path) = (self.paths.get(id, paths)?, &paths[id]);
        earliest(
            state.flight.deadline(path),
            state.liveness.deadline(&path.rtt),
        )
    }

    /// One of the two paths is silent. A peer that answers by one path whichever delivered makes
    /// the wrong one look so, and therefore the other must prove itself too.
    fn doubt_other(&mut self, silent: PathId, paths: &Paths, now: Timestamp) {
        if let Some(other) = self.best.other_than(silent) {
            (self.paths.of(other, paths).liveness).demand_proof(&paths[other].rtt, now);
        }
    }
}

impl Sender {
    pub(in crate::protocol::sender) fn on_copy_timer(
        &mut self,
        id: PathId,
        paths: &mut Paths,
        env: &mut Env,
    ) -> Option<Silence> {
        let now: Timestamp = env.now;
        let due_at: Timestamp = self.redundancy.as_ref()?.deadline_of(id, paths)?;
        if due_at > now {
            return None;
        }
        if !paths[id].is_active() {
            self.forget_copies(id, paths);
        }
        self.review_without_news(paths, now);
        let redundancy: &mut Redundancy = self.redundancy.as_mut()?;
        let (state, path): (&mut PathState, &Path) = (redundancy.paths.of(id, paths), &paths[id]);
        let has_open_tail: bool = state.flight.has_open_tail(&path.flight);
        let may_leave: bool = self.config.tail_probe
            && path.config.leaves_quiet_path()
            && paths.has_active_alternate(id);
        match state.liveness.on_timer(&path.rtt, now)? {
            Alarm::TimedOut => {
                self.forget_copies(id, paths);
                self.on_timeout(id, paths, env)
            }
            Alarm::SeemsDead if may_leave => {
                self.fail_over(id, paths, now);
                Some(Silence::Probed)
            }
            Alarm::SeemsDead | Alarm::Probe => {
                if has_open_tail {
                    redundancy.doubt_other(id, paths, now);
                }
                Some(Silence::OfCopies)
            }
        }
    }
}
