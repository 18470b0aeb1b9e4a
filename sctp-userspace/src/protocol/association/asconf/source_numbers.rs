//! Numbers by which heartbeats name our addresses, and which outlast the removal of others.

use std::net::IpAddr;

#[derive(Debug)]
pub struct SourceNumbers {
    numbers: Vec<(u16, IpAddr)>,
    next: u16,
}

impl SourceNumbers {
    /// The first addresses have their places as numbers, as they do without this extension.
    pub fn new(sources: &[IpAddr]) -> Self {
        Self {
            numbers: (0..).zip(sources.iter().copied()).collect(),
            next: sources.len() as u16,
        }
    }

    pub fn add(&mut self, address: IpAddr) {
        while self.address(self.next).is_some() || self.next == u16::MAX {
            self.next = self.next.wrapping_add(1);
        }
        self.numbers.push((self.next, address));
        self.next += 1;
    }

    pub fn remove(&mut self, address: IpAddr) {
        self.numbers.retain(|it| it.1 != address);
    }

    pub fn number(&self, address: IpAddr) -> Option<u16> {
        Some(self.numbers.iter().find(|it| it.1 == address)?.0)
    }

    pub fn address(&self, number: u16) -> Option<IpAddr> {
        Some(self.numbers.iter().find(|it| it.0 == number)?.1)
    }
}
