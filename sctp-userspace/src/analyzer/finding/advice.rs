//! Each finding's name, and what to do about it.

use super::{Ask, Event, Ground, Reason, Step};
use crate::analyzer::capture::IcmpKind;
use crate::wire::cause;

impl Event {
    pub(super) fn kind_and_advice(&self) -> (&'static str, &'static str) {
        match self {
            Self::Failover { .. } => (
                "failover",
                "Check the links and routers of the old path. To move sooner, lower the sender's \
                 minimum RTO or turn on its potentially-failed state (RFC 7829).",
            ),
            Self::Changeover {
                reason: Reason::Recovered,
                ..
            } => ("changeover", "Nothing, unless the path keeps flapping."),
            Self::Changeover {
                reason: Reason::SilentSince,
                ..
            } => (
                "changeover",
                "Nothing, if that end's primary path was changed on purpose. Otherwise check the \
                 routes and firewalls of the silent direction.",
            ),
            Self::Changeover { .. } => (
                "changeover",
                "Nothing, if the primary path was changed on purpose. Otherwise capture at the \
                 sender, where losses show.",
            ),
            Self::LoadSharing { .. } => (
                "load-sharing",
                "Nothing, if the sender is meant to use its paths at once.",
            ),
            Self::PathDown { .. } | Self::Outage { .. } => (
                "path-down",
                "Check the links, routes and firewalls of this path in both directions, and that \
                 the peer is running.",
            ),
            Self::OneWay { .. } => (
                "one-way",
                "Check the routes, firewalls, NATs and reverse-path filters of the dead direction.",
            ),
            Self::NoCopies { .. } => (
                "redundancy-lost",
                "Check the links and routers of the other path, and that it can carry the load.",
            ),
            Self::Loss(it) if it.overflows * 2 > it.chunks => (
                "loss",
                "The path is overloaded. Look for the narrowest link, and for other traffic on it.",
            ),
            Self::Loss(_) => (
                "loss",
                "Look at the error and drop counters of the links on this path, and for policers. \
                 A capture at each end shows which stretch loses.",
            ),
            Self::Reordering {
                may_be_loss: true, ..
            } => (
                "loss-or-reordering",
                "Capture at the sender, or from the handshake on, to tell which it is.",
            ),
            Self::Reordering { .. } => (
                "reordering",
                "Nothing, unless it brings needless retransmissions. Then look for links that are \
                 balanced packet by packet.",
            ),
            Self::Icmp(error) if error.is_about_tunnel => (
                "icmp-error",
                "Look at the tunnel, its MTU and its route. The SCTP hosts did not get this error.",
            ),
            Self::Icmp(error) => ("icmp-error", icmp(error.kind)),
            Self::Needless { .. } => (
                "needless-retransmissions",
                "A few are normal around a path change or lost SACKs. If there are many, look for \
                 reordering, or raise the sender's minimum RTO.",
            ),
            Self::ShortTimer { .. } => (
                "timer-below-sack-delay",
                "Raise the sender's minimum RTO above the peer's SACK delay plus the round trip, or \
                 lower that delay.",
            ),
            Self::ClosedWindow { .. } => (
                "closed-window",
                "The receiving application reads too slowly or is stuck. Look there first; a larger \
                 receive buffer only covers short pauses.",
            ),
            Self::BlackHole {
                is_announced: true, ..
            } => (
                "mtu-black-hole",
                "ICMP said that they were too big. Check that it reaches the sender and that the \
                 sender heeds it, or lower the sender's path MTU.",
            ),
            Self::BlackHole { .. } => (
                "mtu-black-hole",
                "Let ICMP \"packet too big\" reach the sender, mend the MTU of the narrow link, or \
                 lower the sender's path MTU.",
            ),
            Self::Restart => (
                "restart",
                "Look in that host's logs for a crash or a reboot.",
            ),
            Self::NoHandshake {
                step: Step::InitAck,
                ..
            } => (
                "no-handshake",
                "Check the way back to the client: its route, and that firewalls and NATs pass SCTP.",
            ),
            Self::NoHandshake { .. } => (
                "no-handshake",
                "Check the address, and that firewalls and NATs pass SCTP (IP protocol 132) both ways.",
            ),
            Self::Abort {
                ground: Ground::Refusal,
                cause,
            } => ("abort", refusal(cause)),
            Self::Abort {
                ground: Ground::Stranger,
                ..
            } => (
                "abort",
                "Look for a restart of that host or its program, or for a second SCTP stack on it.",
            ),
            Self::Abort { .. } => (
                "abort",
                "Look in the logs of the host that aborted, at this time.",
            ),
            Self::Error(text) if cause::first_in(text) == Some(cause::UNSUPPORTED_HMAC) => (
                "error",
                "Give the two ends an HMAC algorithm in common. Until then, the chunks that need \
                 authentication are dropped.",
            ),
            Self::Error(_) => (
                "error",
                "Compare the settings of the two ends for what the cause names.",
            ),
            Self::Unanswered {
                ask: Ask::ForwardTsn,
                ..
            } => (
                "forward-tsn-unanswered",
                "If the path works otherwise, check that the peer and any firewall between accept \
                 FORWARD TSN. Later messages may wait behind the abandoned ones.",
            ),
            Self::Unanswered {
                ask: Ask::Streams(_),
                ..
            } => (
                "reconfig-unanswered",
                "If the path works otherwise, check that the peer and any firewall between accept \
                 RE-CONFIG. Streams that are being reset carry nothing meanwhile.",
            ),
            Self::Unanswered {
                ask: Ask::Address(_),
                ..
            } => (
                "asconf-unanswered",
                "Check that both ends have the same AUTH key, and that routes and firewalls pass \
                 packets from and to a new address.",
            ),
            Self::Denied { .. } => (
                "reconfig-refused",
                "Check that the refusing end allows this kind of request, and its limit on streams.",
            ),
            Self::Refused { .. } => (
                "asconf-refused",
                "Check that the refusing end allows address changes, and its limit on addresses.",
            ),
        }
    }
}

