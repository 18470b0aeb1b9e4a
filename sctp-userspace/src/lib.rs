//! An SCTP stack for Linux with an XDP datapath.

mod config;
mod datapath;
mod error;
mod protocol;
mod time;
mod wire;
