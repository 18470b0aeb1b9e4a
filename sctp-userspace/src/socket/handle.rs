//! A user's hold on an association: what the public types have in common.

use std::collections::VecDeque;
use std::fmt;
use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::stack::Stack;
use super::waiters::{Interest, Signals};
use super::worker::{Core, Worker};
use crate::datapath::monotonic_now;
use crate::error::Error;
use crate::protocol::{Association, AssociationId, Message, Refusal, Stats};

/// Calls that count as one against tokio's cooperative budget. At one each, a task would yield
/// before it had filled a batch of packets with small messages.
const CALLS_PER_BUDGET: u32 = 16;

pub struct Handle {
    pub stack: Arc<Stack>,
    worker: Arc<Worker>,
    id: AssociationId,
    signals: Arc<Signals>,
    calls: AtomicU32,
}

impl Handle {
    /// `core` is that of `worker`.
    pub fn new(
        stack: &Arc<Stack>,
        worker: &Arc<Worker>,
        core: &mut Core,
        id: AssociationId,
    ) -> Self {
        Self {
            stack: stack.clone(),
            worker: worker.clone(),
            id,
            signals: core.waiters(id).signals.clone(),
            calls: AtomicU32::new(0),
        }
    }

    pub fn with<T>(&self, act: impl FnOnce(&mut Association) -> T) -> T {
        let mut core = self.worker.core();
        let outcome = core.host.with(self.id, act);
        core.wake_driver_for_work();
        outcome
    }

    /// Repeats `attempt` whenever `interest` is met, until it has an answer. Nothing happens
    /// between attempts, which is what makes every call safe to cancel.
    #[inline]
    pub async fn wait<T>(
        &self,
        interest: Interest,
        mut attempt: impl FnMut(&mut Association) -> Option<Result<T, Error>>,
    ) -> Result<T, Error> {
        let calls = self.calls.load(Ordering::Relaxed).wrapping_add(1);
        self.calls.store(calls, Ordering::Relaxed);
        if calls.is_multiple_of(CALLS_PER_BUDGET) {
            tokio::task::coop::consume_budget().await;
        }
        loop {
            let signal = {
                let mut core = self.worker.core();
                let answer = core.host.with(self.id, &mut attempt);
                core.wake_driver_for_work();
                match answer {
                    Some(answer) => return answer,
                    None if core.stopped => return Err(Error::Stopped),
                    None => core.waiters(self.id).register(interest),
                }
                self.signals.of(interest).notified()
            };
            signal.await;
        }
    }

    #[inline]
    pub async fn send(&self, message: Message) -> Result<(), Error> {
        let mut message = Some(message);
        self.wait(Interest::Writable, |association| {
            if let Err(refusal) = association.check(message.as_ref()?) {
                return Some(Err(refused(association, refusal)));
            }
            association.send(message.take_if(|_| association.has_room())?);
            Some(Ok(()))
        })
        .await
    }

    pub async fn send_many(&self, messages: &mut VecDeque<Message>) -> Result<(), Error> {
        tokio::task::coop::consume_budget().await;
        self.wait(Interest::Writable, |association| {
            while let Some(message) = messages.front() {
                if let Err(refusal) = association.check(message) {
                    return Some(Err(refused(association, refusal)));
                }
                association.send(messages.pop_front_if(|_| association.has_room())?);
            }
            Some(Ok(()))
        })
        .await
    }

    #[inline]
    pub async fn recv(&self) -> Result<Option<Message>, Error> {
        self.wait(Interest::Readable, |association| {
            match association.receive() {
                Some(message) => Some(Ok(Some(message))),
                None => end_of_messages(association).map(|end| end.map(|()| None)),
            }
        })
        .await
    }

    pub async fn recv_many(
        &self,
        messages: &mut Vec<Message>,
        limit: usize,
    ) -> Result<usize, Error> {
        tokio::task::coop::consume_budget().await;
        self.wait(Interest::Readable, |association| {
            let before = messages.len();
            messages.extend(std::iter::from_fn(|| association.receive()).take(limit));
            match messages.len() - before {
                0 if limit > 0 => end_of_messages(association).map(|end| end.map(|()| 0)),
                count => Some(Ok(count)),
            }
        })
        .await
    }

    pub async fn flush(&self) -> Result<(), Error> {
        let attempt = |it: &mut Association| it.poll_drained().then(|| outcome(it));
        self.wait(Interest::Drained, attempt).await
    }

    pub async fn shutdown(&self) -> Result<(), Error> {
        self.with(Association::shutdown);
        self.closed().await
    }

    pub async fn closed(&self) -> Result<(), Error> {
        let attempt = |it: &mut Association| it.is_finished().then(|| outcome(it));
        self.wait(Interest::Finished, attempt).await
    }

    pub fn stats(&self) -> Stats {
        // A stopped stack has nothing absorbed to fold in.
        let _ = self.worker.with_datapath(|core, datapath| {
            core.host
                .refresh(self.id, datapath.network(), monotonic_now());
        });
        self.with(|association| association.stats())
    }

    pub fn peer_addr(&self) -> SocketAddr {
        self.with(|association| association.primary_address())
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.worker.core().release(self.id);
        self.stack.settle(&self.worker);
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.peer_addr().fmt(f)
    }
}

/// Keeps the association open. A handle alone, which is what a monitor has, only keeps it known.
#[derive(Debug)]
pub struct Hold(pub Arc<Handle>);

impl Deref for Hold {
    type Target = Handle;

    fn deref(&self) -> &Handle {
        &self.0
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.with(Association::let_go);
    }
}

pub fn outcome(association: &Association) -> Result<(), Error> {
    association
        .failure()
        .map_or(Ok(()), |it| Err(it.clone().into()))
}

/// A failure says more than the refusal that it causes.
fn refused(association: &Association, refusal: Refusal) -> Error {
    outcome(association).err().unwrap_or_else(|| refusal.into())
}

fn end_of_messages(association: &Association) -> Option<Result<(), Error>> {
    association.is_at_end().then(|| outcome(association))
}
