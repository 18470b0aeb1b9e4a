//! `write`, `sendto`, `sendmsg` and their relatives.

use nix::errno::Errno;

use super::buffers::{self, Array, Source, Spans};
use super::{Caller, Operation, Services, Step};
use crate::exec::kernel::seccomp::{Reply, Syscall};
use crate::exec::thread::Thread;
use crate::posix::{Envelope, Outgoing, Sent, Stop};

#[derive(Debug)]
pub struct Sending {
    pub flags: i32,
    stage: Stage,
    /// Only `sendmmsg` has one.
    array: Option<Array>,
    /// The last message went to nobody, or was an abort. That ends the array.
    is_short: bool,
    /// That of the last message that was queued.
    pub envelope: Option<Envelope>,
}

#[derive(Debug)]
enum Stage {
    /// The next message of the array has yet to be read.
    Between,
    Message(Outgoing, Spans),
    /// The message is queued. The call may still wait for the handshake that it has begun.
    Queued(Sent),
}

impl From<Source> for Stage {
    fn from(
        Source {
            name,
            control,
            data,
        }: Source,
    ) -> Self {
        Self::Message(Outgoing::new(name, control, data.len), data)
    }
}

impl Sending {
    pub fn begin(syscall: &Syscall, thread: &Thread) -> Result<Step, Errno> {
        let [_, address, len, _, name, _] = syscall.arguments;
        let plain = |name: Option<Vec<u8>>, data: Spans| {
            Stage::Message(Outgoing::new(name, Vec::new(), data.len), data)
        };
        let (stage, flags): (Stage, i32) = match syscall.number {
            libc::SYS_write => (plain(None, Spans::one(address, len)?), 0),
            libc::SYS_sendto => {
                let data: Spans = Spans::one(address, len)?;
                let name = (name != 0).then(|| buffers::read_name(thread, name, syscall.int(5)));
                (plain(name.transpose()?, data), syscall.int(3))
            }
            libc::SYS_sendmsg => (Source::read(thread, address)?.into(), syscall.int(2)),
            libc::SYS_sendmmsg => (Stage::Between, syscall.int(3)),
            number => {
                let flags: i32 = if number == libc::SYS_writev {
                    0
                } else {
                    buffers::positioned_flags(syscall)?
                };
                match Spans::of_vectors(thread, address, len)? {
                    data if data.len == 0 => return Ok(Step::Reply(Reply::Value(0))),
                    data => (plain(None, data), flags),
                }
            }
        };
        let array: Option<Array> =
            (syscall.number == libc::SYS_sendmmsg).then(|| Array::of(syscall));
        Ok(Step::Attempt(Operation::Send(Box::new(Self {
            flags,
            stage,
            array,
            is_short: false,
            envelope: None,
        }))))
    }

    /// The call's result, were it to end now.
    pub fn done(&self) -> Option<i64> {
        match (&self.array, &self.stage) {
            (Some(array), _) => array.done(),
            (None, Stage::Queued(sent)) => Some(sent.len as i64),
            (None, _) => None,
        }
    }

    pub fn attempt(&mut self, caller: &mut Caller, services: &mut Services) -> Result<Reply, Stop> {
        let outcome: Result<(), Stop> = self.send_all(caller, services);
        if outcome == Err(Errno::EPIPE.into()) && self.flags & libc::MSG_NOSIGNAL == 0 {
            caller.thread.raise_sigpipe();
        }
        match (outcome, self.done()) {
            (Ok(()), done) | (Err(Stop::Error(_)), done @ Some(_)) => {
                Ok(Reply::Value(done.unwrap_or(0)))
            }
            (Err(stop), _) => Err(stop),
        }
    }

    fn send_all(&mut self, caller: &mut Caller, services: &mut Services) -> Result<(), Stop> {
        loop {
            self.stage = match (&mut self.stage, &mut self.array) {
                (Stage::Between, array) => match array.and_then(|it| it.next()) {
                    Some(address) => Source::read(&caller.thread, address)?.into(),
                    None => return Ok(()),
                },
                (Stage::Message(outgoing, data), _) => {
                    let mut fetch = || data.read(&caller.thread);
                    let sent: Sent = services.call(caller, |it| it.send(outgoing, &mut fetch))?;
                    if sent.handshake.is_some() {
                        services.renew(caller);
                    }
                    self.is_short = sent.len < data.len;
                    self.envelope = Some(outgoing.take_envelope());
                    Stage::Queued(sent)
                }
                (Stage::Queued(sent), Some(array)) => {
                    array.advance(&caller.thread, sent.len)?;
                    if self.is_short {
                        return Ok(());
                    }
                    Stage::Between
                }
                (Stage::Queued(sent), None) => {
                    let is_open = sent
                        .handshake
                        .as_ref()
                        .is_some_and(|it| it.outcome().is_none());
                    return if is_open { Err(Stop::Wait) } else { Ok(()) };
                }
            };
        }
    }
}
