//! The library as a user sees it, over loopback UDP. No test here may start a process: the child
//! would keep the other tests' ports open until it has begun.

use std::collections::VecDeque;
use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

use sctpx::*;
use tokio::time::timeout;

const SHORT: Duration = Duration::from_millis(20);
const LONG: Duration = Duration::from_secs(30);

fn config() -> Config {
    let mut config = Config::default();
    config.datapath.kind = DatapathKind::Udp;
    config.udp_port = UdpSocket::bind("[::]:0")
        .or_else(|_| UdpSocket::bind("127.0.0.1:0"))
        .and_then(|socket| socket.local_addr())
        .unwrap()
        .port();
    config
}

async fn pair(config: Config) -> (Association, Association) {
    let listener = Listener::bind_with("127.0.0.1:0", config.clone())
        .await
        .unwrap();
    let client = Association::connect_with(&listener.local_addrs()[..], config)
        .await
        .unwrap();
    let (server, peer) = listener.accept().await.unwrap();
    assert_eq!(client.local_addrs(), [peer]);
    (client, server)
}

fn small_buffers() -> Config {
    let mut config = config();
    (config.send_buffer, config.receive_buffer) = (10_000, 10_000);
    config
}

fn numbered(number: u32, size: usize) -> Message {
    Message::new(vec![number as u8; size]).ppid(number)
}

#[tokio::test]
async fn messages_keep_their_bounds_stream_and_ppid() {
    let (client, server) = pair(config()).await;
    let messages = [1, 1400, 70_000, 3_000_000].map(|size| numbered(size as u32, size).stream(7));
    let sending = async {
        client.send_many(&mut messages.clone().into()).await?;
        client.shutdown().await
    };
    let receiving = async {
        let mut received = Vec::new();
        while server.recv_many(&mut received, 3).await.unwrap() > 0 {}
        received
    };
    let (sent, received) = tokio::join!(sending, receiving);
    assert!(sent.is_ok() && received == messages);
    assert_eq!(client.stats().messages_acked, 4);
    assert_eq!(server.next_event().await, Some(Event::PeerShutdown));
}

