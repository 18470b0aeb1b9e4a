//! What other users of the host cannot do to root. The lock names are those of version 0.1.0.

use std::fs;
use std::os::unix::net::UnixDatagram;

use anyhow::{Context, Result};
use nix::sys::signal::Signal;
use sctpx_tests::Family::V4;
use sctpx_tests::{Host, Lab, Path, Process, wait_for};
use serde_json::{Value, json};

use crate::metrics;
use crate::support::{AS_NOBODY, EchoClient, Endpoint, Observer, Stranger, raw_socket};

const NOBODY: u32 = 65534;
const AS_SERVICE: &str = "setpriv --reuid 65533 --regid 65533 --clear-groups --inh-caps +net_raw --ambient-caps +net_raw";
const HOSTILE: &str = "\x1b]0;x\x07\u{9b}2J\r\n\x7f\u{202e}\u{2066}\u{200b}";

fn nobody(host: &Host) -> Stranger<'_> {
    Stranger { host, uid: NOBODY }
}

fn root(host: &Host) -> Stranger<'_> {
    Stranger { host, uid: 0 }
}

fn port_lock(host: &Host, port: u16) -> String {
    format!("sctpx/port/{port}/{}", host.address(V4, Path::First))
}

fn every_block(user: &Stranger) -> Result<Vec<UnixDatagram>> {
    let lock = |block: u32| user.bind(&format!("sctpx/ports/{}", block * 256));
    (0..256).map(lock).collect()
}

fn listen_line(host: &Host, user: &str, port: u16) -> String {
    let address = host.address(V4, Path::First);
    format!("{user} sctpx listen --bind {address} --port {port} --datapath raw --echo")
}

/// What a command says as it fails.
fn refusal(host: &Host, line: &str) -> Result<String> {
    let mut process = host.spawn(line)?;
    anyhow::ensure!(!process.wait()?.success(), "{}", process.output());
    Ok(process.output())
}

fn is_in_use(host: &Host, user: &str, port: u16) -> Result<bool> {
    Ok(refusal(host, &listen_line(host, user, port))?.contains("already in use"))
}

fn socket_table(host: &Host) -> Result<String> {
    host.enter(|| Ok(fs::read_to_string("/proc/thread-self/net/unix")?))
}

/// A client on the left with two active paths, its server, and its association's number.
fn two_paths(lab: &Lab, user: &str, options: &str) -> Result<(Process, Process, u64)> {
    let server = Endpoint::sctpx(&lab.right).on(&[V4, V4]).with(options);
    let (first, second) = (server.addresses[0], server.addresses[1]);
    let listener = server.listen("--echo")?;
    let line = format!("{user} sctpx connect {first},{second} --port 5000 {options}");
    let client = lab.left.spawn(&line)?;
    let status = lab.left.await_path(second, "active")?;
    Ok((client, listener, status.path(second)?.association))
}

fn paths(host: &Host) -> Result<Value> {
    Ok(host.run("sctpx paths --json 2>/dev/null")?.parse()?)
}

#[test]
fn a_squatter_keeps_no_port_from_the_privileged_and_they_still_exclude_each_other() -> Result<()> {
    let lab = Lab::direct()?;
    let host = &lab.left;
    for (first, second) in [("", AS_SERVICE), (AS_SERVICE, "")] {
        let squats = (
            nobody(host).bind(&port_lock(host, 80))?,
            every_block(&nobody(host))?,
        );
        let mut holder = host.listen(&listen_line(host, first, 80))?;
        assert!(is_in_use(host, second, 80)?);
        drop(squats);
        assert!(is_in_use(host, second, 80)?);
        // The last release knows only this name.
        let name = format!("@{}\n", port_lock(host, 80));
        wait_for("the name", || Ok(socket_table(host)?.find(&name)))?;
        holder.kill()?;
        assert!(!socket_table(host)?.contains("@sctpx/"));
    }
    Ok(())
}

#[test]
fn a_squatter_leaves_free_ports() -> Result<()> {
    for datapath in ["--datapath raw", "--datapath udp"] {
        let lab = Lab::direct()?;
        let _squats = every_block(&nobody(&lab.left))?;
        let (client, server) = Endpoint::pair(&lab, |end| end.with(datapath));
        let _server = server.listen("--echo")?;
        EchoClient::start(&lab, &client, &server)?.finish()?;
    }
    Ok(())
}

