use std::time::Duration;

use super::*;
use crate::config::units;

const LEAST: &str = "[transfer]\nbytes = 1000\n[[path]]\nrate = '10Mbit'\ndelay = '50ms'\n";

fn read(more: &str) -> Result<Scenario> {
    Scenario::read(&Node::parse("s.toml", &format!("{LEAST}{more}"))?, &[])
}

#[test]
fn rates_and_shares_are_read_as_people_type_them() {
    let same = "10Mbit,10 Mbps,10mbit/s,10 Mb/s,10M,1e7,10_000 kbit,0.01Gbit,1.25MB/s,10 MBit/s";
    for text in same.split(',') {
        assert_eq!(units::rate(text), Ok(1e7), "{text}");
    }
    for text in ["10", "10MB", "0Mbit", "-1Mbit", "1e30bit", "10 Mé", "fast"] {
        assert!(units::rate(text).is_err(), "{text}");
    }
    assert_eq!(
        ["0.01", "1%", "1 %"].map(units::share),
        [const { Ok(0.01) }; 3]
    );
    assert!(units::share("5").is_err());
}

#[test]
fn the_reverse_direction_has_the_same_link_without_its_loss() {
    let scenario = read("loss = 0.5\nreverse.delay = '5ms'").unwrap();
    let [forward, reverse] = &scenario.paths[0].hops[0];
    assert_eq!((forward.queue, forward.loss), (84, 0.5));
    assert_eq!((reverse.rate, reverse.loss), (forward.rate, 0.0));
    assert_eq!(reverse.delay, Duration::from_millis(5));
    assert_eq!(scenario.transfers[0].traffic[0].message, 1452);
}

#[test]
fn a_refusal_names_the_line_and_the_cure() {
    for (more, expected) in [
        (
            "qeue = 5",
            "s.toml:6: unknown key `qeue`: the nearest is `queue`",
        ),
        ("loss = 5", "s.toml:6: `loss` cannot be `5`: give a share"),
        (
            "[[path]]\nrate = '1Mbit'",
            "s.toml:6: this table has no `delay`",
        ),
        (
            "[[event]]\nat = '1s'\ndown = 1",
            "s.toml:8: `down` cannot be `1`: paths count from 0",
        ),
        (
            "[sctp]\nprofile = 'rfc9620'",
            "s.toml:7: `profile` cannot be `rfc9620`: the nearest is `rfc9260`",
        ),
        (
            "script = { chunk = 'crw', every = 2 }",
            "s.toml:6: `chunk` cannot be `crw`: the nearest is `cwr`",
        ),
    ] {
        let message = format!("{:#}", read(more).unwrap_err());
        assert!(message.starts_with(expected), "{message}");
    }
}
