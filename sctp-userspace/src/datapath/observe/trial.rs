//! Runs the observer's programs on given frames, attached to nothing (`BPF_PROG_TEST_RUN`).

use std::time::Duration;

use aya::programs::{ProgramError, TestRun, TestRunOptions, TestRunResult};
use sctp_common::observe::{InterfaceCounts, name};

use super::{ObserveError, Programs};

/// A trial packet arrives on the loopback interface, as far as the program can tell.
const LOOPBACK: u32 = 1;
/// `struct __sk_buff` in 32-bit words, up to `gso_segs`.
const SKB_WORDS: usize = 42;

/// One of the three programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    Xdp,
    TcIngress,
    /// Each frame stands for this many segments.
    TcEgress(u32),
}

/// For this project's tests and benchmarks.
pub struct Trial(pub Programs);

impl Trial {
    pub fn load(capacity: u32) -> Result<Self, ObserveError> {
        let mut programs = Programs::load(capacity)?;
        programs.watch(LOOPBACK)?;
        Ok(Self(programs))
    }

    pub fn counts(&self) -> Result<InterfaceCounts, ObserveError> {
        self.0.interface(LOOPBACK)
    }

    /// The program's verdict, and the frame as it left it.
    pub fn run(&mut self, hook: Hook, frame: &[u8]) -> Result<(i32, Vec<u8>), ProgramError> {
        let mut after = vec![0; frame.len()];
        let result = self.repeat(hook, frame, Some(&mut after), 1)?;
        Ok((result.return_value.cast_signed(), after))
    }

    /// What an Ethernet frame costs: the best of 20 means of 2,000 runs.
    pub fn cost(&mut self, hook: Hook, frame: &[u8]) -> Result<Duration, ProgramError> {
        (0..20).try_fold(Duration::MAX, |best, _| {
            Ok(best.min(self.repeat(hook, frame, None, 2000)?.duration))
        })
    }

    fn repeat(
        &mut self,
        hook: Hook,
        frame: &[u8],
        data_out: Option<&mut [u8]>,
        repeat: u32,
    ) -> Result<TestRunResult, ProgramError> {
        let mut skb = [0_u32; SKB_WORDS];
        let mut options = TestRunOptions {
            data_in: Some(frame),
            data_out,
            repeat,
            ..TestRunOptions::new()
        };
        match hook {
            Hook::Xdp => self.0.xdp()?.test_run(options),
            Hook::TcIngress => self.0.tc(name::TC_INGRESS)?.test_run(options),
            Hook::TcEgress(segments) => {
                skb[SKB_WORDS - 1] = segments;
                options.ctx_in = Some(bytemuck::cast_slice(&skb));
                self.0.tc(name::TC_EGRESS)?.test_run(options)
            }
        }
    }
}