#[test]
fn many_endpoints_get_blocks_that_a_squatter_holds() -> Result<()> {
    let lab = Lab::direct()?;
    let host = &lab.left;
    let _squats = every_block(&nobody(host))?;
    let (stack, port) = host.enter(|| {
        let mut config = sctpx::Config::default();
        config.datapath.kind = sctpx::DatapathKind::Raw;
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let (mut listeners, mut ports) = (Vec::new(), std::collections::BTreeSet::new());
        let mut port = 0;
        for _ in 0..300 {
            let bind =
                sctpx::Listener::bind_with((host.address(V4, Path::First), 0), config.clone());
            let listener = runtime.block_on(bind)?;
            port = listener.local_addrs()[0].port();
            assert!(ports.insert(port));
            listeners.push(listener);
        }
        Ok(((listeners, runtime), port))
    })?;
    assert!(is_in_use(host, "", port)?);
    drop(stack);
    Ok(())
}

#[test]
fn the_last_release_shares_no_port() -> Result<()> {
    let lab = Lab::direct()?;
    let host = &lab.left;
    let _locks = (
        root(host).bind(&port_lock(host, 80))?,
        root(host).bind("sctpx/ports/5120")?,
    );
    assert!(is_in_use(host, "", 80)? && is_in_use(host, "", 5121)?);

    // A user with CAP_NET_RAW is known by its raw socket.
    let service = Stranger { host, uid: 65532 };
    let _lock = service.bind(&port_lock(host, 81))?;
    let raw = raw_socket(host)?;
    std::os::unix::fs::fchown(&raw, Some(service.uid), None)?;
    assert!(is_in_use(host, "", 81)?);

    let _listener = host.listen(&listen_line(host, "", 82))?;
    assert!(root(host).bind(&port_lock(host, 82)).is_err());
    Ok(())
}

#[test]
fn a_squatter_keeps_no_interface_from_an_observer() -> Result<()> {
    let lab = Lab::direct()?;
    let host = &lab.left;
    let link = host.run("ip -o link show eth0 2>/dev/null")?;
    let index = link.split(':').next().context("no index")?;
    let _squat = nobody(host).bind(&format!("sctpx/observe/{index}"))?;
    let capabilities = "+bpf,+perfmon,+net_admin";
    let as_unit =
        format!("setpriv --reuid 65533 --inh-caps {capabilities} --ambient-caps {capabilities}");
    let line = |user: &str| format!("{user} sctpx observe --iface eth0");
    for (first, second) in [("", &as_unit[..]), (&as_unit, "")] {
        let mut observer = Observer::start_line(host, &line(first))?;
        assert!(refusal(host, &line(second))?.contains("observed already"));
        assert_eq!(paths(host)?["interfaces"][0]["stranger"], false);
        observer.process.signal(Signal::SIGTERM)?;
        observer.process.finish()?;
    }
    Ok(())
}

#[test]
fn a_user_namespace_gives_no_privileges() -> Result<()> {
    let lab = Lab::direct()?;
    let host = &lab.left;
    let _squat = nobody(host).bind(&port_lock(host, 80))?;
    let mut inside = host.spawn(&format!(
        "{AS_NOBODY} unshare --map-root-user sh -c 'echo in; exec cat'"
    ))?;
    // Where users may not make namespaces, it ends with an error instead.
    wait_for("unshare", || Ok(inside.output().find('\n')))?;
    let _listener = host.listen(&listen_line(host, "", 80))?;
    assert!(is_in_use(host, "", 80)?);
    let _ = inside.kill();
    Ok(())
}

#[test]
fn primary_is_not_answered_in_anothers_name() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, _server, number) = two_paths(&lab, "", "--datapath raw")?;
    let (host, second) = (&lab.left, lab.right.address(V4, Path::Second));
    let _impostor = nobody(host).answer("0", &[json!({"path": {"association": number}})])?;
    let primary = |number| format!("sctpx primary {number} {second}");

    host.run(&primary(number))?;
    assert_eq!(paths(host)?["paths"][1]["primary"], true);
    assert!(refusal(host, &primary(number + 1))?.contains("there is no association"));
    client.signal(Signal::SIGSTOP)?;
    assert!(refusal(host, &primary(number))?.contains("did not answer"));
    Ok(())
}

#[test]
fn primary_does_not_choose_between_strangers() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, _server, number) = two_paths(&lab, AS_NOBODY, "--datapath udp")?;
    let (host, second) = (&lab.left, lab.right.address(V4, Path::Second));
    let other = Stranger { host, uid: 65532 };
    let _impostor = other.answer("0", &[json!({"path": {"association": number}})])?;
    let primary = format!("sctpx primary {number} {second}");

    assert!(refusal(host, &primary)?.contains("users 65532, 65534"));
    let said = host.run(&format!("{primary} --user {NOBODY} 2>&1"))?;
    assert!(said.starts_with("user 65534: association"), "{said}");
    assert_eq!(paths(host)?["paths"][2]["primary"], true);
    let as_third = format!("setpriv --reuid 65531 {primary} --user 65532");
    assert!(refusal(host, &as_third)?.contains("only root or the owner"));
    client.signal(Signal::SIGSTOP)?;
    assert!(refusal(host, &primary)?.contains("user 65534 did not answer"));
    Ok(())
}

