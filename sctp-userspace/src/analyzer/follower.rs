//! Following the associations on a second thread, while the first reads and decodes.

use std::sync::mpsc::{self, Receiver, SendError, SyncSender};
use std::sync::{LockResult, Mutex, PoisonError};
use std::thread;

use super::association::{Association, Shared};
use super::capture::{Copies, Datagram, Moment};
use super::lookahead::Lookahead;
use super::omissions::Omissions;
use super::timeline::Timeline;

/// A batch is handed over at this size, which keeps it in the processor's cache.
const BATCH_BYTES: usize = 256 << 10;
const WAITING_BATCHES: usize = 8;

/// Aligned, so that it shares no cache line with what the reading thread writes.
#[derive(Default)]
#[repr(align(128))]
pub struct Follower {
    copies: Copies,
    table: Lookahead,
    shared: Shared,
}

pub struct Followed {
    pub omissions: Omissions,
    /// In the order of their first packets.
    pub associations: Vec<Association>,
    pub timeline: Option<Timeline>,
}

/// Takes the packets for a [`Follower`].
pub struct Feed<'a> {
    batch: Batch,
    full: SyncSender<Batch>,
    emptied: Receiver<Batch>,
    follower: &'a Mutex<Follower>,
}

#[derive(Default)]
struct Batch {
    packets: Vec<Packet>,
    bytes: Vec<u8>,
    /// The report begins after these packets.
    beginning: Option<Beginning>,
}

struct Packet {
    datagram: Datagram<'static>,
    len: u32,
}

struct Beginning {
    timeline: Option<Timeline>,
}

impl Follower {
    /// Follows all that `read` feeds it.
    pub fn follow<T>(read: impl FnOnce(&mut Feed<'_>) -> T) -> (Self, T) {
        let follower: Mutex<Self> = Mutex::default();
        let outcome: T = thread::scope(|scope| {
            let (full, waiting) = mpsc::sync_channel::<Batch>(WAITING_BATCHES);
            let (recycle, emptied) = mpsc::channel::<Batch>();
            let follower: &Mutex<Self> = &follower;
            // If the system has no thread to spare, the feed finds its channel closed.
            let _ = thread::Builder::new().spawn_scoped(scope, move || {
                for mut batch in waiting {
                    batch.deliver(follower);
                    let _ = recycle.send(batch);
                }
            });
            let mut feed: Feed<'_> = Feed {
                batch: Batch::default(),
                full,
                emptied,
                follower,
            };
            let outcome: T = read(&mut feed);
            feed.flush();
            outcome
        });
        let follower: LockResult<Self> = follower.into_inner();
        (follower.unwrap_or_else(PoisonError::into_inner), outcome)
    }

    pub fn finish(mut self, end: Moment) -> Followed {
        let (associations, omissions): (Vec<Association>, Omissions) =
            self.table.finish(end, &mut self.shared);
        Followed {
            omissions,
            associations,
            timeline: self.shared.timeline,
        }
    }
}

impl Feed<'_> {
    #[inline]
    pub fn hear(&mut self, datagram: &Datagram<'_>) {
        let Batch { packets, bytes, .. } = &mut self.batch;
        bytes.extend_from_slice(datagram.bytes);
        packets.push(Packet {
            datagram: Datagram {
                bytes: &[],
                ..*datagram
            },
            len: datagram.bytes.len() as u32,
        });
        if bytes.len() + size_of_val(&packets[..]) >= BATCH_BYTES {
            self.flush();
        }
    }

    /// What has been fed until now is not counted in the report.
    pub fn begin_report(&mut self, timeline: Option<Timeline>) {
        self.batch.beginning = Some(Beginning { timeline });
        self.flush();
    }

    fn flush(&mut self) {
        // Writing each packet to memory that the other core has read is slower than this copy.
        let mut batch: Batch = self.emptied.try_recv().unwrap_or_default();
        batch.packets.append(&mut self.batch.packets);
        batch.bytes.append(&mut self.batch.bytes);
        batch.beginning = self.batch.beginning.take();
        if let Err(SendError(mut batch)) = self.full.send(batch) {
            batch.deliver(self.follower);
        }
    }
}

impl Batch {
    fn deliver(&mut self, follower: &Mutex<Follower>) {
        let Follower {
            copies,
            table,
            shared,
        } = &mut *follower.lock().unwrap_or_else(PoisonError::into_inner);
        let mut rest: &[u8] = &self.bytes;
        for packet in self.packets.drain(..) {
            let datagram: Datagram<'_> = Datagram {
                bytes: rest.split_off(..packet.len as usize).unwrap_or_default(),
                ..packet.datagram
            };
            table.hear(&datagram, copies.recognize(&datagram), shared);
        }
        self.bytes.clear();
        if let Some(Beginning { timeline }) = self.beginning.take() {
            table.forget_counts(shared);
            shared.timeline = timeline;
        }
    }
}
