//! `sctpx analyze` on captures that the tests write, with tshark as the judge of counts.
#![cfg(feature = "cli")]

mod abandoned;
mod addresses;
mod extensions;
mod files;
mod findings;
mod formats;
mod hostile;
mod paths;
mod reconfig;
mod run;
mod script;
