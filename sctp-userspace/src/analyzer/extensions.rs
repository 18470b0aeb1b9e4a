//! The part of an association's report that is about SCTP's extensions.

use serde::Serialize;

use super::association::{AddressCounts, Association, Role, Side, StreamCounts};
use crate::wire::Features;

#[derive(Serialize)]
pub struct ExtensionReport {
    /// Those that both ends offered. Unknown without the handshake.
    pub extensions: Option<Vec<&'static str>>,
    /// What the end that was heard first did with them.
    pub forward: EndReport,
    pub reverse: EndReport,
}

#[derive(Serialize)]
pub struct EndReport {
    pub abandoned_chunks: u64,
    pub abandoned_messages: u64,
    #[serde(flatten)]
    pub streams: StreamCounts,
    #[serde(flatten)]
    pub addresses: AddressCounts,
}

impl ExtensionReport {
    pub(super) fn new(association: &Association) -> Self {
        Self {
            extensions: association.negotiated().map(names),
            forward: EndReport::new(&association[Role::First]),
            reverse: EndReport::new(&association[Role::Second]),
        }
    }
}

impl EndReport {
    fn new(side: &Side) -> Self {
        Self {
            abandoned_chunks: side.abandoned_chunks(),
            abandoned_messages: side.abandoned_messages(),
            streams: side.stream_counts(),
            addresses: side.address_counts(),
        }
    }
}

fn names(features: Features) -> Vec<&'static str> {
    let all: [(bool, &'static str); 6] = [
        (features.ecn, "ecn"),
        (features.partial_reliability, "partial-reliability"),
        (features.stream_reconfiguration, "stream-reconfiguration"),
        (features.interleaving, "interleaving"),
        (features.auth, "auth"),
        (features.address_reconfiguration, "address-reconfiguration"),
    ];
    let agreed = all.into_iter().filter(|&(agreed, _)| agreed);
    agreed.map(|(_, name)| name).collect()
}
