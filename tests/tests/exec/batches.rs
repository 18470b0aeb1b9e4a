//! The preloaded library. `behave` checks the results of the calls that it answers.

use anyhow::Result;
use sctpx_tests::{Lab, programs};

use crate::{EXEC, check_xdp_carried_it};

#[test]
fn the_calls_of_a_run_do_not_wait_unless_the_library_is_refused() -> Result<()> {
    let lab = Lab::direct()?;
    lab.left.install(&programs::behave()?)?;
    for (wrapper, is_batched) in [
        ("sctpx exec --", true),
        ("sctpx exec --user nobody --", true),
        ("sctpx exec --no-preload --", false),
        ("sctpx exec --set workers=2 --", false),
        ("LD_PRELOAD=libm.so.6 sctpx exec --", false),
    ] {
        let output = lab.left.run(&format!("{wrapper} behave --switches"))?;
        assert_eq!(output.split_whitespace().count(), 2, "{output}");
        for percent in output.split_whitespace() {
            assert_eq!(
                percent.parse::<u32>()? < 25,
                is_batched,
                "{wrapper}: {output}"
            );
        }
    }
    Ok(())
}

#[test]
fn every_call_has_the_same_result_without_the_library() -> Result<()> {
    let lab = Lab::direct()?;
    lab.left.install(&programs::behave()?)?;
    let output = lab.left.run("sctpx exec --no-preload -- behave run")?;
    assert!(output.contains("ok: runs_of_every_call"), "{output}");
    Ok(())
}

#[test]
fn nonsense_in_a_batch_harms_no_other_socket() -> Result<()> {
    let lab = Lab::direct()?;
    lab.left.install(&programs::behave()?)?;
    let line = "sctpx exec --no-preload --user nobody -- behave --scribble";
    lab.left.run(line).map(drop)
}

#[test]
fn no_program_finds_the_library_in_its_environment() -> Result<()> {
    let lab = Lab::direct()?;
    let script = lab.scratch.path("script");
    std::fs::write(script, "#!/bin/sh\nenv\n")?;
    lab.left.run("chmod +x script")?;
    for program in [
        "env",
        "bash -c 'env; true'",
        "grep -aoh [A-Z_]*PRELOAD /proc/self/environ",
        "busybox env",
        "./script",
    ] {
        for given in ["", "LD_PRELOAD=libm.so.6"] {
            let run = |wrapper: &str| {
                let line = format!("{given} {wrapper} {program} 2>&1 | sed /^_=/d");
                lab.left.run(&line)
            };
            assert_eq!(run("sctpx exec --")?, run("")?, "{program}");
        }
    }
    Ok(())
}

/// One thread sends while another receives, on several streams and under loss.
#[test]
fn echoes_come_back_unchanged_between_two_hosts() -> Result<()> {
    let lab = Lab::routed()?;
    lab.left.install(&programs::linux_peer()?)?;
    let peer = format!("{EXEC} linux-peer");
    let _server =
        (lab.right).listen(&format!("{peer} listen --bind 10.0.2.2 --port 5000 --echo"))?;
    lab.router.lose(1)?;
    let load = "--count 20000 --size 1 --max-size 20000 --streams 7";
    let mut client = lab.left.spawn(&format!(
        "{peer} connect 10.0.2.2 --bind 10.0.1.2 --port 5000 --echo {load}"
    ))?;
    client.expect("round 1 done")?;
    check_xdp_carried_it(&lab.left)?;
    client.finish().map(drop)
}
