//! Why traffic cannot be watched.

use std::error::Error;
use std::io;

use sctp_common::observe::MAX_INTERFACES;

use crate::datapath::DatapathError;
use crate::datapath::xdp::root_cause;

/// Each message names the cause and the cure.
#[derive(Debug, thiserror::Error)]
pub enum ObserveError {
    #[error(transparent)]
    Datapath(DatapathError),
    #[error(
        "no permission to watch traffic: run with sudo, or grant CAP_BPF, CAP_PERFMON and \
         CAP_NET_ADMIN"
    )]
    NoPrivileges,
    #[error("{0} carries neither Ethernet nor IP: capture it with tcpdump, for `sctpx analyze`")]
    NotEthernet(String),
    #[error("`any` stands for all interfaces: name no other beside it")]
    AnyAndOthers,
    #[error("one observer takes at most {MAX_INTERFACES} interfaces: start several")]
    TooManyInterfaces,
    #[error("{0} is being observed already: `sctpx paths` shows what is seen there")]
    AlreadyObserved(String),
    #[error("{0} has been removed: start again when it is back")]
    InterfaceGone(String),
    #[error("cannot load the observer: {0}; it needs Linux 5.18, and `--verbose` says more")]
    NotLoaded(io::Error),
    #[error("cannot use XDP on {interface}: {reason}; leave out `--ingress xdp`")]
    NoXdp { interface: String, reason: String },
    #[error(
        "cannot attach to the TC hooks of {interface}: {cause}; before Linux 6.6 that needs the \
         modules sch_ingress and cls_bpf"
    )]
    NoTc { interface: String, cause: io::Error },
}

impl ObserveError {
    /// For `map_err`: `action` completes "cannot ...".
    pub(super) fn during<E: Error + 'static>(action: &'static str) -> impl Fn(E) -> Self {
        move |error| Self::Datapath(DatapathError::during(action)(root_cause(error)))
    }

    /// What `otherwise` makes of `cause`, unless that is a lack of privileges.
    pub(super) fn unless_denied(
        cause: io::Error,
        otherwise: impl FnOnce(io::Error) -> Self,
    ) -> Self {
        match cause.kind() {
            io::ErrorKind::PermissionDenied => Self::NoPrivileges,
            _ => otherwise(cause),
        }
    }
}
