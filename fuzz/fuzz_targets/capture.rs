//! Any bytes as a capture file: no panic, and no control character in what is reported.
#![no_main]

use libfuzzer_sys::fuzz_target;
use sctpx::internals::traffic::{Options, Source, Time, analyze, chart};

fuzz_target!(|file: &[u8]| {
    let mut options: Options = Options {
        // Drawing is slow.
        timeline: file.len().is_multiple_of(16),
        ..Options::default()
    };
    if file.len().is_multiple_of(5) {
        options.selection.since = "0.1".parse::<Time>().ok();
    }
    let source = || Source {
        name: String::new(),
        is_file: true,
        open: Box::new(|| Ok(Box::new(file))),
    };
    let sources: [Source<'_>; 2] = [source(), source()];
    let count: usize = 1 + usize::from(file.len().is_multiple_of(7));
    let Ok(report) = analyze(&sources[..count], &options) else {
        return;
    };
    for finding in report.findings() {
        assert!(!finding.text.contains(char::is_control));
    }
    let packets: u64 = report.associations(usize::MAX).map(|it| it.packets).sum();
    assert!(packets <= report.totals.sctp_packets);
    if options.timeline {
        chart(&report, "capture").to_svg().unwrap();
    }
});
