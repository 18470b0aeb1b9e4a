//! The extensions of SCTP between sctpx's library and other stacks. These tests need root:
//! `cargo xtask test` runs them.
//!
//! sctpx is on the left. `SCTPX_CHECK=TEXT` runs only the checks whose names contain `TEXT`.

mod addresses;
mod auth;
mod forged_sack;
mod interleaving;
mod partial_reliability;
mod reconfiguration;
mod restart;
mod support;

use support::Stack::{Linux, Raw, Usrsctp, Xdp};
use support::{Check, run};

/// Declares one test for each `name: (left stack, right stack, lists of checks)`. Its checks share
/// a lab.
macro_rules! suites {
    ($($name:ident: ($ours:expr, $theirs:expr, $($checks:expr),+);)*) => {
        $(
            #[test]
            fn $name() -> anyhow::Result<()> {
                let lists: &[&[Check]] = &[$($checks),+];
                run($ours, $theirs, &lists.concat())
            }
        )*
    };
}

suites! {
    linux_addresses: (Xdp, Linux, addresses::CHECKS, addresses::WITH_WILDCARD_PEER);
    linux_auth_and_restart: (Xdp, Linux, auth::CHECKS, restart::CHECKS);
    linux_messages: (Xdp, Linux, partial_reliability::CHECKS, interleaving::FALLBACK, interleaving::FRAGMENTS, interleaving::LINUX_FRAGMENTS);
    linux_reconfiguration: (Xdp, Linux, reconfiguration::CHECKS);
    usrsctp_addresses: (Xdp, Usrsctp, addresses::CHECKS);
    usrsctp_auth_and_restart: (Xdp, Usrsctp, auth::CHECKS, restart::CHECKS);
    usrsctp_messages: (Xdp, Usrsctp, partial_reliability::CHECKS, interleaving::FALLBACK, interleaving::FRAGMENTS);
    usrsctp_reconfiguration: (Xdp, Usrsctp, reconfiguration::CHECKS);
    xdp_and_raw_addresses: (Xdp, Raw, addresses::CHECKS, addresses::WITH_WILDCARD_PEER);
    xdp_forged_sack: (Xdp, Xdp, forged_sack::CHECKS);
}
