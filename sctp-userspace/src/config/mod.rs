//! Settings.

mod datapath;

pub use datapath::{CrcMode, DatapathConfig, DatapathKind};
