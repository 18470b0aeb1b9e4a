//! One worker's receive queues: from redirected frames to verified packets.

use std::mem::offset_of;
use std::net::IpAddr;
use std::sync::Arc;
use std::task::{Context, Poll};

use sctp_common::maps::{Checksum, QueueRecord, Summary};
use sctp_common::wire::chunk;

use super::coalescer::Coalescer;
use super::egress::{Answering, Egress};
use super::mapping::{MappedArray, Words};
use super::queues::Queue;
use super::receiver::{BATCH, Glance, Receiver};
use super::spinner::Spinner;
use super::thin_flows::ThinFlows;
use super::tuning::Tuning;
use crate::config::DatapathConfig;
use crate::datapath::handover::{Contents, Handover, Label};
use crate::datapath::host::{Host, LinkIndex};
use crate::datapath::raw::{RawDatapath, RawNetwork};
use crate::datapath::{Deliver, monotonic_now};
use crate::time::Timestamp;
use crate::wire::checksum::{self, Verdict};
use crate::wire::{Ecn, Envelope, Marking, Packet};

/// A reader that finds so many frames waiting is busy.
const BUSY_BATCH: u32 = 16;

pub struct Ingress {
    records: Arc<MappedArray<QueueRecord>>,
    queues: Vec<Queue>,
    pub handover: Handover,
    coalescer: Option<Coalescer>,
    spinner: Option<Spinner>,
    thin_flows: ThinFlows,
    has_requests: bool,
    sending_in_bulk: bool,
    /// What is in the rings waits while the gate is closed, since a new rule may forbid it.
    paused: bool,
    accept_zero_checksum: bool,
}

impl Ingress {
    pub fn new(
        records: Arc<MappedArray<QueueRecord>>,
        handover: Handover,
        config: &DatapathConfig,
    ) -> Self {
        Self {
            records,
            queues: Vec::new(),
            handover,
            // Without a timer, bulk flows are only slower.
            coalescer: Coalescer::new(config).ok().flatten(),
            spinner: config.napi_polling.then(Spinner::default),
            thin_flows: ThinFlows::default(),
            has_requests: false,
            sending_in_bulk: false,
            paused: false,
            accept_zero_checksum: config.accept_zero_checksum,
        }
    }

    pub fn add(&mut self, queues: Vec<Queue>) {
        self.queues.extend(queues);
    }

    pub fn has_queues(&self) -> bool {
        !self.queues.is_empty()
    }

    pub fn pause(&mut self, paused: bool) {
        self.paused = paused;
    }

    pub fn tune(&mut self, link: LinkIndex, tuning: &Tuning) {
        for queue in self.queues.iter_mut().filter(|it| it.link == link) {
            queue.checks_sources = tuning.checks_sources();
            queue.napi = tuning.poller(queue.number);
        }
    }

    pub fn remove(&mut self, link: LinkIndex) {
        self.queues.retain(|queue| queue.link != link);
    }

