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
/// RFC 5061 section 4.3.
pub const DELETE_LAST_ADDRESS: u16 = 0xA0;
pub const RESOURCE_SHORTAGE: u16 = 0xA1;
pub const DELETE_SOURCE_ADDRESS: u16 = 0xA2;
pub const ILLEGAL_ASCONF_ACK: u16 = 0xA3;
pub const NO_AUTHORIZATION: u16 = 0xA4;
/// RFC 4895 section 4.1.
pub const UNSUPPORTED_HMAC: u16 = 0x105;

const NAMES: &[(u16, &str)] = &[
    (INVALID_STREAM, "invalid stream identifier"),
    (MISSING_PARAMETER, "missing mandatory parameter"),
    (STALE_COOKIE, "stale cookie"),
    (OUT_OF_RESOURCE, "out of resource"),
    (UNRESOLVABLE_ADDRESS, "unresolvable address"),
    (UNRECOGNIZED_CHUNK, "unrecognized chunk type"),
    (INVALID_PARAMETER, "invalid mandatory parameter"),
    (UNRECOGNIZED_PARAMETERS, "unrecognized parameters"),
    (NO_USER_DATA, "no user data"),
    (
        COOKIE_WHILE_SHUTTING_DOWN,
        "cookie received while shutting down",
    ),
    (RESTART_WITH_NEW_ADDRESSES, "restart with new addresses"),
    (USER_ABORT, "user-initiated abort"),
    (PROTOCOL_VIOLATION, "protocol violation"),
    (DELETE_LAST_ADDRESS, "request to delete the last address"),
    (RESOURCE_SHORTAGE, "refused for lack of resources"),
    (
        DELETE_SOURCE_ADDRESS,
        "request to delete the source address",
    ),
    (ILLEGAL_ASCONF_ACK, "illegal ASCONF-ACK"),
    (NO_AUTHORIZATION, "no authorization"),
    (UNSUPPORTED_HMAC, "unsupported HMAC identifier"),
];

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

/// The code of the first cause in what [`describe`] wrote.
pub fn first_in(description: &str) -> Option<u16> {
    if let Some(rest) = description.strip_prefix("cause ") {
        return rest.split(';').next()?.parse().ok();
    }
    let named = NAMES.iter().find(|(_, name)| description.starts_with(name));
    named.map(|&(code, _)| code)
}

/// Whether the cause, in an ABORT that refuses an INIT, is about what that INIT holds.
pub fn objects_to_offer(code: u16) -> bool {
    matches!(
        code,
        MISSING_PARAMETER
            | UNRESOLVABLE_ADDRESS
            | INVALID_PARAMETER
            | RESTART_WITH_NEW_ADDRESSES
            | UNSUPPORTED_HMAC
    )
}

fn describe_one(cause: tlv::Tlv<'_>) -> String {
    let Some(&(_, name)) = NAMES.iter().find(|&&(code, _)| code == cause.kind) else {
        return format!("cause {}", cause.kind);
    };
    let text = &cause.value()[..cause.value().len().min(MAX_TEXT)];
    if matches!(cause.kind, USER_ABORT | PROTOCOL_VIOLATION) && !text.is_empty() {
        return format!("{name} ({})", text.escape_ascii());
    }
    name.to_owned()
}