fn refusal(reason: &str) -> &'static str {
    match cause::first_in(reason) {
        Some(cause::OUT_OF_RESOURCE) => {
            "The server is at a limit. Look at its backlog, its associations and its memory."
        }
        Some(code) if cause::objects_to_offer(code) => {
            "Compare the settings of the two ends for what the cause names."
        }
        _ => "Check that a server listens on that port and address, and accepts this client.",
    }
}

fn icmp(kind: IcmpKind) -> &'static str {
    match kind {
        IcmpKind::TooBig(_) => {
            "Nothing, if the sender's packets shrank afterwards. Otherwise lower its path MTU, or \
             mend the MTU of the narrow link."
        }
        IcmpKind::ProtocolUnreachable => {
            "That host runs no SCTP, or a firewall on it rejects SCTP. Start the server, or load \
             the sctp module."
        }
        IcmpKind::PortUnreachable => {
            "A firewall there rejects the packets or, for SCTP over UDP, nothing listens on the \
             UDP port."
        }
        IcmpKind::Prohibited => "Allow SCTP (IP protocol 132) in the firewall of that sender.",
        IcmpKind::NetworkUnreachable | IcmpKind::Unreachable(_) => {
            "Check that the sender of the error has a route to the destination."
        }
        IcmpKind::HostUnreachable => {
            "Check that the destination is up, and answers ARP or neighbour discovery."
        }
        IcmpKind::TimeExceeded => "Look for a routing loop at that router, or a TTL set too low.",
        IcmpKind::ReassemblyTimeExceeded => {
            "Fragments are being lost. Let them through, or lower the sender's path MTU."
        }
        IcmpKind::ParameterProblem => "Look for a device that rewrites the IP headers on the way.",
        IcmpKind::Redirect => "Correct the sender's route, which goes through the wrong router.",
        IcmpKind::SourceQuench => "Look for congestion at that router.",
    }
}
