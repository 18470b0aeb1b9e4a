//! SCTP in tunnels, and what cannot be looked into.

use anyhow::Result;
use etherparse::{IpNumber, PacketBuilder};
use sctp_common::observe::Unread;

use crate::wire::{A, B, HOOKS, Wire, data, ipv4, udp};

const ETHERNET: usize = 14;
const GRE: u8 = 47;

fn ethernet(ether_type: u16, parts: &[&[u8]]) -> Vec<u8> {
    [&[2; 12][..], &ether_type.to_be_bytes(), &parts.concat()].concat()
}

fn ipv6(protocol: u8, parts: &[&[u8]]) -> Vec<u8> {
    let mut frame = Vec::new();
    let ip = PacketBuilder::ethernet2([2; 6], [4; 6]).ipv6([0xfd; 16], [0xfc; 16], 64);
    ip.write(&mut frame, IpNumber::SCTP, &parts.concat())
        .unwrap();
    frame[ETHERNET + 6] = protocol;
    frame
}

fn outer(protocol: u8, parts: &[&[u8]]) -> Vec<u8> {
    ipv4([[192, 0, 2, 1], [192, 0, 2, 2]], protocol, &parts.concat())
}

fn over_udp(port: u16, parts: &[&[u8]]) -> Vec<u8> {
    outer(17, &[&udp(50_000, port, &parts.concat())])
}

fn vxlan(frame: &[u8]) -> Vec<u8> {
    over_udp(4789, &[&[8, 0, 0, 0, 0, 0, 7, 0], frame])
}

fn erspan_2(frame: &[u8]) -> Vec<u8> {
    outer(
        GRE,
        &[
            &[0x10, 0, 0x88, 0xbe, 0, 0, 0, 1],
            &[0x10, 0, 0, 1, 0, 0, 0, 0],
            frame,
        ],
    )
}

