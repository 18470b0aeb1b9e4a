//! How one packet is to leave.

use crate::datapath::host::LinkIndex;
use crate::protocol::network::Fragmentation;
use crate::wire::Envelope;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Departure {
    pub envelope: Envelope,
    pub fragmentation: Fragmentation,
    /// The interface or VRF through which it is routed.
    pub device: Option<LinkIndex>,
}
