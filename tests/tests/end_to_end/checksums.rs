//! Packets whose checksum is wrong, or was never filled in.

use anyhow::Result;
use sctpx_tests::{Lab, wait_for};

use crate::support::{EchoClient, Endpoint, cases};

cases! {
    xdp_drops_and_counts_damage: damage("--crc xdp");
    split_mode_drops_and_counts_damage: damage("--crc split");
    raw_drops_and_counts_damage: damage("--datapath raw");
    zero_checksums_over_xdp: zero_checksums("--datapath xdp");
    zero_checksums_over_raw: zero_checksums("--datapath raw");
}

fn damage(options: &str) -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.quick_timers().with(options));
    let _server = server.listen("--echo")?;
    lab.router.add_rule("iifname left0 meta length > 1000 numgen inc mod 40 == 20 counter @th,800,32 set 0x12345678")?;
    let echo = EchoClient::start(&lab, &client, &server)?;
    assert!(lab.router.counted()? > 0);
    wait_for("every damaged packet to be counted", || {
        let status = lab.right.status()?;
        let eth0 = status.interface("eth0")?;
        assert_eq!(eth0.zero_checksum, 0);
        Ok((eth0.bad_checksum == lab.router.counted()?).then_some(()))
    })?;
    echo.finish().map(drop)
}

fn zero_checksums(options: &str) -> Result<()> {
    const CURE: &str = "tx-checksum-sctp off";
    let lab = Lab::routed()?;
    lab.router
        .add_rule("iifname left0 meta l4proto sctp @th,64,32 set 0")?;
    let (client, server) = Endpoint::pair(&lab, |end| end.quick_timers().with(options));

    let mut strict = server.listen("--echo")?;
    let ignored = client.connect(&server, "")?;
    let status = lab.right.await_status("three zero checksums", |status| {
        status
            .interface("eth0")
            .is_ok_and(|eth0| eth0.zero_checksum >= 3)
    })?;
    assert!(
        status.paths.is_empty() && status.interface("eth0")?.bad_checksum == 0,
        "{status:?}"
    );
    strict.expect(CURE)?;
    assert_eq!(strict.output().matches(CURE).count(), 1);
    drop((strict, ignored));

    let _lenient = server.listen("--echo --set accept-zero-checksum=true")?;
    EchoClient::start(&lab, &client, &server)?
        .finish()
        .map(drop)
}
