//! Messages that flow in the background.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use anyhow::Result;

use super::{Note, Pair, Party, Stack};

#[derive(Default)]
pub struct Traffic {
    is_over: AtomicBool,
    /// Held while the right side has messages on their way, or is to send none.
    right_turn: Mutex<()>,
}

impl Traffic {
    /// Sends round after round both ways, for as long as `work` runs.
    pub fn during(pair: &Pair, work: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let traffic = Self::default();
        thread::scope(|scope| {
            let rounds = scope.spawn(|| traffic.flow(pair));
            let outcome = work(&traffic);
            traffic.is_over.store(true, Ordering::Relaxed);
            outcome.and(rounds.join().expect("the traffic panicked"))
        })
    }

    /// Runs `delete`, which takes an address away from the peer of `sender`.
    ///
    /// Another stack has nothing in flight meanwhile, since both may lose the timer of a chunk that is
    /// on its way to a deleted address. usrsctp retransmits to that address, and starts no timer for it.
    /// Linux moves the chunk to a path without counting it there, and the next SACK stops the timer.
    ///
    /// Arrival is not enough. If only the SACK is missing, usrsctp's T3 timer outlives the address,
    /// and reads freed memory when it fires after a second deletion.
    pub fn while_deleting(
        &self,
        sender: &Party,
        delete: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        if matches!(sender.stack, Stack::Xdp | Stack::Raw) {
            return delete();
        }
        let _pause = self.right_turn.lock();
        sender.tell("await-acks")?;
        sender.settle()?;
        delete()
    }

    fn flow(&self, pair: &Pair) -> Result<()> {
        while !self.is_over.load(Ordering::Relaxed) {
            pair.left.send(&Note::batch(20))?;
            if let Ok(_turn) = self.right_turn.try_lock() {
                pair.right.send(&Note::batch(20))?;
                pair.left.receive_from(&pair.right)?;
            }
            pair.right.receive_from(&pair.left)?;
            // A round that is too quick would only fill the capture.
            thread::sleep(std::time::Duration::from_millis(10));
        }
        Ok(())
    }
}
