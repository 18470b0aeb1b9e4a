//! sctpx on the drivers of emulated network cards, under Debian's backported kernel.

use std::net::SocketAddr;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::Signal;
use sctpx_tests::Family::V4;
use sctpx_tests::{Checks, Host, InterfaceStatus, Lab, Nic, Path};
use serde_json::Value;

use crate::support::{DATA, EchoClient, Endpoint, raw_socket};

const DRIVER: &str = "xdp-driver";
const GENERIC: &str = "xdp-generic";
const RAW: &str = "raw";

/// Options for sctpx in the guest, and what they must lead to.
#[derive(Clone, Copy)]
struct Setup {
    options: &'static str,
    mode: &'static str,
    zero_copy: bool,
}

impl Setup {
    fn copying(options: &'static str, mode: &'static str) -> Self {
        Self {
            options,
            mode,
            zero_copy: false,
        }
    }

    fn zero_copy(options: &'static str) -> Self {
        Self {
            zero_copy: true,
            ..Self::copying(options, DRIVER)
        }
    }

    /// The client outside the guest, and the server inside.
    fn pair(self, lab: &Lab) -> (Endpoint<'_>, Endpoint<'_>) {
        let (outside, inside) = Endpoint::pair(lab, |end| end);
        (outside, inside.with(self.options))
    }

    /// Fails unless the kernel, too, says that the interface is in this mode.
    fn confirm(self, guest: &Host, interface: &str) -> Result<InterfaceStatus> {
        let status = guest.status()?.interface(interface)?.clone();
        ensure!(status.mode == self.mode, "not {}: {status:?}", self.mode);
        let link = guest.run(&format!("ip link show {interface}"))?;
        let hook = if link.contains(" xdpgeneric") {
            GENERIC
        } else if link.contains(" xdp") {
            DRIVER
        } else {
            RAW
        };
        ensure!(hook == self.mode, "not {}: {link}", self.mode);
        let sockets = guest.run("ss --xdp -e")?;
        ensure!(sockets.contains("zc:1") == self.zero_copy, "{sockets}");
        Ok(status)
    }
}

#[test]
fn virtio_net_in_zero_copy_mode() -> Result<()> {
    let lab = Lab::with_nic(Nic::VirtioNet)?;
    let setup = Setup::zero_copy("");
    let copy = Setup::copying("--set zero-copy=off", DRIVER);
    let checks = Checks::new(&lab)
        .run("report", |lab| report(lab, setup).map(drop))
        .run("frame size", frames_are_pages)
        .run("zero-copy=off", |lab| report(lab, copy).map(drop))
        .run("a module's rings do not send", |lab| sends_by(lab, "raw"))
        .run("a module's loss", |lab| loss(lab, setup))
        .run("a module's failover", |lab| failover(lab, setup))
        .run("a built-in driver's rings send", |lab| {
            // This is how a built-in driver looks. Its fault is harmless in this guest.
            lab.right
                .run("mount -t tmpfs none /sys/module/virtio_net")?;
            sends_by(lab, "xdp-zero-copy")
        });
    carry_traffic(checks, setup)
        .run("jumbo frames", |lab| jumbo_frames(lab, setup))
        .finish()
}

#[test]
fn virtio_net_keeps_its_sockets_when_the_program_adds_a_queue() -> Result<()> {
    let lab = Lab::with_nic(Nic::VirtioNetSpareQueue)?;
    let setup = Setup::zero_copy("--set zero-copy=on");
    let (client, server) = setup.pair(&lab);
    let listener = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    // sctpx looks at the device each second.
    let channels = lab.right.run("sleep 2; ethtool -l eth0")?;
    ensure!(channels.trim_end().ends_with('2'), "{channels}");

    // The tap spreads new flows over both queues.
    let before = setup.confirm(&lab.right, "eth0")?.xdp_packets;
    let (socket, target) = (
        raw_socket(&lab.left)?,
        SocketAddr::new(server.addresses[0], 0),
    );
    for port in 2000..2064 {
        socket.send_to(&stray_data(port), &target.into())?;
    }
    lab.right.await_status("XDP to take every flow", |status| {
        (status.interface("eth0")).is_ok_and(|it| it.xdp_packets >= before + 64)
    })?;
    echo.round()?;
    let sockets = lab.right.run("ss --xdp -e")?;
    ensure!(sockets.matches("umem(").count() == 2, "{sockets}");
    ensure!(
        !listener.output().contains("now raw"),
        "{}",
        listener.output()
    );
    echo.finish().map(drop)
}

