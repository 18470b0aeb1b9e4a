//! The fragments of one message that are in order so far.

use bytes::Bytes;
use sctp_common::Tsn;

use crate::protocol::Failure;
use crate::protocol::receiver::streams::Streams;
use crate::wire::DataHeader;

#[derive(Debug)]
pub struct Partial {
    first: DataHeader,
    /// What has not been handed over.
    bytes: Vec<u8>,
    is_in_parts: bool,
}

impl Partial {
    pub fn new(first: DataHeader, capacity: usize) -> Self {
        Self {
            first,
            bytes: Vec::with_capacity(capacity),
            is_in_parts: false,
        }
    }

    pub fn first(&self) -> &DataHeader {
        &self.first
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn append(&mut self, payload: &[u8]) {
        self.bytes.extend_from_slice(payload);
    }

    /// More is to come. Hands over what there is, if the user wants it by now, or `all` unfinished
    /// messages together have grown too large.
    #[inline]
    pub fn offer(&mut self, all: usize, streams: &mut Streams) -> Result<(), Failure> {
        if streams.takes_part(&self.first, self.len(), all, self.is_in_parts)? {
            self.is_in_parts = true;
            let data: Bytes = self.take_bytes();
            streams.deliver_part(&self.first, data);
        }
        Ok(())
    }

    pub fn finish(mut self, streams: &mut Streams, cumulative: Tsn) -> Result<(), Failure> {
        let data: Bytes = self.take_bytes();
        if !self.is_in_parts {
            return streams.deliver(&self.first, data, cumulative);
        }
        streams.end_parts(&self.first, Some(data));
        Ok(())
    }

    /// The rest will never come.
    pub fn abandon(self, streams: &mut Streams) {
        if self.is_in_parts {
            streams.end_parts(&self.first, None);
        }
    }

    fn take_bytes(&mut self) -> Bytes {
        std::mem::take(&mut self.bytes).into_boxed_slice().into()
    }
}
