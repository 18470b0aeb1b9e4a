//! `recvmsg`, and so every other way to receive.

use std::net::SocketAddr;

use bytemuck::Zeroable;
use bytes::Bytes;
use nix::errno::Errno;

use super::queue::{Content, Entry};
use super::{Socket, Style};
use crate::posix::abi::control::{self, ReceiveControl};
use crate::posix::abi::notification::Kind;
use crate::posix::abi::structs::{NxtInfo, RcvInfo, SndRcvInfo};
use crate::posix::abi::{MSG_NOTIFICATION, flag};
use crate::posix::context::Context;
use crate::posix::{AssocId, Call, Stop};
use crate::protocol::Message;

/// What the program has room for, and the flags of its call.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wanted {
    pub len: usize,
    pub control_len: usize,
    pub flags: i32,
}

/// All empty at the end of the data.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Received {
    pub data: Bytes,
    pub name: Vec<u8>,
    pub control: ReceiveControl,
    pub flags: i32,
}

/// A message, a part of one, or a notification.
struct Item {
    association: AssocId,
    message: Message,
    from: SocketAddr,
    is_notification: bool,
}

impl Item {
    fn flags(&self) -> u16 {
        match self {
            Self {
                is_notification: true,
                ..
            } => flag::NOTIFICATION,
            Self { message, .. } if message.unordered => flag::UNORDERED,
            _ => 0,
        }
    }

    fn next_info(&self) -> NxtInfo {
        NxtInfo {
            stream: self.message.stream.0,
            flags: self.flags(),
            ppid: self.message.ppid.to_be(),
            length: self.message.data.len() as u32,
            id: self.association.0,
        }
    }
}

impl Socket {
    /// `skipped` of its association's messages lie in front of it.
    fn item(&self, entry: &Entry, skipped: usize) -> Option<Item> {
        let (message, from, is_notification) = match &entry.content {
            Content::Messages { from, .. } => {
                let message: Message = self.associations[entry.association].peek(skipped)?;
                (message, *from, false)
            }
            Content::Notification { bytes, from } => {
                (Message::new(bytes.clone()), from.get(), true)
            }
            Content::Unwanted { .. } => return None,
        };
        Some(Item {
            association: entry.association,
            message,
            from,
            is_notification,
        })
    }

    /// What a call with room for all would get, after `skipped` others. `None` unless that is a
    /// whole message, and something is left to read after it.
    pub(super) fn later_message(&mut self, skipped: usize) -> Option<Received> {
        let entry: Entry = self.queue.first()?.clone();
        let has_more: bool =
            matches!(entry.content, Content::Messages { count, .. } if skipped + 1 < count);
        let is_plain: bool = !self.is_acceptor() && !self.values.receives_next_info;
        if !has_more || !is_plain || self.queue.is_amid_message() {
            return None;
        }
        let item: Item = self.item(&entry, skipped).filter(|it| !it.message.more)?;
        let mut control: ReceiveControl = ReceiveControl::new(usize::MAX);
        self.describe(&item, false, &mut control);
        Some(Received {
            data: item.message.data,
            name: self.family.show(item.from),
            control,
            flags: libc::MSG_EOR,
        })
    }

    /// What is left of the first.
    fn first_item(&mut self) -> Option<Item> {
        let entry: Entry = self.queue.first()?.clone();
        let mut item: Item = self.item(&entry, 0)?;
        bytes::Buf::advance(&mut item.message.data, self.queue.offset());
        Some(item)
    }

    pub(super) fn has_next(&mut self) -> bool {
        self.queue.first().is_some()
    }

    /// Leaves something that can be read, or nothing, at the front of the queue.
    pub(super) fn drop_unwanted(&mut self, context: &mut Context) {
        while let Some(&Entry {
            association,
            content: Content::Unwanted { .. },
        }) = self.queue.first()
        {
            self.drop_message(association, false, context);
        }
    }

    fn drop_message(&mut self, id: AssocId, holds_back: bool, context: &mut Context) {
        self.queue.pop(holds_back);
        self.associations[id].drop_first();
        self.forget_if_done(id, context);
    }

