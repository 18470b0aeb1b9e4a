//! Sockets with several addresses, or both families.

use std::net::IpAddr;

use super::*;

/// A socket with these of the host's addresses on `port`.
fn bound(host: &mut Loopback, is_ipv6: bool, addresses: &[usize], port: u16) -> SocketId {
    let id: SocketId = host.sockets.create(Style::OneToOne, is_ipv6);
    host.set(id, option::BINDX_ADD, &names(addresses, port));
    id
}

fn names(addresses: &[usize], port: u16) -> Vec<u8> {
    addresses.iter().flat_map(|&it| name(it, port)).collect()
}

impl Loopback {
    /// Returns the socket that `listener` makes.
    fn call(&mut self, client: SocketId, listener: SocketId, peer: &[u8]) -> SocketId {
        self.on(listener, |it| it.listen(1)).unwrap();
        self.on(client, |it| it.connect(peer)).unwrap();
        self.sockets.accept(listener).unwrap()
    }

    fn get(&mut self, id: SocketId, option: i32, given: &[u8]) -> Vec<u8> {
        let ask = Question {
            len: given.len(),
            start: given,
        };
        match self.on(id, |it| it.get_option(SOL_SCTP, option, ask)) {
            Ok(Answer::Bytes(bytes, _)) => bytes,
            _ => panic!("option {option} has no value"),
        }
    }

    fn peer_addresses(&mut self, id: SocketId) -> Vec<IpAddr> {
        let bytes: Vec<u8> = self.get(id, option::GET_PEER_ADDRS, &[0; 200]);
        let list: Vec<SocketAddr> = address::parse_list(&bytes[8..]).unwrap();
        list.iter().map(|it| it.ip().to_canonical()).collect()
    }
}

/// An option's value that starts with association zero and an address.
fn about(name: &[u8], len: usize) -> Vec<u8> {
    let mut value: Vec<u8> = [&[0; 4], name].concat();
    value.resize(len, 0);
    value
}

#[test]
fn an_accepted_socket_adds_an_address_beside_its_listener() {
    let mut host = Loopback::new(Config::default());
    let client: SocketId = bound(&mut host, false, &[0], PORT + 1);
    let listener: SocketId = bound(&mut host, false, &[0], PORT);
    let server: SocketId = host.call(client, listener, &name(0, PORT));
    host.set(server, option::BINDX_ADD, &name(1, PORT));
}

#[test]
fn a_removed_address_is_free_although_an_association_has_it() {
    let (mut host, client, _) = connected(|host, id| host.set(id, option::BINDX_ADD, &name(1, 0)));
    host.set(client, option::BINDX_REM, &name(1, 0));
    bound(&mut host, false, &[1], PORT + 1);
}

#[test]
fn a_wildcard_has_both_families_where_a_dual_socket_is_involved() {
    let any: Vec<u8> = address::encode(([0; 4], PORT).into());
    let mut host = Loopback::new(Config::default());
    let dual: SocketId = bound(&mut host, true, &[2], PORT);
    let other: SocketId = host.sockets.create(Style::OneToOne, false);
    assert_eq!(host.on(other, |it| it.bind(&any)), Err(Errno::EADDRINUSE));
    host.sockets.close(dual);
    let listener: SocketId = host.sockets.create(Style::OneToOne, true);
    host.on(listener, |it| it.bind(&any)).unwrap();
    let client: SocketId = bound(&mut host, true, &[2], PORT + 1);
    host.call(client, listener, &name(2, PORT));
}

