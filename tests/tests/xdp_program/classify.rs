//! Which frames the program takes, and which it leaves to the kernel.

use anyhow::Result;
use etherparse::{IpFragOffset, IpNumber};
use sctp_common::maps::{MAX_FRAME_LEN, QueueRecord, mac_word, name};

use crate::frames::*;
use crate::program::{Action, Program};

#[test]
fn sctp_is_found_behind_both_ip_headers() -> Result<()> {
    let program = Program::load()?;
    let packet = packet(&sack(1, 9000, 0, 0));
    for mut frame in [ipv4(&packet), ipv6(&[], &packet)] {
        // Ethernet padding is no part of the packet.
        frame.extend([0xee; 6]);
        let Action::Redirect(summary) = program.run(&frame) else {
            panic!("not redirected: {frame:02x?}");
        };
        let found = &frame[summary.sctp_offset.into()..][..summary.sctp_len.into()];
        assert_eq!(found, packet);
        let source = &frame[summary.source_offset.into()..][..summary.address_len.into()];
        assert!(source == REMOTE_V4.octets() || source == REMOTE_V6.octets());
    }
    assert_eq!(program.queue().packets, 2);
    assert_eq!(program.path().counters.sacks, 2);
    Ok(())
}

/// The kernel may lack the VLAN, or refuse an option.
#[test]
fn tags_options_and_extension_headers_are_the_kernels_to_judge() -> Result<()> {
    let program = Program::load()?;
    let packet = packet(&sack(1, 9000, 0, 0));
    let with_options = |len| {
        ipv4_with(&packet, |ip| {
            ip.options = vec![1; len].as_slice().try_into().unwrap();
        })
    };
    for frame in [
        tagged(&ipv4(&packet), 0x8100),
        tagged(&tagged(&ipv6(&[], &packet), 0x8100), 0x88a8),
        with_options(4),
        with_options(20),
        with_options(40),
        ipv6(&[(0, 1)], &packet),
        ipv6(&[(0, 1), (60, 30), (43, 3), (60, 1)], &packet),
    ] {
        assert_eq!(program.run(&frame), Action::Pass, "{frame:02x?}");
    }
    assert_eq!(program.queue().packets, 0);
    Ok(())
}

#[test]
fn nothing_is_taken_while_paused_or_for_an_address_that_is_elsewhere() -> Result<()> {
    let mut program = Program::load()?;
    let frame = frame(&data(40));
    for (pause, holder, taken) in [(0, 1, true), (1, 1, false), (0, 2, false), (0, 0, false)] {
        program.set_first_word::<1>(name::PAUSE, pause);
        program.set_first_word::<1025>(name::PORTS, holder);
        assert_eq!(program.run(&frame).is_redirect(), taken, "{pause} {holder}");
    }
    Ok(())
}

#[test]
fn handshakes_are_left_to_the_kernel_on_request() -> Result<()> {
    let mut program = Program::load()?;
    let init = ipv4(&packet_to(LOCAL_PORT, 0, &chunk(1, &[1; 16])));
    let cookie_echo = frame(&chunk(10, &[1; 16]));
    assert!(program.run(&init).is_redirect() && program.run(&cookie_echo).is_redirect());
    program.edit_queue(|queue| queue.flags = QueueRecord::PASSES_HANDSHAKES);
    assert_eq!(program.run(&init), Action::Pass);
    assert_eq!(program.run(&cookie_echo), Action::Pass);
    assert!(program.run(&frame(&data(40))).is_redirect());
    Ok(())
}

#[test]
fn no_sack_is_absorbed_where_its_source_must_be_checked() -> Result<()> {
    let mut program = Program::load()?;
    program.decide(100, 200, u32::MAX);
    assert_eq!(program.run(&frame(&sack(101, 9000, 0, 0))), Action::Drop);
    program.edit_queue(|queue| queue.flags = QueueRecord::CHECKS_SOURCES);
    assert!(program.run(&frame(&sack(102, 9000, 0, 0))).is_redirect());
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
        ("other host", edited(ipv4(&ours), 5, &[3])),
        ("broadcast", edited(ipv4(&ours), 0, &[0xff; 6])),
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
    let untouched = QueueRecord {
        mac: mac_word(LOCAL_MAC),
        ..QueueRecord::default()
    };
    assert_eq!(program.queue(), untouched);
    Ok(())
}

#[test]
fn a_frame_shorter_than_its_ip_length_passes() -> Result<()> {
    let program = Program::load()?;
    let packet = packet(&sack(1, 9000, 2, 2));
    for frame in [ipv4(&packet), ipv6(&[], &packet)] {
        for len in 14..frame.len() {
            assert_eq!(program.run(&frame[..len]), Action::Pass, "{len} bytes");
        }
    }
    Ok(())
}
