//! Which path new data and fast retransmissions take.

use super::Sender;
use crate::config::RtxPath;
use crate::congestion::PathId;
use crate::congestion::retransmission_path::{BlockingModel, Link};
use crate::congestion::scheduler::{Backlog, Candidate};
use crate::protocol::path::{Path, Paths};

impl Sender {
    /// `None` if the scheduler would rather wait.
    pub(super) fn path_for_new_data(&mut self, paths: &Paths) -> Option<PathId> {
        let current = paths.current();
        let Some(scheduler) = self
            .scheduler
            .as_ref()
            .filter(|_| paths[current].is_active())
        else {
            let before = self.data_path.replace(current);
            if let Some(before) = before.filter(|&before| before != current) {
                self.detector
                    .on_changeover(before, current, self.board.next_tsn());
            }
            return Some(current);
        };
        // Two paths to one address would share its bottleneck.
        let best = paths.destinations().map(|id| paths.best_to(id));
        let active = best.filter(|&id| paths[id].is_active());
        self.candidates.clear();
        self.candidates.extend(active.map(|id| {
            let Path { flight, rtt, .. } = &paths[id];
            Candidate {
                id,
                has_room: flight.has_room(),
                rtt: rtt.smoothed().unwrap_or_default(),
                window: flight.controller.window(),
                flight: flight.bytes,
            }
        }));
        let backlog = Backlog {
            buffer: self.buffer.size().min(self.window.largest() as usize),
            last_bytes: self.has_room().then(|| self.queue.bytes()),
        };
        scheduler.pick(&self.candidates, backlog)
    }

    pub(super) fn path_for_fast_retransmission(&self, from: PathId, paths: &Paths) -> PathId {
        let alternate = || Some(paths.alternate(from)).filter(|&id| paths[id].is_active());
        let chosen = match self.config.rtx_path {
            RtxPath::Same => None,
            RtxPath::Alternate => alternate(),
            RtxPath::Model => alternate()
                .filter(|&id| self.avoids_blocking(&paths[from], &paths[id]) == Some(true)),
        };
        chosen.unwrap_or(from)
    }

    /// Qiao et al., section 5.2. `None` while an estimate is missing.
    fn avoids_blocking(&self, primary: &Path, secondary: &Path) -> Option<bool> {
        let model = BlockingModel {
            primary: Link {
                bytes_per_second: primary.bandwidth()?,
                rtt: primary.rtt.min()?,
            },
            longest_rtt: primary.rtt.max(),
            receive_buffer: self.window.largest(),
            mtu: primary.mtu.size(),
        };
        Some(
            model.avoids_blocking(Link {
                bytes_per_second: secondary
                    .algorithms
                    .packet_pair
                    .as_ref()?
                    .bytes_per_second()?,
                rtt: secondary.rtt.min()?,
            }),
        )
    }
}
