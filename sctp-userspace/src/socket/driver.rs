//! The task that moves packets between a worker's datapath and its protocol, and runs the timers.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::task::{JoinSet, yield_now};
use tokio::time::{Instant, Sleep, sleep_until};

use super::control;
use super::stack::Stack;
use super::waiters::Woken;
use super::worker::Worker;
use crate::datapath::monotonic_now;
use crate::protocol::Progress;
use crate::time::Timestamp;

pub struct Driver {
    stack: Arc<Stack>,
    worker: Arc<Worker>,
    timer: Pin<Box<Sleep>>,
    /// When `timer` rings, if it is set.
    armed: Option<Timestamp>,
    busy_poll: Duration,
    /// When busy polling ends, unless there is another packet.
    busy_until: Timestamp,
    woken: Woken,
    /// The change of addresses that the wildcards last followed. Only the first worker looks.
    followed: Option<Option<std::time::Instant>>,
    /// Ends the control channel when the first worker's driver ends.
    _control: JoinSet<()>,
}

enum Next {
    Again,
    /// Again, once the ports of retired endpoints are given back.
    Release,
    /// Again, once the wildcards have followed the host's addresses.
    Follow,
    /// Again, once other tasks and the runtime's I/O have had a turn.
    Poll,
    Sleep(Option<Timestamp>),
    Stop,
}

impl Driver {
    pub fn new(stack: Arc<Stack>, index: usize, busy_poll: Duration) -> Self {
        let mut control = JoinSet::new();
        if index == 0 {
            control.spawn(control::serve(stack.clone()));
        }
        Self {
            worker: stack.workers[index].clone(),
            stack,
            timer: Box::pin(sleep_until(Instant::now())),
            armed: None,
            busy_poll,
            busy_until: Timestamp::default(),
            woken: Woken::default(),
            followed: (index == 0).then_some(None),
            _control: control,
        }
    }

    /// One batch in, one batch out.
    fn turn(&mut self, cx: &mut Context<'_>) -> Next {
        let mut slot = self.worker.datapath();
        let Some(datapath) = slot.as_deref_mut() else {
            return Next::Stop;
        };
        let mut core = self.worker.core();
        core.driver = None;
        let now = monotonic_now();
        let host = &mut core.host;
        let received = datapath.poll_receive(cx, &mut |input, network| {
            host.handle(input, network, now);
        });
        let now = if received.is_ready() {
            monotonic_now()
        } else {
            now
        };
        host.on_timers(datapath.network(), now);
        if !self.busy_poll.is_zero() && (received.is_ready() || host.has_work()) {
            self.busy_until = now + self.busy_poll;
        }
        let progress = host.transmit(datapath.network(), now);
        drop(core);

        let flushed = datapath.poll_flush(cx);

        let mut core = self.worker.core();
        core.take_notices(&mut self.woken);
        if !core.retired.is_empty() {
            return Next::Release;
        }
        if let Some(followed) = &mut self.followed {
            let changed = datapath.host().addresses_changed();
            if std::mem::replace(followed, changed) != changed {
                return Next::Follow;
            }
        }
        let blocked = progress == Progress::Blocked && flushed.is_pending();
        if received.is_ready() || (core.host.has_work() && !blocked) {
            return Next::Again;
        }
        if now < self.busy_until {
            return Next::Poll;
        }
        core.driver = Some(cx.waker().clone());
        let deadline: Option<Timestamp> = core.host.deadline();
        drop(core);
        // The tasks that this turn has woken go first.
        if datapath.wants_to_spin() {
            if self.woken.is_empty() {
                datapath.spin();
            }
            return Next::Poll;
        }
        Next::Sleep(deadline)
    }

    /// A timer that rings early only costs a turn, so it is moved only to be earlier.
    fn poll_timer(&mut self, deadline: Timestamp, cx: &mut Context<'_>) -> Poll<()> {
        if self.armed.is_none_or(|armed| deadline < armed) {
            self.armed = Some(deadline);
            let at = Instant::now() + (deadline - monotonic_now());
            self.timer.as_mut().reset(at);
        }
        self.timer.as_mut().poll(cx).map(|()| self.armed = None)
    }
}

impl Future for Driver {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let next = self.turn(cx);
        self.woken.notify();
        let again = match next {
            Next::Stop => return Poll::Ready(()),
            Next::Again => true,
            Next::Release => {
                self.stack.release_retired(&self.worker);
                true
            }
            Next::Follow => {
                self.stack.follow_addresses();
                true
            }
            // Its first poll has the runtime wake this task later.
            Next::Poll => pin!(yield_now()).poll(cx).is_ready(),
            Next::Sleep(deadline) => deadline.is_some_and(|at| self.poll_timer(at, cx).is_ready()),
        };
        // Yielding between batches lets the tasks just woken read and write.
        if again {
            cx.waker().wake_by_ref();
        }
        Poll::Pending
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.stack.stop();
    }
}
