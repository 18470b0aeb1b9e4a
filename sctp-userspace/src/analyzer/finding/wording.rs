//! What happened and what to do, in plain words.

use std::time::Duration;

use super::{Ask, Event, Route};
use crate::wire::cause;

impl Event {
    pub(super) fn text(&self, route: Route) -> String {
        let Route {
            source,
            destination,
        } = route;
        match *self {
            Self::Failover { to, after } => format!(
                "{route} stopped delivering. New data moved to {to}, {} after the last packet \
                 that is known to have arrived.",
                span(after)
            ),
            Self::Changeover { to, back: true } => {
                format!("New data went back from {route} to {to}, which had failed earlier.")
            }
            Self::Changeover { to, .. } => {
                format!(
                    "New data moved from {route} to {to}, with no sign of a fault on the old path."
                )
            }
            Self::LoadSharing { with } => {
                format!("New data keeps alternating between {route} and {with}.")
            }
            Self::PathDown { lasted, recovered } => format!(
                "Nothing sent on {route} was answered for {}, {}.",
                span(lasted),
                if recovered {
                    "then it recovered"
                } else {
                    "and it did not recover"
                }
            ),
            Self::Needless { needless, of } => format!(
                "{destination} already had {needless} of the {of} chunks that {source} sent again."
            ),
            Self::ShortTimer {
                waited,
                sack_after,
                times,
            } => format!(
                "{source} sent a lone packet again after {} ({} in all), while {destination} had \
                 it and was holding back the SACK{}.",
                span(waited),
                if times == 1 {
                    "once".to_owned()
                } else {
                    format!("{times} times")
                },
                sack_after.map_or(String::new(), |it| format!(
                    ", which takes up to {}",
                    span(it)
                ))
            ),
            Self::ClosedWindow { lasted, reopened } => format!(
                "{destination} had no room for data from {source} for {}{}.",
                span(lasted),
                if reopened {
                    ""
                } else {
                    ", and the window did not open again"
                }
            ),
            Self::BlackHole { lost, passed } => format!(
                "On {route}, IP packets of {lost} bytes were lost time after time, while those of \
                 up to {passed} bytes arrived."
            ),
            Self::Restart => format!(
                "{source} set up a new association with {destination} on the same ports, without \
                 ending the old one. What was not acknowledged is lost."
            ),
            Self::NoHandshake { attempts } => {
                format!(
                    "{source} tried {attempts} times to connect to {destination}, and no answer is in the capture."
                )
            }
            Self::Abort {
                ref cause,
                refused: true,
            } => {
                format!("{source} refused the association that {destination} asked for: {cause}.")
            }
            Self::Abort { ref cause, .. } => {
                format!("{source} aborted its association with {destination}: {cause}.")
            }
            Self::Error(ref cause) => {
                format!("{source} reported an error to {destination}: {cause}.")
            }
            Self::Unanswered { ask, times, waited } => format!(
                "{source} asked {destination} {times} times to {ask}, and had no answer in {}.",
                span(waited)
            ),
            Self::Denied { change, reason } => refusal(route, Ask::Streams(change), reason),
            Self::Refused { change, ref cause } => refusal(route, Ask::Address(change), cause),
        }
    }

    pub(super) fn kind_and_advice(&self) -> (&'static str, &'static str) {
        match self {
            Self::Failover { .. } => (
                "failover",
                "Check the links and routers of the old path. To move sooner, lower the sender's \
                 minimum RTO or turn on its potentially-failed state (RFC 7829).",
            ),
            Self::Changeover { back: true, .. } => {
                ("changeover", "Nothing, unless the path keeps flapping.")
            }
            Self::Changeover { .. } => (
                "changeover",
                "Nothing, if the primary path was changed on purpose. Otherwise capture at the \
                 sender, where losses show.",
            ),
            Self::LoadSharing { .. } => (
                "load-sharing",
                "Nothing, if the sender is meant to use its paths at once.",
            ),
            Self::PathDown { .. } => (
                "path-down",
                "Check the links, routes and firewalls of this path in both directions, and that \
                 the peer is running.",
            ),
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
            Self::BlackHole { .. } => (
                "mtu-black-hole",
                "Let ICMP \"packet too big\" reach the sender, mend the MTU of the narrow link, or \
                 lower the sender's path MTU.",
            ),
            Self::Restart => (
                "restart",
                "Look in that host's logs for a crash or a reboot.",
            ),
            Self::NoHandshake { .. } => (
                "no-handshake",
                "Check the address, and that firewalls and NATs pass SCTP (IP protocol 132) both ways.",
            ),
            Self::Abort { refused: true, .. } => (
                "abort",
                "Check that a server listens on that port and address, and accepts this client.",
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

/// `route` is that of the answer.
fn refusal(route: Route, ask: Ask, reason: &str) -> String {
    format!(
        "{} asked to {ask}, and {} refused: {reason}.",
        route.destination, route.source
    )
}

fn span(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds @ 1.0.. => format!("{seconds:.2} s"),
        seconds @ 0.01.. => format!("{:.0} ms", seconds * 1e3),
        seconds => format!("{:.2} ms", seconds * 1e3),
    }
}
