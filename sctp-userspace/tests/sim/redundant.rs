//! `multipath = redundant` on modelled links.

use super::{Outcome, run};

const BULK: &str = "redundant --with event=[] --with transfer={duration='20s',warm-up='5s'}";

#[test]
fn neither_silent_path_stalls_a_steady_flow() {
    let (redundant, failover) = (run("redundant"), run("redundant --set multipath=failover"));
    assert!(redundant.get("longest_stall_s") < 0.02 && failover.get("longest_stall_s") > 0.1);
    assert_eq!(redundant.get("retransmissions"), 0.0);
    assert_eq!(
        redundant.get("copies"),
        redundant.get("paths/0/copies") + redundant.get("paths/1/copies")
    );
    assert!(redundant.get("copies") > 1000.0 && failover.get("copies") == 0.0);
}

#[test]
fn loss_on_both_paths_leaves_the_99th_percentile_at_the_slower_paths_delay() {
    let delay = |multipath: &str| {
        let loss = "--with event=[] --with path.0.loss=2% --with path.1.loss=2%";
        run(&format!("redundant {loss} --set multipath={multipath}")).get("traffic/0/delay_s/p99")
    };
    assert!(delay("redundant") < 0.011 && delay("failover") > 0.02);
}

#[test]
fn bulk_fills_the_wider_path_whichever_is_primary_or_nearer() {
    for (wide, narrow) in [("5ms", "50ms"), ("50ms", "1ms")] {
        for first in [0, 1] {
            let it: Outcome = run(&format!(
                "{BULK} --with path.{first}={{rate='20Mbit',delay='{wide}'}} \
                 --with path.{}={{rate='1Mbit',delay='{narrow}'}}",
                1 - first
            ));
            assert!(
                it.get("goodput_bps") > 18e6,
                "{wide} {first}: {}",
                it.get("goodput_bps")
            );
            let narrow = |key: &str| it.get(&format!("paths/{}/{key}", 1 - first));
            assert!(narrow("dropped") < narrow("data_packets") / 10.0);
        }
    }
}

#[test]
fn copies_share_their_path_with_a_competitor() {
    for queue in ["queue=50", "red={min=10}"] {
        let it: Outcome = run(&format!(
            "{BULK} --with transfer.duration=40s --with path.0.rate=20Mbit \
             --with path.1={{rate='10Mbit',delay='10ms',{queue}}} \
             --with competitor={{path=1,sctp={{multipath='failover',sack-every=1}}}}"
        ));
        let share: f64 = it.get("competitors/0/goodput_bps") / 9.7e6;
        assert!((0.33..0.67).contains(&share), "{queue}: {share}");
    }
}
