//! The router between the hosts. Faults belong here: on a host, XDP goes past nftables and qdiscs,
//! or gives way to raw sockets.

use anyhow::{Context, Result};

use crate::address::Path;
use crate::capture::Capture;
use crate::link::Link;
use crate::namespace::Namespace;
use crate::process::Process;
use crate::wait::wait_for;

/// A namespace that forwards between the ports `left0`, `right0`, `left1` and `right1`.
pub struct Router {
    namespace: Namespace,
}

impl Router {
    pub(crate) fn new(namespace: Namespace) -> Self {
        Self { namespace }
    }

    /// Runs a script that must succeed, and returns its output.
    pub fn run(&self, script: &str) -> Result<String> {
        self.namespace.run(script)
    }

    /// Starts one command in the background.
    pub fn spawn(&self, line: &str) -> Result<Process> {
        let command = self.namespace.shell(&format!("exec {line}"));
        self.namespace.spawn(command, line)
    }

    /// Runs `work` on a thread inside the namespace. Sockets opened there stay there.
    pub fn enter<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.namespace.enter(work)
    }

    /// Drops this share of the packets, at random, in each direction.
    pub fn lose(&self, percent: u8) -> Result<()> {
        self.add_rule(&format!("numgen random mod 100 < {percent} counter drop"))
    }

    /// Drops IP packets longer than `bytes`, and tells no one.
    pub fn black_hole_above(&self, bytes: u16) -> Result<()> {
        self.add_rule(&format!("meta length > {bytes} counter drop"))
    }

    /// Drops everything that enters or leaves by `path`, while its links stay up.
    pub fn cut(&self, path: Path) -> Result<()> {
        self.add_rule(&format!(
            "iifname {{ left{path}, right{path} }} counter drop"
        ))?;
        self.add_rule(&format!(
            "oifname {{ left{path}, right{path} }} counter drop"
        ))
    }

    /// Drops IP fragments, as many firewalls do.
    pub fn drop_fragments(&self) -> Result<()> {
        self.add_rule("ip frag-off & 0x3fff != 0 drop")?;
        self.add_rule("exthdr frag exists drop")
    }

    /// Lets the router fragment the IPv4 packets that enter by `port`.
    pub fn clear_dont_fragment(&self, port: &str) -> Result<()> {
        // On the `inet` hooks, Linux 7.3 ignores a write to this field.
        self.run(&format!(
            "nft 'add table netdev faults
            add chain netdev faults {port} {{ type filter hook ingress device {port} priority 0; }}
            add rule netdev faults {port} ip frag-off set 0'"
        ))
        .map(drop)
    }

    /// Hides the right host behind the address of the port that its packets leave by.
    pub fn masquerade_right(&self) -> Result<()> {
        self.run(
            "nft 'add table inet nat
            add chain inet nat out { type nat hook postrouting priority 100; }
            add rule inet nat out iifname { right0, right1 } masquerade'",
        )
        .map(drop)
    }

    /// Lets the left host's packets pass only between addresses that the right one has used.
    pub fn shield_right(&self) -> Result<()> {
        self.add_rule("iifname { left0, left1 } meta l4proto sctp ct direction original drop")?;
        self.add_rule("meta l4proto sctp ct state invalid drop")
    }

    /// Applies an nftables rule to every packet before it is routed on.
    pub fn add_early_rule(&self, rule: &str) -> Result<()> {
        self.add_to("prerouting", rule)
    }

    /// Applies an nftables rule to every forwarded packet.
    pub fn add_rule(&self, rule: &str) -> Result<()> {
        self.add_to("forward", rule)
    }

    /// Removes every rule.
    pub fn heal(&self) -> Result<()> {
        self.run("nft flush ruleset").map(drop)
    }

    /// How many packets the present rules have counted.
    pub fn counted(&self) -> Result<u64> {
        let rules = self.run("nft list ruleset")?;
        let counters = rules.split("counter packets ").skip(1);
        counters
            .map(|rest| Ok(rest.split(' ').next().context("no count")?.parse::<u64>()?))
            .sum()
    }

    /// Waits until they have counted at least `packets`.
    pub fn await_counted(&self, what: &str, packets: u64) -> Result<()> {
        wait_for(what, || Ok((self.counted()? >= packets).then_some(())))
    }

    /// Limits each direction of each path, with a queue of 50 ms.
    pub fn limit_rate(&self, megabits: u32) -> Result<()> {
        self.run(&format!(
            "for port in left0 right0 left1 right1; do
                tc qdisc replace dev $port root tbf rate {megabits}mbit burst 20kb latency 50ms
            done"
        ))
        .map(drop)
    }

    /// Puts a link of the simulator on `path`, forward from left to right. `keys` are those of a
    /// scenario's path, in TOML.
    pub fn model(&self, path: Path, keys: &str) -> Result<Link> {
        Link::start(&self.namespace, path, keys)
    }

    /// Starts recording both directions of one port.
    pub fn capture(&self, port: &str) -> Result<Capture> {
        Capture::start(&self.namespace, port)
    }

    fn add_to(&self, hook: &str, rule: &str) -> Result<()> {
        self.run(&format!(
            "nft 'add table inet faults
            add chain inet faults {hook} {{ type filter hook {hook} priority 0; }}
            add rule inet faults {hook} {rule}'"
        ))
        .map(drop)
    }
}
