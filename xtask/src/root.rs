//! Getting root for the commands that need it.

use std::ffi::OsStr;
use std::process::Command;

use crate::command::succeeds;

/// A way to run commands as root.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Root {
    Already,
    Sudo,
}

impl Root {
    /// May ask for the user's password.
    pub fn find() -> Option<Self> {
        if nix::unistd::geteuid().is_root() {
            Some(Self::Already)
        } else {
            succeeds(Command::new("sudo").arg("true")).then_some(Self::Sudo)
        }
    }

    /// As `find`, but not the root of a container that may make no network namespace.
    pub fn find_for_namespaces() -> Option<Self> {
        Self::find().filter(|root| succeeds(root.command("unshare").args(["--net", "true"])))
    }

    /// sudo clears the environment: to set variables, run `env`.
    pub fn command(self, program: impl AsRef<OsStr>) -> Command {
        match self {
            Self::Already => Command::new(program),
            Self::Sudo => {
                let mut command = Command::new("sudo");
                command.arg(program);
                command
            }
        }
    }
}