    /// Delivers a batch from each queue and one from the other workers, and says whether there
    /// was any.
    pub fn receive(
        &mut self,
        cx: &mut Context<'_>,
        raw: &mut RawDatapath,
        egress: &mut Egress,
        deliver: &mut Deliver<'_>,
    ) -> bool {
        let mut take = |label: Label, packet: &[u8], raw: &mut RawNetwork| {
            if label.contents == Contents::UncountedPacket {
                egress.paths.count(&label.envelope, packet);
            }
            deliver(label.input(packet), &mut Answering { egress, raw });
        };
        let resting = self.paused || self.coalescer.as_ref().is_some_and(Coalescer::is_resting);
        let glance: Option<Glance> = self.has_requests.then_some(glance);
        let (mut largest_batch, mut bytes): (u32, usize) = (0, 0);
        for queue in &mut self.queues {
            if resting {
                break;
            }
            let record = self.records.get(queue.row);
            let mut sources = SourceCheck::new(queue.link, queue.checks_sources);
            let batch = queue.receiver.receive(glance, |frame| {
                bytes += frame.len();
                let Some((envelope, packet, checksum)) = unpack(frame) else {
                    return;
                };
                if !sources.passes(&envelope, &mut raw.network.host) {
                    return;
                }
                self.thin_flows.on_packet(packet);
                if let Some(spinner) = &mut self.spinner {
                    spinner.on_packet(packet);
                }
                let mut contents = Contents::Packet;
                if checksum != Checksum::ACCEPTED {
                    let verdict = match checksum {
                        Checksum::ZERO => Verdict::Zero,
                        _ => verify(packet, record),
                    };
                    match verdict {
                        Verdict::Good => {}
                        Verdict::Zero if self.accept_zero_checksum => {}
                        Verdict::Zero => {
                            return raw.arrivals.warn_of_zero_checksum(envelope.remote);
                        }
                        Verdict::Bad | Verdict::Truncated => return,
                    }
                    contents = Contents::UncountedPacket;
                }
                let label = Label { envelope, contents };
                if self.handover.keeps(label, packet) {
                    take(label, packet, &mut raw.network);
                }
            });
            largest_batch = largest_batch.max(batch);
            self.handover.post();
        }
        if !resting {
            self.on_read(largest_batch, bytes);
        }
        let take = |label, packet: &[u8]| take(label, packet, &mut raw.network);
        self.handover.poll_receive(cx, take).is_ready() || largest_batch > 0
    }

    fn on_read(&mut self, largest_batch: u32, bytes: usize) {
        // A busy reader comes back unasked, and each wake-up would cost the core that delivers.
        if largest_batch >= BUSY_BATCH {
            self.queues
                .iter_mut()
                .for_each(|it| it.receiver.stop_watching());
        }
        let now: Timestamp = monotonic_now();
        if let Some(spinner) = &mut self.spinner {
            let polled = self.queues.iter_mut();
            let arrivals = polled.filter_map(|it| Some((it.napi?, it.receiver.take_arrivals())));
            spinner.on_arrivals(arrivals, now);
        }
        self.has_requests = self.thin_flows.are_about(now);
        let reads_at_once: bool = self.has_requests || self.wants_to_spin();
        match &mut self.coalescer {
            Some(coalescer) if reads_at_once => coalescer.stand_down(now),
            Some(coalescer) => coalescer.on_read(bytes, largest_batch < BATCH, now),
            None => {}
        }
    }

    /// Not while requests are about: a poller that has a backlog keeps the core until it has none.
    pub fn wants_to_spin(&self) -> bool {
        !self.paused && !self.has_requests && self.spinner.as_ref().is_some_and(Spinner::is_on)
    }

    pub fn spin(&mut self) {
        if let Some(spinner) = &mut self.spinner
            && let Err(error) = spinner.spin()
        {
            tracing::debug!("the senders' cores keep the work of receiving: {error}");
            self.spinner = None;
        }
    }

    /// `sent` frames have left since the last call.
    pub fn poll_ready(&mut self, sent: u32, cx: &mut Context<'_>) -> Poll<()> {
        if self.paused {
            return Poll::Pending;
        }
        let spins: bool = self.wants_to_spin();
        let mut receivers = self.queues.iter_mut().map(|queue| &mut queue.receiver);
        if spins {
            receivers.for_each(Receiver::stop_watching);
            return Poll::Pending;
        }
        if let Some(coalescer) = self.coalescer.as_ref().filter(|it| it.is_bulk()) {
            receivers.for_each(Receiver::stop_watching);
            return coalescer.poll_rested(cx);
        }
        // A busy sender comes back unasked, so arrivals need not wake it.
        self.sending_in_bulk = sent >= BATCH || (self.sending_in_bulk && sent > 0);
        if self.sending_in_bulk {
            receivers.for_each(Receiver::stop_watching);
            return Poll::Ready(());
        }
        if receivers.any(|receiver| receiver.poll_ready(cx).is_ready()) {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }
}

/// The kernel's check of an IPv4 packet's source, for one batch of one queue.
struct SourceCheck {
    link: LinkIndex,
    rp_filter: bool,
    /// The last addresses that passed, since packets come in trains.
    passed: Option<(IpAddr, IpAddr)>,
}

impl SourceCheck {
    fn new(link: LinkIndex, rp_filter: bool) -> Self {
        Self {
            link,
            rp_filter,
            passed: None,
        }
    }

