//! An option's buffer, and Linux's rules for its length.

use std::time::Duration;

use bytemuck::Pod;
use nix::errno::Errno;

use super::Answer;
use crate::posix::abi::{read, read_start};

/// What `setsockopt` was given.
#[derive(Clone, Copy, Debug)]
pub struct Value<'a>(pub &'a [u8]);

impl Value<'_> {
    pub fn exactly<T: Pod>(self) -> Result<T, Errno> {
        bytemuck::try_pod_read_unaligned(self.0).map_err(|_| Errno::EINVAL)
    }

    pub fn at_least<T: Pod>(self) -> Result<T, Errno> {
        read(self.0).ok_or(Errno::EINVAL)
    }

    pub fn flag(self) -> Result<bool, Errno> {
        self.at_least::<i32>().map(|it| it != 0)
    }
}

/// What `getsockopt` was given.
#[derive(Clone, Copy, Debug)]
pub struct Question<'a> {
    /// As much of the start of the buffer as could be read.
    pub start: &'a [u8],
    pub len: usize,
}

impl Question<'_> {
    /// The most of a buffer that any option looks at.
    pub const MAX_START: usize = 256;

    /// The `T` that the buffer has, with the association or address that is asked about.
    pub(super) fn read<T: Pod>(self) -> Result<T, Errno> {
        self.read_first(size_of::<T>())
    }

    /// A `T` of which the buffer needs only the first `len` bytes.
    pub(super) fn read_first<T: Pod>(self, len: usize) -> Result<T, Errno> {
        if self.len < len {
            return Err(Errno::EINVAL);
        }
        Ok(read_start(self.start.get(..len).ok_or(Errno::EFAULT)?))
    }

    /// All of `value`, which must fit.
    pub(super) fn whole<T: Pod>(self, value: T) -> Result<Answer, Errno> {
        self.whole_bytes(bytemuck::bytes_of(&value).to_vec())
    }

    pub(super) fn whole_bytes(self, bytes: Vec<u8>) -> Result<Answer, Errno> {
        let len: usize = bytes.len();
        (len <= self.len)
            .then_some(Answer::Bytes(bytes, len))
            .ok_or(Errno::EINVAL)
    }

    pub(super) fn flag(self, is_set: bool) -> Result<Answer, Errno> {
        self.whole(i32::from(is_set))
    }

    /// As much of `bytes` as fits.
    pub(super) fn cut(self, bytes: &[u8]) -> Answer {
        let len: usize = self.len.min(bytes.len());
        Answer::Bytes(bytes[..len].to_vec(), len)
    }
}

/// A time for one of the protocol's timers, which take from a millisecond to a day.
pub fn timer(millis: u32) -> Duration {
    Duration::from_millis(millis.clamp(1, 86_400_000).into())
}

pub fn millis(time: Duration) -> u32 {
    time.as_millis().try_into().unwrap_or(u32::MAX)
}

pub fn saturate(value: u32) -> u16 {
    value.try_into().unwrap_or(u16::MAX)
}

/// Zero leaves a value as it is.
pub fn given<T: Default + PartialEq>(value: T) -> Option<T> {
    (value != T::default()).then_some(value)
}
