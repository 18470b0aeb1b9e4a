//! Chooses an interface's hooks and attaches to them, without disturbing its traffic.

use std::io;

use aya::programs::links::FdLink;
use aya::programs::tc::{self, NlOptions, SchedClassifierLink, TcAttachOptions};
use aya::programs::{LinkOrder, ProgramError, SchedClassifier, TcAttachType, XdpMode};
use sctp_common::observe::name;

use super::{ObserveError, Programs};
use crate::datapath::host::{Device, Link, LinkIndex};
use crate::datapath::xdp::root_cause;
use crate::users::{Deference, Lock, Resource};

const STANDARD_MTU: u32 = 1500;

/// Where arriving packets are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Ingress {
    /// XDP where attaching it disturbs nothing, and TC elsewhere
    Auto,
    /// The driver's XDP hook; attaching may pause the link
    Xdp,
    /// The TC hook
    Tc,
}

/// What is attached to one interface. Dropping it detaches everything.
pub struct Hooks {
    pub mode: &'static str,
    pub reason: String,
    _xdp: Option<FdLink>,
    _tc: Vec<SchedClassifierLink>,
    _lock: Lock,
}

impl Hooks {
    pub fn attach(
        programs: &mut Programs,
        link: &Link,
        ingress: Ingress,
    ) -> Result<Self, ObserveError> {
        let lock: Lock = lock(link)?;
        remove_leftovers(link);
        if link.index == LinkIndex::LOOPBACK {
            let arriving = attach_tc(programs, link, name::TC_INGRESS, TcAttachType::Ingress)?;
            let reason: &str = "TC on ingress, since all that leaves by loopback arrives there";
            return Ok(Self::new(
                "observe-tc",
                reason.to_owned(),
                None,
                vec![arriving],
                lock,
            ));
        }
        // First, so that a lack of privileges is not taken for a driver's refusal.
        let egress = attach_tc(programs, link, name::TC_EGRESS, TcAttachType::Egress)?;
        let mut tc = vec![egress];
        let xdp = match objection_to_xdp(link, ingress) {
            Some(objection) => Err(objection.to_owned()),
            None => attach_xdp(programs, link).map_err(|cause| format!("XDP was refused: {cause}")),
        };
        let (mode, reason) = match &xdp {
            Ok(_) => ("observe-xdp", "XDP on ingress, TC on egress".to_owned()),
            Err(reason) if ingress == Ingress::Xdp && link.mac.is_some() => {
                let (interface, reason) = (link.name.clone(), reason.clone());
                return Err(ObserveError::NoXdp { interface, reason });
            }
            Err(reason) => {
                tc.push(attach_tc(
                    programs,
                    link,
                    name::TC_INGRESS,
                    TcAttachType::Ingress,
                )?);
                ("observe-tc", format!("TC in both directions: {reason}"))
            }
        };
        Ok(Self::new(mode, reason, xdp.ok(), tc, lock))
    }

    fn new(
        mode: &'static str,
        mut reason: String,
        xdp: Option<FdLink>,
        tc: Vec<SchedClassifierLink>,
        lock: Lock,
    ) -> Self {
        if tc.iter().any(|link| <&FdLink>::try_from(link).is_err()) {
            reason +=
                "; on this kernel a TC filter outlives SIGKILL, until the next observer starts";
        }
        Self {
            mode,
            reason,
            _xdp: xdp,
            _tc: tc,
            _lock: lock,
        }
    }
}

fn lock(link: &Link) -> Result<Lock, ObserveError> {
    let name: String = format!("sctpx/observe/{}", link.index.0);
    Lock::take(&name, None, Resource::Interface, Deference::Rivals)
        .map_err(ObserveError::during("lock the interface"))?
        .ok_or_else(|| ObserveError::AlreadyObserved(link.name.clone()))
}

/// With the lock held, any filter of these names is a killed observer's.
fn remove_leftovers(link: &Link) {
    for (name, hook) in [
        (name::TC_INGRESS, TcAttachType::Ingress),
        (name::TC_EGRESS, TcAttachType::Egress),
    ] {
        if tc::qdisc_detach_program(&link.name, hook, name).is_ok() {
            tracing::warn!("removed the TC filter {name}, which a killed observer had left");
        }
    }
}

/// Generic XDP is never used: it copies every packet, and flattens GSO packets.
fn objection_to_xdp(link: &Link, ingress: Ingress) -> Option<&'static str> {
    match ingress {
        Ingress::Tc => Some("as asked"),
        _ if link.mac.is_none() => Some("XDP is for Ethernet"),
        _ if link.xdp.is_some() => Some("another program has the XDP hook"),
        Ingress::Xdp => None,
        Ingress::Auto if link.mtu > STANDARD_MTU => Some("XDP can limit jumbo frames"),
        Ingress::Auto => match Device::read(link) {
            it if it.has_driver("veth") => Some("XDP on a veth would turn off its peer's GSO"),
            it if it.attaches_seamlessly() => None,
            _ => Some("attaching XDP might pause this link"),
        },
    }
}

/// A BPF link replaces no other program.
fn attach_xdp(programs: &mut Programs, link: &Link) -> io::Result<FdLink> {
    let program = programs.xdp().map_err(root_cause)?;
    let attached = program.attach_to_if_index(link.index.0, XdpMode::Driver);
    let link = attached.and_then(|id| program.take_link(id));
    link.map_err(root_cause)?.try_into().map_err(root_cause)
}

fn attach_tc(
    programs: &mut Programs,
    link: &Link,
    name: &str,
    hook: TcAttachType,
) -> Result<SchedClassifierLink, ObserveError> {
    let attached = programs
        .tc(name)
        .and_then(|program| go_first(program, &link.name, hook));
    attached.map_err(|error| {
        let interface = link.name.clone();
        ObserveError::unless_denied(root_cause(error), |cause| ObserveError::NoTc {
            interface,
            cause,
        })
    })
}

/// Goes before other programs and filters, since one that accepts a packet hides it from the rest.
fn go_first(
    program: &mut SchedClassifier,
    interface: &str,
    hook: TcAttachType,
) -> Result<SchedClassifierLink, ProgramError> {
    let mut attach = |options| program.attach_with_options(interface, hook, options);
    let id = match attach(TcAttachOptions::TcxOrder(LinkOrder::first())) {
        // TCX links came with Linux 6.6.
        Err(ProgramError::SyscallError(refusal))
            if refusal.io_error.raw_os_error() == Some(libc::EINVAL) =>
        {
            // It may be there already. If it cannot be added, the filter will say so.
            let _ = tc::qdisc_add_clsact(interface);
            let filter = |priority| {
                TcAttachOptions::Netlink(NlOptions {
                    priority,
                    ..NlOptions::default()
                })
            };
            // Another kind of filter may have the first priority. Zero lets the kernel choose.
            attach(filter(1)).or_else(|_| attach(filter(0)))
        }
        outcome => outcome,
    };
    program.take_link(id?)
}
