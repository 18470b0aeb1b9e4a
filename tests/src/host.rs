//! One end of a test network.

use std::net::IpAddr;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::address::{Family, Path, address};
use crate::guest::Guest;
use crate::namespace::Namespace;
use crate::process::Process;
use crate::status::Status;
use crate::wait::wait_for;

/// A namespace or a guest, with `eth0` on the first path and `eth1` on the second.
///
/// Commands are shell lines. In a namespace they run in the lab's scratch directory.
pub struct Host {
    /// For a guest, the namespace that holds QEMU and the way to send it commands.
    pub(crate) namespace: Namespace,
    pub(crate) guest: Option<Guest>,
    pub(crate) subnet: u8,
    pub(crate) node: u8,
}

impl Host {
    /// Its address on one path.
    pub fn address(&self, family: Family, path: Path) -> IpAddr {
        address(family, path, self.subnet, self.node)
    }

    /// Runs a script that must succeed, and returns its output.
    pub fn run(&self, script: &str) -> Result<String> {
        Process::spawn(self.shell(script), script, self.namespace.scratch.new_log())?.finish()
    }

    /// Starts one command in the background.
    pub fn spawn(&self, line: &str) -> Result<Process> {
        self.namespace
            .spawn(self.shell(&format!("exec {line}")), line)
    }

    /// Starts a server and waits until it says that it is listening.
    pub fn listen(&self, line: &str) -> Result<Process> {
        let mut server = self.spawn(line)?;
        server.expect("listening")?;
        Ok(server)
    }

    /// Makes a program of this machine a command here. A guest gets its libraries too.
    pub fn install(&self, program: &std::path::Path) -> Result<()> {
        let name: &str = program
            .file_name()
            .and_then(|it| it.to_str())
            .context("the program has no name")?;
        self.namespace.scratch.install(program, name)?;
        if self.guest.is_none() {
            return Ok(());
        }
        self.namespace.run(&format!(
            "tar -ch bin/{name} $(ldd bin/{name} | grep -o '/[^ ]*') >{name}.tar 2>/dev/null"
        ))?;
        let archive: Vec<u8> = std::fs::read(self.namespace.scratch.path(&format!("{name}.tar")))?;
        let mut unpacking: Process =
            self.spawn(&format!("head -c {} >/{name}.tar", archive.len()))?;
        unpacking.write(archive)?;
        unpacking.finish()?;
        self.run(&format!("tar -xf /{name}.tar -C /")).map(drop)
    }

    /// Runs `work` on a thread inside the namespace. Sockets opened there stay there.
    pub fn enter<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        ensure!(self.guest.is_none(), "a thread cannot enter a guest");
        self.namespace.enter(work)
    }

    /// What `ip` and `ethtool` say of the interfaces.
    pub fn interface_settings(&self) -> Result<String> {
        // `ip` complains of any namespace that another test is making or removing just then.
        self.run("ip -details link 2>/dev/null; ethtool -k eth0; ethtool -k eth1")
    }

    /// What `sctpx paths --json` shows here.
    pub fn status(&self) -> Result<Status> {
        let json = self.run("sctpx paths --json")?;
        serde_json::from_str(&json).with_context(|| format!("`sctpx paths --json` printed {json}"))
    }

    /// Waits for a status that satisfies `holds`.
    pub fn await_status(&self, what: &str, holds: impl Fn(&Status) -> bool) -> Result<Status> {
        let mut last = None;
        let outcome = wait_for(what, || {
            let status = last.insert(self.status()?);
            Ok(holds(status).then(|| status.clone()))
        });
        outcome.with_context(|| format!("the last status was {last:?}"))
    }

    /// Waits until the path to `remote` is in `state`.
    pub fn await_path(&self, remote: IpAddr, state: &str) -> Result<Status> {
        self.await_status(&format!("the path to {remote} to be {state}"), |status| {
            status.path(remote).is_ok_and(|path| path.state == state)
        })
    }

    fn shell(&self, script: &str) -> Command {
        match self.guest {
            Some(_) => Guest::shell(&self.namespace, script),
            None => self.namespace.shell(script),
        }
    }
}
