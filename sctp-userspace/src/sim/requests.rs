//! What a scenario's events ask of one end's application, and what came of it.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;

use anyhow::Result;

use super::direction::Direction;
use super::node::{Node, address};
use super::report::RequestReport;
use super::scenario::{Action, Request};
use crate::Config;
use crate::protocol::{AddressChange, Association, Event, RequestError, Ticket};
use crate::time::Timestamp;

/// How the peer's answer will show.
enum Answer {
    Ticket(Ticket),
    Address(IpAddr, AddressChange),
}

#[derive(Default)]
pub struct Requests {
    /// Due, but the association is not up or takes no more yet. Each has its place in `reports`.
    waiting: VecDeque<(usize, Request)>,
    unanswered: Vec<(usize, Answer)>,
    reports: Vec<RequestReport>,
}

impl Requests {
    pub fn push(&mut self, request: Request) {
        self.reports.push(RequestReport {
            at_s: request.at.as_secs_f64(),
            by: match request.by {
                Direction::Forward => "sender",
                Direction::Reverse => "receiver",
            },
            request: request.key,
            outcome: "unanswered",
            answered_s: None,
        });
        self.waiting.push_back((self.reports.len() - 1, request));
    }

    /// Makes those that can be made now.
    pub fn make(&mut self, node: &mut Node, now: Timestamp) -> Result<()> {
        let takes_one = |it: &Association| {
            !it.is_connecting()
                && !it.is_closed()
                && it.has_room_for_request()
                && it.has_room_for_primary()
        };
        while let Some((place, request)) =
            (self.waiting).pop_front_if(|_| node.association().is_some_and(takes_one))
        {
            match make(&request, node)? {
                Some(answer) => self.unanswered.push((place, answer)),
                None => self.reports[place].settle("done", now),
            }
        }
        Ok(())
    }

    pub fn take_answers(&mut self, node: &mut Node, now: Timestamp) {
        while !self.unanswered.is_empty()
            && let Some(event) = node.with(Association::next_event).flatten()
        {
            let Event::LocalAddress { local, change } = event else {
                continue;
            };
            let is_refusal: bool = matches!(change, AddressChange::Refused { .. });
            let is_answered = |(_, answer): &(usize, Answer)| matches!(*answer, Answer::Address(ip, wanted) if ip == local && (is_refusal || wanted == change));
            if let Some(index) = self.unanswered.iter().position(is_answered) {
                let outcome: &str = if is_refusal { "denied" } else { "done" };
                self.reports[self.unanswered.remove(index).0].settle(outcome, now);
            }
        }
        self.unanswered.retain(|(place, answer)| {
            let Answer::Ticket(ticket) = answer else {
                return true;
            };
            let outcome: &str = match ticket.outcome() {
                None => return true,
                Some(Ok(())) => "done",
                Some(Err(RequestError::Denied)) => "denied",
                Some(Err(RequestError::Busy)) => "busy",
                Some(Err(_)) => "failed",
            };
            self.reports[*place].settle(outcome, now);
            false
        });
    }

    pub fn reports(&self) -> &[RequestReport] {
        &self.reports
    }
}

/// `None` if the peer has no say in it.
fn make(request: &Request, node: &mut Node) -> Result<Option<Answer>> {
    let local = |path: usize| IpAddr::from(address(path, request.by));
    let asked: Option<Result<Ticket, RequestError>> = match request.action {
        Action::Reconfigure(ref change) => node.with(|it| it.request(change.clone())),
        Action::PeerPrimary(path) => node.with(|it| it.request_primary(local(path))),
        Action::AddAddress(path) => {
            node.add_address(local(path));
            return Ok(Some(Answer::Address(local(path), AddressChange::Added)));
        }
        Action::RemoveAddress(path) => {
            node.remove_address(local(path));
            return Ok(Some(Answer::Address(local(path), AddressChange::Removed)));
        }
        Action::Set(path, _) => {
            let remote: Option<IpAddr> = path.map(|it| address(it, request.by.opposite()).into());
            node.with(|it| configure(request, remote, it)).transpose()?;
            return Ok(None);
        }
    };
    let ticket: Option<Ticket> = asked.transpose().map_err(|why| request.error(why))?;
    Ok(ticket.map(Answer::Ticket))
}

fn configure(
    request: &Request,
    remote: Option<IpAddr>,
    association: &mut Association,
) -> Result<()> {
    let before: Arc<Config> = match remote {
        None => association.settings(),
        Some(remote) => association.path_settings(remote).ok_or_else(|| {
            request.error("the other end has no address on that `path` now: add it earlier")
        })?,
    };
    (association.configure(remote, &request.changes(&before)?)).map_err(|why| request.error(why))
}
