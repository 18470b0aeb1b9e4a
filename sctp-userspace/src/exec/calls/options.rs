//! `setsockopt` and `getsockopt`.

use std::mem::offset_of;

use nix::errno::Errno;

use super::{Caller, Services, Step};
use crate::exec::batch::layout::MEMORY_OPTION;
use crate::exec::kernel::seccomp::Reply;
use crate::posix::abi::SOL_SCTP;
use crate::posix::abi::structs::PeelOff;
use crate::posix::{Answer, Call, Question};

impl Services {
    pub(super) fn set_option(&mut self, caller: &mut Caller) -> Result<Step, Errno> {
        let syscall = caller.syscall;
        let len: usize = usize::try_from(syscall.int(4)).map_err(|_| Errno::EINVAL)?;
        let value: Vec<u8> = caller
            .thread
            .read(syscall.arguments[3], len.min(Call::MAX_VALUE))?;
        Ok(
            match self.call(caller, |it| {
                it.set_option(syscall.int(1), syscall.int(2), &value)
            })? {
                Answer::Handshake(handshake, result) => {
                    self.await_handshake(caller, handshake, result.into())
                }
                _ => Step::Reply(Reply::Value(0)),
            },
        )
    }

    pub(super) fn get_option(&mut self, caller: &mut Caller) -> Result<Step, Errno> {
        let (syscall, thread) = (caller.syscall, caller.thread.clone());
        if (syscall.int(1), syscall.int(2)) == (SOL_SCTP, MEMORY_OPTION) {
            return Ok(Step::Reply(Reply::Value(self.share_memory(caller)?.into())));
        }
        let [_, _, _, address, len_address, _] = syscall.arguments;
        let len: usize =
            usize::try_from(thread.read_value::<i32>(len_address)?).map_err(|_| Errno::EINVAL)?;
        let start: Vec<u8> = thread.read_start(address, len.min(Question::MAX_START));
        let write = |at: u64, bytes: &[u8], len: usize| {
            thread.write(&[(at, bytes), (len_address, &(len as i32).to_ne_bytes())])
        };
        let ask = Question { start: &start, len };
        let mut result: i64 = 0;
        match self.call(caller, |it| {
            it.get_option(syscall.int(1), syscall.int(2), ask)
        })? {
            Answer::Bytes(bytes, len) => write(address, &bytes, len)?,
            Answer::ConnectTo(_, len) if len > Call::MAX_VALUE => return Err(Errno::ENOMEM),
            Answer::ConnectTo(list, len) => {
                let list: Vec<u8> = thread.read(list, len)?;
                let (id, handshake) = self.call(caller, |it| it.connect_many(&list))?;
                write(address, &id.0.to_ne_bytes(), size_of::<i32>())?;
                return Ok(self.await_handshake(caller, handshake, 0));
            }
            Answer::PeelOff { id, flags, len } => {
                let number: i32 = self.peel_off(caller, id, flags)?;
                write(
                    address + offset_of!(PeelOff, descriptor) as u64,
                    &number.to_ne_bytes(),
                    len,
                )?;
                result = number.into();
            }
            Answer::Handshake(..) | Answer::Done => {}
        }
        Ok(Step::Reply(Reply::Value(result)))
    }
}
