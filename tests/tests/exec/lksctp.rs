//! The functional tests of Debian's lksctp-tools.

use anyhow::Result;
use sctpx_tests::{Lab, programs};

#[test]
fn all_programs_pass() -> Result<()> {
    run_all("auto")
}

#[test]
fn all_programs_pass_over_udp() -> Result<()> {
    run_all("udp")
}

fn run_all(datapath: &str) -> Result<()> {
    let lab = Lab::direct()?;
    // They count the addresses of a wildcard.
    lab.left.run("ip link delete eth0; ip link delete eth1")?;
    let (mut count, mut failures) = (0, Vec::new());
    for entry in std::fs::read_dir(programs::lksctp_tests()?)? {
        let line = format!(
            "sctpx exec --datapath {datapath} -- {}",
            entry?.path().display()
        );
        failures.extend(lab.left.run(&line).err().map(|it| format!("{it:#}")));
        count += 1;
    }
    assert!(count >= 43, "only {count} programs were built");
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(())
}
