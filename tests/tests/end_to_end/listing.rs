//! `sctpx paths` lists every listener and every association, each once.

use anyhow::Result;
use sctpx_tests::{Host, Lab, wait_for};
use serde_json::{Value, json};

use crate::support::Observer;

fn paths(host: &Host, options: &str) -> Result<Value> {
    Ok(host
        .run(&format!("sctpx paths --json {options}"))?
        .parse()?)
}

/// One key of each row.
fn column(rows: &Value, key: &str) -> Value {
    let rows = rows.as_array().into_iter().flatten();
    rows.map(|row| row[key].clone()).collect()
}

fn headings(host: &Host, options: &str) -> Result<usize> {
    let text = host.run(&format!("sctpx paths {options}"))?;
    Ok(text
        .lines()
        .filter(|it| it.starts_with("association "))
        .count())
}

#[test]
fn paths_lists_each_listener_once() -> Result<()> {
    let lab = Lab::routed()?;
    let host = &lab.right;
    let named = host
        .listen("sctpx listen 10.0.2.2,fd00:1:2::2:1 -p 1 --set nonlocal-bind=on --datapath raw")?;
    let _wildcard = host.listen("sctpx listen 2 --discard --datapath xdp --set workers=2")?;
    let _confined = host.listen("sctpx listen 3 --iface eth1 --datapath udp --udp-port 7")?;
    let mut perf = (lab.left).spawn("sctpx perf 10.0.2.2:2 --idle --associations 9 --time 1h")?;
    perf.expect("measuring")?;
    host.run("ip address add 10.0.2.77/24 dev eth0")?;

    let listeners = wait_for("the new address", || {
        let listeners = paths(host, "")?["listeners"].take();
        Ok(listeners
            .to_string()
            .contains("10.0.2.77:2")
            .then_some(listeners))
    })?;
    assert_eq!(
        listeners[0],
        json!({
            "port": 1, "local": ["10.0.2.2:1", "[fd00:1:2::2:1]:1"], "wildcard": null,
            "device": null, "udp_port": null, "associations": 0, "pid": named.id(),
            "uid": 0, "stranger": false,
        })
    );
    assert_eq!(
        column(&listeners, "wildcard"),
        json!([null, "both", "both"])
    );
    assert_eq!(column(&listeners, "associations"), json!([0, 9, 0]));
    assert_eq!(column(&listeners, "udp_port"), json!([null, null, 7]));
    assert_eq!(
        listeners[2]["local"],
        json!(["10.1.2.2:3", "[fd00:1:2::2]:3"])
    );
    assert_eq!(headings(host, "")?, 9);
    let text = host.run("sctpx paths")?;
    for start in [
        "10.0.2.2:1 ",
        "  also on [fd00:1:2::2:1]:1\n",
        "*:2 ",
        "*%eth1:3 ",
    ] {
        assert!(text.contains(&format!("\n{start}")), "{text}");
    }
    // Ports that only connect are no listeners.
    assert_eq!(paths(&lab.left, "")?["listeners"], json!([]));
    Ok(())
}

#[test]
fn paths_lists_the_listeners_of_programs_under_exec() -> Result<()> {
    let lab = Lab::routed()?;
    let host = &lab.right;
    let mut servers = Vec::new();
    for options in ["-4 1", "10.1.2.2 2"] {
        let line = format!("sctpx exec --datapath raw -- ncat --sctp --listen {options}");
        servers.push(host.spawn(&line)?);
    }
    let await_ports = |ports: Value| {
        wait_for(&format!("listeners on {ports}"), || {
            let listeners = paths(host, "")?["listeners"].take();
            Ok((column(&listeners, "port") == ports).then_some(listeners))
        })
    };
    let listeners = await_ports(json!([1, 2]))?;
    assert_eq!(column(&listeners, "wildcard"), json!(["ipv4", null]));
    assert!(
        !listeners[0]["local"].to_string().contains("::"),
        "{listeners}"
    );
    assert_eq!(listeners[1]["local"], json!(["10.1.2.2:2"]));

    // ncat stops listening once it has a client, though the port stays bound.
    let _client = lab.left.spawn("sctpx connect 10.0.2.2:1")?;
    await_ports(json!([2])).map(drop)
}

#[test]
fn paths_lists_once_what_an_observer_sees_too() -> Result<()> {
    let lab = Lab::routed()?;
    let host = &lab.left;
    let _observers = [
        Observer::start(host, "--iface eth0")?,
        Observer::start(host, "--iface eth1")?,
    ];
    let _server = (lab.right).listen("sctpx listen 10.0.2.2,10.1.2.2:5000 --discard")?;
    let _client = host.spawn("sctpx connect 10.0.2.2,10.1.2.2 5000 --datapath raw")?;
    wait_for("all three reports", || {
        Ok((headings(host, "--all")? == 3).then_some(()))
    })?;
    assert_eq!(headings(host, "")?, 1);
    let rows = paths(host, "")?["paths"].take();
    assert_eq!(
        column(&rows, "remote"),
        json!(["10.0.2.2:5000", "10.1.2.2:5000"])
    );
    assert_eq!(column(&rows, "sent_by"), json!(["raw", "raw"]));
    Ok(())
}

#[test]
fn paths_lists_once_what_two_observers_on_a_router_see() -> Result<()> {
    let lab = Lab::routed()?;
    let mut observers = Vec::new();
    for name in ["left0", "right0"] {
        let mut observer = lab.router.spawn(&format!("sctpx observe --iface {name}"))?;
        observer.expect("observing")?;
        observers.push(observer);
    }
    let _server = lab.right.listen("sctpx listen 10.0.2.2:5000 --discard")?;
    let mut client = lab.left.spawn("sctpx connect 10.0.2.2:5000")?;
    client.expect("connected")?;
    for (options, reports) in [("--all", 2), ("", 1)] {
        let text = lab.router.run(&format!("sctpx paths {options}"))?;
        assert_eq!(text.matches("(observed)").count(), reports, "{text}");
        assert_eq!(text.matches("> 10.0.2.2:5000").count(), reports, "{text}");
        assert!(
            text.contains("\n2 out") && !text.contains("\n2 in"),
            "{text}"
        );
    }
    Ok(())
}

#[test]
fn paths_lists_both_ends_of_an_association_together() -> Result<()> {
    let lab = Lab::direct()?;
    let host = &lab.left;
    let mut server = host.listen("sctpx listen [::1]:5000 --discard --datapath udp")?;
    let mut client = host.spawn("sctpx connect ::1 5000 --datapath udp")?;
    client.expect("connected")?;
    server.expect("accepted")?;
    let rows = paths(host, "")?["paths"].take();
    let [first, second] = [0, 1].map(|index| &rows[index]["association"]);
    assert_eq!(column(&rows, "other_end"), json!([second, first]));
    assert_eq!(headings(host, "")?, 1);
    let text = host.run("sctpx paths")?;
    assert!(
        text.contains(&format!("and its other end, {second}\n")),
        "{text}"
    );
    Ok(())
}
