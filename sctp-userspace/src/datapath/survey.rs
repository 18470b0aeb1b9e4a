//! What the kernel says about this host's fitness for XDP. Nothing here attaches a program.

use std::io;
use std::net::IpAddr;

use socket2::{Socket, Type};

pub use super::host::{Device, Link};
use super::host::{Interfaces, XdpProgram};
use super::rules::HostRules;
pub use super::rules::Rule;
pub use super::xdp::obstacle::Obstacle;
use super::xdp::setup::Subject;
pub use super::xdp::setup::{Hook, Setup};
use super::{system, xdp};
use crate::config::DatapathConfig;

#[derive(Debug)]
pub struct InterfaceSurvey {
    pub link: Link,
    pub device: Device,
    /// The id of the program on its hook.
    pub xdp_program: Option<u32>,
    /// What the default settings make of the device.
    pub setup: Result<Setup, Obstacle>,
    /// Why XDP cannot carry its largest packets.
    pub mtu_obstacle: Option<Obstacle>,
    /// The host's rules that may apply to its addresses.
    pub rules: Vec<Rule>,
}

pub fn interfaces() -> io::Result<Vec<InterfaceSurvey>> {
    let mut rules = HostRules::read()?;
    let links: Vec<Link> = rules.interfaces().links().cloned().collect();
    Ok(links.into_iter().map(|it| survey(it, &mut rules)).collect())
}

fn survey(link: Link, rules: &mut HostRules) -> InterfaceSurvey {
    let host: &Interfaces = rules.interfaces();
    let held = host.addresses().filter(|&(_, index)| index == link.index);
    let held = held.map(|(address, _)| address);
    let addresses: Vec<IpAddr> = held
        .filter(|&it| super::check_unicast(it).is_ok())
        .collect();
    let subject = Subject::read(link, host);
    InterfaceSurvey {
        xdp_program: (subject.link.xdp)
            .map(|(XdpProgram::Driver(id) | XdpProgram::Generic(id))| id),
        setup: Setup::choose(&DatapathConfig::default(), &subject),
        mtu_obstacle: subject.mtu_obstacle(),
        rules: rules.on(&subject.link, &addresses),
        link: subject.link,
        device: subject.device,
    }
}

pub fn kernel_has_sctp() -> bool {
    system::kernel_has_sctp()
}

/// Whether a receiver can run a veth's poller on its own core.
pub fn try_napi_polling() -> io::Result<()> {
    xdp::napi::NapiPoller::new().map(drop)
}

/// Has the kernel verify the XDP program, which is then dropped without being attached.
pub fn try_xdp_program() -> io::Result<()> {
    xdp::program::load(&DatapathConfig::default())?;
    Socket::new(libc::AF_XDP.into(), Type::RAW, None).map(drop)
}
