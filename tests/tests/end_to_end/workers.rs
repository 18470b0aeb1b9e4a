//! Associations shared among several workers, and busy polling.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::Signal;
use sctpx::{Association, Bytes, Config, Listener};
use sctpx_tests::Family::V4;
use sctpx_tests::{Host, Lab, Machine, PATIENCE, Path, Wiring, wait_for};
use serde_json::Value;
use tokio::task::JoinSet;

use crate::support::{EchoClient, Endpoint, cases, random_bytes};

const ASSOCIATIONS: u16 = 24;
const PORT: u16 = 5000;
/// Fixed ports make the division among the workers the same in every run.
const FIRST_CLIENT_PORT: u16 = 6000;
const SERVER_WORKERS: usize = 4;

fn lab(queues: u8) -> Result<Lab> {
    Lab::new(
        Machine::Namespace,
        Wiring::Direct { queues },
        Machine::Namespace,
    )
}

/// Runs `test` on `host`, on a runtime with several threads.
fn on(host: &Host, test: impl AsyncFnOnce() -> Result<()> + Send) -> Result<()> {
    host.enter(|| {
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        let runtime = runtime.worker_threads(3).enable_all().build()?;
        runtime.block_on(async { tokio::time::timeout(PATIENCE, test()).await? })
    })
}

fn config(datapath: &str) -> Result<Config> {
    let mut config = Config::default();
    config.set("datapath", datapath)?;
    config.set("workers", "3")?;
    config.set("heartbeat-interval", "200ms")?;
    Ok(config)
}

fn addresses(host: &Host, port: u16) -> [SocketAddr; 2] {
    Path::BOTH.map(|path| SocketAddr::new(host.address(V4, path), port))
}

async fn connect(from: &Host, number: u16, to: &Host, config: &Config) -> Result<Association> {
    let local = addresses(from, FIRST_CLIENT_PORT + number);
    let endpoint = sctpx::Endpoint::bind(&local[..], config.clone()).await?;
    Ok(endpoint.connect(&addresses(to, PORT)[..]).await?)
}

/// Has every association's own data echoed, all at once.
async fn echo_round(associations: Vec<Association>) -> Result<Vec<Association>> {
    let mut rounds = JoinSet::new();
    for association in associations {
        rounds.spawn(async move {
            let messages: Vec<Bytes> = (1..=30).map(|n| random_bytes(n * 400).into()).collect();
            for message in &messages {
                association.send(message.clone()).await?;
            }
            for message in messages {
                let echo = association.recv().await?.context("no echo")?;
                ensure!(echo.data == message, "the data changed");
            }
            Ok(association)
        });
    }
    rounds.join_all().await.into_iter().collect()
}

/// One list of `sctpx paths --json`.
fn listed(host: &Host, list: &str) -> Result<Vec<Value>> {
    let mut status: Value = serde_json::from_str(&host.run("sctpx paths --json")?)?;
    Ok(serde_json::from_value(status[list].take())?)
}

/// Each association's worker.
fn placement(host: &Host) -> Result<BTreeMap<u64, u64>> {
    let place = |path: &Value| Some((path["association"].as_u64()?, path["worker"].as_u64()?));
    let places: Option<_> = listed(host, "paths")?.iter().map(place).collect();
    places.context("a path without a worker")
}

/// How many packets the workers have handed to each other.
fn handed_over(host: &Host) -> Result<u64> {
    let count = |path: &Value| {
        Some((
            path["worker"].as_u64()?,
            path["worker_handover"]["handed_over"].as_u64()?,
        ))
    };
    let counts: Option<BTreeMap<_, _>> = listed(host, "paths")?.iter().map(count).collect();
    Ok(counts.context("a path without counts")?.values().sum())
}

fn interface(host: &Host, path: Path) -> Result<Value> {
    let mut all = listed(host, "interfaces")?.into_iter();
    all.find(|it| it["name"] == format!("eth{path}"))
        .context("no such interface")
}

fn queues_in_use(host: &Host, path: Path) -> Result<usize> {
    let counters = host.run(&format!("ethtool -S eth{path}"))?;
    let used = |line: &&str| line.contains("_xdp_redirect: ") && !line.ends_with(" 0");
    Ok(counters.lines().filter(used).count())
}

