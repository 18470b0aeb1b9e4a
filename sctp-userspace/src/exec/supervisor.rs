//! The task that answers the program's calls, and keeps its descriptors up to date.

use std::os::fd::{AsFd, OwnedFd};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use tokio::io::unix::AsyncFd;
use tokio::task::yield_now;
use tokio::time::{Instant, sleep};

use super::batch::SharedMemories;
use super::calls::{Caller, Impatience, Operation, Services, Step};
use super::descriptors::Descriptors;
use super::kernel::seccomp::{Reply, Syscall};
use super::numbers::Numbers;
use super::parked::{Parked, Waiting};
use super::recent::Recent;
use super::remainder::{Outlook, Remainder};
use super::stack::{Changes, RealStack, Setup};
use super::thread::Threads;
use super::wrapper::{Child, Starting};
use crate::datapath::{monotonic_now, watch};
use crate::posix::{SocketId, Sockets, Stop};
use crate::time::{Timestamp, earliest};

/// What a descriptor in the supervisor's own set is for.
const CALLS: u64 = 0;
const DESCRIPTORS: u64 = 1;
const CHILD: u64 = 2;

/// A packet to this host is answered within so many turns of the runtime without news.
const QUIET_TURNS: u32 = 3;
const MAX_SETTLING_TURNS: u32 = 64;
const BURST_GAP: Duration = Duration::from_micros(100);
/// Tokio cannot set a timer for every time that a program may name.
const MAX_SLEEP: Duration = Duration::from_secs(3);

/// Runs until the program and all its descendants have ended, and their data is delivered.
pub async fn supervise(starting: Starting, setup: Setup) -> Result<()> {
    let changes: Arc<Changes> = Arc::default();
    let remainder = Remainder::new(setup.config.datapath.kind);
    let defaults = setup.defaults();
    let sockets = Sockets::new(Box::new(RealStack::open(setup, changes.clone())?), defaults);
    let (descriptors, numbers) = (Descriptors::new()?, Numbers::new(starting.ranges));
    let epoll: Epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
    let Some((child, listener)) = starting.start()? else {
        return Ok(());
    };
    epoll.add(&listener, EpollEvent::new(EpollFlags::EPOLLIN, CALLS))?;
    epoll.add(
        &descriptors,
        EpollEvent::new(EpollFlags::EPOLLIN, DESCRIPTORS),
    )?;
    for watched in child.watched() {
        epoll.add(
            watched,
            EpollEvent::new(EpollFlags::EPOLLIN | EpollFlags::EPOLLET, CHILD),
        )?;
    }
    let readiness: AsyncFd<OwnedFd> = watch(epoll.0.try_clone()?)?;
    let mut supervisor = Supervisor {
        services: Services {
            listener,
            sockets,
            descriptors,
            threads: Threads::default(),
            numbers,
            memories: SharedMemories::default(),
        },
        parked: Parked::default(),
        recent: Recent::default(),
        now: monotonic_now(),
        last_send: None,
        changes,
        child,
        epoll,
    };
    supervisor.run(&readiness, remainder).await
}

struct Supervisor {
    services: Services,
    parked: Parked,
    recent: Recent,
    changes: Arc<Changes>,
    child: Child,
    epoll: Epoll,
    now: Timestamp,
    /// When a program last sent, unless all have been quiet since.
    last_send: Option<Timestamp>,
}

impl Supervisor {
    async fn run(&mut self, readiness: &AsyncFd<OwnedFd>, mut remainder: Remainder) -> Result<()> {
        let (mut timer, mut armed) = (pin!(sleep(Duration::ZERO)), None::<Timestamp>);
        loop {
            if self.turn().await {
                tokio::task::coop::consume_budget().await;
                continue;
            }
            self.last_send = None;
            if !self.child.has_descendants() && self.is_finished(&mut remainder) {
                return Ok(());
            }
            let deadline = earliest(self.parked.next_review(), self.services.sockets.deadline());
            // A timer that rings early only costs a turn, so it is moved only to be earlier.
            if let Some(at) = earliest(deadline, remainder.next_look())
                && armed.is_none_or(|armed| at < armed)
            {
                armed = Some(at);
                timer
                    .as_mut()
                    .reset(Instant::now() + (at - self.now).min(MAX_SLEEP));
            }
            tokio::select! {
                biased;
                ready = readiness.readable() => ready?.clear_ready(),
                () = self.changes.signal.notified() => {}
                () = &mut timer, if armed.is_some() => armed = None,
            }
        }
    }

