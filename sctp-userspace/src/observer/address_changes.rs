//! What one end has done to its addresses, as a third party learns it (RFC 5061).

use std::net::IpAddr;

use crate::wire::asconf::{Action, Answer, Asconf, AsconfAck};

/// Of those that await an answer, and of those that have taken effect.
const MAX_CHANGES: usize = 16;

/// One request of an ASCONF, with the wildcard address resolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AddressChange {
    Add(IpAddr),
    Delete(IpAddr),
    DeleteAllBut(IpAddr),
    SetPrimary(IpAddr),
}

/// What became of a request (RFC 5061 section 5.1, rules A7 and A8).
pub enum Fate<'a> {
    Done,
    /// With the error causes.
    Refused(&'a [u8]),
    /// It came after one that was refused.
    Dropped,
}

#[derive(Clone, Copy)]
struct Pending {
    serial: u32,
    correlation: u32,
    change: AddressChange,
}

/// Both lists are in the order of asking, so the last entry about an address decides.
#[derive(Default)]
pub struct AddressChanges {
    done: Vec<AddressChange>,
    pending: Vec<Pending>,
    newest_serial: Option<u32>,
}

impl AddressChange {
    /// RFC 5061 sections 4.2.1, 4.2.2 and 4.2.4
    fn new(action: Action, address: IpAddr, source: IpAddr) -> Self {
        let wildcard: bool = address.is_unspecified();
        let address: IpAddr = if wildcard { source } else { address };
        match action {
            Action::Add => Self::Add(address),
            Action::Delete if wildcard => Self::DeleteAllBut(address),
            Action::Delete => Self::Delete(address),
            Action::SetPrimary => Self::SetPrimary(address),
        }
    }

    /// Whether it leaves `address` deleted, if it has a bearing on that.
    fn deletes(self, address: IpAddr) -> Option<bool> {
        match self {
            Self::Add(it) if it == address => Some(false),
            Self::Delete(it) if it == address => Some(true),
            Self::DeleteAllBut(it) => Some(it != address),
            _ => None,
        }
    }
}

impl AddressChanges {
    /// An address counts as deleted from the request on, since it is often gone by then.
    pub fn is_deleted(&self, address: IpAddr) -> bool {
        let pending = self.pending.iter().map(|it| it.change);
        let changes = self.done.iter().copied().chain(pending);
        changes.rev().find_map(|it| it.deletes(address)) == Some(true)
    }

    pub fn oldest_pending(&self) -> Option<AddressChange> {
        self.pending.first().map(|it| it.change)
    }

    /// Hears an ASCONF from `source`. Returns whether it awaits an answer.
    pub fn request(&mut self, asconf: &Asconf<'_>, source: IpAddr) -> bool {
        let serial: u32 = asconf.serial;
        if self.newest_serial.is_none_or(|it| is_after(serial, it)) {
            self.newest_serial = Some(serial);
            let changes = asconf.items().filter_map(|item| {
                Some(Pending {
                    serial,
                    correlation: item.correlation,
                    change: AddressChange::new(item.action?, item.address?, source),
                })
            });
            for pending in changes.take(MAX_CHANGES) {
                // An end gets this far only if its answers come where they are not seen.
                if self.pending.len() == MAX_CHANGES {
                    let oldest: Pending = self.pending.remove(0);
                    self.apply(oldest.change);
                }
                self.pending.push(pending);
            }
        }
        self.pending.iter().any(|it| it.serial == serial)
    }

    /// Hears an ASCONF-ACK, which also stands for earlier ones that were not seen.
    pub fn answer<'a>(&mut self, ack: &AsconfAck<'a>) -> Vec<(AddressChange, Fate<'a>)> {
        let is_answered = |it: &mut Pending| !is_after(it.serial, ack.serial);
        let answered: Vec<Pending> = self.pending.extract_if(.., is_answered).collect();
        let mut fates: Vec<(AddressChange, Fate<'a>)> = Vec::new();
        let mut after_refusal: bool = false;
        for pending in answered {
            let answer: Option<Answer<'a>> = (ack.answers())
                .find(|it| (ack.serial, it.correlation) == (pending.serial, pending.correlation));
            let fate: Fate<'a> = match answer.map(|it| it.error) {
                Some(Some(causes)) => Fate::Refused(causes),
                None if after_refusal => Fate::Dropped,
                _ => Fate::Done,
            };
            after_refusal |= matches!(fate, Fate::Refused(_));
            if matches!(fate, Fate::Done) {
                self.apply(pending.change);
            }
            fates.push((pending.change, fate));
        }
        fates
    }

    /// The peer does not know ASCONF (RFC 5061 section 5.1, rule A9).
    pub fn drop_pending(&mut self) {
        self.pending.clear();
    }

    fn apply(&mut self, change: AddressChange) {
        match change {
            AddressChange::SetPrimary(_) => return,
            AddressChange::DeleteAllBut(_) => self.done.clear(),
            AddressChange::Add(address) | AddressChange::Delete(address) => {
                let earlier: [AddressChange; 2] =
                    [AddressChange::Add(address), AddressChange::Delete(address)];
                self.done.retain(|it| !earlier.contains(it));
                // An addition needs an entry only to undo a deletion of all other addresses.
                let is_wholesale =
                    |it: &AddressChange| matches!(it, AddressChange::DeleteAllBut(_));
                if change == AddressChange::Add(address) && !self.done.iter().any(is_wholesale) {
                    return;
                }
            }
        }
        if self.done.len() == MAX_CHANGES {
            self.done.remove(0);
        }
        self.done.push(change);
    }
}

/// For serial numbers that wrap.
pub fn is_after(number: u32, other: u32) -> bool {
    number.wrapping_sub(other).cast_signed() > 0
}
