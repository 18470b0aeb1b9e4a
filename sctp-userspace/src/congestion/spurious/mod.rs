//! RR-SCTP: detecting needless retransmissions, undoing them and avoiding the next (Barletta et
//! al., section 4). Recovery, section 4.2, is [`Controller::on_spurious`](super::Controller).

mod detection;
mod doubts;
mod threshold;

pub use detection::{RetransmissionEvent, RetransmissionList};
pub use doubts::Doubts;
pub use threshold::AdaptiveThreshold;
