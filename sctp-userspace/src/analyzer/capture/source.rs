//! Where a capture's bytes come from.

use std::io::{self, Read};

use super::file::{CaptureError, Reader};

pub type Bytes<'a> = Box<dyn Read + 'a>;

/// A file or a pipe.
pub struct Source<'a> {
    pub name: String,
    /// It can be opened more than once, and begins anew each time.
    pub is_file: bool,
    pub open: Box<dyn Fn() -> io::Result<Bytes<'a>> + 'a>,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot read {name}")]
pub struct SourceError {
    pub name: String,
    #[source]
    pub cause: CaptureError,
}

impl<'a> Source<'a> {
    pub(super) fn reader(&self) -> Result<Reader<'a>, SourceError> {
        let bytes: Result<Bytes<'a>, CaptureError> = (self.open)().map_err(CaptureError::from);
        bytes.and_then(Reader::new).map_err(|it| self.error(it))
    }

    pub(super) fn error(&self, cause: CaptureError) -> SourceError {
        let name: String = self.name.clone();
        SourceError { name, cause }
    }
}