#[test]
fn vmxnet3_in_driver_mode() -> Result<()> {
    let lab = Lab::with_nic(Nic::Vmxnet3)?;
    let setup = Setup::copying("--datapath xdp", DRIVER);
    let by_setting = Setup::copying("--set xdp-mode=driver", DRIVER);
    let checks = Checks::new(&lab)
        .run("auto", |lab| {
            let status = keep_carrier(lab, Setup::copying("", RAW))?;
            ensure!(status.reason.contains("reset the link"), "{status:?}");
            Ok(())
        })
        .run("zero-copy=on", zero_copy_is_missing)
        .run("xdp-mode=generic", |lab| {
            keep_carrier(lab, Setup::copying("--set xdp-mode=generic", GENERIC)).map(drop)
        })
        .run("xdp-mode=driver", |lab| report(lab, by_setting).map(drop))
        .run("report", |lab| {
            // Without a reset here, the checks of `auto` would show nothing.
            let before = carrier_changes(&lab.right)?;
            report(lab, setup)?;
            ensure!(carrier_changes(&lab.right)? > before, "no reset");
            Ok(())
        });
    carry_traffic(checks, setup).finish()
}

#[test]
fn e1000e_in_generic_mode() -> Result<()> {
    let lab = Lab::with_nic(Nic::E1000e)?;
    let setup = Setup::copying("", GENERIC);
    let checks = Checks::new(&lab)
        .run("auto", |lab| keep_carrier(lab, setup).map(drop))
        .run("zero-copy=on", zero_copy_is_missing);
    carry_traffic(checks, setup)
        .run("jumbo frames", |lab| jumbo_frames(lab, setup))
        .finish()
}

