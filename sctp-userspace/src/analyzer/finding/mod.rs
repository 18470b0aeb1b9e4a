//! What is worth an operator's attention.

mod advice;
mod ask;
mod digest;
mod event;
mod log;
mod wording;

pub use ask::{Ask, StreamChange};
pub use digest::{Digest, Finding};
pub use event::{Event, Failure, Ground, Losses, Reason, Severity, Sign, Step};
pub use log::Log;
pub use wording::span;
