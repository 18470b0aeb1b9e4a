//! What the tests of the library over loopback UDP share.

use std::net::UdpSocket;
use std::time::Duration;

use sctpx::*;

pub const ONE: &str = "127.0.0.1:5000";
pub const TWO: &str = "127.0.0.2:5000";

pub fn config() -> Config {
    let mut config = Config::default();
    config.datapath.kind = DatapathKind::Udp;
    config.udp_port = UdpSocket::bind("[::]:0")
        .or_else(|_| UdpSocket::bind("127.0.0.1:0"))
        .and_then(|socket| socket.local_addr())
        .unwrap()
        .port();
    (config.send_buffer, config.receive_buffer) = (10_000, 10_000);
    config
}

/// Fails where `work` would hang. The deadline is asked first, since its own wake-up would
/// otherwise stand in for one that was lost.
pub async fn soon<T>(work: impl Future<Output = T>) -> T {
    tokio::select! {
        biased;
        () = tokio::time::sleep(Duration::from_secs(60)) => panic!("never woken"),
        outcome = work => outcome,
    }
}

pub async fn pair(config: Config) -> (Association, Association) {
    let listener = Listener::bind_with(ONE, config.clone()).await.unwrap();
    let client = Association::connect_with(ONE, config).await.unwrap();
    (client, listener.accept().await.unwrap().0)
}

pub async fn assert_joined(one: &Association, other: &Association) {
    for (from, to) in [(one, other), (other, one)] {
        from.send("hello").await.unwrap();
        assert_eq!(soon(to.recv()).await.unwrap().unwrap().data, "hello");
    }
}
