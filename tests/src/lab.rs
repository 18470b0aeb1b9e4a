//! Two hosts and the network between them.

use std::net::IpAddr;
use std::sync::Arc;

use anyhow::Result;
use nix::sys::signal::Signal;

use crate::address::{Family, Path, address};
use crate::guest::Guest;
use crate::host::Host;
use crate::namespace::{Namespace, SYSCTLS};
use crate::nic::Nic;
use crate::process::Process;
use crate::programs;
use crate::router::Router;
use crate::scratch::Scratch;

const ROUTER_NODE: u8 = 1;
/// A veth passes a train of packets on as one, which the router would drop or measure whole.
const NO_GSO: &str = "gso_max_segs 1";

/// What a host is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Machine {
    /// A network namespace on this kernel, with veth interfaces.
    Namespace,
    /// An emulated machine with Linux 6.1 and virtio-net interfaces.
    Guest,
    /// An emulated machine with Debian's backported kernel, these cards, and the real `ip`, `tc`,
    /// `ss`, `ethtool` and `nft`. Its kernel has SCTP only after `modprobe sctp`.
    Backports(Nic),
}

/// What joins the hosts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wiring {
    /// A router on both paths.
    Routed,
    /// A veth pair for each path, with this many queues. The router is not connected.
    Direct { queues: u8 },
}

/// Two hosts joined by two paths, each with IPv4 and IPv6. No host has a default route.
///
/// ```text
///        left                      router                      right
/// eth0 10.0.1.2 ---- left0 10.0.1.1    10.0.2.1 right0 ---- 10.0.2.2 eth0
/// eth1 10.1.1.2 ---- left1 10.1.1.1    10.1.2.1 right1 ---- 10.1.2.2 eth1
/// ```
///
/// `fd00:P:S::N` stands beside each `10.P.S.N`. Wired directly, the right host is `10.P.1.3`.
///
/// Dropping the lab ends its processes and removes its namespaces and files. It also prints what
/// the background processes wrote, which `cargo test` shows when the test fails.
pub struct Lab {
    pub left: Host,
    pub right: Host,
    pub router: Router,
    pub scratch: Arc<Scratch>,
    /// Set this to print nothing on drop.
    pub quiet: bool,
}

impl Lab {
    /// Two namespaces with a router between them.
    pub fn routed() -> Result<Self> {
        Self::new(Machine::Namespace, Wiring::Routed, Machine::Namespace)
    }

    /// Two namespaces on plain veth pairs.
    pub fn direct() -> Result<Self> {
        Self::new(
            Machine::Namespace,
            Wiring::Direct { queues: 1 },
            Machine::Namespace,
        )
    }

    /// A namespace on the left, a router, and a guest on the right.
    pub fn with_guest() -> Result<Self> {
        Self::new(Machine::Namespace, Wiring::Routed, Machine::Guest)
    }

    /// The same with the backported kernel, on cards of this kind.
    pub fn with_nic(nic: Nic) -> Result<Self> {
        Self::new(Machine::Namespace, Wiring::Routed, Machine::Backports(nic))
    }

    /// Builds the network, with `sctpx` installed on both hosts.
    pub fn new(left: Machine, wiring: Wiring, right: Machine) -> Result<Self> {
        let scratch = Arc::new(Scratch::new()?);
        scratch.install(&programs::sctpx()?, "sctpx")?;
        let host = |role, subnet, node| -> Result<Host> {
            Ok(Host {
                namespace: Namespace::new(&scratch, role)?,
                guest: None,
                subnet,
                node,
            })
        };
        let mut lab = Self {
            left: host("left", 1, 2)?,
            right: match wiring {
                Wiring::Routed => host("right", 2, 2)?,
                Wiring::Direct { .. } => host("right", 1, 3)?,
            },
            router: Router::new(Namespace::new(&scratch, "router")?),
            scratch,
            quiet: false,
        };
        match wiring {
            Wiring::Routed => lab.wire_through_router()?,
            Wiring::Direct { queues } => lab.wire_directly(queues)?,
        }
        for (host, machine) in [(&mut lab.left, left), (&mut lab.right, right)] {
            let nic: Option<Nic> = match machine {
                Machine::Namespace => continue,
                Machine::Guest => None,
                Machine::Backports(nic) => Some(nic),
            };
            host.guest = Some(Guest::boot(&host.namespace, host.node, nic)?);
            host.run(SYSCTLS)?;
        }
        for host in [&lab.left, &lab.right] {
            for path in Path::BOTH {
                host.run(&configure(
                    &format!("eth{path}"),
                    path,
                    host.subnet,
                    host.node,
                ))?;
                lab.link_up(host, path)?;
            }
        }
        // The kernel may take a second to report a carrier.
        for host in [&lab.left, &lab.right] {
            host.run(
                "while (ip link show eth0; ip link show eth1) | grep -q NO-CARRIER; do sleep 0.05; done",
            )?;
        }
        Ok(lab)
    }

