//! Random networks, as scenario files.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const PACKET_BITS: f64 = 12_000.0;

/// What `scenario` draws, in the words of the report.
pub const METHOD: &str = "Each path has 1 to 50 Mbit/s and 1 to 150 ms one way, both log-uniform, and a \
    queue of 0.25 to 2 bandwidth-delay products, at least 10 packets. Half the paths lose 0.01 to 2% \
    of packets, a third delay 0.1 to 5% by a further 10 to 100% of their delay, and a fifth have RED \
    with ECN. Half the networks have a second path, and half of those change to it after 7 s. A run \
    lasts 20 s.";

pub fn scenario(seed: u64) -> String {
    let rng = &mut StdRng::seed_from_u64(seed);
    let mut text = format!("seed = {seed}\n[transfer]\nduration = \"20s\"\nmessage = 1452\n");
    text += &path(rng);
    if rng.random_bool(0.5) {
        text += &path(rng);
        if rng.random_bool(0.5) {
            text += "[[event]]\nat = \"7s\"\nprimary = 1\n";
        }
    }
    text
}

fn path(rng: &mut StdRng) -> String {
    let (mbit, millis) = (log_uniform(rng, 1.0, 50.0), log_uniform(rng, 1.0, 150.0));
    let in_flight = mbit * 1e6 * 2.0 * millis / 1e3 / PACKET_BITS;
    let queue = (in_flight * log_uniform(rng, 0.25, 2.0)).max(10.0) as u32;
    let mut text =
        format!("[[path]]\nrate = \"{mbit:.2}Mbit\"\ndelay = \"{millis:.1}ms\"\nqueue = {queue}\n");
    if rng.random_bool(0.5) {
        text += &format!("loss = {:.5}\n", log_uniform(rng, 0.0001, 0.02));
    }
    if rng.random_bool(1.0 / 3.0) {
        let (share, mean) = (
            log_uniform(rng, 0.001, 0.05),
            millis * log_uniform(rng, 0.1, 1.0),
        );
        let spread = format!(
            "mean = \"{mean:.2}ms\", deviation = \"{:.2}ms\"",
            mean / 2.0
        );
        text += &format!("reorder = {{ share = {share:.4}, {spread} }}\n");
    }
    if rng.random_bool(0.2) {
        text += &format!("red = {{ min = {}, max = {} }}\n", queue / 4, queue * 3 / 4);
    }
    text
}

fn log_uniform(rng: &mut StdRng, least: f64, most: f64) -> f64 {
    rng.random_range(least.ln()..most.ln()).exp()
}