#[test]
fn a_dual_socket_lists_all_of_a_peers_addresses_in_the_order_of_its_binding() {
    let mut host = Loopback::new(Config::default());
    let client: SocketId = bound(&mut host, true, &[0], PORT + 1);
    let listener: SocketId = bound(&mut host, true, &[2, 1, 0], PORT);
    host.call(client, listener, &name(0, PORT));
    host.run_for(seconds(600));
    assert_eq!(
        host.peer_addresses(client),
        [0, 2, 1].map(|it| ADDRESSES[it])
    );
    let info: Vec<u8> = host.get(
        client,
        option::GET_PEER_ADDR_INFO,
        &about(&name(2, PORT), 152),
    );
    assert_eq!(read(&info[132..]), Some(3), "SCTP_UNCONFIRMED");
    let thresholds: Vec<u8> = about(&[&[0; 4], &name(1, PORT)[..]].concat(), 144);
    let shown: Vec<u8> = host.get(client, option::PEER_ADDR_THLDS, &thresholds);
    assert_eq!(read(&shown[8..]), Some(libc::AF_INET6 as u16));
    host.send(client, b"still there").unwrap();
}

#[test]
fn connectx_refuses_an_address_that_is_named_twice() {
    let mut host = Loopback::new(Config::default());
    let client: SocketId = bound(&mut host, false, &[0], PORT + 1);
    let outcome = host.on(client, |it| it.connect_many(&names(&[0, 1, 0], PORT)));
    assert_eq!(outcome.err(), Some(Errno::EADDRNOTAVAIL));
}

#[test]
fn a_notification_comes_from_the_last_primary() {
    let (mut host, client, server) = connected(|host, id| {
        host.subscribe(id, Kind::AssociationChange);
        host.set(id, option::BINDX_ADD, &name(1, 0));
    });
    host.set(client, option::PRIMARY_ADDR, &about(&name(1, PORT), 132));
    host.sockets.close(server);
    host.settle();
    assert_eq!(host.receive(client).unwrap().name, name(1, PORT));
}

#[test]
fn a_socket_is_named_after_the_address_that_it_keeps() {
    let (mut host, client, _) = connected(|host, id| {
        host.turn_on(id, option::AUTH_SUPPORTED, 1);
        host.turn_on(id, option::ASCONF_SUPPORTED, 1);
        host.set(id, option::BINDX_ADD, &name(1, 0));
    });
    let wrong_port: Vec<u8> = about(&name(1, PORT), 132);
    let outcome = host.on(client, |it| {
        it.set_option(SOL_SCTP, option::SET_PEER_PRIMARY_ADDR, &wrong_port)
    });
    assert_eq!(outcome.err(), Some(Errno::EADDRNOTAVAIL));
    host.set(client, option::BINDX_REM, &name(0, 0));
    let socket: &Socket = host.sockets.get(client).unwrap();
    assert_eq!(socket.local_name(), name(1, PORT + 1));
}

#[test]
fn an_address_that_the_peer_does_not_list_is_left_to_another_association() {
    let mut host = Loopback::new(Config::default());
    let listener: SocketId = bound(&mut host, true, &[0, 2], PORT);
    host.on(listener, |it| it.listen(1)).unwrap();
    let client: SocketId = host.sockets.create(Style::OneToMany, true);
    host.on(client, |it| it.bind(&name(0, PORT + 1))).unwrap();
    let named: Vec<u8> = names(&[0, 1], PORT);
    host.on(client, |it| it.connect_many(&named)).unwrap();
    let other: SocketId = bound(&mut host, false, &[1], PORT);
    host.call(client, other, &name(1, PORT));
}

#[test]
fn listen_minds_only_the_address_that_was_bound_last() {
    let mut host = Loopback::new(Config::default());
    let client: SocketId = bound(&mut host, false, &[0], PORT + 1);
    let listener: SocketId = bound(&mut host, false, &[0], PORT);
    host.call(client, listener, &name(0, PORT));
    host.on(listener, |it| it.listen(0)).unwrap();
    assert_eq!(host.on(listener, |it| it.listen(1)), Err(Errno::EADDRINUSE));
    host.set(listener, option::BINDX_ADD, &name(1, PORT));
    host.on(listener, |it| it.listen(1)).unwrap();
}
