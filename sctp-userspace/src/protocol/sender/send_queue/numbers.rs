//! The number of the next message on each outgoing stream.

use crate::wire::{DataFormat, Features, Ssn, StreamId};

#[derive(Debug, Default)]
pub struct Numbers {
    /// Up to the highest stream used. I-DATA numbers unordered messages too, so it has two each.
    next: Vec<Ssn>,
    format: DataFormat,
    is_for_linux: bool,
}

impl Numbers {
    pub fn new(agreed: Features) -> Self {
        Self {
            next: Vec::new(),
            format: agreed.data_format(),
            is_for_linux: agreed.linux_i_data,
        }
    }

    pub fn format(&self) -> DataFormat {
        self.format
    }

    /// See [`Features::linux_i_data`].
    pub fn is_for_linux(&self) -> bool {
        self.is_for_linux
    }

    #[inline]
    pub fn take(&mut self, stream: StreamId, unordered: bool) -> Ssn {
        let Some(index) = self.index(stream, unordered) else {
            return Ssn::default();
        };
        if self.next.len() <= index {
            self.next.resize(index + 1, Ssn::default());
        }
        let ssn: Ssn = self.next[index];
        self.next[index] = ssn.next();
        ssn
    }

    /// No streams stand for all.
    pub fn reset(&mut self, streams: &[StreamId]) {
        if streams.is_empty() {
            self.next = Vec::new();
        }
        for &stream in streams {
            let indices = [false, true].map(|unordered| self.index(stream, unordered));
            for index in indices.into_iter().flatten() {
                if let Some(next) = self.next.get_mut(index) {
                    *next = Ssn::default();
                }
            }
        }
    }

    #[inline]
    fn index(&self, stream: StreamId, unordered: bool) -> Option<usize> {
        let stream: usize = stream.0.into();
        match self.format {
            DataFormat::Plain => (!unordered).then_some(stream),
            DataFormat::Interleaved => Some(2 * stream + usize::from(unordered)),
        }
    }
}
