//! The observer's programs, run on made-up frames. Loading them needs root.

mod counting;
mod timing;
mod wire;

use anyhow::Result;
use sctpx::internals::observe::Hook;
use wire::{A, B, Wire, data, sack};

/// Prints the table in `docs/observe.md`.
#[test]
#[ignore = "a measurement"]
fn cost() -> Result<()> {
    let mut wire = Wire::new()?;
    wire.send(A.to(B), &data(1, 4));
    wire.send(B.to(A), &sack(1, 0, 0));
    let mut other = A.to(B).frame(&data(1, 1444));
    other[23] = 6;
    for (name, frame) in [
        ("Not SCTP", other),
        ("A SACK", B.to(A).frame(&sack(1, 0, 0))),
        ("32 bytes of SCTP", A.to(B).frame(&data(1, 4))),
        ("1,472 bytes", A.to(B).frame(&data(1, 1444))),
        (
            "1,472 bytes, checksum offloaded",
            wire::offloaded(A.to(B).frame(&data(1, 1444))),
        ),
        (
            "1,452 bytes in 30 chunks",
            A.to(B).frame(&data(1, 32).repeat(30)),
        ),
    ] {
        let xdp = wire.trial.cost(Hook::Xdp, &frame)?.as_nanos();
        let tc = wire.trial.cost(Hook::TcIngress, &frame)?.as_nanos();
        println!("| {name} | {xdp} ns | {tc} ns |");
    }
    Ok(())
}
