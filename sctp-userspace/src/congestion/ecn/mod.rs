//! Explicit congestion notification (RFC 4960 appendix A; Ye, chapter 4).

mod echo;
mod response;

pub use echo::{Echo, Echoer};
pub use response::{EcnResponse, optimal_window};
