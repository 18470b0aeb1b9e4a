//! The algorithms that depend on more than one setting, or on a switch.

use std::sync::Arc;

use super::factory::ControllerFactory;
use super::{Changeover, Config, FastRetransmit, LossDetection, Multipath, Spurious};
use crate::congestion::bandwidth::{
    BandwidthEstimator, Estimates, PacketPair, Unmeasured, Westwood,
};
use crate::congestion::early_retransmit::{EarlyRetransmit, NeverEarly};
use crate::congestion::ipcc::{Ipcc, IpccRecovery};
use crate::congestion::loss::{LossDetector, MissingReports, Rack, ReportFilter};
use crate::congestion::loss_policy::{EveryLoss, LossPolicy};
use crate::congestion::recovery::{FastRecovery, NoRecovery, PathRecovery, Recovery};
use crate::congestion::scheduler::Schedule;
use crate::congestion::small_window::SmallWindow;
use crate::congestion::wireless::{Blind, LossClassifier, TrustEcn};
use crate::congestion::{Controller, PathParameters, RtoLimits};
use crate::wire::Marking;

impl Config {
    /// Has `build` make the controller of every path, in place of the built-in one.
    pub fn set_controller<C: Controller + 'static>(
        &mut self,
        build: impl Fn(&PathParameters) -> C + Send + Sync + 'static,
    ) {
        self.controller = Some(ControllerFactory(Arc::new(move |path| {
            Box::new(build(path))
        })));
    }

    pub(crate) fn new_controller(&self, packet_size: u32, ipv6: bool) -> Box<dyn Controller> {
        let standard: PathParameters = PathParameters::standard(packet_size, ipv6);
        let path = PathParameters {
            packet_size,
            initial_window: self.initial_cwnd.unwrap_or(standard.initial_window),
            initial_threshold: self.initial_ssthresh.unwrap_or(standard.initial_threshold),
            min_window: self.min_cwnd,
            slow_start_limit: self.slow_start_limit,
        };
        match &self.controller {
            Some(ControllerFactory(build)) => build(&path),
            None => self.cc.build()(&path),
        }
    }

    pub(crate) fn new_loss_detector(&self) -> Box<dyn LossDetector> {
        if self.detects_loss_by_time() {
            return Box::new(Rack::new(self.dup_threshold));
        }
        let mut filters: Vec<Box<dyn ReportFilter>> = Vec::new();
        if self.multipath != Multipath::Failover {
            filters.push(Box::new(Ipcc));
        }
        filters.extend(self.changeover.build());
        let mut detector =
            MissingReports::new(self.fast_retransmit.build(), filters, self.dup_threshold);
        if self.spurious == Spurious::Adapt {
            detector.adapt_threshold();
        }
        Box::new(detector)
    }

    pub(crate) fn new_recovery(&self) -> Box<dyn Recovery> {
        let per_path: bool = self.detects_loss_by_time() || self.multipath != Multipath::Failover;
        match self.fast_retransmit {
            FastRetransmit::Rfc2960
            | FastRetransmit::Rfc2960Queued
            | FastRetransmit::RefImpl
            | FastRetransmit::RefImplQueued
            | FastRetransmit::Guide2002 => Box::new(NoRecovery::new(per_path)),
            // The others follow TSNs, which tell nothing of a path that carries copies.
            _ if self.multipath == Multipath::Redundant => Box::<PathRecovery>::default(),
            _ if self.detects_loss_by_time() => Box::<PathRecovery>::default(),
            variant if per_path => Box::new(IpccRecovery::new(variant == FastRetransmit::Modified)),
            variant => Box::new(FastRecovery::new(variant == FastRetransmit::Modified)),
        }
    }

    pub(crate) fn new_loss_policy(&self) -> Box<dyn LossPolicy> {
        if !self.wireless {
            return Box::new(EveryLoss);
        }
        let policy: Box<dyn LossPolicy> = if self.wireless_fallback {
            Box::<LossClassifier>::default()
        } else {
            Box::new(TrustEcn)
        };
        if self.wireless_probe {
            return policy;
        }
        Box::new(Blind(policy))
    }

    pub(crate) fn new_early_retransmit(&self) -> Box<dyn EarlyRetransmit> {
        if self.small_window {
            return Box::new(SmallWindow);
        }
        Box::new(NeverEarly)
    }

    /// `None` unless load is shared.
    pub(crate) fn new_scheduler(&self) -> Option<Box<dyn Schedule>> {
        (self.multipath == Multipath::LoadShare).then(|| self.scheduler.build())
    }

    pub(crate) fn new_bandwidth_estimator(&self) -> Box<dyn BandwidthEstimator> {
        match self
            .rtx_path
            .build()
            .needs()
            .max(self.ecn_window.build().needs())
        {
            Estimates::None => Box::new(Unmeasured),
            Estimates::InUse => Box::<Westwood>::default(),
            Estimates::Idle => Box::<PacketPair>::default(),
        }
    }

    pub(crate) fn rto_limits(&self) -> RtoLimits {
        RtoLimits {
            initial: self.rto_initial,
            min: self.rto_min,
            max: self.rto_max,
        }
    }

    /// Whether unanswered tail probes are enough to leave a path.
    pub(crate) fn leaves_quiet_path(&self) -> bool {
        self.potentially_failed && self.potentially_failed_threshold == 0
    }

    pub(crate) fn marking(&self) -> Marking {
        Marking {
            dscp: self.dscp,
            flow_label: self.flow_label,
        }
    }

    /// Whether a setting chooses how missing reports are counted.
    pub(super) fn shapes_reports(&self) -> bool {
        self.fast_retransmit != FastRetransmit::Rfc9260
            || self.changeover != Changeover::None
            || self.spurious == Spurious::Adapt
    }

    pub(crate) fn detects_loss_by_time(&self) -> bool {
        self.loss_detection != LossDetection::Reports && !self.shapes_reports()
    }
}
