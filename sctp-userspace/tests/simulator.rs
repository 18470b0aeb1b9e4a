//! `sctpx sim` as a user runs it.
#![cfg(feature = "cli")]

mod sim;

use std::fs;
use std::path::{Path, PathBuf};

use sim::{refusal, run, stdout};

fn scratch(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("sim-{}-{name}", std::process::id()))
}

#[test]
fn the_same_seed_gives_the_same_bytes() {
    let capture = |seed: u32| {
        let file = scratch("seed.pcap");
        let options = format!("--with transfer.bytes=2MB --with seed={seed}");
        let text = stdout(&format!("bulk {options} --pcap {}", file.display()));
        let bytes = fs::read(&file).unwrap();
        fs::remove_file(file).unwrap();
        (text, bytes)
    };
    assert!(capture(1) == capture(1));
    assert!(capture(1).0 != capture(2).0);
}

#[test]
fn the_wire_tells_needless_retransmissions_from_needed_ones() {
    let base = "brennan/loss --with path.0.queue=50 --with path.0.script";
    let lost = run(&format!("{base}={{packets=15}}"));
    let late = run(&format!("{base}={{packets=15,delay='300ms'}}"));
    let counts =
        |it: sim::Outcome| ["retransmissions", "spurious_retransmissions"].map(|key| it.get(key));
    assert_eq!([counts(lost), counts(late)], [[1.0, 0.0], [1.0, 1.0]]);
}

#[test]
fn a_silent_cut_stalls_longer_than_a_link_going_down() {
    let silent = run("failover --profile rfc9260");
    let unplugged = run("failover --profile rfc9260 --with event.0={at='5s',unplug=0}");
    assert!(silent.get("longest_stall_s") > 1.0 && silent.get("timeouts") > 0.0);
    assert!(unplugged.get("longest_stall_s") < 0.05 && unplugged.get("timeouts") == 0.0);
    assert!((unplugged.get("goodput_bps") - 160e3).abs() < 1e3);
}

#[test]
fn an_event_changes_the_rate() {
    let it = run("ye/ecn --with event={at='30s',rate='1Mbit'}");
    assert!((0.9e6..1e6).contains(&it.get("goodput_bps")));
}

#[test]
fn competitors_share_a_link() {
    let it = run("ye/ecn --with competitor={start='5s'}");
    let (ours, theirs) = (it.get("goodput_bps"), it.get("competitors/0/goodput_bps"));
    assert!((0.7..1.4).contains(&(ours / theirs)), "{ours} {theirs}");
    assert!((1.85e6..2e6).contains(&(ours + theirs)));
}

#[test]
fn settings_go_from_scenario_to_file_to_command_line() {
    let file = scratch("settings.toml");
    fs::write(&file, "dup-threshold = 7").unwrap();
    let threshold =
        |options: &str| run(&format!("brennan/loss {options}")).get("paths/0/dup_threshold");
    let config = format!("--config {}", file.display());
    assert_eq!(threshold("--profile rfc9260"), 4.0);
    assert_eq!(threshold(&config), 7.0);
    assert_eq!(threshold(&format!("--set dup-threshold=9 {config}")), 9.0);
    let clash = refusal(&format!("brennan/loss {config} --trace {}", file.display()));
    assert!(clash.contains("already in use"), "{clash}");
    assert_eq!(threshold(&config), 7.0);
    fs::remove_file(file).unwrap();
}

#[test]
fn a_transfer_that_cannot_finish_says_so_and_still_plots() {
    let plot = scratch("cut.svg");
    let cut = format!("--with event={{at='1s',down=0}} --plot {}", plot.display());
    let one_path = "bulk --with path={rate='10Mbit',delay='5ms'} --with event=[]";
    for options in [
        &cut,
        "--with path.0.loss=1",
        "--with path.0.script={every=1}",
        "--with path.0.delay=100h",
    ] {
        let message = refusal(&format!("{one_path} {options}"));
        assert!(message.contains("cannot finish"), "{message}");
    }
    assert!(fs::read_to_string(&plot).unwrap().contains("lost"));
    fs::remove_file(plot).unwrap();
}

#[test]
fn absurd_values_are_refused_or_survived() {
    for change in [
        "transfer.bytes=1e18",
        "transfer.message=0",
        "path.0.queue=0",
        "path.0.rate=inf",
        "path.9.loss=0",
    ] {
        assert!(refusal(&format!("bulk --with {change}")).starts_with("sctpx: "));
    }
    for change in [
        "path.0={rate='10Tbit',delay=0}",
        "path.1.cross-traffic={rate='10Tbit',size=20}",
        "path.1.burst-loss={good='1us',bad=0}",
        "transfer.interval='700h'",
        "transfer.message=1",
    ] {
        let it = run(&format!("bulk --with transfer.bytes=5000 --with {change}"));
        assert_eq!(it.get("bytes_delivered"), 5000.0, "{change}");
    }
}
