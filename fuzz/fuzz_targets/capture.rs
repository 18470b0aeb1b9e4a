//! Any bytes as a capture file: no panic, and no control character in what is reported.
#![no_main]

use libfuzzer_sys::fuzz_target;
use sctpx::internals::traffic::{Options, analyze, chart};

fuzz_target!(|file: &[u8]| {
    let options = Options {
        // Drawing is slow.
        timeline: file.len().is_multiple_of(16),
        ..Options::default()
    };
    let Ok(report) = analyze(file, &options) else {
        return;
    };
    let mut packets = 0;
    for association in report.associations(usize::MAX) {
        packets += association.packets;
        for finding in association.findings {
            assert!(!finding.text.contains(char::is_control));
        }
    }
    assert!(packets <= report.totals.sctp_packets);
    if let Some(chart) = chart(&report, "capture") {
        chart.to_svg().unwrap();
    }
});
