//! Absorbing SACKs must be invisible.

use super::*;

/// The client's path after a transfer over a fast, short link, and how long that took.
fn transfer(settings: &str, absorb: bool) -> (PathStats, Duration) {
    let mut bed = Testbed::new([&standard(settings); 2], 1, 1);
    bed.shape(|_| (Duration::from_micros(1), Duration::from_micros(20)));
    if absorb {
        bed.nodes[CLIENT].wire.absorb();
    }
    bed.connect(CLIENT);
    bed.run_for(ms(1));
    let start = bed.now;
    bed.send_numbered(2000, 1452);
    bed.with(CLIENT, |it| it.poll_drained());
    bed.expect_numbered(2000, secs(1));
    let took = bed.now - start;
    bed.run_for(ms(1));
    assert!(
        bed.with(CLIENT, |it| it.is_drained()),
        "the last SACK must wake"
    );
    (bed.path(CLIENT, 0), took)
}

#[test]
fn the_window_grows_alike_and_the_transfer_takes_as_long() {
    for settings in [
        "initial-ssthresh=300000",
        "profile=default initial-ssthresh=300000",
    ] {
        let ((plain, plain_time), (absorbed, time)) =
            (transfer(settings, false), transfer(settings, true));
        assert!(absorbed.counters.sacks_absorbed > absorbed.counters.sacks / 2);
        assert_eq!(absorbed.counters.sacks, plain.counters.sacks);
        assert!(
            absorbed.cwnd.abs_diff(plain.cwnd) <= plain.cwnd / 10,
            "{absorbed:?} {plain:?}"
        );
        assert!(time <= plain_time.mul_f64(1.02), "{time:?} {plain_time:?}");
    }
}

/// With some of these lengths, the last message is the one that fills the window.
#[test]
fn the_window_stops_growing_when_the_data_runs_out() {
    let window_after = |settings, messages, absorb| {
        let mut bed = Testbed::new([&standard(settings); 2], 1, 1);
        bed.shape(|it| (ms(u64::from(it.side == CLIENT)), DELAY));
        if absorb {
            bed.nodes[CLIENT].wire.absorb();
        }
        bed.connect(CLIENT);
        bed.run_for(ms(100));
        bed.send_numbered(messages, 1452);
        bed.expect_numbered(messages, secs(5));
        // The timer folds in what was absorbed.
        bed.run_for(secs(5));
        let path = bed.path(CLIENT, 0);
        assert_eq!(path.counters.sacks_absorbed > 0, absorb);
        path.cwnd
    };
    for settings in ["", "profile=default", "profile=default cc=newreno"] {
        for messages in 60..120 {
            let [plain, absorbed] = [false, true].map(|it| window_after(settings, messages, it));
            assert_eq!(absorbed, plain, "{messages} messages with `{settings}`");
        }
    }
}

#[test]
fn an_absorbed_sack_stops_the_timer_and_gives_the_round_trip_of_its_arrival() {
    let mut bed = Testbed::new([&standard(""); 2], 1, 1);
    bed.nodes[CLIENT].wire.absorb();
    bed.connect(CLIENT);
    bed.run_for(ms(50));
    bed.send(CLIENT, "x");
    bed.run_for(secs(5));
    let path = bed.path(CLIENT, 0);
    assert_eq!(
        (path.counters.sacks_absorbed, path.counters.timeouts),
        (1, 0)
    );
    assert_eq!(path.srtt_us, Some(20_000));
}

/// At these rates a blocked sender sleeps through several SACKs at a time.
#[test]
fn a_paced_sender_reaches_the_same_window() {
    let path_after = |settings, (gap, delay): (u64, u64), bursts: &[u32], absorb| {
        let mut bed = Testbed::new([&standard(settings); 2], 1, 1);
        let gap = Duration::from_micros(gap);
        bed.shape(move |it| (gap * u32::from(it.side == CLIENT), ms(delay)));
        if absorb {
            bed.nodes[CLIENT].wire.absorb();
        }
        bed.connect(CLIENT);
        bed.run_for(ms(100));
        for &messages in bursts {
            (0..messages).for_each(|_| bed.send(CLIENT, vec![0; 1452]));
            bed.run_for(ms(7 * delay));
            bed.receive(SERVER);
        }
        bed.run_for(secs(5));
        bed.path(CLIENT, 0)
    };
    for settings in [
        "profile=default",
        "profile=default cc=newreno",
        "profile=default initial-ssthresh=40000",
    ] {
        let (mut sacks, mut absorbed_sacks) = (0, 0);
        for link in [(1000, 10), (100, 10), (100, 1), (12, 1)] {
            for messages in (20..700).step_by(27) {
                for bursts in [&[messages][..], &[messages / 8, 5, messages / 2]] {
                    let [plain, absorbed] =
                        [false, true].map(|it| path_after(settings, link, bursts, it));
                    assert_eq!(
                        absorbed.cwnd, plain.cwnd,
                        "{bursts:?} {link:?} `{settings}`"
                    );
                    sacks += absorbed.counters.sacks;
                    absorbed_sacks += absorbed.counters.sacks_absorbed;
                }
            }
        }
        assert!(absorbed_sacks > sacks / 4, "{absorbed_sacks} of {sacks}");
    }
}
