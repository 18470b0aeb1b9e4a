//! Sections 7.3 and 10, and RFC 8899.

use super::network::Icmp;
use super::*;

#[test]
fn a_black_hole_is_found_although_heartbeats_pass() {
    for paths in [1, 2] {
        for config in [standard(""), Config::default()] {
            let mut bed = Testbed::established(&config, paths);
            bed.lose(|it| it.path() == 0 && it.largest_piece() > 1300);
            bed.send_numbered(100, 5000);
            bed.expect_numbered(100, secs(5));
            bed.run_for(secs(2));
            assert!((1292..=1300).contains(&bed.path(CLIENT, 0).mtu));
            bed.lose(|_| false);
            bed.run_for(secs(601));
            assert_eq!(bed.path(CLIENT, 0).mtu, 1500);
        }
    }
}

#[test]
fn an_outage_is_not_taken_for_a_black_hole() {
    let mut bed = Testbed::established(&standard(""), 1);
    bed.lose(|_| true);
    bed.send_numbered(10, 5000);
    bed.run_for(secs(20));
    bed.lose(|_| false);
    bed.expect_numbered(10, secs(60));
    assert_eq!(bed.path(CLIENT, 0).mtu, 1500);
}

/// An association with one packet of DATA lost, and that packet.
fn with_lost_packet(paths: u8) -> (Testbed, Datagram) {
    let mut bed = Testbed::established(&standard(""), paths);
    bed.lose_first(1, CLIENT, chunk::DATA);
    bed.send_numbered(1, 1452);
    bed.run_for(ms(1));
    let lost = bed.sent(CLIENT, chunk::DATA).remove(0);
    (bed, lost)
}

#[test]
fn too_big_lowers_the_mtu_and_what_was_cut_for_the_old_one_is_fragmented() {
    let (mut bed, lost) = with_lost_packet(1);
    bed.icmp(&lost, Icmp::TooBig { mtu: 1000 });
    bed.expect_numbered(1, DELAY);
    assert_eq!(bed.sent(CLIENT, chunk::DATA)[1].largest_piece(), 1000);
}

#[test]
fn icmp_with_the_wrong_tag_is_ignored() {
    let (mut bed, mut lost) = with_lost_packet(1);
    lost.bytes[4] ^= 1;
    bed.icmp(&lost, Icmp::TooBig { mtu: 1000 });
    assert_eq!(bed.path(CLIENT, 0).mtu, 1500);
}

#[test]
fn unreachable_moves_data_to_another_path() {
    let (mut bed, lost) = with_lost_packet(2);
    bed.icmp(&lost, Icmp::Unreachable);
    bed.expect_numbered(1, DELAY);
}

#[test]
fn protocol_unreachable_aborts_only_when_it_lasts() {
    let (mut bed, lost) = with_lost_packet(1);
    for _ in 0..2 {
        bed.icmp(&lost, Icmp::ProtocolUnreachable);
        // The peer acknowledges the retransmission meanwhile.
        bed.run_for(secs(2));
    }
    assert!(bed.is_up(CLIENT));
    bed.lose(|_| true);
    bed.run_for(secs(1));
    for _ in 0..2 {
        bed.icmp(&lost, Icmp::ProtocolUnreachable);
        bed.run_for(secs(1));
    }
    assert!(matches!(bed.failure(CLIENT), Some(Failure::Aborted(_))));
}

#[test]
fn icmp_about_our_init_ends_the_attempt_if_it_quotes_our_tag() {
    let mut bed = Testbed::new([&standard(""); 2], 1, 1);
    bed.lose(|_| true);
    bed.connect(CLIENT);
    bed.run_for(ms(1));
    let mut init = bed.sent(CLIENT, chunk::INIT).remove(0);
    for refused in [false, true] {
        init.bytes[16] ^= 1;
        bed.icmp(&init, Icmp::ProtocolUnreachable);
        assert_eq!(
            matches!(bed.failure(CLIENT), Some(Failure::Refused(_))),
            refused
        );
    }
}