    /// The control messages, in Linux's order.
    fn describe(&self, item: &Item, is_peeked: bool, out: &mut ReceiveControl) {
        if self.values.receives_next_info {
            let second = || {
                self.queue
                    .second()
                    .and_then(|(it, skipped)| self.item(it, skipped))
            };
            // What is only peeked at is still the next.
            let next: Option<NxtInfo> = if is_peeked {
                Some(item.next_info())
            } else {
                second().map(|it| it.next_info())
            };
            next.inspect(|it| out.push(control::NXTINFO, it));
        }
        let wants_old: bool = self.preferences.subscriptions.has(Kind::DataIo);
        if item.is_notification || !(wants_old || self.values.receives_info) {
            return;
        }
        let association = &self.associations[item.association];
        let numbers = item.message.options().and_then(|it| it.numbers);
        let (tsn, ssn) = numbers.unwrap_or_default();
        let mut info = SndRcvInfo {
            stream: item.message.stream.0,
            ssn: ssn.0 as u16,
            flags: item.flags(),
            ppid: item.message.ppid.to_be(),
            context: association.preferences.receive_context,
            tsn: tsn.0,
            id: item.association.0,
            ..SndRcvInfo::zeroed()
        };
        if item.message.unordered {
            (info.ssn, info.cumulative_tsn) =
                (0, association.with(|it| it.upcoming_tsns().1 - 1).0);
        }
        if self.values.receives_info {
            out.push(control::RCVINFO, &new_form(&info));
        }
        if wants_old {
            out.push(control::SNDRCV, &info);
        }
    }
}

fn new_form(info: &SndRcvInfo) -> RcvInfo {
    RcvInfo {
        stream: info.stream,
        ssn: info.ssn,
        flags: info.flags,
        padding: 0,
        ppid: info.ppid,
        tsn: info.tsn,
        cumulative_tsn: info.cumulative_tsn,
        context: info.context,
        id: info.id,
    }
}

impl Call<'_> {
    pub fn receive(&mut self, wanted: Wanted) -> Result<Received, Stop> {
        let socket: &mut Socket = self.socket;
        if wanted.flags & libc::MSG_ERRQUEUE != 0 {
            return Err(Errno::EAGAIN.into());
        }
        if socket.is_acceptor() {
            return Err(Errno::ENOTCONN.into());
        }
        let Some(mut item) = socket.first_item() else {
            return self.end_of_data();
        };
        let is_peeked: bool = wanted.flags & libc::MSG_PEEK != 0;
        let mut control: ReceiveControl = ReceiveControl::new(wanted.control_len);
        socket.describe(&item, is_peeked, &mut control);
        let is_whole: bool = item.message.data.len() <= wanted.len;
        item.message.data.truncate(wanted.len);
        match is_whole {
            _ if is_peeked => {}
            true if item.is_notification => socket.queue.pop(false),
            true => {
                let interleaves: bool = socket.values.interleaves_fragments;
                let holds_back: bool = item.message.more && !interleaves;
                socket.drop_message(item.association, holds_back, self.context);
            }
            _ => socket.queue.advance(wanted.len),
        }
        socket.drop_unwanted(self.context);
        let flag = |is_set: bool, flag: i32| if is_set { flag } else { 0 };
        Ok(Received {
            flags: flag(is_whole && !item.message.more, libc::MSG_EOR)
                | flag(item.is_notification, MSG_NOTIFICATION)
                | flag(control.is_truncated(), libc::MSG_CTRUNC),
            data: item.message.data,
            name: socket.family.show(item.from),
            control,
        })
    }

    fn end_of_data(&mut self) -> Result<Received, Stop> {
        let socket: &mut Socket = self.socket;
        if let Some(errno) = socket.take_error() {
            Err(errno.into())
        } else if !socket.status.takes_data() {
            Ok(Received::default())
        } else if socket.associations.count() == 0 && !socket.is_listening() {
            Err(Stop::Futile(Errno::ENOTCONN))
        } else {
            Err(Stop::Wait)
        }
    }

    /// `recvmmsg` reports an error ahead of the messages that came before it.
    pub fn check_error(&mut self) -> Result<(), Errno> {
        self.socket.take_error().map_or(Ok(()), Err)
    }

    /// Keeps for the next call an error that this one cannot report.
    pub fn put_back(&mut self, errno: Errno) {
        self.socket.status.set_error(errno);
    }

    /// `FIONREAD`: the length of the next message, or of what is left of it.
    pub fn next_len(&mut self) -> Result<usize, Errno> {
        if self.socket.style == Style::OneToOne && self.socket.is_listening() {
            return Err(Errno::ENOTCONN);
        }
        Ok((self.socket.first_item()).map_or(0, |it| it.message.data.len()))
    }
}
