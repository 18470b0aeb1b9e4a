//! `read`, `recvfrom`, `recvmsg` and their relatives.

use std::time::{Duration, Instant};

use nix::errno::Errno;

use super::buffers::{self, Array, Sink, Spans};
use super::{Caller, Operation, Services, Step};
use crate::exec::kernel::seccomp::{Reply, Syscall};
use crate::exec::thread::Thread;
use crate::posix::{Received, Stop, Wanted};

#[derive(Debug)]
pub struct Receiving {
    pub flags: i32,
    /// For `recvmmsg`, absent until the next header has been read.
    sink: Option<Sink>,
    array: Option<Array>,
    limit: Option<Limit>,
}

/// The timeout of `recvmmsg`, which is looked at only after each message.
#[derive(Clone, Copy, Debug)]
struct Limit {
    address: u64,
    start: Instant,
    time: Duration,
}

impl Limit {
    fn read(thread: &Thread, address: u64) -> Result<Self, Errno> {
        let [seconds @ 0..=i64::MAX, nanos @ 0..1_000_000_000] =
            thread.read_value::<[i64; 2]>(address)?
        else {
            return Err(Errno::EINVAL);
        };
        Ok(Self {
            address,
            start: Instant::now(),
            time: Duration::new(seconds as u64, nanos as u32),
        })
    }

    /// Tells the program what is left, and returns whether there is any.
    fn update(self, thread: &Thread) -> Result<bool, Errno> {
        let left: Duration = self.time.saturating_sub(self.start.elapsed());
        let timespec: [u64; 2] = [left.as_secs(), left.subsec_nanos().into()];
        thread.write(&[(self.address, bytemuck::bytes_of(&timespec))])?;
        Ok(!left.is_zero())
    }
}

impl Receiving {
    pub fn begin(syscall: &Syscall, thread: &Thread) -> Result<Step, Errno> {
        let [_, address, len, _, fifth, sixth] = syscall.arguments;
        let (mut array, mut limit): (Option<Array>, Option<Limit>) = (None, None);
        let (sink, flags): (Option<Sink>, i32) = match syscall.number {
            libc::SYS_recvfrom => (
                Some(Sink::with_name(Spans::one(address, len)?, fifth, sixth)),
                syscall.int(3),
            ),
            libc::SYS_recvmsg => (Some(Sink::read(thread, address)?), syscall.int(2)),
            libc::SYS_recvmmsg => {
                limit = (fifth != 0)
                    .then(|| Limit::read(thread, fifth))
                    .transpose()?;
                array = Some(Array::of(syscall));
                (None, syscall.int(3))
            }
            number => {
                let flags: i32 = if number == libc::SYS_preadv2 {
                    buffers::positioned_flags(syscall)?
                } else {
                    0
                };
                let data: Spans = match number {
                    libc::SYS_read => Spans::one(address, len)?,
                    _ => Spans::of_vectors(thread, address, len)?,
                };
                if data.len == 0 {
                    return Ok(Step::Reply(Reply::Value(0)));
                }
                (Some(Sink::plain(data)), flags)
            }
        };
        Ok(Step::Attempt(Operation::Receive(Box::new(Self {
            flags,
            sink,
            array,
            limit,
        }))))
    }

    /// The call's result, were it to end now.
    pub fn done(&self) -> Option<i64> {
        self.array?.done()
    }

    pub fn attempt(&mut self, caller: &Caller, services: &mut Services) -> Result<Reply, Stop> {
        match (self.receive_all(caller, services), self.done()) {
            (Err(Stop::Error(errno)), Some(count)) if errno != Errno::EAGAIN => {
                services.call(caller, |it| {
                    it.put_back(errno);
                    Ok(Reply::Value(count))
                })
            }
            (Err(Stop::Error(_) | Stop::Futile(_)), Some(count)) => Ok(Reply::Value(count)),
            (Err(Stop::Wait), Some(count)) if self.flags & libc::MSG_WAITFORONE != 0 => {
                Ok(Reply::Value(count))
            }
            (outcome, _) => outcome.map(Reply::Value),
        }
    }

    fn receive_all(&mut self, caller: &Caller, services: &mut Services) -> Result<i64, Stop> {
        loop {
            let sink: &Sink = match (&mut self.sink, self.array.and_then(|it| it.next())) {
                (Some(sink), _) => sink,
                (place, Some(address)) => place.insert(Sink::read(&caller.thread, address)?),
                (None, None) => return Ok(self.done().unwrap_or(0)),
            };
            let wanted = Wanted {
                len: sink.data.len,
                control_len: sink.control_len(),
                flags: self.flags,
            };
            let received: Received = services.call(caller, |it| it.receive(wanted))?;
            sink.fill(&caller.thread, &received, self.flags)?;
            let Some(array) = &mut self.array else {
                return Ok(received.data.len() as i64);
            };
            array.advance(&caller.thread, received.data.len())?;
            self.sink = None;
            if let Some(limit) = self.limit
                && !limit.update(&caller.thread)?
            {
                return Ok(self.done().unwrap_or(0));
            }
        }
    }
}
