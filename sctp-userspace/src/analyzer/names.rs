//! Names for the numbers in IANA's SCTP registries.

/// The name of a chunk type.
pub fn chunk(kind: u8) -> Option<&'static str> {
    Some(match kind {
        0 => "DATA",
        1 => "INIT",
        2 => "INIT-ACK",
        3 => "SACK",
        4 => "HEARTBEAT",
        5 => "HEARTBEAT-ACK",
        6 => "ABORT",
        7 => "SHUTDOWN",
        8 => "SHUTDOWN-ACK",
        9 => "ERROR",
        10 => "COOKIE-ECHO",
        11 => "COOKIE-ACK",
        12 => "ECNE",
        13 => "CWR",
        14 => "SHUTDOWN-COMPLETE",
        15 => "AUTH",
        16 => "NR-SACK",
        64 => "I-DATA",
        128 => "ASCONF-ACK",
        130 => "RE-CONFIG",
        132 => "PAD",
        192 => "FORWARD-TSN",
        193 => "ASCONF",
        194 => "I-FORWARD-TSN",
        _ => return None,
    })
}

/// Every payload protocol identifier that has a name.
pub fn ppids() -> impl Iterator<Item = (u32, &'static str)> {
    // IANA assigns them in order, and is far from this.
    (0..=u32::from(u8::MAX)).filter_map(|number| Some((number, ppid(number)?)))
}

/// The protocol that a payload protocol identifier stands for.
pub fn ppid(ppid: u32) -> Option<&'static str> {
    Some(match ppid {
        1 => "IUA",
        2 => "M2UA",
        3 => "M3UA",
        4 => "SUA",
        5 => "M2PA",
        6 => "V5UA",
        7 => "H.248",
        8 => "BICC",
        9 => "TALI",
        10 => "DUA",
        11 => "ASAP",
        12 => "ENRP",
        13 => "H.323",
        18 => "S1AP",
        19 => "RUA",
        20 => "HNBAP",
        21..=23 => "ForCES",
        24 => "SBc-AP",
        25 => "NBAP",
        27 => "X2AP",
        29 => "LCS-AP",
        31 => "SABP",
        42 => "RNA",
        43 => "M2AP",
        44 => "M3AP",
        45 => "SSH",
        46 => "Diameter",
        47 => "Diameter over DTLS",
        50..=54 | 56 | 57 => "WebRTC",
        55 => "PUA",
        58 => "XwAP",
        60 => "NGAP",
        61 => "XnAP",
        62 => "F1AP",
        64 => "E1AP",
        66 => "NGAP over DTLS",
        67 => "XnAP over DTLS",
        68 => "F1AP over DTLS",
        69 => "E1AP over DTLS",
        70..=72 => "E2AP",
        73 => "W1AP",
        _ => return None,
    })
}
