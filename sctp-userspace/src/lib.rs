//! An SCTP stack for Linux with an XDP datapath.
//!
//! It needs no kernel SCTP module and talks to any standard peer. The API follows `tokio::net`,
//! but carries whole [`Message`]s and takes several addresses on each side.
//!
//! ```
//! use sctpx::{Association, Config, DatapathKind, Listener, Message};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), sctpx::Error> {
//! // UDP encapsulation needs no privileges. The default, XDP or raw sockets, needs root.
//! let mut config = Config::default();
//! config.datapath.kind = DatapathKind::Udp;
//! config.udp_port = 29_899;
//!
//! let listener = Listener::bind_with("127.0.0.1:5000", config.clone()).await?;
//! let client = Association::connect_with("127.0.0.1:5000", config).await?;
//! let (server, _) = listener.accept().await?;
//!
//! client.send(Message::new("hello").stream(1).ppid(60)).await?;
//! assert_eq!(server.recv().await?.unwrap().data, "hello");
//! client.shutdown().await?;
//! # Ok(())
//! # }
//! ```
//!
//! The protocol runs in a task on the runtime that made the socket, which needs I/O and time
//! enabled. When that runtime stops, its associations are aborted: await
//! [`Association::shutdown`] first.
#![cfg_attr(not(feature = "internals"), warn(missing_docs))]

#[cfg(feature = "cli")]
mod analyzer;
mod cache;
#[cfg(feature = "cli")]
mod chart;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cli")]
mod clients;
mod config;
pub mod congestion;
mod control;
mod datapath;
#[cfg(feature = "cli")]
mod doctor;
mod error;
#[cfg(feature = "cli")]
mod exec;
#[cfg(feature = "cli")]
mod metrics;
mod mutex;
mod netlink;
#[cfg(feature = "cli")]
mod observer;
#[cfg(feature = "cli")]
mod picture;
#[cfg(feature = "cli")]
mod posix;
#[cfg(feature = "cli")]
mod printable;
mod protocol;
#[cfg(feature = "cli")]
mod sim;
#[cfg(feature = "cli")]
mod snapshot;
mod socket;
mod time;
mod users;
mod wire;

pub use bytes::Bytes;
pub use config::{
    AuthKeys, Backoff, Changeover, Config, ConfigError, CongestionControl, CrcMode, DatapathConfig,
    DatapathKind, EcnMode, EcnWindow, FastRetransmit, Hmac, LossDetection, Multipath, Profile,
    RtxPath, SackFormat, Scheduler, Spurious, StreamScheduler, WirelessRtx, XdpMode, ZeroCopy,
};
pub use datapath::{DatapathError, InterfaceStats};
pub use error::Error;
pub use protocol::{
    AddressChange, ConnectError, Direction, Event, Extensions, Failure, Message, PathCounters,
    PathMode, PathState, PathStats, RedundancyStats, Refusal, RequestError, ReturnReason, Returned,
    Stats,
};
pub use socket::{Association, ByteStream, Endpoint, Listener, Monitor, RecvHalf, SendHalf};
pub use wire::StreamId;

/// The protocol core, for this project's fuzz targets and benchmarks. It may change at any time.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::protocol::{network, testbed};

    #[cfg(feature = "cli")]
    pub mod traffic {
        pub use crate::analyzer::*;
    }
    pub use crate::datapath::observe;
    #[cfg(feature = "cli")]
    pub use crate::observer::Report;
    #[cfg(feature = "cli")]
    pub use crate::posix::script::run_script;

    pub mod wire {
        pub use crate::wire::*;
    }
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../../docs/library.md")]
struct Library;

#[cfg(doctest)]
#[doc = include_str!("../../docs/extensions.md")]
struct ExtensionsPage;
