//! Chunk types as settings, scenarios and reports name them.

use sctp_common::wire::chunk;

pub const CHUNK_NAMES: &[(&str, u8)] = &[
    ("data", chunk::DATA),
    ("init", chunk::INIT),
    ("init-ack", chunk::INIT_ACK),
    ("sack", chunk::SACK),
    ("heartbeat", chunk::HEARTBEAT),
    ("heartbeat-ack", chunk::HEARTBEAT_ACK),
    ("abort", chunk::ABORT),
    ("shutdown", chunk::SHUTDOWN),
    ("shutdown-ack", chunk::SHUTDOWN_ACK),
    ("error", chunk::ERROR),
    ("cookie-echo", chunk::COOKIE_ECHO),
    ("cookie-ack", chunk::COOKIE_ACK),
    ("ecne", chunk::ECNE),
    ("cwr", chunk::CWR),
    ("shutdown-complete", chunk::SHUTDOWN_COMPLETE),
    ("auth", chunk::AUTH),
    ("i-data", chunk::I_DATA),
    ("forward-tsn", chunk::FORWARD_TSN),
    ("i-forward-tsn", chunk::I_FORWARD_TSN),
    ("re-config", chunk::RE_CONFIG),
    ("asconf", chunk::ASCONF),
    ("asconf-ack", chunk::ASCONF_ACK),
];
