//! Whoever starts `sctpx exec` can take it for the program.

use std::os::unix::process::ExitStatusExt;

use anyhow::Result;
use nix::sys::signal::Signal;
use sctpx_tests::{Lab, Path, Process, programs, wait_for};

use crate::{call, holds_port};

fn state_of(process: &Process) -> Result<char> {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id()))?;
    Ok(stat
        .rsplit(") ")
        .next()
        .and_then(|it| it.chars().next())
        .unwrap_or('?'))
}

#[test]
fn the_exit_status_is_the_programs() -> Result<()> {
    let lab = Lab::direct()?;
    let status = |line: &str| lab.left.spawn(&format!("sctpx exec {line}"))?.wait();
    assert_eq!(status("-- sh -c 'exit 7'")?.code(), Some(7));
    assert_eq!(
        status("sh -c 'kill -USR1 $$'")?.signal(),
        Some(Signal::SIGUSR1 as i32)
    );
    assert_eq!(status("-- no-such-program")?.code(), Some(127));
    assert_eq!(status("-- /etc/passwd")?.code(), Some(126));
    assert_eq!(status("--user no-such-user -- true")?.code(), Some(125));
    assert_eq!(status("--device no-such-device -- true")?.code(), Some(125));
    assert_eq!(status("-- sctpx exec -- true")?.code(), Some(125));
    Ok(())
}

/// systemd starts a service with SIGPIPE ignored, and names its process in the environment.
#[test]
fn the_program_inherits_what_sctpx_did() -> Result<()> {
    let lab = Lab::direct()?;
    let show = "sh -c 'grep -E \"Sig(Ign|Blk)\" /proc/self/status; ls /proc/$$/fd; ulimit -n; pwd; echo $(($WATCHDOG_PID - $$))'";
    for traps in ["", "trap '' PIPE HUP;"] {
        let run = |wrapper: &str| {
            lab.left.run(&format!(
                "{traps} ulimit -Sn 1000; export WATCHDOG_PID=$$; exec {wrapper} {show} 7</dev/null"
            ))
        };
        assert_eq!(run("sctpx exec --")?, run("")?);
    }
    Ok(())
}

#[test]
fn signals_reach_the_program() -> Result<()> {
    let lab = Lab::direct()?;
    let script = "trap \"echo hung up\" HUP; trap \"exit 3\" TERM; echo listening $$; while :; do sleep 0.05; done";
    let mut wrapper = lab
        .left
        .listen(&format!("sctpx exec -- sh -c '{script}'"))?;
    wrapper.signal(Signal::SIGHUP)?;
    wrapper.expect("hung up")?;
    let program = wrapper
        .output()
        .split_whitespace()
        .nth(1)
        .unwrap_or_default()
        .to_owned();
    lab.left.run(&format!("kill -STOP {program}"))?;
    wrapper.wait_until("it to stop too", |it| Ok(state_of(it)? == 'T'))?;
    wrapper.signal(Signal::SIGCONT)?;
    wrapper.signal(Signal::SIGTERM)?;
    assert_eq!(wrapper.wait()?.code(), Some(3));
    Ok(())
}

#[test]
fn the_terminal_is_the_programs() -> Result<()> {
    let lab = Lab::direct()?;
    let script = "trap \"echo interrupted\" INT; test -t 0 && test -t 1 && echo listening; read a || read a; echo got $a";
    std::fs::write(lab.scratch.path("script"), script)?;
    let mut terminal = lab
        .left
        .listen("script -qec 'exec sctpx exec -- sh script' /dev/null")?;
    terminal.write("\x03")?;
    terminal.expect("interrupted")?;
    terminal.write("word\n")?;
    terminal.expect("got word")?;
    assert_eq!(terminal.finish()?.matches("interrupted").count(), 1);
    Ok(())
}

#[test]
fn killing_the_wrapper_leaves_nothing_behind() -> Result<()> {
    let lab = Lab::direct()?;
    lab.left.install(&programs::raw_echo()?)?;
    let before = lab.left.interface_settings()?;
    let mut wrapper = lab
        .left
        .listen("sctpx exec --datapath xdp -- raw-echo listen 0.0.0.0 5000")?;
    wrapper.kill()?;
    wait_for("the port and the hook to be free", || {
        Ok(
            (!holds_port(&lab.left, 5000)? && lab.left.interface_settings()? == before)
                .then_some(()),
        )
    })
}

#[test]
fn a_daemon_keeps_its_sockets() -> Result<()> {
    let lab = Lab::routed()?;
    lab.left.install(&programs::raw_echo()?)?;
    // A command substitution ends only when every writer of its pipe has.
    let daemon = "setsid -f raw-echo listen 10.0.2.2 5000 >/dev/null 2>&1";
    lab.right
        .run(&format!("echo $(sctpx exec -- sh -c '{daemon}' 2>&1)"))?;
    wait_for("the daemon", || {
        Ok(holds_port(&lab.right, 5000)?.then_some(()))
    })?;
    call(&lab.left, "sctpx exec -- raw-echo connect 10.0.2.2 5000")?;
    wait_for("the supervisor to end with it", || {
        Ok((!lab.right.run("cat /proc/net/unix")?.contains("@sctpx")).then_some(()))
    })
}

