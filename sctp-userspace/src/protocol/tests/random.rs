//! What the seeded tests share. `SCTPX_SEEDS` sets how many seeds run, and `SCTPX_FIRST_SEED` the
//! first.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

/// Keys, and the values to draw from.
pub type Settings = &'static [(&'static str, &'static [&'static str])];

/// Some of `settings`, and then the `key=value` settings of `fixed`.
pub fn random_config(rng: &mut StdRng, settings: Settings, fixed: &str) -> Config {
    let mut config = standard("");
    for (key, values) in settings {
        let mut changed = config.clone();
        changed.set(key, values.choose(rng).unwrap()).unwrap();
        if rng.random_bool(if *key == "profile" { 0.5 } else { 0.3 }) && changed.validate().is_ok()
        {
            config = changed;
        }
    }
    adjusted(config, fixed)
}

/// What has an effect only when both ends have it, which two draws would seldom give.
pub fn agreed_settings(seed: u64) -> &'static str {
    if seed.is_multiple_of(5) {
        return "sack-format=incremental gap-reports=true";
    }
    ""
}

/// Runs every seed, and then fails with those that panicked.
pub fn run_seeds<T>(usual_count: u64, run: fn(u64) -> T) -> Vec<T> {
    let setting = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let first = setting("SCTPX_FIRST_SEED", 0);
    let count = setting("SCTPX_SEEDS", usual_count);
    let (mut outcomes, mut failed) = (Vec::new(), Vec::new());
    for seed in first..first + count {
        digest::start();
        match std::panic::catch_unwind(|| run(seed)) {
            Ok(outcome) => outcomes.push(outcome),
            Err(_) => failed.push(seed),
        }
        if let Some(digest) = digest::finish() {
            println!("seed {seed}: {digest:016x}");
        }
    }
    let some = &failed[..failed.len().min(20)];
    assert!(
        failed.is_empty(),
        "{} of {count} seeds failed: {some:?}",
        failed.len()
    );
    outcomes
}

/// Whether the seed's users turn extensions on, and use them.
pub fn uses_extensions(seed: u64) -> bool {
    seed % 2 == 1
}

/// The settings of each side. Most extensions are on at both ends or at neither.
pub fn random_extensions(seed: u64) -> [String; 2] {
    const OFFERS: &[&str] = &[
        "partial-reliability=true",
        "stream-reconfiguration=true",
        "accept-stream-reset=true",
        "accept-added-streams=true",
        "accept-association-reset=true",
    ];
    const SIGNED: &[&str] = &[
        "",
        "data",
        "sack",
        "data,sack,heartbeat,heartbeat-ack,shutdown,shutdown-ack,cookie-echo,cookie-ack,ecne,cwr,\
         forward-tsn,re-config",
    ];
    if !uses_extensions(seed) {
        return Default::default();
    }
    let rng = &mut StdRng::seed_from_u64(!seed);
    let (interleaves, signs, has_keys): (bool, bool, bool) = rng.random();
    [(); 2].map(|()| {
        let mut settings = Vec::from_iter(OFFERS.iter().map(|it| it.to_string()));
        settings.extend(interleaves.then(|| "interleaving=true".to_owned()));
        settings.retain(|_| rng.random_bool(0.9));
        if signs {
            settings.push(format!(
                "auth=true address-reconfiguration={} auth-chunks={} auth-hmac={} auth-keys={}",
                rng.random_bool(0.9),
                SIGNED.choose(rng).unwrap(),
                ["sha-1", "sha-256"].choose(rng).unwrap(),
                if has_keys { "1:one,2:0x02" } else { "" },
            ));
        }
        settings.join(" ")
    })
}
