//! From the bytes of capture files to SCTP packets.

mod clock;
mod compression;
mod copies;
mod datagram;
mod decoder;
mod file;
mod fragments;
mod frame;
mod icmp;
mod layers;
mod link;
mod merge;
mod nflog;
mod route;
mod skew;
mod skipped;
mod source;

pub use clock::{Clock, Moment};
pub use copies::{Copies, SecondSight};
pub use datagram::{Carriage, Datagram};
pub use decoder::Decoder;
pub use file::Ending;
pub use frame::{Frame, Tap};
pub use icmp::{IcmpError, IcmpKind};
pub use merge::{FileFacts, read};
pub use nflog::StampLag;
pub use route::Route;
pub use skipped::{Skip, Skipped};
pub use source::{Source, SourceError};
