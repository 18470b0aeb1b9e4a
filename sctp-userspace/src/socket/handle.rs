//! A user's hold on an association: what the public types have in common.

use std::collections::VecDeque;
use std::fmt;
use std::future::poll_fn;
use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::task::{Context, Poll, Waker, ready};

use tokio::task::coop::{self, RestoreOnPending};

use super::attempts::{self, Answer};
use super::stack::Stack;
use super::waiters::{Interest, Signals};
use super::worker::{Core, Worker};
use crate::datapath::monotonic_now;
use crate::error::Error;
use crate::protocol::{Association, AssociationId, Message, RequestError, Stats, Ticket};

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
        mut attempt: impl FnMut(&mut Association) -> Answer<T>,
    ) -> Result<T, Error> {
        if self.count_call() {
            coop::consume_budget().await;
        }
        loop {
            let signal = {
                let mut core = self.worker.core();
                if let Some(answer) = self.answer(&mut core, &mut attempt) {
                    return answer;
                }
                core.waiters(self.id).register(interest);
                self.signals.of(interest).notified()
            };
            signal.await;
        }
    }

    /// As [`wait`](Self::wait) for a message, but far cheaper while no other task waits for one.
    #[inline]
    async fn wait_to_read<T>(
        &self,
        mut attempt: impl FnMut(&mut Association) -> Answer<T>,
    ) -> Result<T, Error> {
        let alone = poll_fn(|cx| {
            let mut core = self.worker.core();
            let answer: Answer<T> = self.answer(&mut core, &mut attempt);
            if answer.is_none() && core.waiters(self.id).register_reader(cx.waker()) {
                return Poll::Pending;
            }
            Poll::Ready(answer)
        });
        if let Some(answer) = alone.await {
            return answer;
        }
        Box::pin(self.wait(Interest::Readable, attempt)).await
    }

    /// Returns whether the call is one that counts against the budget.
    #[inline]
    fn count_call(&self) -> bool {
        let calls: u32 = self.calls.load(Ordering::Relaxed).wrapping_add(1);
        self.calls.store(calls, Ordering::Relaxed);
        calls.is_multiple_of(CALLS_PER_BUDGET)
    }

    /// Makes one attempt. Without an answer, `cx` is woken when `interest` is met, in place of
    /// whoever polled for that before.
    #[inline]
    pub fn poll<T>(
        &self,
        cx: &mut Context<'_>,
        interest: Interest,
        attempt: impl FnOnce(&mut Association) -> Answer<T>,
    ) -> Poll<Result<T, Error>> {
        let calls: u32 = self.calls.load(Ordering::Relaxed).wrapping_add(1);
        let budget: Option<RestoreOnPending> = if calls.is_multiple_of(CALLS_PER_BUDGET) {
            Some(ready!(coop::poll_proceed(cx)))
        } else {
            None
        };
        let mut core = self.worker.core();
        let Some(answer) = self.answer(&mut core, attempt) else {
            let displaced: Option<Waker> = core.register_poller(self.id, interest, cx.waker());
            drop(core);
            drop(displaced);
            return Poll::Pending;
        };
        self.calls.store(calls, Ordering::Relaxed);
        budget.inspect(RestoreOnPending::made_progress);
        Poll::Ready(answer)
    }

    /// Has `waker` woken once, at the association's next change.
    #[cfg(feature = "cli")]
    pub fn watch(&self, waker: &Waker) {
        let displaced = (self.worker.core()).register_poller(self.id, Interest::Answer, waker);
        drop(displaced);
    }

    /// Nothing changes on a stopped stack, so there an attempt always has an answer.
    #[inline]
    fn answer<T>(
        &self,
        core: &mut Core,
        attempt: impl FnOnce(&mut Association) -> Answer<T>,
    ) -> Answer<T> {
        let answer: Answer<T> = core.host.with(self.id, attempt);
        core.wake_driver_for_work();
        match answer {
            None if core.stopped => Some(Err(Error::Stopped)),
            answer => answer,
        }
    }

    #[inline]
    pub async fn send(&self, message: Message) -> Result<(), Error> {
        let mut message: Option<Message> = Some(message);
        self.wait(Interest::Writable, |it| attempts::send(it, &mut message))
            .await
    }

    pub fn try_send(&self, message: Message) -> Result<(), Error> {
        let mut message: Option<Message> = Some(message);
        let attempt = |it: &mut Association| attempts::send(it, &mut message);
        self.answer(&mut self.worker.core(), attempt).transpose()?;
        message.map_or(Ok(()), |it| Err(Error::Full(it)))
    }

    pub fn poll_send(&self, cx: &mut Context<'_>, message: Message) -> Poll<Result<(), Error>> {
        let mut message: Option<Message> = Some(message);
        self.poll(cx, Interest::Writable, |it| {
            attempts::send(it, &mut message)
        })
    }

    pub async fn send_many(&self, messages: &mut VecDeque<Message>) -> Result<(), Error> {
        tokio::task::coop::consume_budget().await;
        self.wait(Interest::Writable, |association| {
            while let Some(message) = messages.front() {
                if let Err(error) = attempts::admit(association, message)? {
                    return Some(Err(error));
                }
                association.send(messages.pop_front()?);
            }
            Some(Ok(()))
        })
        .await
    }

    #[inline]
    pub async fn recv(&self) -> Result<Option<Message>, Error> {
        if self.count_call() {
            coop::consume_budget().await;
        }
        self.wait_to_read(attempts::receive).await
    }

    pub fn try_recv(&self) -> Result<Option<Message>, Error> {
        self.answer(&mut self.worker.core(), attempts::receive)
            .unwrap_or(Err(Error::NoMessage))
    }

    pub fn poll_recv(&self, cx: &mut Context<'_>) -> Poll<Result<Option<Message>, Error>> {
        self.poll(cx, Interest::Readable, attempts::receive)
    }

    /// Notes that the `Stream` has met an error, and returns whether it had before.
    pub fn end_stream(&self) -> bool {
        self.worker.core().waiters(self.id).end_stream()
    }

    pub async fn recv_many(
        &self,
        messages: &mut Vec<Message>,
        limit: usize,
    ) -> Result<usize, Error> {
        tokio::task::coop::consume_budget().await;
        self.wait_to_read(|association| {
            let before = messages.len();
            messages.extend(std::iter::from_fn(|| association.receive()).take(limit));
            match messages.len() - before {
                0 if limit > 0 => Some(attempts::end_of_messages(association)?.map(|()| 0)),
                count => Some(Ok(count)),
            }
        })
        .await
    }

    pub async fn flush(&self) -> Result<(), Error> {
        self.wait(Interest::Drained, attempts::flush).await
    }

    pub fn poll_flush(&self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.poll(cx, Interest::Drained, attempts::flush)
    }

    pub async fn shutdown(&self) -> Result<(), Error> {
        self.with(Association::shutdown);
        self.closed().await
    }

    pub fn poll_shutdown(&self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.with(Association::shutdown);
        self.poll(cx, Interest::Finished, attempts::finish)
    }

    pub async fn closed(&self) -> Result<(), Error> {
        self.wait(Interest::Finished, attempts::finish).await
    }

    /// Makes a request once there is room for it, and waits for the peer's answer.
    pub async fn request(
        &self,
        has_room: fn(&Association) -> bool,
        mut ask: impl FnMut(&mut Association) -> Result<Ticket, RequestError>,
    ) -> Result<(), Error> {
        let begin = |it: &mut Association| {
            has_room(it).then(|| ask(it).map_err(|error| attempts::refused(it, error)))
        };
        let ticket: Ticket = self.wait(Interest::Answer, begin).await?;
        let answer = |it: &mut Association| {
            Some(
                ticket
                    .outcome()?
                    .map_err(|error| attempts::refused(it, error)),
            )
        };
        self.wait(Interest::Answer, answer).await
    }

    /// The association's failure, if it has failed by now.
    pub fn outcome(&self) -> Result<(), Error> {
        self.with(|association| attempts::outcome(association))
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

    pub fn peer_addrs(&self) -> Vec<SocketAddr> {
        self.with(|association| {
            let primary: SocketAddr = association.primary_address();
            let others = (association.remote_addresses())
                .filter(|&ip| ip != primary.ip())
                .map(|ip| SocketAddr::new(ip, primary.port()));
            std::iter::once(primary).chain(others).collect()
        })
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let wakers: (Option<_>, Option<_>) = self.worker.core().release(self.id);
        drop(wakers);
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
