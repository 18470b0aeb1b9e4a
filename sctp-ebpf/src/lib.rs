//! Reading SCTP packets in ways that the BPF verifier accepts, from any kind of packet program.
#![no_std]
#![feature(asm_experimental_arch)]

pub mod atomic;
pub mod chunks;
pub mod context;
pub mod crc;
pub mod frame;
pub mod headers;
pub mod workspace;
