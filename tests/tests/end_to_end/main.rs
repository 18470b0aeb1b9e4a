//! The `sctpx` binary on real networks. These tests need root: `cargo xtask test` runs them.

mod absorption;
mod algorithms;
mod changes;
mod checksums;
mod control;
mod errors;
mod flood;
mod guest;
mod harness;
mod interfaces;
mod interop;
mod mtu;
mod multihoming;
mod support;
mod transfer;
