//! The committed XDP object, run in the kernel under `BPF_PROG_TEST_RUN`.

mod checksums;
mod classify;
mod differential;
mod frames;
mod program;
mod sacks;
