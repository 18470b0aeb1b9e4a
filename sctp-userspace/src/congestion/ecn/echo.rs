//! The receiver's side: turning marks into ECNE chunks.

use sctp_common::Tsn;

use crate::wire::Features;

/// An ECNE chunk: with the lowest TSN of the marked packet, or bare (Ye, figure 18).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Echo(pub Option<Tsn>);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Echoer {
    #[default]
    Off,
    /// Echoes the latest mark with every SACK until a CWR covers it.
    UntilCwr(Option<Tsn>),
    /// Echoes each mark once (Ye, figure 17).
    Once { marked: bool },
}

impl Echoer {
    pub fn negotiate(local: Features, peer: Features) -> Self {
        match (
            local.ecn && peer.ecn,
            local.ecn_without_cwr && peer.ecn_without_cwr,
        ) {
            (false, _) => Self::Off,
            (true, false) => Self::UntilCwr(None),
            (true, true) => Self::Once { marked: false },
        }
    }

    /// Returns whether the sender should hear of it at once.
    pub fn on_mark(&mut self, lowest: Tsn) -> bool {
        match self {
            Self::Off => return false,
            Self::UntilCwr(latest) => *latest = Some(lowest).max(*latest),
            Self::Once { marked } => *marked = true,
        }
        true
    }

    pub fn on_cwr(&mut self, tsn: Tsn) {
        if let Self::UntilCwr(latest) = self {
            latest.take_if(|latest| tsn >= *latest);
        }
    }

    /// What goes in front of the next SACK.
    pub fn pending(&self) -> Option<Echo> {
        match *self {
            Self::UntilCwr(Some(tsn)) => Some(Echo(Some(tsn))),
            Self::Once { marked: true } => Some(Echo(None)),
            _ => None,
        }
    }

    pub fn take(&mut self) -> Option<Echo> {
        let echo = self.pending();
        if let Self::Once { marked } = self {
            *marked = false;
        }
        echo
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn echoes(local: u8, peer: u8) -> [Option<Echo>; 3] {
        let mut echoer = Echoer::negotiate(Features::from_bits(local), Features::from_bits(peer));
        echoer.on_mark(Tsn(7));
        let first = echoer.take();
        echoer.on_cwr(Tsn(6));
        let second = echoer.take();
        echoer.on_cwr(Tsn(7));
        [first, second, echoer.take()]
    }

    #[test]
    fn a_mark_is_echoed_as_negotiated() {
        let standard = Some(Echo(Some(Tsn(7))));
        assert_eq!(echoes(3, 1), [standard, standard, None]);
        assert_eq!(echoes(3, 3), [Some(Echo(None)), None, None]);
        assert_eq!(echoes(3, 0), [None; 3]);
    }
}
