use super::families::render;
use crate::datapath::InterfaceStats;
use crate::protocol::PathState;
use crate::snapshot::{DeadDirection, Observed, PathRow, Snapshot};

#[test]
fn series_are_bounded_and_totals_are_not() {
    let path = |association| PathRow {
        association,
        state: Some(PathState::Inactive),
        observed: Some(Box::new(Observed {
            closed: association == 0,
            dead_direction: Some(DeadDirection::In),
            ..Observed::default()
        })),
        srtt_us: Some(1500),
        ..PathRow::default()
    };
    let snapshot = Snapshot {
        paths: (0..500).rev().map(path).collect(),
        ..Snapshot::default()
    };
    let text = render(snapshot, 2).unwrap();
    assert_eq!(text.matches("sctpx_path_rtt_seconds{").count(), 2, "{text}");
    for line in [
        r#"sctpx_path_up{association="1",local="",remote=""} 0"#,
        r#"sctpx_path_rtt_seconds{association="2",local="",remote=""} 0.0015"#,
        r#"sctpx_path_dead_in{association="1",local="",remote=""} 1"#,
        r#"sctpx_path_dead_out{association="1",local="",remote=""} 0"#,
        r#"sctpx_paths{state="inactive"} 499"#,
        "sctpx_omitted_paths 498",
    ] {
        assert!(text.lines().any(|it| it == line), "no {line} in {text}");
    }
}

#[test]
fn labels_are_escaped_and_never_repeated() {
    let interface = InterfaceStats {
        name: "a\"} 1\n\\\x1b".to_owned(),
        packets: 2,
        ..InterfaceStats::default()
    };
    let snapshot = Snapshot {
        interfaces: vec![interface.into(); 2],
        ..Snapshot::default()
    };
    let text = render(snapshot, 1).unwrap();
    let line = r#"sctpx_interface_packets_total{interface="a\"} 1?\\?",mode=""} 4"#;
    assert!(text.contains(line), "{text}");
}