/// The program is gone long before the slow link has carried its data.
#[test]
fn data_queued_at_exit_is_delivered() -> Result<()> {
    let lab = Lab::routed()?;
    lab.scratch.random_file("sent", 900_000)?;
    lab.router.limit_rate(2)?;
    let mut server = lab
        .right
        .listen("sctpx listen --port 5000 --once --output received")?;
    lab.left
        .run("sctpx exec -- socat -u -t 0 FILE:sent SCTP:10.0.2.2:5000")?;
    assert!(!lab.left.run("cat /proc/net/unix")?.contains("@sctpx"));
    server.finish()?;
    lab.scratch.compare("sent", "received")
}

#[test]
fn a_peer_that_does_not_read_does_not_hold_the_wrapper() -> Result<()> {
    let lab = Lab::routed()?;
    lab.scratch.random_file("sent", 500_000)?;
    let reader = "(while ! test -e go; do sleep 0.05; done; cat >received)";
    let mut server = (lab.right).listen(&format!(
        "sctpx listen --port 5000 --once --set receive-buffer=20kB | {reader}"
    ))?;
    lab.left
        .run("sctpx exec -- socat -u -t 0 FILE:sent SCTP:10.0.2.2:5000; touch go")?;
    server.finish()?;
    lab.scratch.compare("sent", "received")
}

/// The old server's last message can never be delivered.
#[test]
fn a_restarted_server_gets_its_port_from_the_old_supervisor() -> Result<()> {
    for datapath in ["auto", "xdp", "udp"] {
        let lab = Lab::routed()?;
        lab.left.install(&programs::raw_echo()?)?;
        let exec = format!("sctpx exec --datapath {datapath} --");
        let server = format!("{exec} socat -u -t 0 - SCTP-LISTEN:5000,reuseaddr");
        let mut old = lab.right.spawn(&server)?;
        let client =
            format!("{exec} socat -u SCTP:10.0.2.2:5000,bind=10.0.1.2,retry=300,interval=0.1 -");
        let mut client = lab.left.spawn(&client)?;
        old.write("heard\n")?;
        client.expect("heard")?;
        lab.router.cut(Path::BOTH[0])?;
        lab.router.cut(Path::BOTH[1])?;
        old.write("unheard\n")?;
        old.finish()?;
        assert!(lab.right.run("cat /proc/net/unix")?.contains("@sctpx/"));
        let mut new = (lab.right).listen(&format!("{exec} raw-echo listen 10.0.2.2 5000"))?;
        // Its supervisor stays for the shutdown, and with it the XDP program.
        client.kill()?;
        let _other = (lab.left).listen(&format!("{exec} raw-echo listen 10.0.1.2 6000"))?;
        lab.router.heal()?;
        let exec = exec.replace("xdp", "raw");
        lab.left
            .run(&format!("{exec} raw-echo connect 10.0.2.2 5000"))?;
        new.finish()?;
    }
    Ok(())
}

#[test]
fn what_keeps_a_program_from_having_sockets_is_named() -> Result<()> {
    let lab = Lab::direct()?;
    lab.left.install(&programs::raw_echo()?)?;
    for (line, cure) in [
        (
            "sctpx exec -- sh -c 'ulimit -n 300; raw-echo listen 0.0.0.0 5000'",
            "ulimit -n",
        ),
        ("unshare --pid --fork sctpx exec -- true", "--mount-proc"),
    ] {
        let mut process = lab.left.spawn(line)?;
        assert!(
            !process.wait()?.success() && process.output().contains(cure),
            "{}",
            process.output()
        );
    }
    Ok(())
}

#[test]
fn without_its_supervisor_a_program_gets_errors_and_ends() -> Result<()> {
    let lab = Lab::direct()?;
    lab.left.install(&programs::raw_echo()?)?;
    let script = "trap \"\" TERM; echo $PPID; raw-echo listen 0.0.0.0 5000; exec sleep 1000";
    let mut wrapper = lab
        .left
        .listen(&format!("sctpx exec -- sh -c '{script}'"))?;
    lab.left.run(&format!(
        "kill -KILL {}",
        wrapper.output().lines().next().unwrap_or_default()
    ))?;
    assert_eq!(wrapper.wait()?.code(), Some(125));
    let output = wrapper.output();
    assert!(
        output.contains("accept4: Function not implemented")
            && output.contains("supervisor has died"),
        "{output}"
    );
    Ok(())
}
