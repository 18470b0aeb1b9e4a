//! Debian's signalling daemons, unmodified, on two links over XDP.

use std::path::PathBuf;

use anyhow::Result;
use sctpx_tests::{Family, Host, Lab, Path, Process, programs, wait_for};

use crate::{EXEC, check_xdp_carried_it, serve};

/// The command that starts one of them, with its libraries.
fn daemon(name: &str) -> Result<String> {
    let tree = programs::daemons()?;
    let libraries = ["usr/lib", "usr/lib/x86_64-linux-gnu"].map(|it| tree.join(it));
    let (libraries, program): (_, PathBuf) = (
        std::env::join_paths(libraries)?,
        tree.join("usr/bin").join(name),
    );
    Ok(format!(
        "{EXEC} env LD_LIBRARY_PATH={} {}",
        libraries.display(),
        program.display()
    ))
}

fn addresses(host: &Host) -> [String; 2] {
    Path::BOTH.map(|path| host.address(Family::V4, path).to_string())
}

/// Its watchdog sends a request every six seconds.
fn diameter(
    lab: &Lab,
    (name, host): (&str, &Host),
    (peer_name, peer): (&str, &Host),
) -> Result<Process> {
    let ([first, second], [primary, standby]) = (addresses(host), addresses(peer));
    host.run(&format!(
        "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN={name}.test -keyout {name}.key -out {name}.pem"
    ))?;
    let settings = format!(
        r#"Identity = "{name}.test"; Realm = "test"; SecPort = 0; No_TCP; No_IPv6; TcTimer = 2; TwTimer = 6;
        ListenOn = "{first}"; ListenOn = "{second}";
        TLS_Cred = "{name}.pem", "{name}.key"; TLS_CA = "{name}.pem"; TLS_DH_Bits = 1024;
        ConnectPeer = "{peer_name}.test" {{ No_TLS; ConnectTo = "{primary}"; ConnectTo = "{standby}"; }};
        "#
    );
    std::fs::write(lab.scratch.path(&format!("{name}.conf")), settings)?;
    serve(
        host,
        &format!("{} -c {name}.conf", daemon("freeDiameterd")?),
        3868,
    )
}

#[test]
fn freediameter_opens_and_stays_open_when_the_primary_is_cut() -> Result<()> {
    const OPENED: &str = "-> 'STATE_OPEN'";
    let lab = Lab::routed()?;
    let (left, right) = (("left", &lab.left), ("right", &lab.right));
    let mut daemons = [diameter(&lab, left, right)?, diameter(&lab, right, left)?];
    for daemon in &mut daemons {
        daemon.expect(OPENED)?;
    }
    check_xdp_carried_it(&lab.left)?;
    let before = lab
        .left
        .await_status("two active paths of one association", |it| {
            it.paths.len() == 2 && it.paths.iter().all(|path| path.state == "active")
        })?;
    let on_first = before
        .path(lab.right.address(Family::V4, Path::BOTH[0]))?
        .primary;
    let [primary, standby] = [!on_first, on_first].map(|it| Path::BOTH[usize::from(it)]);
    lab.router.cut(primary)?;
    let [primary, standby] = [primary, standby].map(|it| lab.right.address(Family::V4, it));
    // The watchdog's request or its answer has gone the other way, and has been acknowledged.
    let after = lab.left.await_status("the failover", |status| {
        let (Ok(primary), Ok(standby)) = (status.path(primary), status.path(standby)) else {
            return false;
        };
        primary.state != "active"
            && standby.state == "active"
            && standby.flight == 0
            && standby.sacks > 0
    })?;
    assert_eq!(after.paths[0].association, before.paths[0].association);
    for log in daemons.iter().map(Process::output) {
        assert!(
            log.matches(OPENED).count() == 1 && !log.contains("'STATE_OPEN'\t->"),
            "{log}"
        );
    }
    Ok(())
}

#[test]
fn osmo_stp_brings_an_m3ua_link_up() -> Result<()> {
    let lab = Lab::routed()?;
    let ([left, left_standby], [right, right_standby]) =
        (addresses(&lab.left), addresses(&lab.right));
    let link = |ports: &str, [first, second]: [&str; 2], rest: &str| {
        format!(
            "cs7 instance 0\n asp link {ports} m3ua\n  remote-ip {first}\n  remote-ip {second}\n{rest}\n \
             as service m3ua\n  asp link\n  routing-key 1 0.23.1\n"
        )
    };
    let server =
        link(
            "2906 2905",
            [&left, &left_standby],
            "  role sg\n  sctp-role server",
        ) + &format!(" listen m3ua 2905\n  local-ip {right}\n  local-ip {right_standby}\n");
    let own =
        format!("  local-ip {left}\n  local-ip {left_standby}\n  role asp\n  sctp-role client");
    let client = link("2905 2906", [&right, &right_standby], &own);
    std::fs::write(lab.scratch.path("server.cfg"), server)?;
    std::fs::write(lab.scratch.path("client.cfg"), client)?;
    let stp = daemon("osmo-stp")?;
    let _server = serve(&lab.right, &format!("{stp} -c server.cfg"), 2905)?;
    let _client = lab.left.spawn(&format!("{stp} -c client.cfg"))?;
    for host in [&lab.right, &lab.left] {
        wait_for("the link to be active", || {
            let shown = host
                .run("(echo 'show cs7 instance 0 asp'; sleep 0.3) | ncat 127.0.0.1 4239 || true")?;
            Ok(shown.contains("ASP_ACTIVE").then_some(()))
        })?;
        check_xdp_carried_it(host)?;
        host.await_status("two paths", |it| {
            it.paths.iter().filter(|it| it.state == "active").count() == 2
        })?;
    }
    Ok(())
}
