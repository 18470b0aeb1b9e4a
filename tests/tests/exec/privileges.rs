//! Who may do what: the supervisor may be privileged, and the program not.

use anyhow::Result;
use sctpx_tests::{Lab, programs};

const AS_NOBODY: &str = "setpriv --reuid 65534 --regid 65534 --clear-groups";

fn failure(lab: &Lab, line: &str) -> Result<(Option<i32>, String)> {
    let mut process = lab.left.spawn(line)?;
    Ok((process.wait()?.code(), process.output()))
}

#[test]
fn a_program_with_another_user_has_xdp_and_no_privileges() -> Result<()> {
    let lab = Lab::routed()?;
    lab.left.install(&programs::raw_echo()?)?;
    let exec = "sctpx exec --datapath xdp --user nobody --";
    let status = lab.left.run(&format!(
        "{exec} sh -c 'echo $USER; id; grep -E \"CapEff|NoNew\" /proc/self/status'"
    ))?;
    for expected in [
        "nobody\n",
        "uid=65534",
        "groups=65534(nogroup)\n",
        "CapEff:\t0000000000000000",
        "NoNewPrivs:\t1",
    ] {
        assert!(status.contains(expected), "{status}");
    }
    let (code, output) = failure(&lab, &format!("{exec} raw-echo listen 10.0.1.2 900"))?;
    assert!(
        code == Some(1) && output.contains("bind: Permission denied"),
        "{output}"
    );
    lab.right
        .run("echo 900 >/proc/sys/net/ipv4/ip_unprivileged_port_start")?;
    let mut server = lab
        .right
        .listen(&format!("{exec} raw-echo listen 10.0.2.2 900"))?;
    lab.left
        .run(&format!("{exec} raw-echo connect 10.0.2.2 900"))?;
    server.finish().map(drop)
}

#[test]
fn udp_needs_no_privileges_and_the_others_say_that_they_do() -> Result<()> {
    let lab = Lab::routed()?;
    lab.left.install(&programs::raw_echo()?)?;
    let exec = format!("{AS_NOBODY} sctpx exec --datapath udp --");
    for (host, address) in [(&lab.right, "10.0.2.2"), (&lab.left, "127.0.0.1")] {
        let mut server = host.listen(&format!("{exec} raw-echo listen {address} 5000"))?;
        lab.left
            .run(&format!("{exec} raw-echo connect {address} 5000"))?;
        server.finish()?;
    }
    let (code, output) = failure(&lab, &format!("{AS_NOBODY} sctpx exec -- echo started"))?;
    assert!(
        code == Some(125) && output.contains("--datapath udp") && !output.contains("started"),
        "{output}"
    );
    let (code, output) = failure(
        &lab,
        &format!("{AS_NOBODY} sctpx exec --datapath udp --user root -- true"),
    )?;
    assert!(
        code == Some(125) && output.contains("needs root"),
        "{output}"
    );
    Ok(())
}

#[test]
fn wildcards_keep_to_the_addresses_given() -> Result<()> {
    let lab = Lab::routed()?;
    lab.left.install(&programs::raw_echo()?)?;
    let _server = lab
        .right
        .listen("sctpx exec --bind 10.1.2.2 -- raw-echo listen 0.0.0.0 5000")?;
    let (_, output) = failure(&lab, "sctpx exec -- raw-echo connect 10.0.2.2 5000")?;
    assert!(output.contains("refused"), "{output}");
    lab.left
        .run("sctpx exec -- raw-echo connect 10.1.2.2 5000")
        .map(drop)
}

#[test]
fn a_program_in_another_namespace_does_not_get_our_network() -> Result<()> {
    let lab = Lab::routed()?;
    lab.left.install(&programs::raw_echo()?)?;
    let _server = lab.right.listen("sctpx listen --port 5000 --echo")?;
    let (code, output) = failure(
        &lab,
        "sctpx exec -- unshare -n raw-echo connect 10.0.2.2 5000",
    )?;
    assert!(
        code == Some(1) && output.contains("another network namespace"),
        "{output}"
    );
    Ok(())
}