    #[inline]
    fn passes(&mut self, &Envelope { local, remote, .. }: &Envelope, host: &mut Host) -> bool {
        if remote.is_ipv6() || self.passed == Some((local, remote)) {
            return true;
        }
        // Without `rp_filter` it still doubts a source that is the host's own.
        let is_doubted: bool = self.rp_filter || host.has_address(remote);
        if is_doubted && !host.delivers(self.link, remote, local) {
            return false;
        }
        self.passed = Some((local, remote));
        true
    }
}

/// Only data and SACKs may pass others. An ABORT can have the peer's tag in place of ours, and would
/// then pass its own association's last packets.
fn glance(frame: &[u8]) -> Option<(u32, bool)> {
    let packet: Packet<'_> = Packet::parse(frame.get(summary(frame)?.sctp_offset.into()..)?)?;
    let first: Option<u8> = packet.chunks().next().map(|it| it.kind);
    let may_pass: bool = matches!(
        first,
        Some(chunk::DATA | chunk::I_DATA | chunk::SACK | chunk::AUTH)
    );
    Some((packet.header.tag, may_pass))
}

fn summary(frame: &[u8]) -> Option<Summary> {
    frame
        .get(..size_of::<Summary>())
        .map(bytemuck::pod_read_unaligned)
}

/// Reads a frame by the summary that the program wrote at its start.
fn unpack(frame: &[u8]) -> Option<(Envelope, &[u8], Checksum)> {
    let summary: Summary = summary(frame)?;
    let addresses = frame.get(summary.source_offset.into()..)?;
    let [remote, local] = match summary.address_len {
        4 => addresses
            .as_chunks::<4>()
            .0
            .first_chunk()?
            .map(IpAddr::from),
        _ => addresses
            .as_chunks::<16>()
            .0
            .first_chunk()?
            .map(IpAddr::from),
    };
    let envelope = Envelope {
        local,
        remote,
        udp_port: 0,
        ecn: Ecn::from_traffic_class(summary.traffic_class),
        marking: Marking::default(),
    };
    let packet = frame.get(summary.sctp_offset.into()..)?;
    let packet = packet.get(..summary.sctp_len.into())?;
    Some((envelope, packet, summary.checksum))
}

/// Checks a packet that the program left unverified, and counts a failure as it would have.
fn verify(packet: &[u8], record: Words<'_>) -> Verdict {
    let verdict = checksum::verify(packet);
    match verdict {
        Verdict::Good => {}
        Verdict::Zero => record.count(offset_of!(QueueRecord, zero_checksum), 1),
        Verdict::Bad => record.count(offset_of!(QueueRecord, bad_checksum), 1),
        Verdict::Truncated => record.count(offset_of!(QueueRecord, malformed), 1),
    }
    verdict
}

#[test]
fn an_abort_passes_nothing() {
    let frame = |kind| {
        let mut summary: Summary = bytemuck::Zeroable::zeroed();
        summary.sctp_offset = size_of::<Summary>() as u16;
        let packet = [0, 1, 0, 2, 0, 0, 0, 7, 0, 0, 0, 0, kind, 1, 0, 4];
        [bytemuck::bytes_of(&summary), &packet].concat()
    };
    assert_eq!(glance(&frame(chunk::DATA)), Some((7, true)));
    for kind in [chunk::ABORT, chunk::SHUTDOWN_COMPLETE, chunk::COOKIE_ECHO] {
        assert_eq!(glance(&frame(kind)), Some((7, false)));
    }
}