    /// Returns whether it has answered a call, so that there may be another.
    async fn turn(&mut self) -> bool {
        let mut events = [EpollEvent::empty(); 4];
        let count: usize = self
            .epoll
            .wait(&mut events, EpollTimeout::ZERO)
            .unwrap_or(0);
        self.now = monotonic_now();
        self.services.sockets.advance(self.now);
        let event = |source: u64| {
            events[..count]
                .iter()
                .find(|it| it.data() == source)
                .map(EpollEvent::events)
        };
        if event(CHILD).is_some() {
            self.child.catch_up();
        }
        let syscall: Option<Syscall> = match event(CALLS) {
            Some(flags) if flags.contains(EpollFlags::EPOLLIN) => self.services.listener.receive(),
            // No process is left under the filter.
            Some(_) => (self.epoll.delete(self.services.listener.as_fd()).ok()).and(None),
            None => None,
        };
        let was_keeping: bool = self.recent.is_keeping();
        let known: Option<Caller> = self.recent.take(syscall, self.now);
        // What the program did before a call must take effect before that does.
        if event(DESCRIPTORS).is_some() || (was_keeping && known.is_none()) {
            self.services
                .descriptors
                .catch_up(&mut self.services.sockets);
        }
        if self.parked.next_review().is_some_and(|it| it <= self.now) {
            self.review_parked();
        }
        self.changes.deliver(&mut self.services.sockets);
        self.spread_changes(None);
        if let Some(syscall) = syscall {
            self.serve(syscall, known).await;
        }
        for warning in self.services.sockets.warnings().take() {
            tracing::warn!("{warning}");
        }
        count > 0
    }

    async fn serve(&mut self, syscall: Syscall, known: Option<Caller>) {
        // A process that was killed while it waited may have held a port that this one wants.
        if syscall.number == libc::SYS_socket {
            self.review_parked();
        }
        let mut caller: Caller = match known.map_or_else(|| self.services.identify(syscall), Ok) {
            Ok(caller) => caller,
            Err(reply) => return self.services.listener.reply(syscall.id, reply),
        };
        let was_local: bool = self.has_local_peer(caller.socket);
        let step: Step =
            (self.services.begin(&mut caller)).unwrap_or_else(|it| Step::Reply(it.into()));
        let (reply, operation): (Option<Reply>, Option<Operation>) = match step {
            Step::Reply(reply) => (Some(reply), None),
            Step::Attempt(mut operation) => {
                (self.attempt(&mut caller, &mut operation), Some(operation))
            }
        };
        let only_reads: bool = matches!(operation, Some(Operation::Receive(_) | Operation::Accept));
        let patience = operation.as_ref().filter(|_| reply.is_none());
        let patience: Option<Duration> =
            patience.and_then(|it| it.patience(&caller, &self.services.sockets));
        if !only_reads && (was_local || self.has_local_peer(caller.socket)) {
            self.settle(&caller).await;
        } else if matches!(operation, Some(Operation::Send(_))) && !self.is_in_burst() {
            // The packet leaves first, since the answer gives this core to the program.
            yield_now().await;
        }
        self.spread_changes(Some(&caller));
        match (reply, operation) {
            (None, Some(operation)) if patience == Some(Duration::ZERO) => {
                self.answer(&caller, operation.give_up(Impatience::Timeout));
            }
            (None, Some(operation)) => {
                let deadline: Option<Timestamp> = patience.map(|it| self.now + it);
                let waiting = Waiting {
                    caller,
                    operation,
                    deadline,
                };
                if only_reads {
                    self.parked.push(waiting, self.now);
                } else {
                    self.retry(waiting);
                }
            }
            (reply, operation) => {
                let reply: Reply = reply.unwrap_or(Reply::Continue);
                if self.services.answer(&caller, reply, operation, self.now) {
                    if self.has_local_peer(caller.socket) {
                        self.settle(&caller).await;
                    } else {
                        yield_now().await;
                    }
                    self.spread_changes(Some(&caller));
                }
                self.recent.keep(caller, self.now);
            }
        }
    }

