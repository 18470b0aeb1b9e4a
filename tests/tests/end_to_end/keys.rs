//! `q` in `sctpx paths --watch`, and the terminal's mode afterwards.

use anyhow::{Context, Result};
use sctpx_tests::{Host, Lab, wait_for};

/// A shell with job control that, unlike bash, never repairs the terminal's mode.
struct Terminal<'a> {
    host: &'a Host,
    device: String,
    usual_mode: String,
}

impl<'a> Terminal<'a> {
    /// The lab ends the tmux server, with all else in the namespace.
    fn open(host: &'a Host) -> Result<Self> {
        let device =
            host.run("tmux -f /dev/null -S tmux new-session -dP -F '#{pane_tty}' 'dash -i'")?;
        let mut terminal = Self {
            host,
            device: device.trim().to_owned(),
            usual_mode: String::new(),
        };
        terminal.enter("echo ready$?")?;
        terminal.await_screen("ready0")?;
        terminal.usual_mode = terminal.mode()?;
        Ok(terminal)
    }

    fn press(&self, keys: &str) -> Result<()> {
        self.host
            .run(&format!("tmux -S tmux send-keys {keys}"))
            .map(drop)
    }

    fn enter(&self, line: &str) -> Result<()> {
        self.press(&format!("'{line}' Enter"))
    }

    fn mode(&self) -> Result<String> {
        self.host.run(&format!("stty -g -F {}", self.device))
    }

    fn await_mode(&self, is_usual: bool) -> Result<()> {
        wait_for("the terminal's mode", || {
            Ok(((self.mode()? == self.usual_mode) == is_usual).then_some(()))
        })
    }

    fn await_screen(&self, text: &str) -> Result<()> {
        let mut screen = String::new();
        let shown = wait_for(text, || {
            screen = self.host.run("tmux -S tmux capture-pane -p")?;
            Ok(screen.contains(text).then_some(()))
        });
        shown.with_context(|| format!("the screen was\n{screen}"))
    }

    /// Waits for the usual mode, and has the shell show the last exit status.
    fn await_exit(&self, status: u8) -> Result<()> {
        self.await_mode(true)?;
        self.enter(&format!("echo status $? of {status}"))?;
        self.await_screen(&format!("status {status} of {status}"))
    }
}

#[test]
fn every_way_out_of_watch_restores_the_terminal() -> Result<()> {
    let lab = Lab::direct()?;
    let _server = lab.left.listen("sctpx listen 10.0.1.2:5000 --discard")?;
    let terminal = Terminal::open(&lab.left)?;
    terminal.enter("sctpx paths --watch")?;
    terminal.await_screen("q quits")?;
    terminal.await_screen("\n10.0.1.2:5000 ")?;
    terminal.await_mode(false)?;
    terminal.press("x q")?;
    terminal.await_exit(0)?;

    terminal.enter("sctpx paths --watch --json")?;
    terminal.await_mode(false)?;
    terminal.press("C-c")?;
    terminal.await_exit(130)?;

    terminal.enter(r#"sh -c "echo \$\$ >pid; exec sctpx paths --watch""#)?;
    terminal.await_mode(false)?;
    lab.left.run("kill $(cat pid)")?;
    terminal.await_exit(143)
}

#[test]
fn watch_leaves_the_terminal_alone_in_the_background() -> Result<()> {
    let lab = Lab::direct()?;
    let terminal = Terminal::open(&lab.left)?;
    terminal.enter("sctpx paths --watch --json &")?;
    // A job that touched the terminal would have been stopped before its second report.
    terminal.await_screen("]}\n{")?;
    assert_eq!(terminal.mode()?, terminal.usual_mode);
    for (key, status) in [("C-z", 148), ("q", 0)] {
        terminal.enter("fg")?;
        terminal.await_mode(false)?;
        terminal.press(key)?;
        terminal.await_exit(status)?;
    }
    Ok(())
}
