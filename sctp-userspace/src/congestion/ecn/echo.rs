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
    UntilCwr { latest: Option<Tsn>, marks: u32 },
    /// Echoes each mark once (Ye, figure 17).
    Once { marked: bool },
}

impl Echoer {
    pub fn new(agreed: Features) -> Self {
        match (agreed.ecn, agreed.ecn_without_cwr) {
            (false, _) => Self::Off,
            (true, false) => Self::UntilCwr {
                latest: None,
                marks: 0,
            },
            (true, true) => Self::Once { marked: false },
        }
    }

    /// Returns whether the sender should hear of it at once.
    pub fn on_mark(&mut self, lowest: Tsn) -> bool {
        match self {
            Self::Off => return false,
            Self::UntilCwr { latest, marks } => {
                *latest = Some(lowest).max(*latest);
                *marks = marks.saturating_add(1);
            }
            Self::Once { marked } => *marked = true,
        }
        true
    }

    pub fn on_cwr(&mut self, tsn: Tsn) {
        if let Self::UntilCwr { latest, marks } = self
            && latest.take_if(|latest| tsn >= *latest).is_some()
        {
            *marks = 0;
        }
    }

    /// The value of the ECNE that goes in front of the next SACK.
    ///
    /// RFC 4960's has only the TSN. usrsctp drops the whole packet, SACK and all, unless the count
    /// of marked packets follows; stacks that do not know the count pass over it.
    pub fn pending(&self) -> Option<Vec<u8>> {
        match *self {
            Self::UntilCwr { latest, marks } => {
                latest.map(|tsn| [tsn.0.to_be_bytes(), marks.to_be_bytes()].concat())
            }
            Self::Once { marked: true } => Some(Vec::new()),
            _ => None,
        }
    }

    pub fn take(&mut self) -> Option<Vec<u8>> {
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

    fn echoes(local: u16, peer: u16) -> [Option<Vec<u8>>; 3] {
        let mut echoer =
            Echoer::new(Features::from_bits(local).agree_with(Features::from_bits(peer)));
        echoer.on_mark(Tsn(7));
        let first = echoer.take();
        echoer.on_cwr(Tsn(6));
        let second = echoer.take();
        echoer.on_cwr(Tsn(7));
        [first, second, echoer.take()]
    }

    #[test]
    fn a_mark_is_echoed_as_negotiated() {
        let standard = Some(vec![0, 0, 0, 7, 0, 0, 0, 1]);
        assert_eq!(echoes(3, 1), [standard.clone(), standard, None]);
        assert_eq!(echoes(3, 3), [Some(Vec::new()), None, None]);
        assert_eq!(echoes(3, 0), [None, None, None]);
    }
}
