//! What needs a clock, a lost packet or a second address. `tests/exec` has the rest, and compares
//! it with Linux.

mod addresses;

use std::net::SocketAddr;
use std::time::Duration;

use bytemuck::{Pod, Zeroable, bytes_of};
use bytes::Bytes;
use nix::errno::Errno;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::abi::notification::{AddressState, AssociationState, Kind, reset};
use super::abi::structs::{AssocValue, KeyHeader, ResetStreams, Subscription};
use super::abi::{MSG_NOTIFICATION, SOL_SCTP, address, option, read};
use super::loopback::{ADDRESSES, Loopback, User};
use super::script::run_script;
use super::*;
use crate::config::Config;

const PORT: u16 = 5000;

fn name(index: usize, port: u16) -> Vec<u8> {
    address::encode(SocketAddr::new(ADDRESSES[index], port))
}

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

impl Loopback {
    fn on<T, E: From<Errno>>(
        &mut self,
        id: SocketId,
        act: impl FnOnce(&mut Call<'_>) -> Result<T, E>,
    ) -> Result<T, E> {
        let outcome = self.sockets.call(id, &User { is_root: false }, act);
        self.settle();
        outcome
    }

    fn set(&mut self, id: SocketId, option: i32, value: &[u8]) {
        self.on(id, |it| it.set_option(SOL_SCTP, option, value))
            .unwrap();
    }

    fn turn_on(&mut self, id: SocketId, option: i32, value: u32) {
        self.set(id, option, bytes_of(&AssocValue { id: 0, value }));
    }

    fn subscribe(&mut self, id: SocketId, kind: Kind) {
        let subscription = Subscription {
            kind: Kind::BASE + kind as u16,
            on: 1,
            ..Subscription::zeroed()
        };
        self.set(id, option::EVENT, bytes_of(&subscription));
    }

    fn send(&mut self, id: SocketId, data: &[u8]) -> Result<(), Stop> {
        let mut outgoing = Outgoing::new(None, Vec::new(), data.len());
        let mut fetch = || Ok(Bytes::copy_from_slice(data));
        self.on(id, |it| it.send(&mut outgoing, &mut fetch))
            .map(drop)
    }

    fn receive(&mut self, id: SocketId) -> Result<Received, Stop> {
        let wanted = Wanted {
            len: 1 << 20,
            ..Wanted::default()
        };
        self.on(id, |it| it.receive(wanted))
    }

    /// The field at `offset` of each notification that waits.
    fn notifications<T: Pod>(&mut self, id: SocketId, offset: usize) -> Vec<T> {
        let next = || {
            self.receive(id)
                .ok()
                .filter(|it| it.flags & MSG_NOTIFICATION != 0)
        };
        Vec::from_iter(std::iter::from_fn(next).map(|it| read(&it.data[offset..]).unwrap()))
    }

    fn association_changes(&mut self, id: SocketId) -> Vec<u16> {
        self.notifications(id, 8)
    }

    fn address_changes(&mut self, id: SocketId) -> Vec<u32> {
        self.notifications(id, 136)
    }
}

/// A client and the socket that has accepted it. `prepare` gets the client, and the listener.
fn connected(prepare: impl Fn(&mut Loopback, SocketId)) -> (Loopback, SocketId, SocketId) {
    let mut host = Loopback::new(Config::default());
    let [client, listener] = [PORT + 1, PORT].map(|port| {
        let id = host.sockets.create(Style::OneToOne, false);
        host.on(id, |it| it.bind(&name(0, port))).unwrap();
        prepare(&mut host, id);
        id
    });
    host.on(listener, |it| it.listen(1)).unwrap();
    host.on(client, |it| it.connect(&name(0, PORT))).unwrap();
    let server = host.sockets.accept(listener).unwrap();
    host.sockets.close(listener);
    (host, client, server)
}

#[test]
fn an_idle_association_closes_by_itself() {
    let mut host = Loopback::new(Config::default());
    let server = host.sockets.create(Style::OneToMany, false);
    let client = host.sockets.create(Style::OneToOne, false);
    host.subscribe(server, Kind::AssociationChange);
    host.set(server, option::AUTOCLOSE, &10u32.to_ne_bytes());
    host.on(server, |it| {
        it.bind(&name(0, PORT)).and_then(|()| it.listen(1))
    })
    .unwrap();
    host.on(client, |it| it.connect(&name(0, PORT))).unwrap();
    assert_eq!(
        host.association_changes(server),
        [AssociationState::Up as u16]
    );
    host.run_for(seconds(8));
    host.send(client, b"still here").unwrap();
    host.receive(server).unwrap();
    host.run_for(seconds(9));
    assert!(host.association_changes(server).is_empty());
    host.run_for(seconds(2));
    assert_eq!(
        host.association_changes(server),
        [AssociationState::ShutDown as u16]
    );
}

#[test]
fn a_path_that_fails_and_returns_is_reported() {
    let (mut host, client, server) = connected(|host, id| {
        host.subscribe(id, Kind::AddressChange);
        host.set(id, option::BINDX_ADD, &name(1, 0));
    });
    host.run_for(seconds(5));
    assert_eq!(
        host.address_changes(client),
        [AddressState::Confirmed as u32]
    );
    host.address_changes(server);
    host.black_hole = Some(ADDRESSES[0]);
    host.send(client, b"the other way").unwrap();
    host.run_for(seconds(300));
    assert_eq!(&host.receive(server).unwrap().data[..], b"the other way");
    assert_eq!(
        host.address_changes(client),
        [AddressState::Unreachable as u32]
    );
    host.black_hole = None;
    host.run_for(seconds(300));
    assert_eq!(
        host.address_changes(client),
        [AddressState::Available as u32]
    );
}

#[test]
fn a_silent_peer_times_out() {
    let (mut host, client, _) = connected(|host, id| host.subscribe(id, Kind::AssociationChange));
    host.association_changes(client);
    host.black_hole = Some(ADDRESSES[0]);
    host.send(client, b"anyone?").unwrap();
    host.run_for(seconds(1000));
    let lost = host.receive(client).unwrap();
    assert_eq!(read(&lost.data[8..]), Some(AssociationState::Lost as u16));
    assert_eq!(host.receive(client).err(), Some(Errno::ETIMEDOUT.into()));
    assert_eq!(host.send(client, b"no"), Err(Errno::EPIPE.into()));
}

#[test]
fn a_closed_socket_delivers_to_a_slow_reader_and_gives_up_on_one_that_never_reads() {
    for reads in [true, false] {
        let (mut host, client, server) = connected(|_, _| {});
        let mut sent = 0;
        while host.send(client, &[0; 50_000]).is_ok() {
            sent += 50_000;
        }
        host.sockets.close(client);
        let mut received = 0;
        while reads && received < sent {
            host.run_for(seconds(20));
            received += host.receive(server).unwrap().data.len();
        }
        host.run_for(seconds(1000));
        assert!(host.sockets.get(client).is_none());
        let last = std::iter::repeat_with(|| host.receive(server).map(|it| it.data.len()))
            .find(|it| !matches!(it, Ok(1..)));
        let expected = if reads {
            Ok(0)
        } else {
            Err(Errno::ECONNRESET.into())
        };
        assert_eq!(last, Some(expected));
    }
}

#[test]
fn bindx_tells_a_peer_of_an_address() {
    let (mut host, client, server) = connected(|host, id| {
        host.turn_on(id, option::AUTH_SUPPORTED, 1);
        host.turn_on(id, option::ASCONF_SUPPORTED, 1);
        host.subscribe(id, Kind::AddressChange);
    });
    host.set(client, option::BINDX_ADD, &name(1, 0));
    host.run_for(seconds(5));
    let added = [AddressState::Added as u32, AddressState::Confirmed as u32];
    assert_eq!(host.address_changes(server), added);
    host.set(client, option::BINDX_REM, &name(1, PORT + 1));
    host.run_for(seconds(5));
    assert_eq!(host.address_changes(server), [AddressState::Removed as u32]);
}

#[test]
fn signed_data_passes_only_under_the_same_key() {
    let key = |secret: &[u8; 6]| {
        [
            bytes_of(&KeyHeader {
                id: 0,
                key: 1,
                len: 6,
            }),
            secret,
        ]
        .concat()
    };
    let (mut host, client, server) = connected(|host, id| {
        host.turn_on(id, option::AUTH_SUPPORTED, 1);
        host.set(id, option::AUTH_CHUNK, &[sctp_common::wire::chunk::DATA]);
    });
    host.set(server, option::AUTH_KEY, &key(b"secret"));
    host.set(client, option::AUTH_KEY, &key(b"forged"));
    host.set(client, option::AUTH_ACTIVE_KEY, &key(b"forged")[..8]);
    host.send(client, b"signed").unwrap();
    host.run_for(seconds(5));
    assert_eq!(host.receive(server).err(), Some(Stop::Wait));
    host.set(client, option::AUTH_KEY, &key(b"secret"));
    host.run_for(seconds(30));
    assert_eq!(&host.receive(server).unwrap().data[..], b"signed");
}

#[test]
fn a_reset_of_streams_is_granted_or_denied_by_the_peer() {
    for (allowed, outcome) in [(1, 0), (0, reset::DENIED)] {
        let (mut host, client, server) = connected(|host, id| {
            host.turn_on(id, option::RECONFIG_SUPPORTED, 1);
            host.turn_on(id, option::ENABLE_STREAM_RESET, 1);
            host.subscribe(id, Kind::StreamReset);
        });
        host.turn_on(server, option::ENABLE_STREAM_RESET, allowed);
        let request = ResetStreams {
            id: 0,
            flags: reset::OUTGOING,
            count: 0,
        };
        host.set(client, option::RESET_STREAMS, bytes_of(&request));
        assert_eq!(
            host.notifications::<u16>(client, 2),
            [reset::OUTGOING | outcome]
        );
    }
}

#[test]
fn a_receive_buffer_cuts_long_messages_unless_it_is_below_a_packet() {
    for (size, is_whole) in [(1024, true), (4000, false)] {
        let (mut host, client, server) = connected(|host, id| {
            let value = i32::to_ne_bytes(size);
            host.on(id, |it| {
                it.set_option(libc::SOL_SOCKET, libc::SO_RCVBUF, &value)
            })
            .unwrap();
        });
        host.send(client, &[0; 60_000]).unwrap();
        host.run_for(seconds(20));
        assert_eq!(host.receive(server).unwrap().data.len() == 60_000, is_whole);
    }
}

#[test]
fn the_calls_that_are_foretold_leave_a_socket_as_ready_as_it_was() {
    let (mut host, client, server) = connected(|_, _| {});
    let terms = host.on(client, |it| {
        it.send_terms(&Envelope::default()).ok_or(Errno::EPIPE)
    });
    let count = terms.unwrap().room / 1000;
    host.on(client, |it| {
        (0..count).try_for_each(|index| {
            let mut fetch = || Ok(Bytes::from(vec![index as u8; 1000]));
            it.send(&mut Outgoing::new(None, Vec::new(), 1000), &mut fetch)
                .map(drop)
        })?;
        assert!(it.socket.readiness().is_writable);
        Ok::<_, Stop>(())
    })
    .unwrap();
    host.run_for(seconds(5));
    let foretold = host.on(server, |it| {
        Ok::<_, Errno>(Vec::from_iter(it.next_messages()))
    });
    assert_eq!(foretold.as_ref().map(Vec::len), Ok(count - 1));
    for message in foretold.unwrap() {
        assert_eq!(host.receive(server).unwrap().data, message.data);
    }
    assert!(host.sockets.readiness(server).unwrap().is_readable);
}

#[test]
fn an_option_that_is_lacking_fails_each_time_and_is_logged_once() {
    let (mut host, client, _) = connected(|_, _| {});
    for _ in 0..3 {
        let set = host.on(client, |it| {
            it.set_option(libc::SOL_IP, libc::IP_TTL, &[9, 0, 0, 0])
        });
        assert_eq!(set.err(), Some(Errno::ENOPROTOOPT));
    }
    let warnings = host.sockets.warnings().take();
    assert!(
        matches!(&warnings[..], [it] if it.contains("ENOPROTOOPT")),
        "{warnings:?}"
    );
}

#[test]
fn random_calls_panic_nothing_and_leave_nothing() {
    let outcomes = crate::protocol::tests::random::run_seeds(2000, |seed| {
        let mut bytes = [0; 4000];
        StdRng::seed_from_u64(seed).fill_bytes(&mut bytes);
        run_script(&bytes)
    });
    let count = outcomes.len();
    assert!(outcomes.iter().map(|it| it.received).sum::<usize>() >= count);
    assert!(outcomes.iter().map(|it| it.options).sum::<usize>() >= 5 * count);
}