/// A name, and how to wrap an Ethernet frame that holds IPv4.
type Tunnel = (&'static str, fn(&[u8]) -> Vec<u8>);

#[rustfmt::skip]
const TUNNELS: &[Tunnel] = &[
    ("IP in IP", |it| outer(4, &[&it[ETHERNET..]])),
    ("IP in IPv6", |it| ipv6(4, &[&it[ETHERNET..]])),
    ("GRE", |it| outer(GRE, &[&[0, 0, 8, 0], &it[ETHERNET..]])),
    ("GRE with all fields", |it| ipv6(GRE, &[&[0xb0, 0, 8, 0], &[1; 12], &it[ETHERNET..]])),
    ("bridged GRE", |it| outer(GRE, &[&[0x20, 0, 0x65, 0x58], &[1; 4], it])),
    ("ERSPAN I", |it| outer(GRE, &[&[0, 0, 0x88, 0xbe], it])),
    ("ERSPAN II", erspan_2),
    ("ERSPAN III", |it| outer(GRE, &[&[0x10, 0, 0x22, 0xeb, 0, 0, 0, 1, 0x20], &[0; 11], it])),
    ("ERSPAN III, subheader", |it| outer(GRE, &[&[0, 0, 0x22, 0xeb, 0x20], &[0; 10], &[1; 9], it])),
    ("MPLS", |it| ethernet(0x8847, &[&[0, 1, 0, 64, 0, 2, 1, 64], &it[ETHERNET..]])),
    ("pseudowire", |it| ethernet(0x8847, &[&[0, 2, 1, 64, 0, 0, 0, 0], it])),
    ("MPLS in UDP", |it| over_udp(6635, &[&[0, 2, 1, 64], &it[ETHERNET..]])),
    ("PPPoE", |it| ethernet(0x8864, &[&[0x11, 0, 0, 1, 0, 54, 0, 0x21], &it[ETHERNET..]])),
    ("GTP-U", |it| over_udp(2152, &[&[0x30, 255, 0, 52, 0, 0, 0, 1], &it[ETHERNET..]])),
    ("GTP-U, numbered", |it| over_udp(2152, &[&[0x32, 255, 0, 56], &[1; 8], &it[ETHERNET..]])),
    ("GTP-U, extended", |it| {
        over_udp(2152, &[&[0x34, 255, 0, 68], &[0; 7], &[0x85, 1, 0, 9, 0x40, 2], &[0; 7], &it[ETHERNET..]])
    }),
    ("VXLAN", vxlan),
    ("Geneve", |it| over_udp(6081, &[&[2, 0, 0x65, 0x58], &[1; 12], it])),
    ("VXLAN in ERSPAN", |it| erspan_2(&vxlan(it))),
    ("SCTP over UDP", |it| ipv4([[10, 0, 0, 1], [10, 0, 0, 2]], 17, &udp(9899, 7, &it[34..]))),
    ("AH", |it| {
        ipv4([[10, 0, 0, 1], [10, 0, 0, 2]], 51, &[&[132, 4][..], &[1; 22], &it[34..]].concat())
    }),
];

#[test]
fn sctp_is_found_in_every_tunnel_at_every_hook() -> Result<()> {
    let (mut wire, mut sent) = (Wire::new()?, 0);
    for hook in HOOKS {
        wire.hook = hook;
        for (name, wrap) in TUNNELS {
            sent += 1;
            wire.pass(&wrap(&A.to(B).frame(&data(sent as u32, 4))));
            let counts = wire.flow(A.to(B)).counts;
            assert_eq!(
                (counts.packets, counts.bytes),
                (sent, 4 * sent),
                "{name} at {hook:?}"
            );
        }
    }
    assert_eq!(wire.trial.0.paths()?.len(), 1);
    assert_eq!(wire.trial.counts()?.unread, Unread::default());
    Ok(())
}

#[test]
fn no_damage_to_a_tunnel_stops_a_frame() -> Result<()> {
    let mut wire = Wire::new()?;
    for (_, wrap) in TUNNELS {
        let whole = wrap(&A.to(B).frame(&data(1, 4)));
        for at in ETHERNET..whole.len() {
            wire.pass(&whole[..at]);
            for byte in [0, 0xff] {
                let mut frame = whole.clone();
                frame[at] = byte;
                wire.pass(&frame);
            }
        }
    }
    assert!(wire.trial.counts()?.malformed > 0);
    Ok(())
}

#[test]
fn joined_datagrams_are_read_one_by_one() -> Result<()> {
    let mut wire = Wire::new()?;
    let packet = |tsn, len| A.to(B).frame(&data(tsn, len))[34..].to_vec();
    let payload = [packet(1, 100), packet(2, 100), packet(3, 8)].concat();
    wire.hook = sctpx::internals::observe::Hook::TcDatagrams(128);
    wire.pass(&ipv4(
        [[10, 0, 0, 1], [10, 0, 0, 2]],
        17,
        &udp(9899, 9899, &payload),
    ));
    let counts = wire.flow(A.to(B)).counts;
    assert_eq!(
        (counts.packets, counts.bytes, counts.bad_checksum),
        (3, 208, 0)
    );
    Ok(())
}

#[test]
fn what_may_hide_sctp_is_counted_and_nothing_else() -> Result<()> {
    let mut wire = Wire::new()?;
    let plain = A.to(B).frame(&data(1, 40));
    let fragment = |mut frame: Vec<u8>, field: [u8; 2]| {
        frame[20..22].copy_from_slice(&field);
        frame
    };
    let (first, later) = ([0x20, 0], [0, 9]);
    let harmless = [
        fragment(over_udp(53, &[&[0; 40]]), first),
        fragment(over_udp(9899, &[&[0; 40]]), later),
        ipv6(44, &[&[17, 0, 0, 8, 0, 0, 0, 1], &[0; 40]]),
        over_udp(4500, &[&[0; 40]]),
        over_udp(2152, &[&[0x32, 1], &[0; 10]]),
        vxlan(&outer(6, &[&[0; 20]])),
    ];
    harmless.iter().for_each(|frame| wire.pass(frame));
    assert_eq!(wire.trial.counts()?, Default::default());
    for frame in [
        fragment(plain.clone(), first),
        fragment(plain.clone(), later),
        fragment(vxlan(&plain), first),
        ipv6(44, &[&[132, 0, 0, 1, 0, 0, 0, 1], &plain[34..]]),
        outer(50, &[&[1; 40]]),
        over_udp(4500, &[&[1; 40]]),
        ethernet(0x88e5, &[&[1; 40]]),
        outer(GRE, &[&[0, 0, 0x12, 0x34], &plain]),
        over_udp(6081, &[&[0x40, 0, 0x65, 0x58], &[1; 4], &plain]),
        (0..6).fold(plain.clone(), |frame, _| vxlan(&frame)),
    ] {
        wire.pass(&frame);
    }
    let expected = Unread {
        fragments: 4,
        encrypted: 3,
        unknown_tunnels: 2,
        too_many_headers: 1,
    };
    assert_eq!(wire.trial.counts()?.unread, expected);
    assert!(wire.trial.0.paths()?.is_empty());
    Ok(())
}

#[test]
fn a_damaged_ip_header_is_malformed() -> Result<()> {
    let mut wire = Wire::new()?;
    let mut frame = A.to(B).frame(&data(1, 40));
    frame[29] ^= 1;
    wire.pass(&frame);
    assert_eq!(wire.trial.counts()?.malformed, 1);
    assert!(wire.trial.0.paths()?.is_empty());
    Ok(())
}
