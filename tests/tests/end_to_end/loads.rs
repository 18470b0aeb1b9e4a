//! Heavy and mixed loads. How fast they go is for the benchmarks.

use anyhow::{Context, Result};
use sctpx_tests::Lab;
use serde_json::Value;

use crate::support::Endpoint;

fn perf(client: &Endpoint, server: &Endpoint, options: &str) -> Result<Value> {
    let output = client
        .perf(server, &format!("--json {options}"))?
        .finish()?;
    Ok(output[output.find('{').context("no report")?..].parse()?)
}

/// No timer runs out, so a single lost answer fails it.
#[test]
fn a_crowd_connects_at_once_without_a_loss() -> Result<()> {
    let mut lab = Lab::direct()?;
    lab.quiet = true;
    for datapath in ["auto", "xdp", "raw", "udp"] {
        let options = format!("--datapath {datapath}");
        let (client, server) = Endpoint::pair(&lab, |end| end.with(&options).no_timers());
        let _server = server.listen("--discard")?;
        let crowd = "--idle --time 10ms --associations 3000 --handshakes 3000 --timeout 50";
        let report = perf(&client, &server, crowd).context(datapath)?;
        assert!(report["connect_seconds"].as_f64() > Some(0.0), "{report}");
    }
    Ok(())
}

/// Requests pass the bulk in the rings and the queues. Neither may lose or repeat anything by it.
#[test]
fn requests_and_bulk_share_an_interface() -> Result<()> {
    let lab = Lab::direct()?;
    for mtu in [1500, 9000] {
        for host in [&lab.left, &lab.right] {
            host.run(&format!("ip link set eth0 mtu {mtu}"))?;
        }
        let (client, server) =
            Endpoint::pair(&lab, |end| end.with("--set tail-probe=off").no_timers());
        let _server = server.listen("--echo")?;
        let load = "--ping --size 3000 --associations 4 --rate 200 --beside-bulk --time 1";
        let report = perf(&client, &server, load)?;
        assert!(report["bulk_goodput_bps"].as_f64() > Some(0.0), "{report}");
        assert_eq!(report["retransmissions"], 0, "{report}");
        let most = 4.0 * (200.0 * report["seconds"].as_f64().unwrap() + 2.0);
        assert!(report["messages"].as_f64() <= Some(most), "{report}");
    }
    Ok(())
}
