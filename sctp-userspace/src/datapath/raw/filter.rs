//! The socket filter that keeps other programs' and other workers' SCTP traffic in the kernel.

use std::ops::RangeInclusive;

use libc::{
    BPF_ALU, BPF_B, BPF_H, BPF_IMM, BPF_IND, BPF_JEQ, BPF_JGE, BPF_JGT, BPF_JMP, BPF_LD, BPF_LDX,
    BPF_MSH, BPF_MUL, BPF_RET, BPF_RSH, BPF_W,
};
use sctp_common::wire::{COMMON_HEADER_LEN, chunk};
use socket2::{Domain, SockFilter};

use crate::datapath::ports::Block;
use crate::datapath::shard::{MULTIPLIER, Shard};

/// Keeps the program within the memory that the kernel allows a socket by default.
const MAX_RANGES: usize = 128;
const DESTINATION_PORT_OFFSET: u32 = 2;

/// Passes packets for `ports`, and every INIT, if they are this worker's.
pub fn program(domain: Domain, shard: Shard, ports: &[RangeInclusive<u16>]) -> Vec<SockFilter> {
    let op = |code: u32, operand| SockFilter::new(code as u16, 0, 0, operand);
    let jump =
        |test: u32, operand, yes, no| SockFilter::new((BPF_JMP | test) as u16, yes, no, operand);
    let pass = || op(BPF_RET, u32::MAX);

    // X is where SCTP starts: only an IPv4 socket sees the IP header.
    let mut program = vec![match domain {
        Domain::IPV4 => op(BPF_LDX | BPF_B | BPF_MSH, 0),
        _ => op(BPF_LDX | BPF_IMM, 0),
    }];
    if !shard.is_alone() {
        // `worker_for`, on the two ports as one word.
        program.extend([
            op(BPF_LD | BPF_W | BPF_IND, 0),
            op(BPF_ALU | BPF_MUL, MULTIPLIER),
            op(BPF_ALU | BPF_RSH, 16),
            op(BPF_ALU | BPF_MUL, shard.count as u32),
            op(BPF_ALU | BPF_RSH, 16),
            jump(BPF_JEQ, shard.index as u32, 1, 0),
            op(BPF_RET, 0),
        ]);
    }
    program.push(op(BPF_LD | BPF_H | BPF_IND, DESTINATION_PORT_OFFSET));
    for range in cover(ports) {
        program.extend([
            jump(BPF_JGE, (*range.start()).into(), 0, 2),
            jump(BPF_JGT, (*range.end()).into(), 1, 0),
            pass(),
        ]);
    }
    program.extend([
        op(BPF_LD | BPF_B | BPF_IND, COMMON_HEADER_LEN as u32),
        jump(BPF_JEQ, chunk::INIT.into(), 0, 1),
        pass(),
        op(BPF_RET, 0),
    ]);
    program
}

/// At most [`MAX_RANGES`] ranges that include all of `ports`, and nothing else if that is possible.
fn cover(ports: &[RangeInclusive<u16>]) -> Vec<RangeInclusive<u16>> {
    let exact = merge(ports.to_vec());
    if exact.len() <= MAX_RANGES {
        return exact;
    }
    let widen = |range: RangeInclusive<u16>| {
        *Block::of(*range.start()).ports().start()..=*Block::of(*range.end()).ports().end()
    };
    merge(exact.into_iter().map(widen).collect())
}

fn merge(mut ranges: Vec<RangeInclusive<u16>>) -> Vec<RangeInclusive<u16>> {
    ranges.sort_by_key(|range| *range.start());
    ranges.dedup_by(|next, kept| {
        let touches = *next.start() <= kept.end().saturating_add(1);
        if touches {
            *kept = *kept.start()..=*kept.end().max(next.end());
        }
        touches
    });
    ranges
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_ports_are_covered_exactly() {
        let ports = [9..=9, 256..=511, 7..=7, 300..=300, 8..=8, 65_535..=65_535];
        assert_eq!(cover(&ports), [7..=9, 256..=511, 65_535..=65_535]);
    }

    #[test]
    fn scattered_ports_are_covered_by_few_ranges() {
        let ports: Vec<_> = (1..u16::MAX).step_by(300).map(|port| port..=port).collect();
        let ranges = cover(&ports);
        assert!(ranges.len() <= MAX_RANGES);
        assert!(
            ports
                .iter()
                .all(|port| ranges.iter().any(|range| range.contains(port.start())))
        );
    }
}
