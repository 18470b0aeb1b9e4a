//! Why XDP is not used.

use std::io;

use crate::datapath::rules::Rule;

#[derive(Debug, thiserror::Error)]
pub enum Obstacle {
    #[error("it is not an Ethernet device")]
    NotEthernet,
    #[error("it holds the address, but packets are confined to {0}")]
    OutsideDevice(String),
    #[error("another XDP program is attached to it")]
    HookTaken,
    #[error("its MTU of {mtu} is more than the {most} bytes that the rings carry{why}")]
    LargeMtu {
        mtu: u32,
        most: u32,
        why: &'static str,
    },
    #[error("{0}")]
    Rule(Rule),
    #[error("it is a {0} device, which treats a ring's frames unlike the kernel's packets")]
    Kind(String),
    #[error("it sits on {0}, which treats a ring's frames unlike the kernel's packets")]
    Beneath(String),
    #[error("it belongs to {0}, whose rules the rings would go past")]
    Member(String),
    #[error("it sits on a device in another namespace, whose rules cannot be seen from here")]
    HiddenParent,
    #[error("its driver, {0}, may reset the link to take a program")]
    Reset(String),
    #[error("the generic hook would turn LRO or hardware GRO off on {0}")]
    Lro(String),
    #[error("`zero-copy` is on, and {0}")]
    ZeroCopy(&'static str),
    #[error("that needs root, or CAP_BPF, CAP_NET_ADMIN and CAP_PERFMON")]
    NoPrivileges,
    #[error("the rings need more locked memory: raise `ulimit -l`, or grant CAP_IPC_LOCK")]
    LockedMemory,
    #[error("the kernel refused the program, which needs Linux 5.18 and CAP_PERFMON: {0}")]
    Load(io::Error),
    #[error("the program could not be attached: {0}")]
    Attach(io::Error),
    #[error("queue {0} took no AF_XDP socket: {1}")]
    Socket(u32, io::Error),
    #[error("`zero-copy` is on, and the driver refused it: {0}")]
    ZeroCopyRefused(io::Error),
}

impl Obstacle {
    pub fn of_loading(error: io::Error) -> Self {
        match error.raw_os_error() {
            Some(libc::EPERM) => Self::NoPrivileges,
            _ => Self::Load(error),
        }
    }

    /// The way to get XDP anyway, if there is one.
    pub fn way_round(&self) -> Option<&'static str> {
        match self {
            Self::Rule(_)
            | Self::Kind(_)
            | Self::Beneath(_)
            | Self::Member(_)
            | Self::HiddenParent => Some("`--datapath xdp` uses XDP anyway"),
            Self::LargeMtu { .. } => Some("`--datapath xdp` receives small packets by XDP anyway"),
            Self::Reset(_) => Some("`--set xdp-mode=driver` or `--datapath xdp` accepts that"),
            Self::Lro(_) => Some("`--set xdp-mode=generic` or `--datapath xdp` accepts that"),
            Self::ZeroCopy(_) | Self::ZeroCopyRefused(_) => {
                Some("`--set zero-copy=auto` copies where it must")
            }
            _ => None,
        }
    }

    /// For an interface that uses raw sockets because of it.
    pub fn reason(&self) -> String {
        match self.way_round() {
            Some(way) => format!("no XDP: {self}; {way}"),
            None => format!("no XDP: {self}"),
        }
    }
}
