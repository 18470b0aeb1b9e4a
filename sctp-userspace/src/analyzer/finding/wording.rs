//! What happened, in plain words.

use std::time::Duration;

use super::{Ask, Event, Failure, Ground, Losses, Reason, Sign, Step};
use crate::analyzer::capture::Route;
use crate::printable::several;

impl Event {
    pub(super) fn text(&self, route: Route) -> String {
        let Route {
            source,
            destination,
        } = route;
        match *self {
            Self::Failover { to, failure } => failover(route, to, failure),
            Self::Changeover { to, reason } => match reason {
                Reason::Recovered => {
                    format!("New data went back from {route} to {to}, which had failed earlier.")
                }
                Reason::SilentSince => format!(
                    "New data moved from {route} to {to}. The old path then stayed silent in this \
                     direction while the other still delivered, so it may be dead one way."
                ),
                Reason::Unknown => format!(
                    "New data moved from {route} to {to}. The capture shows no loss on the old path."
                ),
            },
            Self::LoadSharing { with } => {
                format!("New data keeps alternating between {route} and {with}.")
            }
            Self::PathDown { lasted, recovered } => format!(
                "Nothing sent on {route} was answered for {}, {}.",
                span(lasted),
                outcome(recovered)
            ),
            Self::Outage { lasted } => format!(
                "No data arrived on {route} for {}, while {source} was waiting for an \
                 acknowledgement. Then it recovered.",
                span(lasted)
            ),
            Self::OneWay {
                lasted,
                recovered,
                sign,
            } => format!(
                "The path was dead in one direction, {route}, for {}, {}. {}",
                span(lasted),
                outcome(recovered),
                one_way(route, sign)
            ),
            Self::NoCopies { lasted, recovered } => format!(
                "{source} sends each chunk on two paths, but only {route} carried any for {}, {}.",
                span(lasted),
                outcome(recovered)
            ),
            Self::Loss(losses) => loss(route, losses),
            Self::Reordering {
                chunks,
                of,
                may_be_loss,
            } => format!(
                "On {route}, {chunks} of {} arrived after later ones{}.",
                several(of, "chunk"),
                if may_be_loss {
                    ": either lost before the capture and sent again, or overtaken"
                } else {
                    ", without being sent again"
                }
            ),
            Self::Icmp(error) if error.is_about_tunnel => format!(
                "{} sent {error} to the entry of a tunnel, about a packet that carried {route}.",
                error.sender
            ),
            Self::Icmp(error) => format!(
                "{} sent {error} to {source}, about a packet for {destination}.",
                error.sender
            ),
            Self::Needless { of: 1, .. } => {
                format!("{destination} already had the one chunk that {source} sent again.")
            }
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
                how_often(times),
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
            Self::BlackHole { lost, passed, .. } => format!(
                "On {route}, IP packets of {lost} bytes were lost time after time, while those of \
                 up to {passed} bytes arrived."
            ),
            Self::Restart => format!(
                "{source} set up a new association with {destination} on the same ports, without \
                 ending the old one. What was not acknowledged is lost."
            ),
            Self::NoHandshake { step, attempts } => {
                let times: String = how_often(attempts.into());
                match step {
                    Step::Init => format!(
                        "{source} tried {times} to connect to {destination}, and no answer is in \
                         the capture."
                    ),
                    Step::InitAck => format!(
                        "{destination} answered an INIT of {source} {times}, and no COOKIE ECHO \
                         followed."
                    ),
                    Step::CookieEcho => format!(
                        "{source} sent its COOKIE ECHO to {destination} {times}, and no COOKIE ACK \
                         is in the capture."
                    ),
                }
            }
            Self::Abort { ref cause, ground } => match ground {
                Ground::Refusal => format!(
                    "{source} refused the association that {destination} asked for: {cause}."
                ),
                Ground::Stranger => format!(
                    "{source} aborted its association with {destination}, which it did not know: \
                     {cause}."
                ),
                Ground::Decision => {
                    format!("{source} aborted its association with {destination}: {cause}.")
                }
            },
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
}

fn failover(route: Route, to: Route, failure: Failure) -> String {
    match failure {
        Failure::Unanswered { after } => format!(
            "Packets on {route} went unanswered. New data moved to {to}, {} after the last one \
             that is known to have arrived.",
            span(after)
        ),
        Failure::AnswersLost { is_one_way: false } => format!(
            "The last data on {route} arrived, but its acknowledgement did not get back in time. \
             The sender repeated it on {to}, and moved there."
        ),
        Failure::AnswersLost { is_one_way: true } => format!(
            "{route} delivered, but the answers did not get back in time, so the fault is in one \
             direction, {}. The sender repeated its data on {to}, and moved there.",
            route.reversed()
        ),
        Failure::FellSilent => format!("{route} fell silent, and new data moved to {to}."),
        Failure::Stalled { pause } => format!(
            "Data on {route} stopped in mid-flow, and {} later went on over {to}. This is how a \
             failover looks from the receiver's side.",
            span(pause)
        ),
    }
}

fn one_way(route: Route, sign: Sign) -> String {
    let back: Route = route.reversed();
    match sign {
        Sign::Unanswered => format!("Nothing on it was answered, while {back} still delivered."),
        Sign::AnswersElsewhere => format!(
            "It was silent, while {back} still delivered and was answered over another path."
        ),
        Sign::AnswersUnheard => format!(
            "{} kept sending a chunk that had arrived and been acknowledged.",
            route.destination
        ),
    }
}

fn loss(route: Route, it: Losses) -> String {
    let mut parts: Vec<String> = Vec::new();
    if it.chunks > 0 {
        let share: f64 = it.chunks as f64 * 100.0 / it.of_chunks as f64;
        let digits: usize = if share < 0.1 { 3 } else { 1 };
        let mut part: String = format!(
            "{} of {} ({share:.digits$}%) {} taken for lost and sent again",
            it.chunks,
            several(it.of_chunks, "DATA chunk"),
            if it.chunks == 1 { "was" } else { "were" }
        );
        if it.timeouts > 0 {
            part += &format!(", {} after a timeout", it.timeouts);
        }
        if it.overflows > 0 {
            part += &format!(", {} while a queue was full", it.overflows);
        }
        parts.push(part);
    }
    parts.extend(match it.probes {
        0 => None,
        1 => Some("1 heartbeat or handshake packet went unanswered".to_owned()),
        probes => Some(format!(
            "{probes} heartbeats or handshake packets went unanswered"
        )),
    });
    let own: Option<String> =
        (!parts.is_empty()).then(|| format!("On {route}, {}.", parts.join(", and ")));
    let back: Option<String> = (it.answers > 0).then(|| {
        format!(
            "On {}, a SACK was lost {}, so {} sent data again that had arrived.",
            route.reversed(),
            how_often(it.answers),
            route.source
        )
    });
    Vec::from_iter(own.into_iter().chain(back)).join(" ")
}

fn outcome(recovered: bool) -> &'static str {
    if recovered {
        "then it recovered"
    } else {
        "and it did not recover"
    }
}

fn how_often(times: u64) -> String {
    match times {
        1 => "once".to_owned(),
        _ => format!("{times} times"),
    }
}

/// `route` is that of the answer.
fn refusal(route: Route, ask: Ask, reason: &str) -> String {
    format!(
        "{} asked to {ask}, and {} refused: {reason}.",
        route.destination, route.source
    )
}

pub fn span(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds @ 1.0.. => format!("{seconds:.2} s"),
        seconds @ 0.01.. => format!("{:.0} ms", seconds * 1e3),
        seconds => format!("{:.2} ms", seconds * 1e3),
    }
}
