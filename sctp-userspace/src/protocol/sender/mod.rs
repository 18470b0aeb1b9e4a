//! The sending half of an association: messages and SACKs in, DATA out.
//!
//! The state is in the parts of [`Sender`], each of which guards its own. `Sender` itself only
//! passes events between them, in one file for each kind of event: `admission`, `transmit`,
//! `acknowledge`, `losses`, `timers`, `abandon` and `wake`.

mod abandon;
mod acknowledge;
mod admission;
mod congestion_response;
mod losses;
mod max_burst;
mod path_selector;
mod peer_window;
mod redundant;
mod retransmission_queue;
mod returns;
mod send_buffer;
mod send_queue;
mod timers;
mod too_large;
mod tracker;
mod transmit;
mod urgent_packets;
mod wake;

use std::sync::Arc;

use sctp_common::Tsn;

use self::congestion_response::CongestionResponse;
use self::max_burst::MaxBurst;
use self::path_selector::PathSelector;
use self::peer_window::PeerWindow;
use self::redundant::Redundancy;
pub use self::redundant::Search;
pub use self::retransmission_queue::Bounds;
use self::retransmission_queue::RetransmissionQueue;
use self::returns::Returns;
use self::send_buffer::SendBuffer;
pub use self::send_queue::BarrierId;
use self::send_queue::SendQueue;
pub use self::timers::Silence;
use self::too_large::TooLarge;
use self::tracker::Tracker;
use self::urgent_packets::UrgentPackets;
use super::offload::Wake;
use super::{Message, ReturnReason, Returned, Stats};
use crate::cache::prefetch;
use crate::config::Config;
use crate::congestion::early_retransmit::EarlyRetransmit;
use crate::congestion::loss::{DetectorStatus, LossDetector};
use crate::congestion::rtx_pace::RtxPace;
use crate::wire::Features;

pub struct Sender {
    config: Arc<Config>,
    buffer: SendBuffer,
    pub unsent: SendQueue,
    sent: RetransmissionQueue,
    tracker: Tracker,
    /// Absent until a message comes back.
    returns: Option<Box<Returns>>,
    peer_window: PeerWindow,
    selector: PathSelector,
    /// Absent unless `multipath = redundant`.
    redundancy: Option<Box<Redundancy>>,
    response: CongestionResponse,
    detector: Box<dyn LossDetector>,
    early_retransmit: Box<dyn EarlyRetransmit>,
    rtx_pace: Box<dyn RtxPace>,
    urgent: UrgentPackets,
    max_burst: MaxBurst,
    too_large: TooLarge,
    /// Where a paced sender with data waiting next looks at its windows.
    paced_wake: Wake,
    /// Someone waits for everything to be acknowledged.
    is_draining: bool,
    /// Both ends have offered incremental SACKs.
    reads_increments: bool,
    /// Since an association reset, a SACK may be about other TSNs than ours.
    has_other_tsns: bool,
    stream_count: u16,
}

impl Sender {
    pub fn new(
        config: Arc<Config>,
        initial_tsn: Tsn,
        a_rwnd: u32,
        stream_count: u16,
        agreed: Features,
    ) -> Self {
        let detector: Box<dyn LossDetector> = config.new_loss_detector();
        let mut tracker = Tracker::default();
        tracker.allow_abandoning(agreed.partial_reliability);
        Self {
            tracker,
            returns: None,
            has_other_tsns: false,
            buffer: SendBuffer::new(&config),
            unsent: SendQueue::new(&config, agreed),
            sent: RetransmissionQueue::new(initial_tsn),
            reads_increments: agreed.incremental_sacks,
            peer_window: PeerWindow::new(a_rwnd),
            selector: PathSelector::new(&config),
            redundancy: Redundancy::if_chosen(&config),
            response: CongestionResponse::new(&config, agreed.ecn),
            urgent: UrgentPackets::new(detector.rules().urgency),
            detector,
            early_retransmit: config.new_early_retransmit(),
            rtx_pace: config.wireless_rtx.build(),
            max_burst: MaxBurst::new(config.max_burst),
            too_large: TooLarge::default(),
            paced_wake: Wake::Always,
            is_draining: false,
            stream_count,
            config,
        }
    }

    /// A late handshake has replaced what the peer offered.
    pub fn renegotiate(&mut self, agreed: Features) {
        self.reads_increments = agreed.incremental_sacks;
        self.tracker.allow_abandoning(agreed.partial_reliability);
        self.response.use_ecn(agreed.ecn, &self.config);
    }

