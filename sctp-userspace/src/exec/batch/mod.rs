//! Batches: a busy program makes a run of calls on one socket in shared memory, through `preload/`.
//!
//! The supervisor says beforehand what those calls will do, and makes them on the socket afterwards.
//! In between it does nothing else, and nor does the stack. So each call has the result that it
//! would have had by itself.

pub mod layout;
mod pace;
mod records;

use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use bytes::Bytes;
use foldhash::HashMap;
use nix::errno::Errno;
use nix::unistd::Pid;

use self::layout::{CAPACITY, Field, State, Terms};
pub use self::pace::Pace;
use super::calls::Caller;
use super::kernel::process;
use super::kernel::seccomp::Listener;
use super::kernel::shared_memory::SharedMemory;
use crate::posix::{Call, Envelope, Outgoing, SendTerms, Sockets, Stop, Wanted};
use crate::time::Timestamp;

/// Copying a longer message once more costs as much as a call.
pub const MAX_MESSAGE: usize = 16 << 10;
const MAX_PROCESSES: usize = 256;
/// A batch holds the stack up. So it ends after these, or after one in which nothing has happened.
const WAITS: [Duration; 3] = [
    Duration::from_micros(30),
    Duration::from_micros(70),
    Duration::from_micros(150),
];

/// The memory of each process that has asked for it.
#[derive(Debug, Default)]
pub struct Batches {
    /// With a handle on the process.
    processes: HashMap<Pid, (OwnedFd, SharedMemory)>,
    /// The records on their way in or out.
    records: Vec<u8>,
}

/// One that is open.
pub struct Batch<'a> {
    caller: &'a Caller,
    memory: &'a mut SharedMemory,
    records: &'a mut Vec<u8>,
    destination: Option<Vec<u8>>,
    room: usize,
}

impl Batches {
    /// New memory for a process, in place of any that it had before an `exec`.
    pub fn grant(&mut self, id: Pid) -> Result<File, Errno> {
        self.processes
            .retain(|_, (handle, _)| !process::has_ended(handle.as_fd()));
        if self.processes.len() >= MAX_PROCESSES {
            return Err(Errno::ENOMEM);
        }
        let handle: OwnedFd = process::open(id, false)?;
        let (memory, file): (SharedMemory, File) = SharedMemory::new()?;
        self.processes.insert(id, (handle, memory));
        Ok(file)
    }

    /// `caller` is about to be told that it has received a message, or `sent` one.
    pub fn open<'a>(
        &'a mut self,
        caller: &'a Caller,
        sent: Option<Envelope>,
        sockets: &mut Sockets,
        now: Timestamp,
    ) -> Option<Batch<'a>> {
        let (handle, memory) = self.processes.get_mut(&caller.thread.process())?;
        let mut pace = caller.thread.pace();
        let is_due: bool = pace.on_call(caller.socket, now);
        pace.envelope = sent.or(pace.envelope.take());
        if !is_due || memory.state().has(State::BUSY) {
            return None;
        }
        let (inbox, envelope) = (&mut self.records, pace.envelope.as_ref());
        let foretell = |call: &mut Call<'_>| -> Result<_, Errno> {
            let source: Vec<u8> = fill_inbox(call, pace.appetite(), inbox);
            Ok((source, envelope.and_then(|it| call.send_terms(it))))
        };
        let (source, sending): (Vec<u8>, Option<SendTerms>) = sockets
            .call(caller.socket, &*caller.thread, foretell)
            .ok()?;
        let (sending, envelope) = (
            sending.unwrap_or_default(),
            envelope.cloned().unwrap_or_default(),
        );
        let terms = Terms {
            descriptor: caller.syscall.int(0).into(),
            inbox_len: inbox.len(),
            room: sending.room.min(CAPACITY),
            longest: sending.longest.min(MAX_MESSAGE),
            streams: sending.streams.into(),
            source: field(&source),
            destination: field(envelope.name.as_deref().unwrap_or_default()),
            control: field(&envelope.control),
            free_bits: field(&sending.free_bits),
        };
        // The number of a process that has ended may be another's by now.
        if (inbox.is_empty() && terms.room == 0) || process::has_ended(handle.as_fd()) {
            return None;
        }
        memory.open(terms, inbox);
        Some(Batch {
            caller,
            memory,
            records: inbox,
            destination: envelope.name,
            room: terms.room,
        })
    }
}

impl Batch<'_> {
    /// Comes directly after the answer. Returns when a call needs us, or the batch stands still.
    pub fn wait(&self, listener: &Listener) {
        let mut last: [usize; 2] = self.memory.state().offsets();
        // The answer has given our core to the program, which has since given it back.
        if last != [0; 2] {
            return;
        }
        for time in WAITS {
            if listener.await_call(time) {
                return;
            }
            if std::mem::replace(&mut last, self.memory.state().offsets()) == last {
                return;
            }
        }
    }

    /// Makes the calls that the program has made. Returns whether there were any.
    pub fn close(self, sockets: &mut Sockets) -> bool {
        let mut outbox: Vec<u8> = Vec::new();
        let offset: usize = self.memory.close(self.room, &mut outbox);
        let taken: &[u8] = &self.records[..offset.min(self.records.len())];
        let (mut received, mut sent): (usize, usize) = (0, 0);
        let all = Wanted {
            len: usize::MAX,
            ..Wanted::default()
        };
        // Only a program that has broken the terms loses a message here.
        let _ = sockets.call(self.caller.socket, &*self.caller.thread, |call| {
            for _ in records::parse(taken) {
                received += call.receive(all).map(|_| 1)?;
            }
            for (control, data) in records::parse(&outbox) {
                let name: Option<Vec<u8>> = self.destination.clone();
                let mut outgoing: Outgoing = Outgoing::new(name, control.to_vec(), data.len());
                call.send(&mut outgoing, &mut || Ok(Bytes::copy_from_slice(data)))?;
                sent += 1;
            }
            Ok::<(), Stop>(())
        });
        self.caller.thread.pace().on_batch(received, sent);
        received + sent > 0
    }
}

/// Returns the address that the messages are from.
fn fill_inbox(call: &mut Call<'_>, count: usize, inbox: &mut Vec<u8>) -> Vec<u8> {
    let mut source: Vec<u8> = Vec::new();
    inbox.clear();
    for message in call.next_messages().take(count) {
        let fits: bool = message.data.len() <= MAX_MESSAGE
            && records::append(inbox, message.control.bytes(), &message.data);
        if !fits {
            break;
        }
        source = message.name;
    }
    source
}

fn field(given: &[u8]) -> Field {
    Field {
        len: given.len(),
        bytes: crate::posix::abi::read_start(given),
    }
}
