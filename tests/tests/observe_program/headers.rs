//! Finding SCTP behind the headers that the endpoint's program leaves to the kernel.

use std::net::IpAddr;

use anyhow::Result;

use crate::frames::{
    LOCAL_PORT, LOCAL_V4, LOCAL_V6, REMOTE_PORT, REMOTE_V4, REMOTE_V6, TAG, ipv4_with, ipv6,
    packet, tagged,
};
use crate::wire::{End, HOOKS, Way, Wire, data};

#[test]
fn ipv4_options_are_skipped() -> Result<()> {
    let packet = packet(&data(1, 10));
    let with_options = |len| {
        ipv4_with(&packet, |ip| {
            ip.options = vec![1; len].as_slice().try_into().unwrap();
        })
    };
    let frames = [0, 4, 20, 40].map(with_options);
    all_are_counted(inward(REMOTE_V4.into(), LOCAL_V4.into()), &frames)
}

#[test]
fn ipv6_extension_headers_are_skipped() -> Result<()> {
    let packet = packet(&data(1, 10));
    let chains: [&[(u8, u8)]; 3] = [&[], &[(0, 1)], &[(0, 1), (60, 19), (43, 3), (60, 1)]];
    let frames = chains.map(|chain| ipv6(chain, &packet));
    all_are_counted(inward(REMOTE_V6.into(), LOCAL_V6.into()), &frames)
}

fn inward(remote: IpAddr, local: IpAddr) -> Way {
    let end = |address: IpAddr, port: u16| End {
        address: (address, port).into(),
        tag: TAG,
    };
    end(remote, REMOTE_PORT).to(end(local, LOCAL_PORT))
}

/// At each hook, and behind no, one and two VLAN tags.
fn all_are_counted(way: Way, frames: &[Vec<u8>]) -> Result<()> {
    let mut wire = Wire::new()?;
    let mut sent = 0;
    for hook in HOOKS {
        wire.hook = hook;
        for untagged in frames {
            let once = tagged(untagged, 0x8100);
            for frame in [untagged, &once, &tagged(&once, 0x88a8)] {
                wire.pass(frame);
                sent += 1;
                // Any sooner, the next would be another tap's copy.
                wire.wait_ms(1000);
                let counts = wire.flow(way).counts;
                // All hold one chunk, whose bytes count once.
                assert_eq!(
                    (counts.data_chunks, counts.bytes, counts.bad_checksum),
                    (sent, 10, 0),
                    "{hook:?} {frame:02x?}"
                );
            }
        }
    }
    Ok(())
}
