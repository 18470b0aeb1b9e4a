//! Batches: a busy program makes a run of calls on one socket in shared memory, through `preload/`.
//!
//! The supervisor says beforehand what those calls will do, and makes them on the socket afterwards.
//! In between it does nothing else, and nor does the stack. So each call has the result that it
//! would have had by itself.

pub mod layout;
mod offer;
mod pace;
mod records;

use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use foldhash::HashMap;
use nix::errno::Errno;
use nix::unistd::Pid;

use self::layout::State;
use self::offer::{MAX_MESSAGE, Offer};
pub use self::pace::Pace;
use super::calls::{Caller, Operation, Services};
use super::kernel::process;
use super::kernel::seccomp::{Listener, Reply};
use super::kernel::shared_memory::SharedMemory;
use crate::datapath::monotonic_now;
use crate::posix::Call;
use crate::time::Timestamp;

const MAX_PROCESSES: usize = 256;
/// A batch holds the stack up. So it ends when it has stood still, or lasted, for so long.
const MAX_STILLNESS: Duration = Duration::from_micros(40);
const MAX_DURATION: Duration = Duration::from_micros(250);

/// The memory of each process that has asked for it, with a handle on that process.
#[derive(Debug, Default)]
pub struct SharedMemories(HashMap<Pid, (OwnedFd, SharedMemory)>);

impl SharedMemories {
    /// New memory for a process, in place of any that it had before an `exec`.
    pub fn grant(&mut self, id: Pid) -> Result<File, Errno> {
        (self.0).retain(|_, (handle, _)| !process::has_ended(handle.as_fd()));
        if self.0.len() >= MAX_PROCESSES {
            return Err(Errno::ENOMEM);
        }
        let handle: OwnedFd = process::open(id, false)?;
        let (memory, file): (SharedMemory, File) = SharedMemory::new()?;
        self.0.insert(id, (handle, memory));
        Ok(file)
    }
}

impl Services {
    /// Answers a call that `came` at that time, and lets a busy caller go on in a batch.
    /// Returns whether it has used one.
    pub fn answer(
        &mut self,
        caller: &Caller,
        reply: Reply,
        done: Option<Operation>,
        came: Timestamp,
    ) -> bool {
        let is_small: bool = matches!(reply, Reply::Value(len @ 1..) if len <= MAX_MESSAGE as i64);
        if is_small
            && caller.syscall.carries_one_message()
            && let Some(was_used) = self.run_batch(caller, reply, done, came)
        {
            return was_used;
        }
        self.listener.reply(caller.syscall.id, reply);
        false
    }

    /// `None` if there is to be none. The call is then still to be answered.
    fn run_batch(
        &mut self,
        caller: &Caller,
        reply: Reply,
        done: Option<Operation>,
        came: Timestamp,
    ) -> Option<bool> {
        let (handle, memory) = self.memories.0.get_mut(&caller.thread.process())?;
        let mut pace = caller.thread.pace();
        let is_due: bool = pace.on_call(caller.socket, came, monotonic_now());
        if let Some(Operation::Send(sending)) = done {
            pace.envelope = sending.envelope;
        }
        let is_relayed = || self.descriptors.relays(caller.socket).next().is_some();
        if !is_due || memory.state().has(State::BUSY) || is_relayed() {
            return None;
        }
        let make = |call: &mut Call<'_>| Offer::new(call, &pace).ok_or(Errno::EAGAIN);
        let offer: Offer = self
            .sockets
            .call(caller.socket, &*caller.thread, make)
            .ok()?;
        // Its number may be another process's by now.
        if process::has_ended(handle.as_fd()) {
            return None;
        }
        let deadline: Timestamp = monotonic_now() + MAX_DURATION;
        memory.open(offer.terms(caller.syscall.int(0), deadline), offer.inbox());
        self.listener.reply(caller.syscall.id, reply);
        await_end(memory, &self.listener, deadline);
        let (offset, outbox): (usize, Vec<u8>) = memory.close();
        let redeem = |call: &mut Call<'_>| Ok::<_, Errno>(offer.redeem(call, offset, &outbox));
        let (received, sent): (usize, usize) =
            (self.sockets.call(caller.socket, &*caller.thread, redeem)).unwrap_or_default();
        pace.on_batch(received, sent);
        Some(received + sent > 0)
    }
}

/// Comes directly after the answer.
fn await_end(memory: &SharedMemory, listener: &Listener, deadline: Timestamp) {
    let mut last: [usize; 2] = memory.state().offsets();
    // The answer has given our core to the program, which has since given it back.
    if last != [0; 2] {
        return;
    }
    while !listener.await_call(MAX_STILLNESS) && monotonic_now() < deadline {
        if std::mem::replace(&mut last, memory.state().offsets()) == last {
            return;
        }
    }
}
