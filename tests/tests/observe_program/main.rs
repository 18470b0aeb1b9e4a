//! The observer's programs, run on made-up frames. Loading them needs root.

mod counting;
mod extensions;
#[allow(dead_code)]
#[path = "../xdp_program/frames.rs"]
mod frames;
mod headers;
mod timing;
mod wire;