    /// Makes `usrsctp-peer` a command in the namespaces.
    pub fn install_usrsctp(&self) -> Result<()> {
        self.scratch
            .install(&programs::usrsctp_peer()?, "usrsctp-peer")
    }

    /// Makes `usrsctp-puppet` a command in the namespaces.
    pub fn install_usrsctp_puppet(&self) -> Result<()> {
        self.scratch
            .install(&programs::usrsctp_puppet()?, "usrsctp-puppet")
    }

    /// Takes a host's own interface down, which also deletes its routes.
    pub fn link_down(&self, host: &Host, path: Path) -> Result<()> {
        host.run(&format!("ip link set eth{path} down")).map(drop)
    }

    /// Brings a host's interface up, with its routes to the other host.
    pub fn link_up(&self, host: &Host, path: Path) -> Result<()> {
        let mut script = format!("ip link set eth{path} up");
        for other in [&self.left, &self.right] {
            if other.subnet == host.subnet {
                continue;
            }
            for family in [Family::V4, Family::V6] {
                let network = with_prefix(address(family, path, other.subnet, 0));
                let gateway = address(family, path, host.subnet, ROUTER_NODE);
                script += &format!("\nip route replace {network} via {gateway} dev eth{path}");
            }
        }
        host.run(&script).map(drop)
    }

    /// Sets the MTU of every interface on a routed path.
    pub fn set_mtu(&self, path: Path, mtu: u16) -> Result<()> {
        for (side, host) in [("left", &self.left), ("right", &self.right)] {
            self.router
                .run(&format!("ip link set {side}{path} mtu {mtu}"))?;
            if host.guest.is_some() {
                Guest::set_bridge_mtu(&host.namespace, path, mtu)?;
            }
            host.run(&format!("ip link set eth{path} mtu {mtu}"))?;
        }
        Ok(())
    }

    /// Signals a process that `host` has spawned, also inside a guest.
    pub fn signal(&self, host: &Host, process: &Process, signal: Signal) -> Result<()> {
        match host.guest {
            Some(_) => host.run(&Guest::signal_script(process, signal)).map(drop),
            None => process.signal(signal),
        }
    }

    fn wire_through_router(&self) -> Result<()> {
        let mut script = "echo 1 >/proc/sys/net/ipv4/ip_forward
            echo 1 >/proc/sys/net/ipv6/conf/all/forwarding"
            .to_owned();
        for (side, host) in [("left", &self.left), ("right", &self.right)] {
            for path in Path::BOTH {
                let (port, namespace) = (format!("{side}{path}"), host.namespace.name());
                script += &format!(
                    "\nip link add {port} up {queues} type veth peer eth{path} {queues} {NO_GSO} netns {namespace}\n{}",
                    configure(&port, path, host.subnet, ROUTER_NODE),
                    queues = queue_options(1),
                );
            }
        }
        self.router.run(&script).map(drop)
    }

    fn wire_directly(&self, queues: u8) -> Result<()> {
        let (queues, right) = (queue_options(queues), self.right.namespace.name());
        for path in Path::BOTH {
            self.left.run(&format!(
                "ip link add eth{path} {queues} type veth peer eth{path} {queues} netns {right}"
            ))?;
        }
        Ok(())
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        if !self.quiet {
            self.left.namespace.print_transcript();
            self.right.namespace.print_transcript();
        }
    }
}

/// The commands that give an interface its two addresses.
fn configure(interface: &str, path: Path, subnet: u8, node: u8) -> String {
    [Family::V4, Family::V6]
        .map(|family| with_prefix(address(family, path, subnet, node)))
        .map(|address| format!("ip address add {address} dev {interface}"))
        .join("\n")
}

fn with_prefix(address: IpAddr) -> String {
    format!("{address}/{}", if address.is_ipv4() { 24 } else { 64 })
}

fn queue_options(queues: u8) -> String {
    format!("numtxqueues {queues} numrxqueues {queues}")
}
