//! `sctpx primary`, and who may use it.

use anyhow::Result;
use sctpx_tests::Family::V4;
use sctpx_tests::Lab;

use crate::support::{AS_NOBODY, EchoClient, Endpoint};

#[test]
fn primary_moves_the_traffic() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.on(&[V4, V4]));
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    let (old, new) = (server.addresses[0], server.addresses[1]);
    let association = lab.left.await_path(new, "active")?.path(new)?.association;

    let stranger = lab
        .left
        .run(&format!("sctpx primary {association} 10.7.7.7"));
    assert!(stranger.is_err_and(|error| error.to_string().contains("| sctpx: ")));
    lab.left
        .run(&format!("sctpx primary {association} {new}"))?;
    let status = lab.left.status()?;
    assert!(
        status.path(new)?.primary && !status.path(old)?.primary,
        "{status:?}"
    );

    lab.router
        .add_rule("iifname left1 meta length > 1000 counter")?;
    echo.round()?;
    assert!(lab.router.counted()? > 250);
    echo.finish().map(drop)
}

#[test]
fn only_root_and_the_owner_change_the_primary() -> Result<()> {
    let lab = Lab::routed()?;
    let server = Endpoint::sctpx(&lab.right)
        .on(&[V4, V4])
        .with("--datapath udp");
    let (first, second) = (server.addresses[0], server.addresses[1]);
    let _server = server.listen("--echo")?;
    let _client = lab.left.spawn(&format!(
        "{AS_NOBODY} sctpx connect {first},{second} --port 5000 --datapath udp"
    ))?;
    let association = lab
        .left
        .await_path(second, "active")?
        .path(second)?
        .association;
    let primary = |user: &str, address| {
        lab.left
            .run(&format!("{user} sctpx primary {association} {address}"))
    };
    let is_primary = |address| anyhow::Ok(lab.left.status()?.path(address)?.primary);

    let refusal = primary("setpriv --reuid 65533 --regid 65533 --clear-groups", second);
    assert!(refusal.is_err_and(|error| error.to_string().contains("root")));
    assert!(is_primary(first)?);
    primary(AS_NOBODY, second)?;
    assert!(is_primary(second)?);
    primary("", first)?;
    assert!(is_primary(first)?);
    Ok(())
}
