use console::{measure_text_width, strip_ansi_codes};
use serde_json::json;

use super::*;
use crate::InterfaceStats;
use crate::protocol::PathState;
use crate::snapshot::{ListenerRow, PathRow};

const LONG: &str = "[2001:db81:1111:2222:3333:4444:5555:6666]:65535";

/// A carried path and an observed one, with every figure at its widest.
fn widest(bytes_sent: u64) -> Snapshot {
    let mut carried = json!({
        "association": 89_999_001, "local": LONG, "remote": LONG, "primary": true,
        "state": "potentially-failed", "mode": "slow-start", "changeover_active": true,
        "bytes_sent": bytes_sent,
    });
    let figures = "cwnd flight srtt_us rto_us sacks sacks_absorbed gap_blocks duplicate_tsns \
        ce_marks retransmissions dup_threshold timeouts window_reductions spurious_events";
    for key in figures.split(' ') {
        carried[key] = 12_345_678.into();
    }
    let mut observed = carried.clone();
    (observed["flight"], observed["rto_us"]) = (json!(null), json!(null));
    observed["association"] = 89_999_002.into();
    observed["observed"] = json!({"peer_window": 123_456, "last_heard_us": 12_345_678});
    Snapshot {
        interfaces: vec![InterfaceStats::default().into()],
        paths: serde_json::from_value(json!([carried, observed])).unwrap(),
        ..Snapshot::default()
    }
}

fn live(snapshots: &[Snapshot], height: usize) -> String {
    let (mut history, start) = (History::default(), Instant::now());
    for (second, snapshot) in (0..).zip(snapshots) {
        history.record(&snapshot.paths, start + REFRESH * second);
    }
    let lines = Screen::new(80, height).lines(snapshots.last().unwrap(), &history);
    strip_ansi_codes(&lines.join("\n")).into_owned()
}

#[test]
fn both_views_fit_80_columns_and_cut_nothing_off() {
    let plain = plain::text(&widest(0), 80);
    let live = live(&[widest(0), widest(1_000_000)], 24);
    for text in [&plain, &live] {
        assert!(
            text.lines().all(|line| measure_text_width(line) <= 80),
            "{text}"
        );
        assert_eq!(text.matches(LONG).count(), 4, "{text}");
        assert_eq!(text.matches("potentially-failed").count(), 2, "{text}");
    }
    assert!(
        ["RTX", "ECHOES", "BAD-CRC"]
            .iter()
            .all(|it| plain.contains(it)),
        "{plain}"
    );
    assert!(
        live.contains("8.00 Mbit/s") && live.contains("heard 12.35s"),
        "{live}"
    );
    // The newest sample of the right-hand graph is in the last column.
    let graphs = live.lines().find(|line| line.contains("rtt")).unwrap();
    assert!(graphs.ends_with("██") || graphs.ends_with("##"), "{live}");
}

#[test]
fn both_views_say_why_an_interface_is_in_its_mode() {
    let mut snapshot = widest(0);
    snapshot.interfaces[0].name = "eth0".to_owned();
    snapshot.interfaces[0].reason = "no XDP: the nftables chain `inet filter input` can see its \
        packets; `--datapath xdp` uses XDP anyway"
        .to_owned();
    let expected = "eth0: no XDP: the nftables chain `inet filter input` can see its packets;\n      \
        `--datapath xdp` uses XDP anyway\n";
    for text in [plain::text(&snapshot, 80), live(&[snapshot], 24)] {
        assert!(text.contains(expected), "{text}");
    }
}

#[test]
fn a_small_screen_shows_trouble_first_and_counts_the_rest() {
    let path = |association| PathRow {
        association,
        state: Some(if association == 70 {
            PathState::Inactive
        } else {
            PathState::Active
        }),
        ..PathRow::default()
    };
    let paths = (0..100).map(path).collect();
    let text = live(
        &[Snapshot {
            paths,
            ..Snapshot::default()
        }],
        12,
    );
    assert!(text.lines().count() < 12, "{text}");
    assert!(
        text.contains("association 70") && text.contains("99 more paths"),
        "{text}"
    );
}

#[test]
fn listeners_leave_room_for_the_paths() {
    let listener = |port: u16| ListenerRow {
        listening: serde_json::from_value(json!({
            "port": port, "wildcard": "ipv6", "device": "\x1beth0", "local": [LONG, LONG],
        }))
        .unwrap(),
        pid: Some(77),
        owner: None,
    };
    let mut snapshot = widest(0);
    snapshot.listeners = (1..=30).map(listener).collect();
    let plain = plain::text(&snapshot, 80);
    let first = format!(
        "LISTENER       PID  ASSOCIATIONS\n\
         [::]%?eth0:1    77             0\n  now on {LONG}\n         {LONG}\n"
    );
    assert!(plain.contains(&first), "{plain}");
    let live = live(&[snapshot], 24);
    for expected in [":3 ", "27 more listeners: ", "association 89999001"] {
        assert!(live.contains(expected), "{live}");
    }
}

#[test]
fn one_of_a_thing_is_singular() {
    let mut snapshot = widest(0);
    snapshot.silent = 1;
    let observer = crate::snapshot::ObserverStats {
        evictions: 1,
        ..Default::default()
    };
    snapshot.observers.push(observer.into());
    let live = live(&[snapshot], 16);
    for expected in ["1 sctpx process did", "1 path was evicted", "1 more path: "] {
        assert!(live.contains(expected), "{live}");
    }
}

#[test]
fn text_from_other_processes_cannot_steer_the_terminal() {
    const HOSTILE: &str = "\x1b]0;x\x07\u{9b}2J\r";
    let mut snapshot = widest(0);
    snapshot.interfaces[0].name = HOSTILE.to_owned();
    snapshot.interfaces[0].mode = HOSTILE.to_owned();
    snapshot.interfaces[0].reason = HOSTILE.to_owned();
    snapshot.paths[0].more["mode"] = HOSTILE.into();
    let live = Screen::new(80, 24).lines(&snapshot, &History::default());
    assert!(live[1].starts_with("?]0;x??2J?"), "{live:?}");
    let plain = plain::text(&snapshot, 80);
    assert!(
        !plain.contains(|it: char| it.is_control() && it != '\n'),
        "{plain:?}"
    );
}

#[test]
fn long_text_from_another_process_widens_no_table() {
    let long = "x".repeat(10_000);
    let mut snapshot = widest(0);
    snapshot.interfaces[0].name = long.clone();
    snapshot.interfaces[0].mode = long.clone();
    for key in ["mode", "interface", "sent_by"] {
        snapshot.paths[0].more.insert(key.into(), json!(long));
    }
    let text = plain::text(&snapshot, 80);
    assert!(text.lines().all(|line| line.len() <= 80), "{text}");
}