/// The checks that every card gets.
fn carry_traffic(checks: Checks<'_>, setup: Setup) -> Checks<'_> {
    checks
        .run("transfer", |lab| transfer(lab, setup))
        .run("loss", |lab| loss(lab, setup))
        .run("failover", |lab| failover(lab, setup))
        .run("stopped and flooded", |lab| stopped_and_flooded(lab, setup))
}

/// After an echo, `paths` says which way the packets came.
fn report(lab: &Lab, setup: Setup) -> Result<InterfaceStatus> {
    let (client, server) = setup.pair(lab);
    let mut listener = server.listen("--echo --once")?;
    let echo = EchoClient::start(lab, &client, &server)?;
    let status = setup.confirm(&lab.right, "eth0")?;
    echo.finish()?;
    listener.finish()?;
    let counted = if setup.mode == RAW {
        status.xdp_packets == 0
    } else {
        (250..=status.packets).contains(&status.xdp_packets)
    };
    ensure!(
        counted && status.zero_copy == setup.zero_copy && status.bad_checksum == 0,
        "{status:?}"
    );
    Ok(status)
}

/// The same, and neither the start nor the exit resets the link.
fn keep_carrier(lab: &Lab, setup: Setup) -> Result<InterfaceStatus> {
    let before = carrier_changes(&lab.right)?;
    let status = report(lab, setup);
    let changes = carrier_changes(&lab.right)? - before;
    ensure!(
        changes == 0,
        "the carrier changed {changes} times: {status:?}"
    );
    status
}

/// With default settings.
fn sends_by(lab: &Lab, expected: &str) -> Result<()> {
    let (client, server) = Endpoint::pair(lab, |end| end);
    let _server = server.listen("--echo")?;
    let echo = EchoClient::start(lab, &client, &server)?;
    let paths: Value = lab.right.run("sctpx paths --json")?.parse()?;
    let is_explained = paths["interfaces"][0]["reason"]
        .to_string()
        .contains("zero-copy=off");
    ensure!(
        paths["paths"][0]["sent_by"] == expected && is_explained == (expected == "raw"),
        "{paths}"
    );
    echo.finish().map(drop)
}

/// Intel's drivers round the room in a frame of 2,048 bytes down to 1,024.
fn frames_are_pages(lab: &Lab) -> Result<()> {
    let _server = Endpoint::sctpx(&lab.right).listen("--discard")?;
    let sockets = lab.right.run("ss --xdp -e")?;
    let umems: Vec<_> = sockets
        .lines()
        .filter(|line| line.contains("umem("))
        .collect();
    let suits = |umem: &&str| umem.contains("zc:1") && umem.contains("chunk_size:4096");
    ensure!(!umems.is_empty() && umems.iter().all(suits), "{sockets}");
    Ok(())
}

fn zero_copy_is_missing(lab: &Lab) -> Result<()> {
    let status = report(lab, Setup::copying("--set zero-copy=on", RAW))?;
    ensure!(status.reason.contains("zero-copy"), "{status:?}");
    let mut forced = lab
        .right
        .spawn("sctpx listen --port 5000 --bind 10.0.2.2 --datapath xdp --set zero-copy=on")?;
    let (exit, said) = (forced.wait()?, forced.output());
    ensure!(
        !exit.success() && said.contains("zero-copy"),
        "{exit}: {said}"
    );
    Ok(())
}

/// The guest serves and then connects, and its kernel's IP layer sees little of either.
fn transfer(lab: &Lab, setup: Setup) -> Result<()> {
    let (outside, inside) = setup.pair(lab);
    let before = ip_packets(&lab.right)?;
    let mut listener = inside.listen("--echo --once")?;
    let mut echo = EchoClient::start(lab, &outside, &inside)?;
    echo.send(3)?;
    echo.await_echo()?;
    setup.confirm(&lab.right, "eth0")?;
    echo.finish()?;
    listener.finish()?;

    let mut listener = outside.listen("--once --output received")?;
    inside.connect(&outside, "--input /bin/busybox")?.finish()?;
    listener.finish()?;
    lab.scratch.compare("/bin/busybox", "received")?;

    // The echo alone is 1,100 full packets each way. The guest's commands count too.
    let seen = ip_packets(&lab.right)? - before;
    ensure!(seen < 550, "the kernel handled {seen} packets");
    Ok(())
}

fn loss(lab: &Lab, setup: Setup) -> Result<()> {
    let (client, server) = setup.pair(lab);
    let (client, server) = (client.quick_timers(), server.quick_timers());
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(lab, &client, &server)?;
    lab.router.lose(5)?;
    echo.send(2)?;
    echo.await_echo()?;
    ensure!(lab.router.counted()? > 0, "nothing was lost");
    lab.router.heal()?;
    setup.confirm(&lab.right, "eth0")?;
    let status = lab.right.status()?;
    let path = status.path(client.addresses[0])?;
    ensure!(path.gap_blocks > 0 && path.retransmissions > 0, "{path:?}");
    echo.finish().map(drop)
}

fn failover(lab: &Lab, setup: Setup) -> Result<()> {
    let (client, server) = Endpoint::pair(lab, |end| end.on(&[V4, V4]).quick_timers());
    let server = server.with(setup.options);
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(lab, &client, &server)?;
    lab.left.await_path(server.addresses[1], "active")?;
    lab.right.await_path(client.addresses[1], "active")?;

    let before = lab.right.status()?.interface("eth1")?.packets;
    echo.send(1)?;
    lab.router.cut(Path::First)?;
    echo.round()?;
    lab.right.await_path(client.addresses[0], "inactive")?;
    let backup = setup.confirm(&lab.right, "eth1")?;
    ensure!(backup.packets > before + 250, "{backup:?}");

    lab.router.heal()?;
    lab.router.cut(Path::Second)?;
    echo.round()?;
    lab.router.heal()?;
    echo.finish().map(drop)
}

/// In zero-copy mode all of a queue's traffic needs sctpx's frames, which a flood could use up.
fn stopped_and_flooded(lab: &Lab, setup: Setup) -> Result<()> {
    let (client, server) = setup.pair(lab);
    let address = server.addresses[0];
    let _tcp_server = lab.right.spawn("nc -ll -p 7 -e cat")?;
    lab.right
        .run("until ss -ltn | grep -q ':7 '; do sleep 0.05; done")?;
    let listener = server.listen("--echo")?;
    let mut echo = EchoClient::start(lab, &client, &server)?;
    setup.confirm(&lab.right, "eth0")?;

    lab.signal(&lab.right, &listener, Signal::SIGSTOP)?;
    flood(lab, SocketAddr::new(address, 0))?;
    lab.left
        .run(&format!("ping -c 3 -i 0.01 -w 30 -M do -s 1472 {address}"))?;
    lab.scratch.random_file("tcp-sent", 500_000)?;
    lab.left
        .run(&format!("busybox nc {address} 7 <tcp-sent >tcp-echo"))?;
    lab.scratch.compare("tcp-sent", "tcp-echo")?;
    let stopped = lab
        .right
        .run("grep -l '(sctpx) T' /proc/[0-9]*/stat || true")?;
    ensure!(stopped.contains("/stat\n"), "sctpx was not stopped");

    lab.signal(&lab.right, &listener, Signal::SIGCONT)?;
    echo.round()?;
    echo.finish()?;
    EchoClient::start(lab, &client, &server)?.finish()?;
    setup.confirm(&lab.right, "eth0").map(drop)
}

/// Has the guest receive 20,000 packets for port 5000, and answer pings all along.
fn flood(lab: &Lab, target: SocketAddr) -> Result<()> {
    const BURST: u32 = 120;
    const BURSTS: u32 = 200;
    let (socket, packet, before) = (
        raw_socket(&lab.left)?,
        stray_data(1024),
        received(&lab.right)?,
    );
    for burst in 1..=BURSTS {
        for _ in 0..BURST {
            socket.send_to(&packet, &target.into())?;
        }
        // The ping queues behind the burst, which fits the card's ring.
        lab.left
            .run(&format!("ping -q -c 1 -w 30 {}", target.ip()))
            .with_context(|| format!("no answer after {} packets", burst * BURST))?;
    }
    let arrived = received(&lab.right)? - before;
    ensure!(arrived >= 20_000, "only {arrived} packets arrived");
    Ok(())
}

/// A DATA chunk for port 5000 that belongs to no association (RFC 9260 section 3.3.1).
fn stray_data(source_port: u16) -> Vec<u8> {
    let mut packet = [
        &source_port.to_be_bytes()[..],
        &5000u16.to_be_bytes(),
        &[0, 0, 0, 1, 0, 0, 0, 0],
        &[DATA, 3, 0, 116],
        &[0; 112],
    ]
    .concat();
    let checksum = crc32c::crc32c(&packet);
    packet[8..12].copy_from_slice(&checksum.to_le_bytes());
    packet
}

/// Jumbo frames pass the rings in pieces, and the host's own still reach the kernel.
fn jumbo_frames(lab: &Lab, setup: Setup) -> Result<()> {
    let (client, server) = setup.pair(lab);
    let _server = server.listen("--echo")?;
    let client_address = client.addresses[0];
    // With a program on it, the client's veth would refuse the MTU.
    let mut echo = EchoClient::start(lab, &client.with("--datapath raw"), &server)?;

    lab.set_mtu(Path::First, 9000)?;
    lab.right.await_status("rings for jumbo frames", |status| {
        (status.interface("eth0")).is_ok_and(|eth0| eth0.reason.contains("jumbo"))
    })?;
    lab.left
        .run("ping -c 3 -i 0.01 -w 30 -M do -s 8972 10.0.2.2")?;
    echo.round()?;
    for host in [&lab.left, &lab.right] {
        host.await_status("an MTU of 9,000", |status| {
            status.paths.iter().any(|path| path.mtu == 9000)
        })?;
    }
    let (before, by_kernel) = (lab.right.status()?, ip_packets(&lab.right)?);
    let capture = lab.router.capture("right0")?;
    echo.send(5)?;
    echo.await_echo()?;
    let trace = capture.finish()?;
    trace.check()?;
    let by_kernel = ip_packets(&lab.right)? - by_kernel;
    let after = Setup::copying("", setup.mode).confirm(&lab.right, "eth0")?;
    let by_xdp = after.xdp_packets - before.interface("eth0")?.xdp_packets;
    ensure!(by_xdp > 220 && by_kernel < 110, "{by_xdp} and {by_kernel}");
    ensure!(after.bad_checksum == 0, "{after:?}");
    for source in [client_address, server.addresses[0]] {
        let mut packets = trace.sctp();
        let has_jumbo = packets.any(|it| it.source == source && it.length > 8900);
        ensure!(has_jumbo, "no jumbo frame from {source}");
    }

    lab.set_mtu(Path::First, 1500)?;
    lab.right
        .await_status("rings for ordinary frames", |status| {
            (status.interface("eth0"))
                .is_ok_and(|it| it.mode == setup.mode && !it.reason.contains("jumbo"))
        })?;
    // Until the client learns the MTU it may send IP fragments, which XDP leaves to the kernel.
    echo.round()?;
    let before = lab.right.status()?.interface("eth0")?.xdp_packets;
    echo.round()?;
    let status = setup.confirm(&lab.right, "eth0")?;
    ensure!(status.xdp_packets > before + 250, "{status:?}");
    echo.finish().map(drop)
}

fn carrier_changes(guest: &Host) -> Result<u64> {
    number(guest, "cat /sys/class/net/eth0/carrier_changes")
}

fn received(guest: &Host) -> Result<u64> {
    number(guest, "cat /sys/class/net/eth0/statistics/rx_packets")
}

/// The sum of `InReceives` and `OutRequests`.
fn ip_packets(guest: &Host) -> Result<u64> {
    number(
        guest,
        "awk '/^Ip: [0-9]/ { print $4 + $11 }' /proc/net/snmp",
    )
}

fn number(guest: &Host, script: &str) -> Result<u64> {
    Ok(guest.run(script)?.trim().parse()?)
}
