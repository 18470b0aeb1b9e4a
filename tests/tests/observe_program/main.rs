//! The observer's programs, run on made-up frames. Loading them needs root.

mod counting;
mod timing;
mod wire;
