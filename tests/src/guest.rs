//! Debian's Linux kernel, which has SCTP and VLANs, emulated by QEMU.

use std::fs::File;
use std::process::Command;

use anyhow::Result;

use crate::host::Path;
use crate::namespace::Namespace;
use crate::process::{Process, output_of};
use crate::programs;

const CONTROL_ADDRESS: &str = "10.9.0.2";

/// A running guest, with `sctpx`, `linux-peer` and busybox.
pub(crate) struct Guest {
    _qemu: Process,
}

impl Guest {
    /// Boots a guest whose two test NICs are bridged to the namespace's `eth0` and `eth1`.
    pub fn boot(namespace: &Namespace, node: u8) -> Result<Self> {
        let kernel = programs::guest_kernel()?;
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
                ])
                .stdout(File::create(&initramfs)?),
        )?;

        for path in Path::BOTH {
            namespace.run(&format!(
                "ip tuntap add tap{path} mode tap vnet_hdr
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

        let mut qemu = namespace.command("qemu-system-x86_64");
        qemu.args("-accel tcg -cpu Westmere,+rdrand -m 1024 -no-reboot".split(' '))
            .args("-nodefaults -display none -serial stdio".split(' '))
            .arg("-kernel")
            .arg(kernel.join("vmlinuz"))
            .arg("-initrd")
            .arg(initramfs)
            .arg("-append")
            .arg(format!(
                "console=ttyS0 quiet panic=-1 mitigations=off no_timer_check cryptomgr.notests \
                 control_address={CONTROL_ADDRESS}"
            ));
        for nic in 0..3 {
            qemu.arg("-netdev")
                .arg(format!(
                    "tap,id=nic{nic},ifname=tap{nic},script=no,downscript=no"
                ))
                .arg("-device")
                .arg(format!(
                    "virtio-net-pci,netdev=nic{nic},mac=52:54:00:00:0{node}:0{nic},romfile="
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
}
