//! `cargo xtask run`

use std::os::unix::process::CommandExt;
use std::process::Command;

use anyhow::{Context, Result};

use crate::command::build_release;
use crate::root::Root;

#[derive(clap::Args)]
#[command(arg_required_else_help = true)]
pub struct Options {
    /// Attach to this interface and serve echo on its addresses
    #[arg(long, value_name = "NAME")]
    iface: Option<String>,
    /// The port of that echo server
    #[arg(short, long, default_value_t = 5000, requires = "iface")]
    port: u16,
    /// Watch the interface's SCTP traffic instead
    #[arg(long, requires = "iface", conflicts_with = "port")]
    observe: bool,
    /// Arguments for sctpx
    #[arg(last = true)]
    arguments: Vec<String>,
}

pub fn run(options: Options) -> Result<()> {
    let mut arguments = match &options.iface {
        Some(name) if options.observe => ["observe", "--iface", name].map(String::from).to_vec(),
        Some(name) => {
            let port = options.port.to_string();
            ["listen", "--echo", "--iface", name, "--port", &port]
                .map(String::from)
                .to_vec()
        }
        None => Vec::new(),
    };
    arguments.extend(options.arguments);

    let sctpx = build_release()?;
    // With no root to be had, sctpx itself says what it lacks.
    let mut command = match needs_root(&arguments).then(Root::find).flatten() {
        Some(root) => root.command(&sctpx),
        None => Command::new(&sctpx),
    };
    Err(command.args(arguments).exec())
        .with_context(|| format!("could not run {}", sctpx.display()))
}

fn needs_root(arguments: &[impl AsRef<str>]) -> bool {
    let words: Vec<_> = arguments
        .iter()
        .flat_map(|word| word.as_ref().splitn(2, '='))
        .collect();
    let subcommand = words.iter().find(|word| !word.starts_with('-'));
    let unprivileged = matches!(subcommand, None | Some(&("sim" | "analyze" | "help")))
        || words.iter().any(|word| matches!(*word, "-h" | "--help"))
        || words.windows(2).any(|pair| pair == ["--datapath", "udp"]);
    !unprivileged
}

#[cfg(test)]
mod tests {
    use super::needs_root;

    #[test]
    fn only_the_network_needs_root() {
        let needs = |line: &str| needs_root(&line.split(' ').collect::<Vec<_>>());
        assert!(needs("listen --port 1"));
        assert!(needs("-v connect ::1 --port 1 --input sim"));
        assert!(!needs("listen --port 1 --datapath udp"));
        assert!(!needs("listen --port 1 --datapath=udp"));
        assert!(!needs("listen --help"));
        assert!(!needs("-v sim scenario.toml"));
        assert!(!needs("--version"));
    }
}
