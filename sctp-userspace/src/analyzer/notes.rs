//! What is missing from a capture or unusual in it, in plain words.

use super::analysis::Outcome;
use super::association::{Association, Role};
use super::capture::{Ending, FileFacts, Skip};
use super::finding::span;
use crate::printable::{printable, several};

pub fn notes(outcome: &Outcome) -> Vec<String> {
    let mut notes: Vec<String> = Vec::new();
    for file in &outcome.files {
        let name: &str = if outcome.files.len() == 1 {
            "The file"
        } else {
            &file.name
        };
        notes.extend(ending(name, file));
        if !file.skew.size().is_zero() {
            let side: &str = if file.skew.is_ahead() {
                "ahead of"
            } else {
                "behind"
            };
            notes.push(format!(
                "The clock of {name} is {} {side} the earliest file's, by the packets that both \
                 hold. Its times were corrected.",
                span(file.skew.size())
            ));
        }
    }
    notes.extend(outcome.stamp_lag.map(|lag| {
        format!(
            "NFLOG handed the packets over in batches, so their times are {} late on average, and \
             no round trip or goodput is given. Log with nftables' `queue-threshold 1` or iptables' \
             `--nflog-threshold 1`.",
            span(lag)
        )
    }));
    let skips = || outcome.decoder.skipped().reasons();
    notes.extend(skips().map(|(reason, frames)| {
        let note: String = format!("Frames skipped for {reason}: {frames}. {}", cure(reason));
        note.trim_end().to_owned()
    }));
    notes.extend(counts(outcome));
    match outcome.span {
        None if outcome.clock.now().frame > 0 => {
            notes.push("No frame is in the time that was asked for.".to_owned());
        }
        Some((first, last)) if outcome.totals.sctp_packets == 0 && notes.is_empty() => {
            let frames: String = several(last.frame - first.frame + 1, "frame");
            notes.push(format!(
                "No SCTP was found in {frames}. If it travels over UDP without checksums, name the \
                 port with --udp-port."
            ));
        }
        _ => {}
    }
    notes
}

fn ending(name: &str, file: &FileFacts) -> Option<String> {
    let frames: u64 = file.frames;
    Some(match &file.ending {
        Ending::Complete => return None,
        Ending::CutOff if frames == 0 => format!("{name} is cut off before its first frame."),
        Ending::CutOff => format!("{name} is cut off in the record after frame {frames}."),
        Ending::Damaged => {
            format!("{name} is damaged after frame {frames}; the rest was not read.")
        }
        Ending::Unreadable(cause) => format!(
            "{name} could not be read after frame {frames}: {}.",
            printable(cause)
        ),
        Ending::Interrupted => format!("{name} was read up to frame {frames}, then interrupted."),
    })
}

fn cure(reason: Skip) -> String {
    let cure: &str = match reason {
        Skip::UdpPort(port) => return format!("Read them with --udp-port {port}."),
        Skip::Link(_) => "Capture on an Ethernet interface, or on `any`.",
        Skip::Encrypted(_) => "Any SCTP in them shows only at the tunnel's ends.",
        Skip::Tunnel(_) | Skip::TooDeep => "If they hold SCTP, capture inside the tunnel.",
        Skip::Snapped => "`tcpdump -s 0` keeps all.",
        _ => "",
    };
    cure.to_owned()
}

fn counts(outcome: &Outcome) -> impl Iterator<Item = String> {
    let Outcome {
        totals, omissions, ..
    } = outcome;
    let all = || outcome.associations.iter();
    let sides = all().flat_map(|it| Role::BOTH.map(|role| &it[role]));
    let counted: [(u64, &str, &str); 16] = [
        (
            totals.bad_checksum,
            "Bad checksums",
            "Receivers drop such packets, unless the capture was made on their sender, before an offload.",
        ),
        (
            totals.zero_checksum,
            "Zero checksums",
            "They were left to an offload, or are not in use (RFC 9653); this is not corruption.",
        ),
        (
            totals.adler32_checksum,
            "Adler-32 checksums",
            "They are right by RFC 2960, but current stacks drop them.",
        ),
        (
            totals.truncated,
            "Packets cut by the snap length",
            "Only whole chunks count in the totals, and checksums are unknown; `tcpdump -s 0` keeps all.",
        ),
        (
            totals.ip_length_too_long,
            "Packets whose IP length is too large",
            "The records and the SCTP in them are whole, so a tool or a device wrote that length wrongly.",
        ),
        (
            totals.cut_before_capture,
            "Packets shorter than their IP length",
            "The records are whole, so a mirror port or a tool cut the packets earlier. Checksums are unknown.",
        ),
        (
            totals.malformed,
            "Malformed packets",
            "Their chunk lengths do not fit.",
        ),
        (
            totals.quoted_in_icmp,
            "Packets quoted in ICMP errors",
            "They count in the totals, but not as traffic of their paths.",
        ),
        (
            outcome.decoder.incomplete_packets(),
            "IP packets with fragments missing",
            "They may hold SCTP, and are not counted.",
        ),
        (
            omissions.copies,
            "Packets captured twice",
            "Another interface, tap or file had seen them. The copies count in the totals, but on no path.",
        ),
        (
            sides.map(|it| it.unseen_chunks()).sum(),
            "DATA chunks that were acknowledged but are not in the capture",
            "It dropped them, or does not cover their path.",
        ),
        (
            all().map(Association::half_seen_paths).sum(),
            "Paths with heartbeats that the capture has in one direction only",
            "If the answers can take another interface, capture on `any`.",
        ),
        (
            omissions.packets,
            "Packets on too many paths",
            "They count in the totals only.",
        ),
        (
            omissions.associations,
            "Associations left out to bound memory",
            "They are the least busy, and count in the totals only.",
        ),
        (
            all().map(|it| it.log.left_out()).sum(),
            "Findings left out to bound memory",
            "They are the least grave of their associations.",
        ),
        (
            outcome.clock.steps_back(),
            "Steps back of the clock",
            "Times go on from where they were.",
        ),
    ];
    let counted = counted.into_iter().filter(|&(count, ..)| count > 0);
    counted.map(|(count, what, meaning)| format!("{what}: {count}. {meaning}"))
}
