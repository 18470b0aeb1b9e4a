//! What only the connecting side keeps, and only until it is established.

use bytes::Buf;

use crate::protocol::cookie::Offer;
use crate::wire::{Parameters, cause, tlv};

#[derive(Debug)]
pub struct Initiator {
    offer: Offer,
    cookie: Vec<u8>,
    unrecognized: Vec<u8>,
    cookie_preservative: Option<u32>,
    stale_cookies: u32,
    is_last_try: bool,
}

impl Initiator {
    pub fn new(offer: Offer) -> Self {
        Self {
            offer,
            cookie: Vec::new(),
            unrecognized: Vec::new(),
            cookie_preservative: None,
            stale_cookies: 0,
            is_last_try: false,
        }
    }

    pub fn offer(&self) -> &Offer {
        &self.offer
    }

    pub fn cookie(&self) -> &[u8] {
        &self.cookie
    }

    /// The extra cookie life to ask for, in milliseconds.
    pub fn cookie_preservative(&self) -> Option<u32> {
        self.cookie_preservative
    }

    pub fn is_last_try(&self) -> bool {
        self.is_last_try
    }

    /// Routers have turned down every path. Other sources have until the timer to do better.
    pub fn on_unreachable(&mut self) {
        self.is_last_try = true;
    }

    pub fn on_init_ack(&mut self, parameters: &Parameters<'_>) {
        self.cookie = parameters.cookie.unwrap_or_default().to_vec();
        self.is_last_try = false;
        self.unrecognized.clear();
        for whole in &parameters.unrecognized {
            tlv::append(
                &mut self.unrecognized,
                cause::UNRECOGNIZED_PARAMETERS,
                whole,
            );
        }
    }

    /// Takes the value of a Stale Cookie error. Returns how many have come.
    pub fn on_stale_cookie(&mut self, mut staleness: &[u8]) -> u32 {
        let late_millis: u32 = staleness.try_get_u32().unwrap_or(0) / 1000;
        let earlier: u32 = self.cookie_preservative.unwrap_or(0);
        self.cookie_preservative = Some(earlier.saturating_add(late_millis + 1000));
        self.stale_cookies += 1;
        self.stale_cookies
    }

    /// The causes that report the INIT ACK's unknown parameters (RFC 9260 section 3.2.2).
    pub fn into_error_causes(self) -> Option<Vec<u8>> {
        Some(self.unrecognized).filter(|causes| !causes.is_empty())
    }
}
