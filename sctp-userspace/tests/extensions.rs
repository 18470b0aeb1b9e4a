//! The extensions and controls through the public API, over loopback UDP.

mod common;

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use futures_util::future::try_join_all;
use sctpx::*;

use self::common::*;

fn with(settings: &str) -> Config {
    let mut config = config();
    for (key, value) in settings
        .split_whitespace()
        .filter_map(|it| it.split_once('='))
    {
        config.set(key, value).unwrap();
    }
    config
}

fn ip(address: &str) -> IpAddr {
    address.parse::<SocketAddr>().unwrap().ip()
}

async fn event(association: &Association, is_wanted: impl Fn(&Event) -> bool) {
    while !is_wanted(&soon(association.next_event()).await.unwrap()) {}
}

#[tokio::test]
async fn what_a_stalled_peer_cannot_take_in_time_comes_back() {
    let (client, server) = pair(config()).await;
    for number in 0..100 {
        let message = Message::new(vec![0; 1000]).ppid(number);
        soon(client.send(message.lifetime(Duration::from_millis(5))))
            .await
            .unwrap();
    }
    let returned = soon(client.monitor().next_returned()).await.unwrap();
    assert_eq!(
        (returned.reason, returned.message.data.len()),
        (ReturnReason::Expired, 1000)
    );
    client.send(Message::new("last").ppid(100)).await.unwrap();
    let mut received = 0;
    while soon(server.recv()).await.unwrap().unwrap().ppid < 100 {
        received += 1;
    }
    soon(client.shutdown()).await.unwrap();
    let stats = client.stats();
    assert!(received < 100 && received + stats.returned_unsent + stats.returned_sent >= 100);
}

#[tokio::test]
async fn a_failure_returns_the_rest_and_has_a_number() {
    let (client, server) = pair(config()).await;
    client.send("never").await.unwrap();
    client.abort("enough");
    let monitor = client.monitor();
    let returned = soon(monitor.next_returned()).await.unwrap();
    assert_eq!(
        (returned.message, returned.reason),
        ("never".into(), ReturnReason::Failed)
    );
    assert_eq!(soon(monitor.next_returned()).await, None);
    assert!(matches!(soon(server.recv()).await, Err(Error::Failed(it)) if it.cause() == Some(12)));
}

#[tokio::test]
async fn any_number_of_requests_are_answered_in_turn() {
    let (client, server) = pair(with("accept-added-streams=true")).await;
    let (monitor, streams) = (client.monitor(), Vec::from_iter((0..1000).map(StreamId)));
    let each = streams[..100]
        .chunks(1)
        .map(|it| monitor.reset_streams(Direction::Outgoing, it));
    soon(try_join_all(each)).await.unwrap();
    soon(monitor.reset_streams(Direction::Incoming, &streams))
        .await
        .unwrap();
    soon(monitor.add_streams(Direction::Outgoing, 1))
        .await
        .unwrap();
    client.send(Message::new("new").stream(1024)).await.unwrap();
    assert_eq!(
        soon(server.recv()).await.unwrap().unwrap().stream,
        StreamId(1024)
    );
    let denied = soon(monitor.reset_association()).await;
    assert!(matches!(denied, Err(Error::Request(RequestError::Denied))));
    server
        .monitor()
        .configure(|it| it.accept_association_reset = true)
        .unwrap();
    soon(monitor.reset_association()).await.unwrap();
    assert_joined(&client, &server).await;
    server.abort("");
    assert!(matches!(
        soon(monitor.reset_association()).await,
        Err(Error::Failed(_))
    ));
}

#[tokio::test]
async fn a_small_message_passes_one_that_has_filled_the_buffer() {
    let (client, server) = pair(with("interleaving=true")).await;
    client.send(vec![0; 2_000_000]).await.unwrap();
    for _ in 0..30 {
        soon(client.send(Message::new(vec![0; 100]).stream(1)))
            .await
            .unwrap();
    }
    assert_eq!(
        soon(server.recv()).await.unwrap().unwrap().stream,
        StreamId(1)
    );
}

