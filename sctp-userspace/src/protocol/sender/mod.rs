//! The sending half of an association: messages and SACKs in, DATA out.

mod acknowledge;
mod chunk_history;
mod peer_window;
mod queue;
mod respond;
mod retransmit;
mod scoreboard;
mod steer;
mod timers;
mod too_large;
mod transmit;
mod wake;

use std::collections::BTreeSet;
use std::sync::Arc;

use sctp_common::Tsn;

use self::peer_window::PeerWindow;
use self::queue::SendQueue;
use self::scoreboard::Scoreboard;
pub use self::timers::Silence;
use self::too_large::TooLarge;
use super::buffer::Buffer;
use super::message::charge;
use super::{Message, Stats};
use crate::config::{Config, WirelessRtx};
use crate::congestion::PathId;
use crate::congestion::loss::{Insight, LossDetector, Rules, new_detector};
use crate::congestion::recovery::{Recovery, new_recovery};
use crate::congestion::scheduler::{Candidate, Schedule, new_scheduler};
use crate::congestion::small_window::SmallWindow;
use crate::congestion::wireless::OnePerRtt;

pub struct Sender {
    config: Arc<Config>,
    queue: SendQueue,
    board: Scoreboard,
    window: PeerWindow,
    detector: Box<dyn LossDetector>,
    rules: Rules,
    recovery: Box<dyn Recovery>,
    scheduler: Option<Box<dyn Schedule>>,
    /// Scratch space for the scheduler.
    candidates: Vec<Candidate>,
    small_window: Option<SmallWindow>,
    one_per_rtt: Option<OnePerRtt>,
    /// Both sides have offered ECN.
    pub ecn: bool,
    /// Where new data last went.
    data_path: Option<PathId>,
    /// Chunks given up on, to be sent again lowest first.
    resend: BTreeSet<Tsn>,
    too_large: TooLarge,
    /// Packets of those that may ignore the congestion window.
    free_packets: u32,
    /// Packets of new data that `max-burst` still allows.
    burst: u32,
    /// Everything queued has come since the sender last stopped.
    no_backlog: bool,
    /// What the send buffer holds: the bytes not yet acknowledged, and a surcharge for each
    /// tiny message.
    buffered: usize,
    buffer: Buffer,
    /// Someone waits for everything to be acknowledged.
    pub draining: bool,
    stream_count: u16,
    messages_acked: u64,
    bytes_acked: u64,
}

impl Sender {
    pub fn new(config: Arc<Config>, initial_tsn: Tsn, peer_window: u32, stream_count: u16) -> Self {
        let detector = new_detector(&config);
        Self {
            queue: SendQueue::default(),
            board: Scoreboard::new(initial_tsn),
            window: PeerWindow::new(peer_window),
            rules: detector.rules(),
            detector,
            scheduler: new_scheduler(&config),
            candidates: Vec::new(),
            small_window: config.small_window.then_some(SmallWindow),
            one_per_rtt: (config.wireless_rtx == WirelessRtx::OnePerRtt).then(OnePerRtt::default),
            ecn: false,
            data_path: None,
            recovery: new_recovery(&config),
            resend: BTreeSet::new(),
            too_large: TooLarge::default(),
            free_packets: 0,
            burst: 0,
            no_backlog: true,
            buffered: 0,
            buffer: Buffer::new(config.send_buffer, &config),
            draining: false,
            stream_count,
            messages_acked: 0,
            bytes_acked: 0,
            config,
        }
    }

    pub fn stream_count(&self) -> u16 {
        self.stream_count
    }

    /// Any room admits a whole message, so one larger than the buffer passes too.
    pub fn has_room(&self) -> bool {
        self.buffered < self.buffer.size()
    }

    /// Everything has been sent and acknowledged.
    pub fn is_drained(&self) -> bool {
        self.queue.is_empty() && self.board.is_empty()
    }

    pub fn probes_window(&self) -> bool {
        self.window.is_probing()
    }

    /// How often the oldest chunk has timed out for being too large, and for which MTU.
    pub fn too_large(&self) -> Option<(u32, u32)> {
        let timeouts: u32 = self.too_large.timeouts_of(self.board.cumulative() + 1);
        (timeouts > 0).then(|| (timeouts, self.too_large.mtu()))
    }

    pub fn has_sent(&self) -> bool {
        self.bytes_acked > 0 || self.has_unacknowledged()
    }

    pub fn has_unacknowledged(&self) -> bool {
        !self.board.is_empty()
    }

    #[inline]
    pub fn enqueue(&mut self, message: Message) {
        // A message behind a backlog is released by SACKs and earns no burst of its own.
        self.no_backlog |= self.queue.is_empty();
        if self.no_backlog {
            self.burst = self.burst.saturating_add(self.config.max_burst);
        }
        self.buffered += charge(message.data.len());
        self.queue.push(message);
    }

    /// Frees what an idle association does not need.
    pub fn shrink(&mut self) {
        self.queue.shrink();
        self.board.shrink();
    }

    /// Frees everything; nothing more will be sent.
    pub fn clear(&mut self) {
        self.queue = SendQueue::default();
        self.board = Scoreboard::default();
        self.resend.clear();
    }

    pub fn insight(&self) -> Insight {
        self.detector.insight()
    }

    pub fn report(&self, stats: &mut Stats) {
        stats.messages_acked = self.messages_acked;
        stats.bytes_acked = self.bytes_acked;
        stats.send_buffered = self.buffered as u64;
        stats.peer_window = self.window.advertised();
        stats.outbound_streams = self.stream_count;
    }
}
