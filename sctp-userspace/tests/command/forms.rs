//! The ways to name a peer, a port, a PPID and a place for metrics.

use std::net::TcpStream;

use super::*;

const UDP: &str = "--datapath udp";

/// Its exit status and all that it said.
fn outcome(arguments: &str) -> (i32, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_sctpx"))
        .args(arguments.split_whitespace())
        .output()
        .unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    (output.status.code().unwrap(), said)
}

#[test]
fn every_form_of_a_peer_reaches_it() {
    let (_listener, port) = listen("--discard --bind 127.0.0.2");
    for (peer, primary) in [
        ("127.0.0.1:5000", "127.0.0.1"),
        ("127.0.0.1 5000", "127.0.0.1"),
        ("127.0.0.1 -p 5000", "127.0.0.1"),
        ("127.0.0.2,127.0.0.1:5000", "127.0.0.2"),
        ("127.0.0.2:5000,127.0.0.1:5000", "127.0.0.2"),
        ("127.0.0.2 127.0.0.1 --port 5000", "127.0.0.2"),
        ("[::ffff:127.0.0.2]:5000", "127.0.0.2"),
        ("::ffff:127.0.0.2 5000", "127.0.0.2"),
    ] {
        let (status, said) = outcome(&format!("connect {peer} {UDP} --udp-port {port}"));
        let connected = format!("connected to {primary}:5000");
        assert!(status == 0 && said.contains(&connected), "{peer}: {said}");
        let perf = format!("perf {peer} {UDP} --udp-port {port} --idle --time 1ms");
        assert_eq!(outcome(&perf).0, 0, "{peer}");
    }
}

#[test]
fn every_form_of_a_listener_binds_its_place() {
    for place in [
        "127.0.0.2:5001",
        "127.0.0.2 5001",
        "127.0.0.2 -p 5001",
        "5001 --bind 127.0.0.2",
        ":5001 --bind 127.0.0.2",
        "-p 5001 --bind 127.0.0.2",
    ] {
        let mut listener = Sctpx::run(&format!("listen {place} {UDP} --set local-udp-port=0"));
        assert_eq!(listener.await_status("listening on "), "127.0.0.2:5001");
    }
}

#[test]
fn a_wrong_form_is_a_misuse_with_a_cure() {
    for (arguments, cure) in [
        ("connect 127.0.0.1:1 -p 2", "so give it once"),
        ("perf 127.0.0.1:1,127.0.0.2:2", "so give it once"),
        ("listen 1 -p 2", "so give it once"),
        ("connect 127.0.0.1", "write HOST:PORT"),
        ("connect 5000", "write HOST:5000"),
        ("perf ::1:5000", "write [ADDRESS]:PORT"),
        ("listen 127.0.0.1", "add `--port PORT`"),
        ("listen 127.0.0.1:1 --iface lo", "leave out that host"),
        ("connect 127.0.0.1:1 --ppid npag", "the nearest is `ngap`"),
        ("listen 1 --metrics localhost", "localhost:9100"),
    ] {
        let (status, said) = outcome(&format!("{arguments} {UDP}"));
        assert!(status == 2 && said.contains(cure), "{arguments}: {said}");
    }
}

#[tokio::test]
async fn a_ppid_by_name_reaches_the_peer() {
    let (listener, port) = crate::library_listener().await;
    let mut client = Sctpx::spawn(&format!("connect 127.0.0.1 --udp-port {port} --ppid NGAP"));
    client.child.stdin.take().unwrap().write_all(b"x").unwrap();
    let (association, _) = listener.accept().await.unwrap();
    assert_eq!(association.recv().await.unwrap().unwrap().ppid, 60);
}

#[test]
fn metrics_without_an_address_stay_on_loopback() {
    for place in ["0", "localhost:0"] {
        let mut listener =
            Sctpx::spawn(&format!("listen --metrics {place} --set local-udp-port=0"));
        let rest = listener.await_status("metrics at http://");
        let address = rest.trim_end_matches("/metrics");
        assert!(address.starts_with("127.0.0.1:"), "{address}");
        let (mut client, mut page) = (TcpStream::connect(address).unwrap(), String::new());
        client.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        client.read_to_string(&mut page).unwrap();
        assert!(page.contains("\nsctpx_associations 0\n"), "{page}");
    }
}

#[test]
fn one_byte_is_singular() {
    let (mut listener, port) = listen("--discard");
    let mut client = connect(port);
    client.child.stdin.take().unwrap().write_all(b"x").unwrap();
    assert_eq!(listener.await_status("closed after "), "1 byte");
}
