//! A progress bar for file transfers, drawn only on a terminal.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::{Monitor, Stats};

const BAR: &str = "{wide_bar} {decimal_bytes}/{decimal_total_bytes} {decimal_bytes_per_sec} {eta}";
const SPINNER: &str = "{spinner} {decimal_bytes} {decimal_bytes_per_sec}";

/// Follows `position` until dropped. Without a `total` there is a count and no bar.
pub async fn show<T>(monitor: &Monitor, total: Option<u64>, position: fn(&Stats) -> u64) -> T {
    let style = ProgressStyle::with_template(if total.is_some() { BAR } else { SPINNER });
    let (true, Ok(style)) = (std::io::stderr().is_terminal(), style) else {
        return std::future::pending().await;
    };
    let bar = ProgressBar::new(total.unwrap_or(0))
        .with_style(style)
        .with_finish(ProgressFinish::AndClear);
    loop {
        bar.set_position(position(&monitor.stats()));
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}
