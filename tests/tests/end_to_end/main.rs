//! The `sctpx` binary on real networks. These tests need root: `cargo xtask test` runs them.

mod absorption;
mod algorithms;
mod analyze;
mod changes;
mod checksums;
mod control;
mod doctor;
mod errors;
mod flood;
mod guest;
mod habits;
mod harness;
mod interfaces;
mod interop;
mod metrics;
mod mtu;
mod multihoming;
mod networks;
mod observe;
mod observe_hooks;
mod observe_view;
mod support;
mod transfer;
mod workers;
