//! An SCTP stack for Linux with an XDP datapath.

mod config;
mod datapath;
mod error;
mod protocol;
mod time;
mod wire;

/// The protocol core, for this project's fuzz targets and benchmarks. It may change at any time.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub mod wire {
        pub use crate::wire::*;
    }
}
