//! The optional algorithms' state for one path.

use crate::config::{Config, EcnWindow, RtxPath, Spurious};
use crate::congestion::ecn::EcnResponse;
use crate::congestion::retransmission_path::{PacketPair, Westwood};
use crate::congestion::spurious::RetransmissionList;
use crate::congestion::wireless::LossClassifier;

pub struct Algorithms {
    pub ecn: EcnResponse,
    pub retransmissions: Option<RetransmissionList>,
    pub wireless: Option<Box<LossClassifier>>,
    pub westwood: Option<Box<Westwood>>,
    pub packet_pair: Option<Box<PacketPair>>,
    /// A pair of heartbeats is to be sent.
    pub pair_due: bool,
}

impl Algorithms {
    pub fn new(config: &Config) -> Self {
        let models = config.rtx_path == RtxPath::Model;
        Self {
            ecn: EcnResponse::default(),
            retransmissions: (config.spurious != Spurious::Ignore).then(Default::default),
            wireless: config.wireless.then(Box::default),
            westwood: (models || config.ecn_window == EcnWindow::Bdp).then(Box::default),
            packet_pair: models.then(Box::default),
            pair_due: false,
        }
    }
}
