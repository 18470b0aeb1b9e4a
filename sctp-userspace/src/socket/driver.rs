//! The task that moves packets between a datapath and the protocol, and runs the timers.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use tokio::task::JoinSet;
use tokio::time::{Instant, Sleep, sleep_until};

use super::control;
use super::stack::Stack;
use super::waiters::Woken;
use crate::datapath::monotonic_now;
use crate::protocol::Progress;
use crate::time::Timestamp;

pub struct Driver {
    stack: Arc<Stack>,
    timer: Pin<Box<Sleep>>,
    /// When `timer` rings, if it is set.
    armed: Option<Timestamp>,
    woken: Woken,
    /// Ends the control channel when the driver ends.
    _control: JoinSet<()>,
}

enum Next {
    Again,
    Sleep(Option<Timestamp>),
    Stop,
}

impl Driver {
    pub fn new(stack: Arc<Stack>) -> Self {
        let mut control = JoinSet::new();
        control.spawn(control::serve(stack.clone()));
        Self {
            stack,
            timer: Box::pin(sleep_until(Instant::now())),
            armed: None,
            woken: Woken::default(),
            _control: control,
        }
    }

    /// One batch in, one batch out.
    fn turn(&mut self, cx: &mut Context<'_>) -> Next {
        let mut slot = self.stack.datapath();
        let Some(datapath) = slot.as_deref_mut() else {
            return Next::Stop;
        };
        let mut core = self.stack.core();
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
        let progress = host.transmit(datapath.network(), now);
        drop(core);

        let flushed = datapath.poll_flush(cx);

        let mut core = self.stack.core();
        core.take_notices(datapath, &mut self.woken);
        if !core.has_endpoints() {
            *slot = None;
            return Next::Stop;
        }
        let blocked = progress == Progress::Blocked && flushed.is_pending();
        if received.is_ready() || (core.host.has_work() && !blocked) {
            return Next::Again;
        }
        core.driver = Some(cx.waker().clone());
        Next::Sleep(core.host.deadline())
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
