//! Child processes whose every wait is bounded, and whose failures show their output.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread;

use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;

use crate::wait::wait_for;

const LINES_SHOWN: usize = 30;

/// A running command, killed on drop. Standard output and error go to one log: redirect in the
/// command line to part them.
pub struct Process {
    label: String,
    child: Child,
    log: PathBuf,
    input: Option<mpsc::Sender<Vec<u8>>>,
}

impl Process {
    pub(crate) fn spawn(mut command: Command, label: &str, log: PathBuf) -> Result<Self> {
        let file = File::create(&log)?;
        command
            .stdin(Stdio::piped())
            .stdout(file.try_clone()?)
            .stderr(file);
        let mut child = command
            .spawn()
            .with_context(|| format!("starting `{label}`"))?;

        // A thread does the writing, so that a child that stops reading cannot hang the test.
        let mut stdin = child.stdin.take().context("no pipe to the child")?;
        let (input, queued) = mpsc::channel::<Vec<u8>>();
        thread::spawn(move || queued.iter().try_for_each(|bytes| stdin.write_all(&bytes)));
        Ok(Self {
            label: label.to_owned(),
            child,
            log,
            input: Some(input),
        })
    }

    /// Queues bytes for standard input.
    pub fn write(&self, bytes: impl Into<Vec<u8>>) -> Result<()> {
        let input = self.input.as_ref().context("the input is closed")?;
        let sent = input.send(bytes.into());
        sent.ok()
            .with_context(|| format!("stopped reading: {}", self.describe()))
    }

    /// Everything written so far.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    /// Waits until the output contains `text`.
    pub fn expect(&mut self, text: &str) -> Result<()> {
        self.wait_until(&format!("`{text}`"), |process| {
            Ok(process.output().contains(text))
        })
    }

    /// Waits for a condition, and fails at once if the process exits without it.
    pub fn wait_until(
        &mut self,
        what: &str,
        mut holds: impl FnMut(&Self) -> Result<bool>,
    ) -> Result<()> {
        let outcome = wait_for(what, || {
            let exit = self.child.try_wait()?;
            match (holds(self)?, exit) {
                (true, _) => Ok(Some(())),
                (false, None) => Ok(None),
                (false, Some(status)) => bail!("ended ({status}) before {what}"),
            }
        });
        outcome.with_context(|| self.describe())
    }

    /// Ends the input and waits for the exit.
    pub fn wait(&mut self) -> Result<ExitStatus> {
        self.input = None;
        wait_for("the exit", || Ok(self.child.try_wait()?)).with_context(|| self.describe())
    }

    /// Ends the input, requires success, and returns the output.
    pub fn finish(&mut self) -> Result<String> {
        let status = self.wait()?;
        ensure!(status.success(), "{status} from {}", self.describe());
        Ok(self.output())
    }

    /// Signals the process. For a guest's command this reaches only the connection to it.
    pub fn signal(&self, signal: Signal) -> Result<()> {
        Ok(kill(self.pid()?, signal)?)
    }

    /// The signal that has ended the process, if one has.
    pub fn fatal_signal(&self) -> Option<Signal> {
        let peek: WaitPidFlag = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
        match waitid(Id::Pid(self.pid().ok()?), peek) {
            Ok(WaitStatus::Signaled(_, signal, _)) => Some(signal),
            _ => None,
        }
    }

    /// Ends the process with SIGKILL.
    pub fn kill(&mut self) -> Result<()> {
        self.child.kill()?;
        self.child.wait()?;
        Ok(())
    }

    /// Its process id. For a guest's command, that of the connection to it.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// The memory it has resident, in kB.
    pub fn resident_kb(&self) -> Result<u64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id()))?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
        Ok(line
            .context("the process has ended")?
            .trim_end_matches("kB")
            .trim()
            .parse()?)
    }

    pub(crate) fn log(&self) -> PathBuf {
        self.log.clone()
    }

    fn pid(&self) -> Result<Pid> {
        Ok(Pid::from_raw(self.child.id().try_into()?))
    }

    fn describe(&self) -> String {
        excerpt(&self.label, &self.output())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Err(error) = self.kill() {
            eprintln!("could not end `{}`: {error}", self.label);
        }
    }
}

/// A command and the end of its output.
pub(crate) fn excerpt(label: &str, output: &str) -> String {
    let skipped = output.lines().count().saturating_sub(LINES_SHOWN);
    let lines = output.lines().skip(skipped);
    lines.fold(format!("`{label}`"), |text, line| text + "\n    | " + line)
}

/// Runs a tool that ends by itself, and returns its standard output.
pub(crate) fn output_of(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| {
        let program = command.get_program().display();
        format!("could not start {program}: `cargo xtask test` installs what the tests need")
    })?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?}: {}", errors.trim());
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
