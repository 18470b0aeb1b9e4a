//! Any socket calls, options and control messages of a program under `sctpx exec`.
#![no_main]

use libfuzzer_sys::fuzz_target;
use sctpx::internals::run_script;

fuzz_target!(|script: &[u8]| {
    run_script(script);
});
