//! Wireless-aware SCTP (Ye, section 5.3).

mod backoff;
mod classifier;
mod one_per_rtt;

pub use backoff::limited_backoff;
pub use classifier::LossClassifier;
pub use one_per_rtt::OnePerRtt;
