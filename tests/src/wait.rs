//! Bounded waiting.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

/// How long any one step may take. It is generous, since it only has to end a test that hangs.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Polls until `poll` has a value, fails, or [`PATIENCE`] runs out.
pub fn wait_for<T>(what: &str, mut poll: impl FnMut() -> Result<Option<T>>) -> Result<T> {
    let start = Instant::now();
    loop {
        if let Some(value) = poll()? {
            return Ok(value);
        }
        let waited = start.elapsed();
        ensure!(waited < PATIENCE, "waited {PATIENCE:?} for {what}");
        sleep((waited / 8).clamp(Duration::from_millis(1), Duration::from_millis(200)));
    }
}