/// Three workers talk to four, on the first path and then on the second.
fn shares_and_fails_over(datapath: &str, queues: u8, options: &str) -> Result<()> {
    let lab = lab(queues)?;
    let (client, server) = (&lab.left, &lab.right);
    let mut listener = Endpoint::sctpx(server)
        .on(&[V4, V4])
        .quick_timers()
        .listen(&format!(
            "--echo --datapath {datapath} --set workers={SERVER_WORKERS} {options}"
        ))?;
    let check_arrivals = |path, earlier| {
        let interface = interface(server, path)?;
        let mode = interface["mode"].as_str().unwrap_or_default();
        ensure!(mode.starts_with(datapath), "{interface}");
        // The kernel steers for raw sockets.
        let handed_over = handed_over(server)?;
        ensure!(
            (handed_over > earlier + 500) == (datapath != "raw"),
            "{handed_over} handed over"
        );
        if datapath == "xdp" {
            ensure!(queues_in_use(server, path)? >= usize::from(queues).min(3));
            let falls_back = interface["reason"].to_string().contains("lack of queues");
            ensure!(
                falls_back == (usize::from(queues) < SERVER_WORKERS),
                "{interface}"
            );
        }
        Ok(handed_over)
    };
    on(client, async || {
        let (mut all, config) = (Vec::new(), config(datapath)?);
        for number in 0..ASSOCIATIONS {
            all.push(connect(client, number, server, &config).await?);
        }
        all = echo_round(all).await?;
        let earlier = check_arrivals(Path::First, 0)?;
        let before = placement(server)?;
        assert_eq!(before.len(), usize::from(ASSOCIATIONS));
        assert_eq!(
            before.values().collect::<BTreeSet<_>>().len(),
            SERVER_WORKERS
        );
        for host in [client, server] {
            host.await_status("every path", |it| {
                it.paths.iter().all(|path| path.state == "active")
            })?;
        }

        lab.link_down(client, Path::First)?;
        all = echo_round(all).await?;
        check_arrivals(Path::Second, earlier)?;
        assert_eq!(placement(server)?, before);

        let second = client.address(V4, Path::Second);
        for number in before.keys() {
            server.run(&format!("sctpx primary {number} {second}"))?;
        }
        // The end of the process aborts the associations of every worker.
        listener.signal(Signal::SIGTERM)?;
        for association in all {
            let error = association.recv().await.unwrap_err().to_string();
            ensure!(error.contains("abort"), "{error}");
        }
        listener.finish().map(drop)
    })
}

cases! {
    xdp_with_a_queue_for_each_worker: shares_and_fails_over("xdp", 4, "");
    xdp_with_more_queues_than_workers: shares_and_fails_over("xdp", 6, "--crc split");
    xdp_with_one_queue: shares_and_fails_over("xdp", 1, "");
    raw_sockets: shares_and_fails_over("raw", 4, "");
    udp_sockets: shares_and_fails_over("udp", 4, "");
}

#[test]
fn every_worker_absorbs_sacks_and_misses_no_wake_up() -> Result<()> {
    let lab = lab(4)?;
    let server = Endpoint::sctpx(&lab.right).on(&[V4, V4]).no_timers();
    let _server = server.listen("--discard --datapath xdp --set workers=4")?;
    on(&lab.left, async || {
        let mut config = config("xdp")?;
        for timer in ["rto-max", "rto-min", "rto-initial", "heartbeat-interval"] {
            config.set(timer, "120s")?;
        }
        config.set("tail-probe", "false")?;
        let mut all = Vec::new();
        for number in 0..8 {
            let association = connect(&lab.left, number, &lab.right, &config).await?;
            for _ in 0..40 {
                association.send(vec![0; 50_000]).await?;
            }
            association.flush().await?;
            all.push(association);
        }
        let paths = listed(&lab.left, "paths")?;
        let absorbing = paths.iter().filter(|it| it["sacks_absorbed"] != 0);
        let workers: BTreeSet<_> = absorbing.map(|it| it["worker"].as_u64()).collect();
        assert_eq!(workers.len(), 3, "{paths:?}");
        assert_ne!(handed_over(&lab.left)?, 0);
        Ok(())
    })
}

#[test]
fn the_association_limit_holds_for_all_workers_together() -> Result<()> {
    let lab = lab(1)?;
    let server = Endpoint::sctpx(&lab.right).on(&[V4, V4]);
    let _server = server.listen("--echo --set workers=4 --set max-associations=5")?;
    on(&lab.left, async || {
        let (mut admitted, config) = (Vec::new(), config("raw")?);
        for number in 0..ASSOCIATIONS {
            admitted.extend(connect(&lab.left, number, &lab.right, &config).await);
        }
        assert_eq!(admitted.len(), 5);
        Ok(())
    })
}

#[test]
fn the_workers_of_another_process_cannot_join_a_udp_port() -> Result<()> {
    let lab = lab(1)?;
    on(&lab.left, async || {
        let (local, config) = (("127.0.0.1", PORT), config("udp")?);
        let listener = Listener::bind_with(local, config.clone()).await?;
        let client = Association::connect_with(local, config).await?;
        let (server, _) = listener.accept().await?;
        drop(listener);
        let rival = "sctpx listen --port 5001 --bind 127.0.0.1 --datapath udp --set workers=2";
        let refusal = lab.left.run(rival).unwrap_err().to_string();
        ensure!(refusal.contains("already in use"), "{refusal}");

        client.send("still open").await?;
        ensure!(server.recv().await?.is_some());
        Ok(())
    })
}

/// Raw sockets are read only when the runtime has looked at its I/O.
#[test]
fn busy_polling_starves_nothing_and_ends() -> Result<()> {
    let lab = lab(1)?;
    let (client, server) = Endpoint::pair(&lab, |end| end.no_timers().with("--datapath raw"));
    let (client, server) = (
        client.with("--set busy-poll=60s"),
        server.with("--set busy-poll=20ms"),
    );
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    echo.round()?;
    // A process that polls is always running or about to.
    let sleeps = |host: &Host| {
        let stats = host.run("for pid in $(ip netns pids $(ip netns identify)); do cat /proc/$pid/stat || true; done")?;
        anyhow::Ok(stats.contains("(sctpx) S"))
    };
    wait_for("the server to sleep", || {
        Ok(sleeps(&lab.right)?.then_some(()))
    })?;
    assert!(!sleeps(&lab.left)?);
    echo.finish().map(drop)
}
