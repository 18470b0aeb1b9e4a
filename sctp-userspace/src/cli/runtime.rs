//! The runtime of the commands that wait for the network.

use anyhow::{Context, Result};
use tokio::runtime::Builder;

/// A lone thread runs both the command and the protocol, so nothing is handed between cores.
pub fn block_on(
    threads: usize,
    command: impl Future<Output = Result<()>> + Send + 'static,
) -> Result<()> {
    let mut builder = match threads {
        1 => Builder::new_current_thread(),
        _ => Builder::new_multi_thread(),
    };
    let runtime = builder
        .worker_threads(threads)
        .enable_all()
        .build()
        .context("cannot start the runtime")?;
    // As a task it takes turns with the protocol's; `block_on` would poll it only now and then.
    let outcome = runtime.block_on(runtime.spawn(command));
    // Left to the runtime, tasks would be dropped in any order, and a dropped association shuts
    // down gracefully.
    runtime.block_on(async { crate::socket::stop_all() });
    runtime.shutdown_background();
    outcome?
}