    /// Messages that follow each other closely leave together, and share packets.
    fn is_in_burst(&mut self) -> bool {
        let last: Option<Timestamp> = self.last_send.replace(self.now);
        last.is_some_and(|it| self.now - it < BURST_GAP)
    }

    fn answer(&self, caller: &Caller, reply: Reply) {
        self.services.listener.reply(caller.syscall.id, reply);
    }

    /// `None` if the call has to wait.
    fn attempt(&mut self, caller: &mut Caller, operation: &mut Operation) -> Option<Reply> {
        match self.services.attempt(caller, operation) {
            Ok(reply) => Some(reply),
            Err(Stop::Error(errno)) => Some(errno.into()),
            Err(Stop::Wait) => None,
            Err(Stop::Futile(errno)) => match operation.patience(caller, &self.services.sockets) {
                Some(Duration::ZERO) => Some(Errno::EAGAIN.into()),
                _ => Some(errno.into()),
            },
        }
    }

    fn retry(&mut self, mut waiting: Waiting) {
        if !self.services.listener.is_waiting(waiting.caller.syscall.id) {
            return;
        }
        let reply: Option<Reply> = self.attempt(&mut waiting.caller, &mut waiting.operation);
        let Services {
            descriptors,
            sockets,
            ..
        } = &mut self.services;
        descriptors.show(
            waiting.caller.socket,
            waiting.caller.descriptor.as_ref(),
            sockets,
        );
        match reply {
            Some(reply) => self.answer(&waiting.caller, reply),
            None => self.parked.push(waiting, self.now),
        }
    }

    fn has_local_peer(&self, socket: SocketId) -> bool {
        self.services
            .sockets
            .get(socket)
            .is_some_and(|it| it.has_local_peer())
    }

    /// Over loopback, Linux has the peer's answer before a call returns. Programs count on that.
    async fn settle(&mut self, caller: &Caller) {
        let mut quiet: u32 = 0;
        for _ in 0..MAX_SETTLING_TURNS {
            yield_now().await;
            let has_news: bool = self.changes.deliver(&mut self.services.sockets);
            quiet = if has_news { 0 } else { quiet + 1 };
            if quiet == QUIET_TURNS {
                break;
            }
        }
        self.spread_changes(Some(caller));
    }

    /// Lets calls go on that waited for a socket, and then shows how ready that is.
    fn spread_changes(&mut self, caller: Option<&Caller>) {
        while let Some(socket) = self.services.sockets.take_changed() {
            for waiting in self.parked.take(socket) {
                self.retry(waiting);
            }
            let Services {
                descriptors,
                sockets,
                ..
            } = &mut self.services;
            descriptors.pump(socket, sockets);
            sockets.forget_change(socket);
            descriptors.show(
                socket,
                caller.and_then(|it| it.descriptor.as_ref()),
                sockets,
            );
        }
    }

    fn review_parked(&mut self) {
        let (listener, now) = (&self.services.listener, self.now);
        self.parked.review(now, |waiting| {
            let id = waiting.caller.syscall.id;
            let why: Option<Impatience> = waiting.impatience(now);
            why.inspect(|&why| listener.reply(id, waiting.operation.give_up(why)));
            why.is_none() && listener.is_waiting(id)
        });
    }

    /// No program is left. The front waits while their last data makes progress, and we for as
    /// long as it takes.
    fn is_finished(&mut self, remainder: &mut Remainder) -> bool {
        let Services {
            descriptors,
            sockets,
            ..
        } = &mut self.services;
        descriptors.close_stand_ins(sockets);
        if sockets.is_empty() || self.child.is_told_to_end() {
            return true;
        }
        let outlook: Option<Outlook> =
            remainder.look(sockets, || descriptors.relayed_bytes(), self.now);
        if outlook == Some(Outlook::Stalled) {
            self.child.dismiss_front();
        }
        outlook == Some(Outlook::Over)
    }
}
