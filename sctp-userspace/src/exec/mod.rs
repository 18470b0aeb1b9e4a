//! `sctpx exec`: the system calls between a program and the sockets of [`crate::posix`].
//!
//! There are three processes. The *front* is the one that the user started, and stands for the
//! program towards the shell. Its child is the *supervisor*, which has the stack. That one's child
//! is the program, under a seccomp filter that hands its SCTP calls to the supervisor.

mod batch;
mod calls;
mod descriptors;
mod epoll_sets;
mod kernel;
mod leftover;
mod lookahead;
mod numbers;
mod parked;
mod recent;
mod relay;
mod remainder;
mod stack;
mod stand_in;
mod supervisor;
mod thread;
mod wrapper;

pub use self::stack::Setup;
pub use self::supervisor::supervise;
pub use self::wrapper::{OWN_FAILURE, Program, Wishes, run};
