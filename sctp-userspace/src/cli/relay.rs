//! `sctpx relay`, hidden: the simulator's link for the test network. It may change at any time.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;

use anyhow::Result;

use crate::config::file::Node;
use crate::sim;

#[derive(clap::Args)]
pub struct Args {
    /// The link's keys, as in a scenario's path
    link: String,
}

pub fn run(args: &Args) -> Result<()> {
    let specs = sim::read_link(&Node::parse("link", &args.link)?)?;
    let near = io::stdin().as_fd().try_clone_to_owned()?;
    let far = io::stdout().as_fd().try_clone_to_owned()?;
    sim::relay(specs, [near, far].map(File::from))
}