    /// The user has changed settings.
    pub fn configure(&mut self, config: Arc<Config>) {
        if config.stream_scheduler != self.config.stream_scheduler {
            self.unsent.set_scheduler(config.stream_scheduler);
        }
        if config.send_buffer != self.config.send_buffer {
            self.buffer.resize(&config);
        }
        if config.max_burst != self.config.max_burst {
            self.max_burst = MaxBurst::new(config.max_burst);
        }
        self.config = config;
    }

    /// Takes the place of a sender whose peer has restarted.
    pub fn inherit(&mut self, mut earlier: Self) {
        if let Some(returns) = &mut earlier.returns {
            returns.keep_within(earlier.buffer.size());
        }
        earlier.abandon_all(ReturnReason::Restarted);
        self.buffer.inherit(&earlier.buffer);
        self.returns = earlier.returns;
    }

    /// An association reset may move the peer's cumulative TSN before we hear of it.
    pub fn expect_other_tsns(&mut self) {
        self.has_other_tsns = true;
    }

    /// Goes on from `next` with every stream reset, once nothing is unacknowledged.
    pub fn renumber(&mut self, next: Tsn) {
        self.sent = RetransmissionQueue::new(next);
        self.detector = self.config.new_loss_detector();
        self.response = CongestionResponse::new(&self.config, self.uses_ecn());
        if let Some(redundancy) = &mut self.redundancy {
            redundancy.forget_tsns();
        }
        self.unsent.reset(&[]);
        self.expect_other_tsns();
    }

    pub fn add_streams(&mut self, count: u16) {
        self.stream_count = self.stream_count.saturating_add(count);
    }

    pub fn highest_sent(&self) -> Tsn {
        self.sent.highest_sent()
    }

    pub fn a_rwnd(&self) -> u32 {
        self.peer_window.a_rwnd()
    }

    pub fn uses_ecn(&self) -> bool {
        self.response.uses_ecn()
    }

    pub fn cumulative(&self) -> Tsn {
        self.sent.cumulative()
    }

    pub fn stream_count(&self) -> u16 {
        self.stream_count
    }

    pub fn has_room(&self) -> bool {
        self.buffer.has_room()
    }

    #[cfg(feature = "cli")]
    pub fn spare_room(&self) -> usize {
        self.buffer.spare()
    }

    /// Everything has been sent and acknowledged.
    pub fn is_drained(&self) -> bool {
        self.unsent.is_empty() && self.sent.is_empty()
    }

    /// Hurries the last SACK, until everything is acknowledged. Returns whether that is new.
    pub fn drain(&mut self) -> bool {
        !std::mem::replace(&mut self.is_draining, true)
    }

    pub fn probes_window(&self) -> bool {
        self.peer_window.is_probing()
    }

    /// How often the oldest chunk has timed out for being too large, and for which MTU.
    pub fn too_large(&self) -> Option<(u32, u32)> {
        let timeouts: u32 = self.too_large.timeouts_of(self.sent.cumulative() + 1);
        (timeouts > 0).then(|| (timeouts, self.too_large.mtu()))
    }

    pub fn has_sent(&self) -> bool {
        self.buffer.bytes_acked() > 0 || self.has_unacknowledged()
    }

    pub fn has_unacknowledged(&self) -> bool {
        !self.sent.is_empty()
    }

    #[inline(always)] // A call would copy each message once more.
    pub fn enqueue(&mut self, message: Message) {
        if let Some(returns) = &mut self.returns
            && returns.is_cut_short(message.stream, message.more)
        {
            return self.give_back(Returned {
                continues: true,
                ..Returned::new(message, ReturnReason::Restarted, false)
            });
        }
        self.max_burst.on_message(self.unsent.is_empty());
        self.buffer.on_message(message.data.len());
        self.unsent.push(message, &mut self.tracker);
    }

    /// Frees what an idle association does not need.
    pub fn shrink(&mut self) {
        self.unsent.shrink();
        self.sent.shrink();
        self.tracker.shrink();
    }

    #[inline]
    pub fn prefetch(&self) {
        prefetch(&*self.detector);
        self.sent.head().map(prefetch);
    }

    pub fn detector_status(&self) -> DetectorStatus {
        self.detector.status()
    }

    pub fn report(&self, stats: &mut Stats) {
        self.buffer.report(stats);
        if let Some(returns) = &self.returns {
            returns.report(stats);
        }
        stats.peer_window = self.peer_window.a_rwnd();
        stats.outbound_streams = self.stream_count;
    }

    fn awaits_last_sack(&self) -> bool {
        self.is_draining || self.config.sender_dry_events
    }

    /// Whether the peer's window has room for a further chunk of this `charge`.
    fn peer_has_room(&self, charge: usize) -> bool {
        self.peer_window.fits(self.sent.outstanding() + charge)
    }
}
