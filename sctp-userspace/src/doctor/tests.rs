use std::io;

use super::Status::{Problem, Warning};
use super::*;
use crate::datapath::survey::{Device, Hook, InterfaceSurvey, Link, Obstacle, Rule, Setup};

fn healthy() -> Host {
    Host {
        kernel: "6.1.0-18-amd64".to_owned(),
        capabilities: Some(u64::MAX),
        unlimited_locking: false,
        xdp_program: Ok(()),
        napi_polling: Ok(()),
        kernel_sctp: false,
        interfaces: vec![InterfaceSurvey {
            link: Link {
                name: "eth0".to_owned(),
                mac: Some([2; 6]),
                running: true,
                mtu: 1500,
                ..Link::default()
            },
            device: Device {
                receive_queues: 4,
                driver_xdp: Some(true),
                ..Device::default()
            },
            xdp_program: None,
            setup: Ok(Setup {
                hook: Hook::DriverOrGeneric,
                receive_queues: 4,
                transmit_queues: 4,
                depths: Vec::new(),
                size_limit: None,
            }),
            mtu_obstacle: None,
            rules: Vec::new(),
        }],
    }
}

#[test]
fn each_fault_is_named_once_with_a_cure() {
    type Case = (fn(&mut Host), &'static [(&'static str, Status)]);
    fn refused() -> io::Result<()> {
        Err(io::ErrorKind::PermissionDenied.into())
    }
    let cases: [Case; 17] = [
        (|_| {}, &[]),
        (|it| it.kernel = "5.14.0-427.el9".to_owned(), &[]),
        (
            |it| (it.kernel, it.xdp_program) = ("5.4.0".to_owned(), refused()),
            &[("kernel", Warning), ("xdp-program", Warning)],
        ),
        (
            |it| (it.capabilities, it.xdp_program) = (Some(0), refused()),
            &[("privileges", Problem)],
        ),
        (
            |it| (it.capabilities, it.xdp_program) = (Some(1 << 13), refused()),
            &[("privileges", Warning)],
        ),
        (
            |it| it.capabilities = Some(!(1 << 14)),
            &[("privileges", Warning)],
        ),
        (
            |it| it.interfaces[0].rules = vec![Rule::Ipsec, Rule::Cgroup],
            &[("host-rules", Warning), ("host-rules", Warning)],
        ),
        (
            |it| it.interfaces[0].setup = Err(Obstacle::Reset("ixgbe".to_owned())),
            &[("xdp-mode", Warning)],
        ),
        (|it| it.kernel_sctp = true, &[("kernel-sctp", Warning)]),
        (
            |it| it.interfaces[0].link.running = false,
            &[("link", Warning)],
        ),
        (
            |it| it.interfaces[0].xdp_program = Some(7),
            &[("xdp-mode", Warning)],
        ),
        (
            |it| it.interfaces[0].device.driver_xdp = Some(false),
            &[("xdp-mode", Warning)],
        ),
        (
            |it| it.interfaces[0].device.receive_queues = 64,
            &[("queues", Warning)],
        ),
        (|it| it.interfaces[0].link.mtu = 9000, &[]),
        (
            |it| {
                let (mtu, most, why) = (9000, 1770, "");
                it.interfaces[0].mtu_obstacle = Some(Obstacle::LargeMtu { mtu, most, why });
            },
            &[("mtu", Warning)],
        ),
        (|it| it.interfaces[0].link.mtu = 1000, &[("mtu", Warning)]),
        (
            |it| it.interfaces[0].device.lro = Some(true),
            &[("offloads", Warning)],
        ),
    ];
    for (fault, expected) in cases {
        let mut host = healthy();
        fault(&mut host);
        let mut checks = examine(&host, false);
        checks.retain(|it| it.status != Status::Ok);
        assert!(checks.iter().all(|it| it.cure.is_some()));
        let found: Vec<_> = checks.iter().map(|it| (it.check, it.status)).collect();
        assert_eq!(found, expected);
    }
}
