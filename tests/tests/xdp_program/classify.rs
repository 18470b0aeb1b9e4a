//! Which frames the program takes, and which it leaves to the kernel.

use anyhow::Result;
use etherparse::{IpFragOffset, IpNumber};
use sctp_common::maps::{MAX_FRAME_LEN, QueueRecord};

use crate::frames::*;
use crate::program::{Action, Program};

#[test]
fn sctp_is_found_behind_every_kind_of_header() -> Result<()> {
    let program = Program::load()?;
    let packet = packet(&sack(1, 9000, 0, 0));
    let with_options = |len| {
        ipv4_with(&packet, |ip| {
            ip.options = vec![1; len].as_slice().try_into().unwrap();
        })
    };
    let untagged = [
        ipv4(&packet),
        with_options(4),
        with_options(40),
        ipv6(&[], &packet),
        ipv6(&[(0, 1)], &packet),
        ipv6(&[(0, 1), (60, 30), (43, 3), (60, 1)], &packet),
    ];
    let mut runs = 0;
    for frame in untagged {
        let once = tagged(&frame, 0x8100);
        for mut frame in [tagged(&once, 0x88a8), once, frame] {
            // Ethernet padding is no part of the packet.
            frame.extend([0xee; 6]);
            let Action::Redirect(summary) = program.run(&frame) else {
                panic!("not redirected: {frame:02x?}");
            };
            let found = &frame[summary.sctp_offset.into()..][..summary.sctp_len.into()];
            assert_eq!(found, packet);
            let source = &frame[summary.source_offset.into()..][..summary.address_len.into()];
            assert!(source == REMOTE_V4.octets() || source == REMOTE_V6.octets());
            runs += 1;
        }
    }
    assert_eq!(program.queue().packets, runs);
    assert_eq!(program.path().counters.sacks, runs);
    Ok(())
}

#[test]
fn foreign_traffic_passes_untouched_and_uncounted() -> Result<()> {
    let program = Program::load()?;
    let ours = packet(&data(40));
    let edited = |mut frame: Vec<u8>, offset: usize, bytes: &[u8]| {
        frame[offset..][..bytes.len()].copy_from_slice(bytes);
        frame
    };
    let mapped = |address: std::net::Ipv4Addr| address.to_ipv6_mapped().octets();
    let later = IpFragOffset::try_new(8)?;
    let cases = [
        ("ARP", ethernet(0x0806, &[0; 28])),
        ("UDP", ipv4_with(&ours, |ip| ip.protocol = IpNumber::UDP)),
        ("port", ipv4(&packet_to(LOCAL_PORT + 1, TAG, &data(40)))),
        ("address", ipv4_with(&ours, |ip| ip.destination[3] = 9)),
        ("loopback", ipv4_with(&ours, |ip| ip.source[0] = 127)),
        ("multicast", ipv4_with(&ours, |ip| ip.source[0] = 224)),
        ("fragment", ipv4_with(&ours, |ip| ip.more_fragments = true)),
        ("later", ipv4_with(&ours, |ip| ip.fragment_offset = later)),
        ("IP checksum", edited(ipv4(&ours), 22, &[63])),
        ("IPv6 fragment", ipv6(&[(44, 1)], &ours)),
        ("IPsec", ipv6(&[(51, 3)], &ours)),
        ("in transit", edited(ipv6(&[(43, 3)], &ours), 57, &[1])),
        (
            "from mapped",
            edited(ipv6(&[], &ours), 22, &mapped(REMOTE_V4)),
        ),
        ("to mapped", edited(ipv6(&[], &ours), 38, &mapped(LOCAL_V4))),
        ("too long", frame(&data(MAX_FRAME_LEN - SCTP_OFFSET - 11))),
        ("jumbo", frame(&data(8968))),
    ];
    for (case, frame) in cases {
        assert_eq!(program.run(&frame), Action::Pass, "{case}");
    }
    assert_eq!(program.queue(), QueueRecord::default());
    Ok(())
}

#[test]
fn a_frame_shorter_than_its_ip_length_passes() -> Result<()> {
    let program = Program::load()?;
    let packet = packet(&sack(1, 9000, 2, 2));
    for frame in [ipv4(&packet), tagged(&ipv6(&[(0, 2)], &packet), 0x8100)] {
        for len in 14..frame.len() {
            assert_eq!(program.run(&frame[..len]), Action::Pass, "{len} bytes");
        }
    }
    Ok(())
}
