//! What other stacks do within the standard, and what must not come of it.

use super::*;

/// Plays Linux's receiver, which hands over a part of a message only when a chunk is as large as
/// what is left of its window. Returns how long `count` messages of `size` bytes took.
fn time_through_linux_window(config: &Config, count: u32, size: usize) -> Duration {
    const WINDOW: usize = 106_496;
    let server = standard(&format!("receive-buffer={WINDOW}"));
    let mut bed = Testbed::new([config, &server], 1, 1);
    bed.connect(CLIENT);
    bed.run_for(ms(50));
    bed.lose(|_| true);
    let (start, tag) = (bed.now, bed.tag(CLIENT));
    let (mut held, mut in_parts, mut unacknowledged) = (0, false, 0);
    bed.send_numbered(count, size);
    let mut left = count as usize * size;
    bed.run_for(Duration::ZERO);
    while !bed.sent(CLIENT, chunk::DATA).is_empty() {
        let packets = bed.sent(CLIENT, chunk::DATA);
        bed.log = Some(Vec::new());
        bed.now = bed.now + ms(1);
        for packet in packets {
            for Data { header, payload } in packet.data() {
                left -= payload.len();
                in_parts |= payload.len() >= WINDOW - held;
                in_parts &= !header.flags.has(DataFlags::END);
                let frees = in_parts || header.flags.has(DataFlags::END);
                held = if frees { 0 } else { held + payload.len() };
            }
            let last = packet.data().pop().unwrap().header;
            unacknowledged += 1;
            if unacknowledged == 2 || last.flags.has(DataFlags::IMMEDIATE) {
                unacknowledged = 0;
                let window = (WINDOW - held) as u32;
                bed.inject(CLIENT, tag, |it| {
                    assert!(it.sack(last.tsn, window, [].into_iter(), &[]))
                });
            }
        }
    }
    assert!(left == 0, "stalled with {left} bytes to go");
    bed.now - start
}

#[test]
fn a_message_larger_than_the_window_of_linux_waits_for_no_timer() {
    for config in [standard(""), standard("profile=default pacing=false")] {
        for size in [106_000, 107_000, 108_500, 200_000, 1_000_000] {
            assert!(time_through_linux_window(&config, 3, size) < ms(500));
        }
    }
}

#[test]
fn a_silent_peer_gets_three_tail_probes_and_then_one_copy_a_timeout() {
    let mut bed = Testbed::established(&Config::default(), 1);
    bed.lose(|_| true);
    let start = bed.now;
    bed.send(CLIENT, "request");
    bed.run_for(ms(7500));
    let copies = bed.sent(CLIENT, chunk::DATA);
    let times = copies.iter().map(|it| (it.sent_at - start).as_millis());
    assert_eq!(Vec::from_iter(times), [0, 240, 280, 360, 1000, 3000, 7000]);
}

#[test]
fn a_peer_that_times_out_before_our_sack_delay_is_acknowledged_sooner() {
    for rto in [30, 100, 210] {
        let impatient = standard(&format!("rto-min={rto}ms rto-max={rto}ms"));
        let mut bed = Testbed::new([&impatient, &standard("")], 1, 1);
        bed.connect(CLIENT);
        bed.run_for(ms(50));
        for _ in 0..100 {
            bed.send(CLIENT, "alone");
            bed.run_for(ms(500));
        }
        assert_eq!(bed.receive(SERVER).len(), 100);
        let again = bed.path(CLIENT, 0).counters.retransmissions;
        assert!((1..=2).contains(&again), "{again} with an RTO of {rto} ms");
    }
}

#[test]
fn copies_that_the_network_makes_leave_the_sack_delay_alone() {
    let mut bed = Testbed::established(&standard(""), 1);
    bed.faults = Box::new(|_| vec![DELAY, DELAY]);
    for _ in 0..5 {
        bed.send(CLIENT, "doubled");
        bed.run_for(ms(500));
    }
    bed.lose(|_| false);
    bed.log = Some(Vec::new());
    bed.send(CLIENT, "alone");
    bed.run_for(ms(200));
    assert!(bed.sent(SERVER, chunk::SACK).is_empty());
}
