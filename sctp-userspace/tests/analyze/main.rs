//! `sctpx analyze` on captures that the tests write, with tshark as the judge of counts.
#![cfg(feature = "cli")]

mod abandoned;
mod addresses;
mod command;
mod copies;
mod extensions;
mod faults;
mod files;
mod findings;
mod formats;
mod hostile;
mod identity;
mod paths;
mod reconfig;
mod run;
mod script;
mod simulated;
mod sources;
mod timing;
mod tunnels;
