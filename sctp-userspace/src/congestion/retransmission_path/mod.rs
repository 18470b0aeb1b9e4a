//! Choosing the path of a fast retransmission (Qiao et al., section 5).

mod model;
mod packet_pair;
mod westwood;

pub use model::{BlockingModel, Link};
pub use packet_pair::PacketPair;
pub use westwood::Westwood;
