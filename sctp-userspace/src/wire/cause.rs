//! Error causes, carried by ERROR and ABORT (RFC 9260 section 3.3.10).

use super::tlv;

pub const INVALID_STREAM: u16 = 1;
pub const MISSING_PARAMETER: u16 = 2;
pub const STALE_COOKIE: u16 = 3;
pub const OUT_OF_RESOURCE: u16 = 4;
pub const UNRESOLVABLE_ADDRESS: u16 = 5;
pub const UNRECOGNIZED_CHUNK: u16 = 6;
pub const INVALID_PARAMETER: u16 = 7;
pub const UNRECOGNIZED_PARAMETERS: u16 = 8;
pub const NO_USER_DATA: u16 = 9;
pub const COOKIE_WHILE_SHUTTING_DOWN: u16 = 10;
pub const RESTART_WITH_NEW_ADDRESSES: u16 = 11;
pub const USER_ABORT: u16 = 12;
pub const PROTOCOL_VIOLATION: u16 = 13;

/// As much of a peer's text as is worth showing.
const MAX_TEXT: usize = 200;
const MAX_CAUSES: usize = 4;

/// The causes in plain words, with the peer's own text escaped so that it is safe to print.
pub fn describe(causes: &[u8]) -> String {
    let described: Vec<String> = tlv::parse(causes)
        .take(MAX_CAUSES)
        .map(describe_one)
        .collect();
    if described.is_empty() {
        return "no cause given".to_owned();
    }
    described.join("; ")
}

fn describe_one(cause: tlv::Tlv<'_>) -> String {
    let name = match cause.kind {
        INVALID_STREAM => "invalid stream identifier",
        MISSING_PARAMETER => "missing mandatory parameter",
        STALE_COOKIE => "stale cookie",
        OUT_OF_RESOURCE => "out of resource",
        UNRESOLVABLE_ADDRESS => "unresolvable address",
        UNRECOGNIZED_CHUNK => "unrecognized chunk type",
        INVALID_PARAMETER => "invalid mandatory parameter",
        UNRECOGNIZED_PARAMETERS => "unrecognized parameters",
        NO_USER_DATA => "no user data",
        COOKIE_WHILE_SHUTTING_DOWN => "cookie received while shutting down",
        RESTART_WITH_NEW_ADDRESSES => "restart with new addresses",
        USER_ABORT => "user-initiated abort",
        PROTOCOL_VIOLATION => "protocol violation",
        other => return format!("cause {other}"),
    };
    let text = &cause.value()[..cause.value().len().min(MAX_TEXT)];
    if matches!(cause.kind, USER_ABORT | PROTOCOL_VIOLATION) && !text.is_empty() {
        return format!("{name} ({})", text.escape_ascii());
    }
    name.to_owned()
}
