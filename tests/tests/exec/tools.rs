//! Debian's network tools, unmodified, between two hosts over XDP.

use anyhow::Result;
use sctpx_tests::{Lab, programs};
use serde_json::Value;

use crate::{EXEC, call, check_xdp_carried_it, serve};

#[test]
fn iperf3_measures_in_both_directions() -> Result<()> {
    let lab = Lab::routed()?;
    let mut server = lab
        .right
        .spawn(&format!("{EXEC} iperf3 --server --forceflush"))?;
    for (turn, options) in [
        "10.0.2.2",
        "10.0.2.2 --reverse --parallel 3",
        "fd00:0:2::2 --no-delay --set-mss 1000",
    ]
    .iter()
    .enumerate()
    {
        server.expect(&format!("(test #{})", turn + 1))?;
        let line = format!("{EXEC} iperf3 --sctp --bytes 12M --json --client {options}");
        let report: Value = serde_json::from_str(&lab.left.run(&line)?)?;
        assert_eq!(report["start"]["test_start"]["protocol"], "SCTP");
        assert!(
            report["end"]["sum_received"]["bytes"].as_u64() > Some(0),
            "{report}"
        );
        assert!(
            report["end"]["sum_sent"]["bytes"].as_u64() >= Some(12 << 20),
            "{report}"
        );
    }
    Ok(())
}

#[test]
fn ncat_copies_a_file_under_loss() -> Result<()> {
    let lab = Lab::routed()?;
    lab.scratch.random_file("sent", 3_000_000)?;
    let mut server = serve(
        &lab.right,
        &format!("{EXEC} ncat --sctp --listen --recv-only 5000 >received"),
        5000,
    )?;
    lab.router.lose(2)?;
    call(
        &lab.left,
        &format!("{EXEC} ncat --sctp --send-only 10.0.2.2 5000 <sent"),
    )?;
    server.finish()?;
    lab.scratch.compare("sent", "received")
}

/// ncat forks and relays by itself. socat moves the socket to the standard streams.
#[test]
fn ncat_and_socat_run_a_command_for_each_caller() -> Result<()> {
    let lab = Lab::routed()?;
    for (port, server) in [
        (
            5000,
            "ncat --sctp --listen --keep-open --exec /bin/cat 5000",
        ),
        (
            5001,
            "socat SCTP-LISTEN:5001,fork,reuseaddr EXEC:/bin/cat,nofork",
        ),
    ] {
        let _server = serve(&lab.right, &format!("{EXEC} {server}"), port)?;
        for word in ["first", "second"] {
            let mut client = lab.left.spawn(&format!(
                "{EXEC} socat - SCTP:10.0.2.2:{port},retry=50,interval=0.1"
            ))?;
            client.write(format!("{word}\n"))?;
            client.expect(word)?;
            check_xdp_carried_it(&lab.left)?;
            check_xdp_carried_it(&lab.right)?;
            client.finish()?;
        }
    }
    Ok(())
}

#[test]
fn a_wildcard_under_xdp_may_cover_a_service_address_on_loopback() -> Result<()> {
    let lab = Lab::routed()?;
    lab.left.install(&programs::raw_echo()?)?;
    lab.right.run("ip address add 172.17.0.1/32 dev lo")?;
    let mut server = (lab.right).listen(&format!("{EXEC} raw-echo listen 0.0.0.0 5000"))?;
    lab.left
        .run(&format!("{EXEC} raw-echo connect 10.0.2.2 5000"))?;
    server.finish().map(drop)
}

/// Most cards reset their link each time the XDP program comes or goes.
#[test]
fn the_xdp_program_stays_while_no_socket_is_open() -> Result<()> {
    let lab = Lab::routed()?;
    let _server = lab.right.listen("sctpx listen --port 5000 --discard")?;
    let round = "echo x | ncat --sctp 10.0.2.2 5000; sleep 0.5; ip link show eth0 | grep -o \"xdp id [0-9]*\"";
    let ids = lab.left.run(&format!("{EXEC} sh -ec '{round}; {round}'"))?;
    assert!(
        matches!(ids.lines().collect::<Vec<_>>()[..], [a, b] if a == b),
        "{ids}"
    );
    Ok(())
}

#[test]
fn a_static_program_with_raw_calls_works_and_has_metrics() -> Result<()> {
    let lab = Lab::routed()?;
    lab.left.install(&programs::raw_echo()?)?;
    let mut server = (lab.right).listen(
        "sctpx exec --datapath xdp --metrics 127.0.0.1:9100 -- raw-echo listen 10.0.2.2 5000",
    )?;
    let metrics = lab
        .right
        .run("busybox wget -q -O - http://127.0.0.1:9100/metrics")?;
    assert!(metrics.contains("interface=\"eth0\""), "{metrics}");
    assert_eq!(
        lab.left
            .run(&format!("{EXEC} raw-echo connect 10.0.2.2 5000"))?,
        "echoed\n"
    );
    server.finish().map(drop)
}
