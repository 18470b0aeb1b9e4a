//! Comparisons with Linux 6.1, in a guest.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};
use sctpx_tests::{Checks, Lab, Process, programs};

use crate::{EXEC, call, serve};

/// Linux's values, where sctpx has other defaults.
const AS_LINUX: &str = "--set rto-initial=3s --set max-burst=4 --set auth-hmac=sha-1";
/// So many take a guest some seconds.
const SEEDS_AT_ONCE: usize = 50;
/// Lets ksoftirqd, which `differ` puts first, handle a packet in the midst of the call that sent it.
const PREEMPT: &str =
    "mount -t debugfs none /sys/kernel/debug; echo full >/sys/kernel/debug/sched/preempt";

fn variable(name: &str, default: usize) -> usize {
    std::env::var(name)
        .ok()
        .and_then(|it| it.parse().ok())
        .unwrap_or(default)
}

/// Runs a command where there is nothing but loopback.
fn alone(line: &str) -> String {
    format!("unshare -n sh -ec 'ip link set lo up; {line}'")
}

/// The lines that `differ` prints for each of these seeds.
fn transcripts(output: &str) -> BTreeMap<usize, Vec<String>> {
    let mut seeds = BTreeMap::<_, Vec<_>>::new();
    for line in output.lines() {
        let seed = line.split('.').next().and_then(|it| it.parse().ok());
        let seed = seed.unwrap_or_else(|| panic!("`{line}` has no seed"));
        seeds.entry(seed).or_default().push(line.to_owned());
    }
    seeds
}

#[test]
fn seeded_calls_give_the_same_results_as_in_linux() -> Result<()> {
    let lab = Lab::with_guest()?;
    lab.right.install(&programs::differ()?)?;
    lab.right.run(PREEMPT)?;
    let ksoftirqd: String = lab.right.run("pidof ksoftirqd/0")?.trim().to_owned();
    let start_linux = |first: usize, count: usize| {
        let line =
            format!("echo 1 >/proc/sys/net/sctp/intl_enable; differ {first} {count} {ksoftirqd}");
        lab.right.spawn(&alone(&line))
    };
    let first = variable("SCTPX_FIRST_SEED", 0);
    let seeds = Vec::from_iter(first..first + variable("SCTPX_SEEDS", 400));
    let mut differences = Vec::new();
    for batch in seeds.chunks(SEEDS_AT_ONCE) {
        let mut in_linux = start_linux(batch[0], batch.len())?;
        let differ = format!("differ {} {} 2>warnings", batch[0], batch.len());
        let ours = (lab.left).run(&alone(&format!("sctpx exec {AS_LINUX} -- {differ}")))?;
        let (ours, theirs) = (transcripts(&ours), transcripts(&in_linux.finish()?));
        for seed in batch {
            assert!(ours[seed].len() > 100 && ours[seed].len() == theirs[seed].len());
            let mut theirs: Vec<String> = theirs[seed].clone();
            // Linux draws its free ports at random, and one may meet what its last user has left.
            if ours[seed] != theirs {
                theirs = transcripts(&start_linux(*seed, 1)?.finish()?)[seed].clone();
            }
            let differing = ours[seed].iter().zip(&theirs).find(|(a, b)| a != b);
            differences.extend(differing.map(|(a, b)| format!("Linux: {b}\nsctpx: {a}")));
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    Ok(())
}

#[test]
fn a_socket_behaves_as_a_descriptor() -> Result<()> {
    const LOST: &str = "that data is lost";
    let lab = Lab::direct()?;
    lab.left.install(&programs::behave()?)?;
    for options in ["", "--datapath xdp", "--datapath udp", "--set workers=2"] {
        // With several workers, a peer on this host may answer only after a call has returned.
        let cases = if options.contains("workers") {
            "storm"
        } else {
            ""
        };
        let output = lab.left.run(&alone(&format!(
            "sctpx exec {options} -- behave {cases} 2>&1"
        )))?;
        assert!(
            output.contains("ok: a_storm") && !output.contains(LOST),
            "{output}"
        );
    }
    assert!(
        lab.left
            .run("sctpx exec -- behave --pass 2>&1")?
            .contains(LOST)
    );
    Ok(())
}

#[test]
fn in_and_against_the_guest() -> Result<()> {
    let lab = Lab::with_guest()?;
    lab.right.install(&programs::behave()?)?;
    lab.right.install(Path::new("/usr/bin/sctp_test"))?;
    Checks::new(&lab)
        .run("the cases of behave hold for Linux itself", |lab| {
            lab.right.run(&alone("behave")).map(drop)
        })
        .run("exec works on Linux 6.1, beside its SCTP", |lab| {
            for cases in ["signal", "socket", "last_copy"] {
                lab.right
                    .run(&alone(&format!("sctpx exec -- behave {cases}")))?;
            }
            Ok(())
        })
        .run(
            "a program under exec talks to the kernel over loopback",
            |lab| {
                let mut server = lab.right.spawn("sctp_test -H 127.0.0.1 -P 7000 -l -d 2")?;
                await_listener(lab, &mut server, "7000")?;
                let client = "sctp_test -H 127.0.0.1 -P 7001 -h 127.0.0.1 -p 7000 -s -c 2 -x 1";
                lab.right.run(&format!("sctpx exec -- {client}"))?;
                server.expect("Data 1453 bytes").map(drop)
            },
        )
        .run("sctp_test sends to Linux", |lab| sctp_test(lab, true))
        .run("sctp_test receives from Linux", |lab| sctp_test(lab, false))
        .finish()
}

fn await_listener(lab: &Lab, server: &mut Process, port: &str) -> Result<()> {
    server.wait_until("Linux to listen", |_| {
        Ok(lab.right.run("cat /proc/net/sctp/eps")?.contains(port))
    })
}

/// Messages of ten sizes, up to 32 kB, on several streams, ordered or not.
fn sctp_test(lab: &Lab, sends: bool) -> Result<()> {
    lab.right
        .run("ethtool -K eth0 tx off 2>/dev/null || true")?;
    let (ours, theirs) = ("-H 10.0.1.2 -P 6000", "-H 10.0.2.2 -P 6000");
    let client = "-p 6000 -s -c 4 -x 3 -o 2 -M 5";
    let (mut server, sent) = if sends {
        let mut server = lab.right.spawn(&format!("sctp_test {theirs} -l -d 2"))?;
        await_listener(lab, &mut server, "6000")?;
        (
            server,
            lab.left.run(&format!(
                "{EXEC} sctp_test {ours} -h 10.0.2.2 {client} -d 2"
            ))?,
        )
    } else {
        let server = serve(&lab.left, &format!("{EXEC} sctp_test {ours} -l -d 2"), 6000)?;
        (
            server,
            call(
                &lab.right,
                &format!("sctp_test {theirs} -h 10.0.1.2 {client} -d 2"),
            )?,
        )
    };
    let count = sent.matches("sendmsg(").count();
    ensure!(count >= 10, "{sent}");
    server.wait_until("every message", |it| {
        Ok(it.output().matches("Data ").count() >= count)
    })
}
