//! Debian's Linux kernels, which have SCTP and VLANs, emulated by QEMU.

use std::fs::File;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use nix::sys::signal::Signal;

use crate::address::Path;
use crate::namespace::Namespace;
use crate::nic::Nic;
use crate::process::{Process, output_of};
use crate::programs;

const CONTROL_ADDRESS: &str = "10.9.0.2";
const PLAIN_VIRTIO: &str = "virtio-net-pci";
/// This machine's programs, for the backported kernel. Busybox's shell would run its own `ip`.
const TOOLS: &str = "/bin/sh /bin/ip /bin/ss /sbin/tc /sbin/ethtool /usr/sbin/nft";

/// A running guest, with `sctpx`, `linux-peer`, `linux-puppet` and busybox.
pub(crate) struct Guest {
    _qemu: Process,
}

impl Guest {
    /// A script that kills the guest's other commands, and waits until they have gone.
    pub const END_COMMANDS: &str = "for file in /run/commands/*; do \
        if read -r id 2>/dev/null <$file && [ $id != $$ ]; then \
            kill -KILL $id 2>/dev/null || true; while [ -e $file ]; do sleep 0.05; done; \
        fi; done";

    /// Boots a guest whose two test NICs are bridged to the namespace's `eth0` and `eth1`. With a
    /// choice of NIC it runs the backported kernel, and otherwise the cloud kernel.
    pub fn boot(namespace: &Namespace, node: u8, nic: Option<Nic>) -> Result<Self> {
        let (kernel, tools): (PathBuf, &str) = match nic {
            Some(_) => (programs::backports_kernel()?, TOOLS),
            None => (programs::guest_kernel()?, ""),
        };
        let scratch = &namespace.scratch;
        let initramfs = scratch.path(&format!("initramfs-{node}"));
        output_of(
            scratch
                .command("sh")
                .arg(programs::source("guest/pack"))
                .args([
                    kernel.join("modules"),
                    scratch.path("bin/sctpx"),
                    programs::linux_peer()?,
                    programs::linux_puppet()?,
                ])
                .args(tools.split_whitespace())
                .stdout(File::create(&initramfs)?),
        )?;

        // For the tap devices, and for QEMU's end of them.
        let (multi_queue, queues): (&str, &str) = match nic {
            Some(Nic::VirtioNetSpareQueue) => ("multi_queue", ",queues=2"),
            _ => ("", ""),
        };
        for path in Path::BOTH {
            namespace.run(&format!(
                "ip tuntap add tap{path} mode tap vnet_hdr {multi_queue}
                ip link add bridge{path} up type bridge mcast_snooping 0
                ip link set tap{path} master bridge{path} up
                ip link set eth{path} master bridge{path} up"
            ))?;
        }
        namespace.run(
            "ip tuntap add tap2 mode tap vnet_hdr
            ip address add 10.9.0.1/24 dev tap2
            ip link set tap2 up",
        )?;

        // Without random addresses QEMU reuses its translations, and commands start much sooner.
        // `nokaslr` keeps virtio-net's stray header (docs/xdp.md) beyond the end of memory.
        let options: String = nic.map_or_else(String::new, |nic| {
            format!("norandmaps nokaslr nic_driver={}", nic.driver())
        });
        let mut qemu = namespace.command("qemu-system-x86_64");
        qemu.args("-accel tcg -cpu Westmere,+rdrand -m 1024 -no-reboot".split(' '))
            // Without room for a second core QEMU drops the guest's memory barriers, and now and
            // then a virtio queue misses its kick and stays stuck.
            .args(["-smp", "1,maxcpus=2"])
            .args("-nodefaults -display none -serial stdio".split(' '))
            .arg("-kernel")
            .arg(kernel.join("vmlinuz"))
            .arg("-initrd")
            .arg(initramfs)
            .arg("-append")
            .arg(format!(
                "console=ttyS0 quiet panic=-1 mitigations=off no_timer_check cryptomgr.notests \
                 nr_cpus=1 control_address={CONTROL_ADDRESS} {options}"
            ));
        let device: &str = nic.map_or(PLAIN_VIRTIO, Nic::device);
        let cards: [(&str, &str); 3] = [(device, queues), (device, queues), (PLAIN_VIRTIO, "")];
        for (index, (device, queues)) in cards.into_iter().enumerate() {
            qemu.arg("-netdev")
                .arg(format!(
                    "tap,id=nic{index},ifname=tap{index},script=no,downscript=no{queues}"
                ))
                .arg("-device")
                .arg(format!(
                    "{device},netdev=nic{index},mac=52:54:00:00:0{node}:0{index},romfile="
                ));
        }
        let mut qemu = namespace.spawn(qemu, "qemu")?;
        qemu.expect("guest ready")?;
        Ok(Self { _qemu: qemu })
    }

    /// A command that runs `script` in the guest that `namespace` holds.
    pub fn shell(namespace: &Namespace, script: &str) -> Command {
        let mut command = namespace.command(programs::source("guest/remote"));
        command.args([CONTROL_ADDRESS, script]);
        command
    }

    /// A script that signals the guest's command behind `process`.
    pub fn signal_script(process: &Process, signal: Signal) -> String {
        format!(
            "kill -{} $(cat /run/commands/{})",
            signal as i32,
            process.id()
        )
    }

    /// Sets the MTU of what lies between the guest's NIC and the namespace's veth.
    pub fn set_bridge_mtu(namespace: &Namespace, path: Path, mtu: u16) -> Result<()> {
        let script: String =
            format!("for link in eth tap bridge; do ip link set ${{link}}{path} mtu {mtu}; done");
        namespace.run(&script).map(drop)
    }
}
