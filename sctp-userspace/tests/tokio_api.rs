//! The forms that fit the library to tokio and futures, over loopback UDP. No test here may start
//! a process: the child would keep the other tests' ports open until it has begun.

mod common;

use std::future::poll_fn;
use std::io::ErrorKind;
use std::net::{SocketAddr, UdpSocket};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use futures_util::{FutureExt, Sink, SinkExt, StreamExt, TryStreamExt, stream};
use sctpx::*;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::yield_now;
use tokio_util::codec::{Framed, LengthDelimitedCodec};

use self::common::*;

async fn listening(local: &str, config: &Config) -> Listener {
    let endpoint = Endpoint::bind(local, config.clone()).await.unwrap();
    endpoint.listen().await.unwrap()
}

fn numbered(number: u32) -> Message {
    Message::new(vec![number as u8; 1000]).ppid(number)
}

/// Fills the send buffer, and returns how many messages that took.
fn fill(association: &Association) -> u32 {
    let is_refused = |&number: &u32| association.try_send(numbered(number)).is_err();
    (0..100).find(is_refused).expect("no back-pressure")
}

#[derive(Default)]
struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::SeqCst);
    }
}

impl Flag {
    /// Polls once with a waker of its own, which must have to wait.
    fn pending<T>(poll: impl FnOnce(&mut Context<'_>) -> Poll<T>) -> Arc<Self> {
        let flag = Arc::<Self>::default();
        assert!(poll(&mut Context::from_waker(&Waker::from(flag.clone()))).is_pending());
        flag
    }

    fn is_woken(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }
}

#[tokio::test]
async fn an_endpoint_listens_after_it_has_connected() {
    for local_udp_port_is_set in [false, true] {
        let config = config();
        let server = Listener::bind_with(ONE, config.clone()).await.unwrap();
        let mut own = config.clone();
        own.datapath.local_udp_port = local_udp_port_is_set.then_some(config.udp_port);
        let endpoint = Endpoint::bind("127.0.0.2:0", own).await.unwrap();
        let local = endpoint.local_addrs();
        let outgoing = endpoint.connect(ONE).await.unwrap();
        let (served, _) = server.accept().await.unwrap();

        let listener = endpoint.listen().await.unwrap();
        assert_eq!(listener.local_addrs(), local);
        let caller = soon(Association::connect_with(&local[..], config)).await;
        assert_joined(&caller.unwrap(), &listener.accept().await.unwrap().0).await;
        assert!(matches!(
            listener.endpoint().connect(ONE).await,
            Err(Error::Connect(ConnectError::AlreadyConnected(_)))
        ));
        assert_joined(&outgoing, &served).await;

        soon(outgoing.shutdown()).await.unwrap();
        soon(served.closed()).await.unwrap();
        let again = listener.endpoint().connect(ONE).await.unwrap();
        assert_joined(&again, &server.accept().await.unwrap().0).await;
    }
}

#[tokio::test]
async fn listening_needs_the_udp_port() {
    let config = config();
    let taken = UdpSocket::bind(("127.0.0.1", config.udp_port)).unwrap();
    let endpoint = Endpoint::bind(ONE, config.clone()).await.unwrap();
    assert!(matches!(
        endpoint.listen().await,
        Err(Error::Datapath(DatapathError::UdpPortInUse(_)))
    ));
    drop(taken);
    let endpoint = Endpoint::bind_facing(ONE, 5000, config.clone()).await;
    let listener = endpoint.unwrap().listen().await.unwrap();
    let client = Association::connect_with(ONE, config).await.unwrap();
    assert_joined(&client, &listener.accept().await.unwrap().0).await;
}

#[tokio::test]
async fn endpoints_that_connect_to_each_other_get_one_association() {
    async fn meet(listener: &Listener, peer: &str, delay: u32) -> (Association, bool) {
        for _ in 0..delay {
            yield_now().await;
        }
        match listener.endpoint().connect(peer).await {
            Err(Error::Connect(ConnectError::AlreadyConnected(_))) => {
                (listener.accept().await.unwrap().0, false)
            }
            outcome => (outcome.unwrap(), true),
        }
    }
    // Each delay has the second handshake begin at a later step of the first.
    for delay in 0..10 {
        let config = config();
        let (one, two) = (listening(ONE, &config).await, listening(TWO, &config).await);
        let both = async { tokio::join!(meet(&one, TWO, 0), meet(&two, ONE, delay)) };
        let ((first, _), (second, crossed)) = soon(both).await;
        assert!(crossed || delay > 0);
        assert_joined(&first, &second).await;
        Flag::pending(|cx| one.poll_accept(cx));
        Flag::pending(|cx| two.poll_accept(cx));
    }
}

#[tokio::test]
async fn peer_addrs_begin_with_the_primary_and_closed_tells_the_end() {
    let config = config();
    let [one, two]: [SocketAddr; 2] = [ONE, TWO].map(|it| it.parse().unwrap());
    let listener = Listener::bind_with(&[one, two][..], config.clone()).await;
    let listener = listener.unwrap();
    let client = Association::connect_with(&[one, two][..], config).await;
    let (client, server) = (client.unwrap(), listener.accept().await.unwrap().0);
    assert_eq!(client.peer_addrs(), [one, two]);
    client.set_primary(two.ip()).unwrap();
    assert_eq!(client.peer_addrs(), [two, one]);

    assert!(client.closed().now_or_never().is_none());
    server.abort("enough");
    let outcome = soon(client.closed()).await;
    assert!(matches!(outcome, Err(Error::Failed(Failure::Aborted(_)))));
}

#[tokio::test]
async fn the_try_forms_never_wait() {
    let (client, server) = pair(config()).await;
    assert!(matches!(server.try_recv(), Err(Error::NoMessage)));
    assert!(matches!(client.try_send(""), Err(Error::NotSent(_))));
    let sent = fill(&client);
    let (_receiver, sender) = client.into_split();
    assert!(matches!(sender.try_send(numbered(77)), Err(Error::Full(it)) if it == numbered(77)));
    let error = std::io::Error::from(sender.try_send("more").unwrap_err());
    assert_eq!(error.kind(), ErrorKind::WouldBlock);

    let (receiver, _sender) = server.into_split();
    for number in 0..sent {
        assert_eq!(soon(receiver.recv()).await.unwrap(), Some(numbered(number)));
    }
    soon(sender.flush()).await.unwrap();
    sender.try_send("last").unwrap();
    soon(sender.shutdown()).await.unwrap();
    assert_eq!(receiver.try_recv().unwrap().unwrap().data, "last");
    assert_eq!(receiver.try_recv().unwrap(), None);
}

#[tokio::test]
async fn each_poll_form_wakes_its_last_caller_beside_the_futures_that_wait() {
    let (client, server) = pair(config()).await;
    let sent = fill(&client);
    let displaced = Flag::pending(|cx| client.poll_recv(cx));
    let receiving = Flag::pending(|cx| client.poll_recv(cx));
    let sending = Flag::pending(|cx| client.poll_send(cx, &numbered(77)));
    let flushing = Flag::pending(|cx| client.poll_flush(cx));
    for number in 0..sent {
        assert_eq!(soon(server.recv()).await.unwrap(), Some(numbered(number)));
    }
    soon(client.flush()).await.unwrap();
    assert!(sending.is_woken() && flushing.is_woken() && !receiving.is_woken());

    server.send("reply").await.unwrap();
    soon(client.recv()).await.unwrap();
    assert!(receiving.is_woken() && !displaced.is_woken());

    let closing = Flag::pending(|cx| client.poll_shutdown(cx));
    soon(client.closed()).await.unwrap();
    assert!(closing.is_woken());
    // The message of the send that was given up has not left.
    assert_eq!(soon(server.recv()).await.unwrap(), None);
}

#[tokio::test]
async fn a_dropped_association_keeps_no_waker() {
    let (client, _server) = pair(config()).await;
    let flag = Flag::pending(|cx| client.poll_recv(cx));
    assert_eq!(Arc::strong_count(&flag), 2);
    drop(client);
    assert_eq!(Arc::strong_count(&flag), 1);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn polled_halves_work_from_different_tasks() {
    let (client, server) = pair(config()).await;
    let (incoming, outgoing) = server.into_split();
    let echoing = tokio::spawn(incoming.forward(outgoing));
    let (receiver, sender) = client.into_split();
    let sending = tokio::spawn(async move {
        for message in (0..2000).map(numbered) {
            poll_fn(|cx| sender.poll_send(cx, &message)).await.unwrap();
        }
        poll_fn(|cx| sender.poll_flush(cx)).await.unwrap();
        sender
    });
    for number in 0..2000 {
        let echoed = soon(poll_fn(|cx| receiver.poll_recv(cx))).await;
        assert_eq!(echoed.unwrap(), Some(numbered(number)));
    }
    let sender = soon(sending).await.unwrap();
    soon(poll_fn(|cx| sender.poll_shutdown(cx))).await.unwrap();
    soon(echoing).await.unwrap().unwrap();
}

#[tokio::test]
async fn a_sink_feeds_a_stream_and_closing_ends_it() {
    let (client, server) = pair(config()).await;
    let messages = Vec::from_iter((0..100).map(numbered));
    let sending = stream::iter(messages.clone()).map(Ok).forward(client);
    let both = async { tokio::try_join!(sending, server.try_collect::<Vec<_>>()) };
    assert_eq!(soon(both).await.unwrap().1, messages);
}

#[tokio::test]
async fn a_sink_is_bounded_and_flushes_without_the_peer() {
    let (mut client, _server) = pair(config()).await;
    let sent = SinkExt::send(&mut client, numbered(0)).now_or_never();
    assert!(matches!(sent, Some(Ok(()))));
    let refused = client.feed(Message::new("")).await;
    assert!(matches!(refused, Err(Error::NotSent(Refusal::Empty))));
    fill(&client);
    Flag::pending(|cx| Pin::new(&mut client).poll_ready(cx));
    let unasked = Pin::new(&mut client).start_send(numbered(77));
    assert!(matches!(unasked, Err(Error::Full(it)) if it == numbered(77)));
    client.abort("enough");
    assert!(SinkExt::flush(&mut client).await.is_err());
}

#[tokio::test]
async fn a_stream_yields_its_messages_then_its_failure_once() {
    let (client, mut server) = pair(config()).await;
    client.send("before").await.unwrap();
    client.flush().await.unwrap();
    client.abort("enough");
    let items: Vec<_> = soon(server.by_ref().take(5).collect()).await;
    assert!(matches!(items[..], [Ok(_), Err(Error::Failed(_))]));
    assert!(server.recv().await.is_err());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_listener_is_a_stream_over_all_workers() {
    let mut config = config();
    config.datapath.workers = 2;
    let listener = Listener::bind_with(ONE, config.clone()).await.unwrap();
    let accepting = tokio::spawn(listener.take(20).try_collect::<Vec<_>>());
    let mut clients = Vec::new();
    for _ in 0..20 {
        let client = Association::connect_with(ONE, config.clone()).await;
        clients.push(client.unwrap());
    }
    let accepted = soon(accepting).await.unwrap().unwrap();
    for client in clients {
        assert!(accepted.iter().any(|it| client.local_addrs() == [it.1]));
    }
}

#[test]
fn a_stopped_runtime_wakes_those_who_poll() {
    let runtime = || {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        builder.enable_all().build().unwrap()
    };
    let first = runtime();
    let (client, _server) = first.block_on(pair(config()));
    let listener = first.block_on(listening(ONE, &config()));
    let receiving = Flag::pending(|cx| client.poll_recv(cx));
    let accepting = Flag::pending(|cx| listener.poll_accept(cx));
    drop(first);
    assert!(receiving.is_woken() && accepting.is_woken());
    assert!(matches!(client.try_recv(), Err(Error::Failed(_))));
    let items: Vec<_> = runtime().block_on(listener.take(5).collect());
    assert!(matches!(items[..], [Err(Error::Stopped)]));
}

#[tokio::test]
async fn a_task_that_is_always_ready_yields_and_loses_nothing() {
    let mut config = config();
    (config.send_buffer, config.receive_buffer) = (1 << 20, 1 << 20);
    let (client, server) = pair(config).await;
    let messages = Vec::from_iter((0..5000).map(|number| Message::new("x").ppid(number)));
    let mut sending = pin!(stream::iter(messages.clone()).map(Ok).forward(client));
    // Nothing has left yet, so only the budget can have stopped it short of the shutdown.
    assert!(sending.as_mut().now_or_never().is_none());
    assert!(!tokio::task::coop::has_budget_remaining());
    soon(sending).await.unwrap();

    let mut receiving = pin!(server.try_collect::<Vec<_>>());
    assert!(receiving.as_mut().now_or_never().is_none());
    assert_eq!(soon(receiving).await.unwrap(), messages);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn bytes_are_copied_and_framed() {
    let (client, server) = pair(config()).await;
    let echoing = tokio::spawn(async move {
        let (mut reader, mut writer) = tokio::io::split(server.into_byte_stream(3, 46));
        tokio::io::copy(&mut reader, &mut writer).await
    });
    let mut frames = Framed::new(client.into_byte_stream(3, 46), LengthDelimitedCodec::new());
    let sizes = [0, 1, 1400, 9000];
    for size in sizes {
        let frame = Bytes::from_iter((0..size).map(|it: u64| (it % 251) as u8));
        soon(frames.send(frame.clone())).await.unwrap();
        assert_eq!(soon(frames.next()).await.unwrap().unwrap(), frame);
    }
    soon(frames.get_mut().shutdown()).await.unwrap();
    let copied = soon(echoing).await.unwrap().unwrap();
    assert_eq!(copied, sizes.iter().map(|it| it + 4).sum::<u64>());
}

#[tokio::test]
async fn writes_are_cut_to_the_largest_message_and_empty_ones_send_nothing() {
    for (limit, largest) in [(1000, 1000), (1 << 20, 64 << 10)] {
        let mut config = config();
        config.max_message_size = limit;
        let (client, server) = pair(config).await;
        let mut bytes = client.into_byte_stream(3, 46);
        let data = Vec::from_iter((0..200_000).map(|it| (it % 251) as u8));
        let writing = async {
            assert_eq!(bytes.write(&[]).await.unwrap(), 0);
            bytes.write_all(&data).await.unwrap();
            bytes.shutdown().await.unwrap();
        };
        let both = async { tokio::join!(writing, server.try_collect::<Vec<_>>()) };
        let message = |it: &[u8]| Message::new(it.to_vec()).stream(3).ppid(46);
        let expected = Vec::from_iter(data.chunks(largest).map(message));
        assert!(soon(both).await.1.unwrap() == expected);
    }
}

#[tokio::test]
async fn another_message_stops_reading_until_it_is_taken() {
    let (client, server) = pair(config()).await;
    let mut bytes = server.into_byte_stream(3, 46);
    let own = || Message::new("abc").stream(3).ppid(46);
    assert_eq!(soon(bytes.read(&mut [])).await.unwrap(), 0);
    for other in [own().stream(4), own().ppid(47), own().unordered(true)] {
        for message in [own(), other.clone()] {
            client.send(message).await.unwrap();
            client.flush().await.unwrap();
        }
        for &byte in b"abc" {
            assert_eq!(bytes.read_u8().await.unwrap(), byte);
        }
        for _ in 0..2 {
            let error = bytes.read_u8().await.unwrap_err();
            assert_eq!(error.kind(), ErrorKind::InvalidData);
        }
        assert_eq!(bytes.take_other(), Some(other));
    }
    assert_eq!(bytes.take_other(), None);
}

#[tokio::test]
async fn a_shutdown_ends_the_bytes_both_ways_and_an_abort_is_an_error() {
    let (client, server) = pair(config()).await;
    let [mut client, mut server] = [client, server].map(|it| it.into_byte_stream(0, 0));
    server.write_all(b"written before").await.unwrap();
    soon(client.shutdown()).await.unwrap();
    let mut text = String::new();
    soon(client.read_to_string(&mut text)).await.unwrap();
    assert_eq!(text, "written before");
    let error = server.write(b"late").await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BrokenPipe);

    let (client, server) = pair(config()).await;
    let [client, mut server] = [client, server].map(|it| it.into_byte_stream(0, 0));
    client.get_ref().abort("enough");
    let error = soon(server.read_u8()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    assert!(server.flush().await.is_err());
}
