//! Runs the observer's programs on given frames, attached to nothing (`BPF_PROG_TEST_RUN`).

use std::time::Duration;

use aya::programs::{ProgramError, TestRun, TestRunOptions, TestRunResult};
use sctp_common::observe::{InterfaceCounts, TapFlags, name};

use super::{ObserveError, Programs};

/// A trial packet arrives on the loopback interface, as far as the program can tell.
const LOOPBACK: u32 = 1;
/// `struct __sk_buff` in 32-bit words, up to `gso_size`.
const SKB_WORDS: usize = 45;
const GSO_SEGS: usize = 41;
const GSO_SIZE: usize = 44;

/// One of the three programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    Xdp,
    TcIngress,
    /// Each frame stands for this many segments.
    TcEgress(u32),
    /// Egress, where each frame joins UDP datagrams with this much payload.
    TcDatagrams(u32),
}

/// For this project's tests and benchmarks.
pub struct Trial(pub Programs, Duration);

impl Trial {
    pub fn load(capacity: u32) -> Result<Self, ObserveError> {
        let mut programs = Programs::load(capacity)?;
        programs.watch(LOOPBACK, TapFlags::default())?;
        Ok(Self(programs, Duration::from_secs(1000)))
    }

    /// Takes the programs off the real clock, and moves theirs on.
    pub fn advance(&mut self, time: Duration) -> Result<(), ObserveError> {
        self.1 += time;
        let now: u64 = self.now_ns();
        (self.0.set_clock(now)).map_err(ObserveError::during("set the observer's clock"))
    }

    pub fn now_ns(&self) -> u64 {
        self.1.as_nanos() as u64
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
    pub fn cost(&mut self, hook: Hook, frame: &[u8]) -> Result<Duration, ObserveError> {
        self.0.cover(LOOPBACK, TapFlags::ALL_ORIGINALS)?;
        (0..20).try_fold(Duration::MAX, |best, _| {
            let run = self.repeat(hook, frame, None, 2000);
            Ok(best.min(
                run.map_err(ObserveError::during("run the observer"))?
                    .duration,
            ))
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
            Hook::TcEgress(value) | Hook::TcDatagrams(value) => {
                skb[if hook == Hook::TcEgress(value) {
                    GSO_SEGS
                } else {
                    GSO_SIZE
                }] = value;
                options.ctx_in = Some(bytemuck::cast_slice(&skb));
                self.0.tc(name::TC_EGRESS)?.test_run(options)
            }
        }
    }
}
