//! Which path new data and fast retransmissions take.

use crate::config::Config;
use crate::congestion::PathId;
use crate::congestion::path_rules::PathRules;
use crate::congestion::rtx_path::RtxPathRule;
use crate::congestion::scheduler::{Backlog, Candidate, Schedule};
use crate::protocol::path::{Path, Paths};

pub struct PathSelector {
    /// `None` unless load is shared.
    scheduler: Option<Box<LoadSharing>>,
    rtx_rule: Box<dyn RtxPathRule>,
    rules: PathRules,
    /// Where new data last went, unless a scheduler chose.
    data_path: Option<PathId>,
}

struct LoadSharing {
    schedule: Box<dyn Schedule>,
    /// Scratch space.
    candidates: Vec<Candidate>,
}

impl PathSelector {
    pub fn new(config: &Config) -> Self {
        let share = |schedule: Box<dyn Schedule>| {
            Box::new(LoadSharing {
                schedule,
                candidates: Vec::new(),
            })
        };
        Self {
            scheduler: config.new_scheduler().map(share),
            rtx_rule: config.rtx_path.build(),
            rules: config.multipath.build(),
            data_path: None,
        }
    }

    /// Rule C of RFC 9260 section 6.1.
    pub fn new_data_waits(&self) -> bool {
        self.rules.new_data_waits && !self.keeps_primary_busy()
    }

    pub fn keeps_primary_busy(&self) -> bool {
        self.rtx_rule.keeps_primary_busy()
    }

    pub fn probes_after_timeout(&self) -> bool {
        self.rules.probes_after_timeout
    }

    pub fn is_data_path(&self, id: PathId) -> bool {
        self.data_path == Some(id)
    }

    /// `None` if the scheduler would rather wait. The user may have `chosen` a path. `on_changeover`
    /// hears from where to where new data has moved.
    #[inline]
    pub fn for_new_data(
        &mut self,
        paths: &Paths,
        chosen: Option<PathId>,
        backlog: impl FnOnce() -> Backlog,
        on_changeover: impl FnOnce(PathId, PathId),
    ) -> Option<PathId> {
        let current: PathId = chosen.unwrap_or_else(|| paths.current());
        if let Some(scheduler) = &mut self.scheduler
            && paths[current].is_active()
        {
            return chosen.or_else(|| scheduler.pick(paths, backlog()));
        }
        if let Some(before) = self.data_path.replace(current)
            && before != current
        {
            on_changeover(before, current);
        }
        Some(current)
    }

    pub fn for_fast_retransmit(&self, from: PathId, paths: &Paths, receive_buffer: u32) -> PathId {
        let id: PathId = paths.alternate(from);
        let (primary, alternate): (&Path, &Path) = (&paths[from], &paths[id]);
        if alternate.is_active()
            && self.rtx_rule.takes_alternate(
                &primary.estimate(),
                &alternate.estimate(),
                receive_buffer,
            )
        {
            return id;
        }
        from
    }

    pub fn on_packet(&mut self, path: PathId) {
        if let Some(scheduler) = &mut self.scheduler {
            scheduler.schedule.on_sent(path);
        }
    }
}

impl LoadSharing {
    fn pick(&mut self, paths: &Paths, backlog: Backlog) -> Option<PathId> {
        // Two paths to one address would share its bottleneck.
        let best = paths.destinations().map(|id| paths.best_to(id));
        let active = best.filter(|&id| paths[id].is_active());
        self.candidates.clear();
        self.candidates.extend(active.map(|id| {
            let path: &Path = &paths[id];
            Candidate {
                id,
                has_room: path.has_room(),
                rtt: path.rtt.smoothed().unwrap_or_default(),
                window: path.cwnd.size(),
                flight: path.flight.size(),
            }
        }));
        self.schedule.pick(&self.candidates, backlog)
    }
}