#[tokio::test]
async fn a_message_in_parts_needs_no_room_for_the_whole() {
    let (client, server) = pair(with("max-message-size=5000 partial-delivery=5000")).await;
    let sending = async {
        for left in (0..200).rev() {
            client
                .send(Message::new(vec![1; 5000]).more(left > 0))
                .await
                .unwrap();
        }
    };
    let receiving = async {
        let mut len = 0;
        loop {
            let part = server.recv().await.unwrap().unwrap();
            len += part.data.len();
            if !part.more {
                return len;
            }
        }
    };
    assert_eq!(
        soon(async { tokio::join!(sending, receiving) }).await.1,
        1_000_000
    );
}

#[tokio::test]
async fn a_listener_moves_to_another_address_with_its_association() {
    let config = with("auth=true address-reconfiguration=true");
    let listener = Listener::bind_with(ONE, config.clone()).await.unwrap();
    let client = Association::connect_with(ONE, config.clone())
        .await
        .unwrap();
    let (server, endpoint) = (listener.accept().await.unwrap().0, listener.endpoint());
    assert!(matches!(
        endpoint.remove_address(ip(ONE)).await,
        Err(Error::Addresses(_))
    ));
    endpoint.add_address(ip(TWO)).unwrap();
    soon(server.monitor().set_peer_primary(ip(TWO)))
        .await
        .unwrap();
    assert_eq!(client.peer_addr().ip(), ip(TWO));
    soon(endpoint.remove_address(ip(ONE))).await.unwrap();
    event(&client, |it| {
        matches!(
            it,
            Event::PeerAddress {
                change: AddressChange::Removed,
                ..
            }
        )
    })
    .await;
    let moved = [TWO.parse::<SocketAddr>().unwrap()];
    assert_eq!(
        [
            client.peer_addrs(),
            server.local_addrs(),
            listener.local_addrs()
        ],
        [moved; 3]
    );
    assert_joined(&client, &server).await;
    Listener::bind_with(ONE, config).await.unwrap();
}

#[tokio::test]
async fn an_association_without_the_extension_keeps_a_removed_address() {
    let config = config();
    let listener = Listener::bind_with(ONE, config.clone()).await.unwrap();
    let client = Association::connect_with(ONE, config.clone())
        .await
        .unwrap();
    let server = listener.accept().await.unwrap().0;
    listener.endpoint().add_address(ip(TWO)).unwrap();
    soon(listener.endpoint().remove_address(ip(ONE)))
        .await
        .unwrap();
    assert_joined(&client, &server).await;
    let refused = soon(Association::connect_with(ONE, config.clone())).await;
    assert!(matches!(refused, Err(Error::Failed(Failure::Refused(_)))));
    soon(Association::connect_with(TWO, config)).await.unwrap();
}

#[tokio::test]
async fn a_listener_takes_new_keys_for_later_associations() {
    let mut config = with("auth=true auth-chunks=cookie-echo,data auth-keys=1:old");
    let listener = Listener::bind_with(ONE, config.clone()).await.unwrap();
    config.set("auth-keys", "2:new").unwrap();
    listener
        .endpoint()
        .configure(|it| it.auth_keys = config.auth_keys.clone())
        .unwrap();
    assert!(!format!("{config:?}").contains("110, 101, 119"));
    let client = soon(Association::connect_with(ONE, config)).await.unwrap();
    assert_joined(&client, &listener.accept().await.unwrap().0).await;
    let fixed = listener.endpoint().configure(|it| it.udp_port = 1);
    assert!(matches!(fixed, Err(Error::Config(_))));
}

#[tokio::test]
async fn settings_change_on_a_live_association() {
    let (client, _server) = pair(config()).await;
    let monitor = client.monitor();
    monitor
        .configure_path(ip(ONE), |it| it.rto_min = Duration::from_secs(7))
        .unwrap();
    assert_eq!(client.stats().paths[0].rto_us, 7_000_000);
    assert!(matches!(
        monitor.configure_path(ip(TWO), |_| {}),
        Err(Error::NoSuchPath(_))
    ));
    assert!(matches!(
        monitor.heartbeat(ip(TWO)),
        Err(Error::NoSuchPath(_))
    ));
    monitor.configure(|it| it.sender_dry_events = true).unwrap();
    client.send("x").await.unwrap();
    event(&client, |it| *it == Event::SenderDry).await;
    assert_eq!(client.stats().messages_acked, 1);
}