#[tokio::test]
async fn send_waits_for_a_slow_reader_and_cancelling_loses_and_repeats_nothing() {
    let (client, server) = pair(small_buffers()).await;
    let mut sent = 0;
    while timeout(5 * SHORT, client.send(numbered(sent, 1000)))
        .await
        .is_ok()
    {
        sent += 1;
        assert!(sent <= 25, "no back-pressure");
    }
    for number in 0..sent {
        assert_eq!(server.recv().await.unwrap(), Some(numbered(number, 1000)));
    }
    client.flush().await.unwrap();
    assert!(timeout(SHORT, server.recv()).await.is_err());
    client.send("next").await.unwrap();
    assert_eq!(server.recv().await.unwrap().unwrap().data, "next");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn halves_work_from_different_tasks() {
    let (client, server) = pair(small_buffers()).await;
    tokio::spawn(async move {
        while let Some(message) = server.recv().await.unwrap() {
            server.send(message).await.unwrap();
        }
    });
    let (receiver, sender) = client.into_split();
    let sending = tokio::spawn(async move {
        for number in 0..5000 {
            sender.send(numbered(number, 300)).await.unwrap();
        }
    });
    for number in 0..5000 {
        let echoed = timeout(LONG, receiver.recv()).await.unwrap().unwrap();
        assert_eq!(echoed, Some(numbered(number, 300)));
    }
    sending.await.unwrap();
}

#[tokio::test]
async fn dropping_delivers_what_was_queued_and_a_monitor_sees_the_end() {
    let (client, server) = pair(config()).await;
    let monitor = client.monitor();
    client.send("bye").await.unwrap();
    drop(client);
    assert_eq!(server.recv().await.unwrap().unwrap().data, "bye");
    assert_eq!(server.recv().await.unwrap(), None);
    monitor.closed().await.unwrap();
    assert!(matches!(
        server.send("late").await,
        Err(Error::NotSent(Refusal::ShuttingDown))
    ));
}

#[tokio::test]
async fn an_abort_wakes_every_waiter_with_its_reason() {
    let (client, server) = pair(small_buffers()).await;
    let mut backlog: VecDeque<_> = (0..100).map(|number| numbered(number, 1000)).collect();
    let aborting = async {
        server.recv().await.unwrap();
        server.abort("enough");
    };
    let (sent, received, ()) =
        tokio::join!(client.send_many(&mut backlog), client.recv(), aborting);
    for error in [
        sent.unwrap_err(),
        received.unwrap_err(),
        client.flush().await.unwrap_err(),
    ] {
        assert_eq!(
            error.to_string(),
            "the peer aborted the association: user-initiated abort (enough)"
        );
    }
    assert!(!backlog.is_empty());
}

#[tokio::test]
async fn a_bad_message_is_refused_and_the_association_carries_on() {
    let mut config = config();
    config.max_message_size = 100;
    let (client, server) = pair(config).await;
    for message in [
        numbered(0, 0),
        numbered(0, 101),
        numbered(0, 1).stream(5000),
    ] {
        assert!(matches!(client.send(message).await, Err(Error::NotSent(_))));
    }
    client.send("fine").await.unwrap();
    assert_eq!(server.recv().await.unwrap().unwrap().data, "fine");
}

#[tokio::test]
async fn a_port_is_free_again_as_soon_as_its_listener_is_dropped() {
    let config = config();
    for _ in 0..3 {
        let listener = Listener::bind_with("127.0.0.1:5000", config.clone())
            .await
            .unwrap();
        let second = Listener::bind_with("127.0.0.1:5000", config.clone()).await;
        assert!(matches!(
            second,
            Err(Error::Datapath(DatapathError::PortInUse(_)))
        ));
        drop(listener);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn a_port_is_held_until_its_last_worker_is_done() {
    let (local, mut config) = ("127.0.0.1:5000", config());
    config.datapath.workers = 3;
    let listener = Listener::bind_with(local, config.clone()).await.unwrap();
    let client = Association::connect_with(local, config.clone())
        .await
        .unwrap();
    let (server, _) = listener.accept().await.unwrap();
    drop(listener);
    assert!(Listener::bind_with(local, config.clone()).await.is_err());

    client.send("still open").await.unwrap();
    assert!(server.recv().await.unwrap().is_some());
    server.abort("done");
    drop(server);
    Listener::bind_with(local, config).await.unwrap();
}

#[tokio::test]
async fn the_wrong_port_and_a_full_listener_refuse() {
    let mut config = config();
    config.max_associations = 1;
    let _listener = Listener::bind_with("127.0.0.1:5000", config.clone())
        .await
        .unwrap();
    let _first = Association::connect_with("127.0.0.1:5000", config.clone())
        .await
        .unwrap();
    for peer in ["127.0.0.1:5000", "127.0.0.1:5001"] {
        let refused = Association::connect_with(peer, config.clone()).await;
        assert!(matches!(refused, Err(Error::Failed(Failure::Refused(_)))));
    }
}

#[tokio::test]
async fn the_primary_can_be_changed() {
    let config = config();
    let addresses: [SocketAddr; 2] =
        ["127.0.0.1:5000", "127.0.0.2:5000"].map(|it| it.parse().unwrap());
    let listener = Listener::bind_with(&addresses[..], config.clone())
        .await
        .unwrap();
    let client = Association::connect_with(&addresses[..], config)
        .await
        .unwrap();
    let _server = listener.accept().await.unwrap();
    assert!(client.set_primary([127, 0, 0, 3].into()).is_err());
    client.set_primary(addresses[1].ip()).unwrap();
    assert!(matches!(
        client.next_event().await,
        Some(Event::Primary { .. })
    ));
    client.send("there").await.unwrap();
    client.flush().await.unwrap();
    let sent: Vec<u64> = client
        .stats()
        .paths
        .iter()
        .map(|it| it.counters.bytes_sent)
        .collect();
    assert_eq!((sent, client.peer_addr()), (vec![0, 5], addresses[1]));
}

#[test]
fn a_stopped_runtime_aborts_its_associations() {
    let runtime = || {
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap()
    };
    let (client, _server) = runtime().block_on(pair(config()));
    let outcome = runtime().block_on(client.recv());
    assert!(matches!(outcome, Err(Error::Failed(_))), "{outcome:?}");
}
