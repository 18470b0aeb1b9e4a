//! The observer's programs, run on made-up frames. Loading them needs root.

mod associations;
mod copies;
mod counting;
mod extensions;
mod faults;
#[allow(dead_code)]
#[path = "../xdp_program/frames.rs"]
mod frames;
mod headers;
mod timing;
mod tunnels;
mod wire;
