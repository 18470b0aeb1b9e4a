//! A message that will not be delivered, as Linux returns it: chunk by chunk, with the flags of each.

use bytemuck::Zeroable;

use crate::posix::abi::notification::Undelivered;
use crate::posix::abi::structs::SndRcvInfo;
use crate::protocol::Message;
use crate::wire::DataFlags;

/// Each has at most `step` bytes. `cause` is the code of an error cause.
pub fn chunks(
    message: &Message,
    step: usize,
    was_sent: bool,
    cause: u16,
) -> impl Iterator<Item = Undelivered> {
    let options = message.options().copied().unwrap_or_default();
    let time_to_live: Option<u32> = (options.lifetime.map(|it| it.as_millis() as u32))
        .or(options.max_retransmissions.map(u32::from))
        .or(options.priority);
    let len: usize = message.data.len();
    (0..len).step_by(step).map(move |start| {
        let is_last: bool = start + step >= len;
        let flags: DataFlags = DataFlags::default()
            .with(DataFlags::BEGIN, start == 0)
            .with(DataFlags::END, is_last)
            .with(DataFlags::IMMEDIATE, is_last && options.immediate)
            .with(DataFlags::UNORDERED, message.unordered);
        Undelivered {
            info: SndRcvInfo {
                stream: message.stream.0,
                flags: flags.0.into(),
                ppid: message.ppid.to_be(),
                context: options.context,
                time_to_live: time_to_live.unwrap_or(0),
                ..SndRcvInfo::zeroed()
            },
            data: message.data.slice(start..len.min(start + step)),
            was_sent,
            cause,
        }
    })
}
