//! Compressed files, and several files as one capture.

use crate::files::{LITTLE, RAW, Record, gzip, pcap, pcapng};
use crate::findings::fail_over;
use crate::run::{has_note, json_of, report, saved, tool};
use crate::script::Script;

#[test]
fn zstd_and_xz_give_the_same_report() {
    let capture = Script::running().exchange(400, 1000).pcap();
    let expected = report(&capture);
    for packer in [
        "zstd",
        "zstd -19",
        "pzstd -c",
        "xz",
        "xz -T2 --block-size=100k",
    ] {
        let pack = |bytes: &[u8]| tool(packer, bytes);
        let Some(whole) = pack(&capture) else {
            continue;
        };
        assert_eq!(report(&whole), expected, "{packer}");
        let (head, tail) = capture.split_at(1000);
        let joined = [pack(head).unwrap(), pack(tail).unwrap()].concat();
        assert_eq!(report(&joined), expected, "{packer}");
    }
    for packer in ["zstd", "xz --block-size=100k"] {
        if let Some(whole) = tool(packer, &capture) {
            let cut = report(&whole[..whole.len() * 3 / 4]);
            assert!(has_note(&cut, "cut off"), "{packer}: {}", cut["notes"]);
            assert!(cut["sctp_packets"].as_u64() > Some(600), "{packer}");
        }
    }
}

#[test]
fn a_small_packed_file_that_is_cut_off() {
    let capture = Script::running().exchange(300, 100).pcap();
    if let Some(whole) = tool("xz", &capture) {
        let cut = report(&whole[..whole.len() * 3 / 4]);
        assert!(has_note(&cut, "cut off") && cut["sctp_packets"].as_u64() > Some(400));
    }
    if let Some(whole) = tool("zstd", &capture) {
        let error = crate::run::sctpx(&whole[..100], &[]).stderr;
        assert!(String::from_utf8_lossy(&error).contains("cut off before the first packet"));
    }
}

#[test]
fn a_series_of_files_in_any_order_and_format() {
    let mut script = Script::running();
    let expected = report(&fail_over(&mut script).pcap());
    let parts = Vec::from_iter(script.packets.chunks(10));
    let files = [
        saved("series-2", &gzip(&pcap(RAW, parts[2], LITTLE))),
        saved("series-0", &pcap(RAW, parts[0], LITTLE)),
        saved("series-4", &pcap(RAW, &[], LITTLE)),
        saved("series-3", &pcap(RAW, parts[3], LITTLE)),
        saved("series-1", &pcapng(RAW, parts[1], LITTLE)),
    ];
    let names = files.each_ref().map(String::as_str);
    assert_eq!(json_of(&[&["analyze"], &names[..]].concat()), expected);
}

#[test]
fn a_file_for_each_direction_or_interface() {
    let mut script = Script::running();
    let expected = report(&fail_over(&mut script).pcap());
    // The path's and the sender's byte of the source address.
    for byte in [13, 14] {
        let (odd, even): (Vec<Record>, Vec<Record>) =
            (script.packets.iter().cloned()).partition(|it| it.bytes[byte] == 1);
        let odd = saved("odd", &pcap(RAW, &odd, LITTLE));
        let even = saved("even", &pcap(RAW, &even, LITTLE));
        assert_eq!(json_of(&["analyze", &odd, &even]), expected);
    }
}

#[test]
fn a_damaged_file_is_named_and_the_others_are_read() {
    let script = Script::running();
    let (early, late) = script.packets.split_at(10);
    let early = pcap(RAW, early, LITTLE);
    let cut = saved("cut", &early[..early.len() - 5]);
    let report = json_of(&["analyze", &cut, &saved("whole", &pcap(RAW, late, LITTLE))]);
    assert_eq!(report["sctp_packets"], script.packets.len() - 1);
    assert!(has_note(&report, "analyze-cut is cut off") && report["complete"] == false);
}