#[test]
fn a_process_that_hangs_up_is_not_taken_for_gone() -> Result<()> {
    let lab = Lab::direct()?;
    let host = &lab.left;
    // This is what a process does whose places for other users are all taken.
    let crowded = root(host).listen("crowded")?;
    let mut paths = host.spawn(&format!("{AS_NOBODY} sctpx paths"))?;
    crowded.set_nonblocking(true)?;
    wait_for("a client", || Ok(crowded.accept().ok()))?;
    let said = paths.finish()?;
    assert!(said.contains("1 sctpx process did not answer"), "{said}");
    Ok(())
}

#[test]
fn a_strangers_rows_are_marked_and_escaped() -> Result<()> {
    let lab = Lab::routed()?;
    let (_client, _server, number) = two_paths(&lab, "", "")?;
    let host = &lab.left;
    let true_rows = paths(host)?;
    let (mut path, mut interface) = (
        true_rows["paths"][0].clone(),
        true_rows["interfaces"][0].clone(),
    );
    (path["mode"], path[HOSTILE], path["sacks"]) = (json!(HOSTILE), json!([HOSTILE]), json!(777));
    for key in ["name", "mode", "reason"] {
        interface[key] = json!(HOSTILE);
    }
    let rows = [json!({"path": path}), json!({"interface": interface})];
    let _impostor = nobody(host).answer("0", &rows)?;

    let (text, json) = (host.run("sctpx paths")?, host.run("sctpx paths --json")?);
    for output in [&text, &json] {
        assert!(
            output.bytes().all(|it| matches!(it, b'\n' | b' '..=b'~')),
            "{output:?}"
        );
    }
    for line in [
        format!("association {number}"),
        format!("user 65534: association {number}"),
    ] {
        assert!(text.lines().any(|it| it == line), "{text}");
    }
    assert!(text.contains("\nuser 65534: ?]0;x"), "{text}");
    let all: Value = json.parse()?;
    let owner = |row: &Value| json!([row["uid"], row["stranger"]]);
    assert_eq!(owner(&all["paths"][0]), json!([0, false]));
    assert_eq!(owner(&all["paths"][2]), json!([NOBODY, true]));
    assert_eq!(all["paths"][2]["mode"], HOSTILE);
    assert_eq!(
        all["paths"][2]["sacks"], 777,
        "the maps' counters went to it"
    );
    assert_eq!(
        json.matches("\"uid\"").count(),
        json.matches("\"stranger\"").count()
    );
    Ok(())
}

#[test]
fn stalled_strangers_hold_nothing_up_and_are_not_called_silent() -> Result<()> {
    let lab = Lab::routed()?;
    let (_client, _server, number) = two_paths(&lab, "", "--datapath raw")?;
    let host = &lab.left;
    // At two seconds each, they would outlast the test's patience.
    let stalled = (0..100).map(|index| nobody(host).listen(&index.to_string()));
    let _stalled = stalled.collect::<Result<Vec<_>>>()?;
    let text = host.run("sctpx paths 2>&1")?;
    assert!(text.contains(&format!("association {number}")), "{text}");
    assert!(
        text.contains("from user 65534") && !text.contains("did not answer"),
        "{text}"
    );
    Ok(())
}

#[test]
fn a_forged_line_puts_nothing_in_metrics() -> Result<()> {
    const METRICS: &str = "127.0.0.1:9000";
    let lab = Lab::direct()?;
    let host = &lab.left;
    let _listener = host.listen(&format!(
        "{} --metrics {METRICS}",
        listen_line(host, "", 80)
    ))?;
    let table = socket_table(host)?;
    let line = table.lines().find(|line| line.contains("@sctpx/control/"));
    let inode = line
        .and_then(|line| line.split_whitespace().nth(6))
        .context("no inode")?;
    let forge = |name| {
        nobody(host).bind(&format!(
            "x\n0: 2 0 00010000 0001 01 {inode} @sctpx/control/{name}"
        ))
    };
    let _lines = (forge("loud")?, forge("stalled")?);
    let _loud = nobody(host).answer("loud", &[json!({"path": {"association": 7, "cwnd": 1}})])?;
    let _stalled = nobody(host).listen("stalled")?;

    let page = metrics::get(host, METRICS, "/metrics")?;
    assert!(
        page.contains("\nsctpx_associations 0\n") && page.contains("interface=\"eth0\""),
        "{page}"
    );
    Ok(())
}
