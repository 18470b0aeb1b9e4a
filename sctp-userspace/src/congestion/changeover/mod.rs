//! Changeover-aware congestion control (Iyengar et al., section 4).
//!
//! After a change of primary, new data can overtake the old, and SACKs report as missing what is
//! only late. These filters withhold such reports.

mod c_cacc;
mod sfr_cacc;

pub use c_cacc::ConservativeCacc;
pub use sfr_cacc::SplitFastRetransmit;
