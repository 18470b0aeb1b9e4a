//! The command, over loopback UDP. Above all, no part of the data may pass for the whole.
#![cfg(feature = "cli")]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::UdpSocket;
use std::process::{Child, ChildStderr, Command, Stdio};

struct Sctpx {
    child: Child,
    status: BufReader<ChildStderr>,
}

impl Sctpx {
    fn run(arguments: &str) -> Self {
        let mut child = Command::new(env!("CARGO_BIN_EXE_sctpx"))
            .args(arguments.split(' '))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let status = BufReader::new(child.stderr.take().unwrap());
        Self { child, status }
    }

    fn spawn(arguments: &str, udp_port: u16) -> Self {
        Self::run(&format!(
            "{arguments} --port 5000 --bind 127.0.0.1 --datapath udp --udp-port {udp_port}"
        ))
    }

    /// Starts it, and waits for a status line with `ready`.
    fn start(arguments: &str, udp_port: u16, ready: &str) -> Self {
        let mut started = Self::spawn(arguments, udp_port);
        started.await_status(ready);
        started
    }

    fn await_status(&mut self, text: &str) {
        let mut lines = (&mut self.status).lines();
        assert!(lines.any(|line| line.unwrap().contains(text)));
    }

    fn terminate(&self) {
        let kill = format!("kill {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Its output, and its last status line if it failed. Standard input stays as it is.
    fn finish(mut self) -> (Vec<u8>, Option<String>) {
        let (_open, mut output) = (self.child.stdin.take(), Vec::new());
        self.child
            .stdout
            .take()
            .unwrap()
            .read_to_end(&mut output)
            .unwrap();
        let last = (&mut self.status).lines().map_while(Result::ok).last();
        (
            output,
            last.filter(|_| !self.child.wait().unwrap().success()),
        )
    }
}

impl Drop for Sctpx {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn free_port() -> u16 {
    UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

fn listen(options: &str) -> (Sctpx, u16) {
    let port = free_port();
    (
        Sctpx::start(format!("listen {options}").trim(), port, "listening"),
        port,
    )
}

fn connect(udp_port: u16) -> Sctpx {
    Sctpx::start("connect 127.0.0.1", udp_port, "connected")
}

#[test]
fn an_interrupted_listener_aborts_every_client() {
    let (listener, port) = listen("--discard");
    let clients = [(); 6].map(|()| connect(port));
    listener.terminate();
    assert_eq!(listener.finish().1, None);
    for client in clients {
        assert!(client.finish().1.unwrap().contains("aborted"));
    }
}

#[test]
fn an_interrupted_listener_writes_what_it_has_acknowledged() {
    let (listener, port) = listen("");
    let mut client = connect(port);
    client
        .child
        .stdin
        .take()
        .unwrap()
        .write_all(&vec![7; 600_000])
        .unwrap();
    assert_eq!(client.finish().1, None);
    listener.terminate();
    let (output, failure) = listener.finish();
    assert_eq!((output.len(), failure), (600_000, None));
}

#[test]
fn a_listener_whose_input_is_cut_off_fails() {
    let (mut listener, port) = listen("--once");
    let mut input = listener.child.stdin.take().unwrap();
    std::thread::spawn(move || while input.write_all(&[7; 65_536]).is_ok() {});
    let mut client = connect(port);
    client
        .child
        .stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut [0])
        .unwrap();
    drop(client.child.stdin.take());
    client.finish();
    assert!(
        listener
            .finish()
            .1
            .unwrap()
            .contains("not all of standard input")
    );
}

#[tokio::test]
async fn a_client_whose_input_has_not_ended_fails_when_the_peer_shuts_down() {
    let port = free_port();
    let mut config = sctpx::Config::default();
    (config.datapath.kind, config.udp_port) = (sctpx::DatapathKind::Udp, port);
    let listener = sctpx::Listener::bind_with("127.0.0.1:5000", config)
        .await
        .unwrap();
    let client = tokio::task::spawn_blocking(move || connect(port).finish());
    listener.accept().await.unwrap().0.shutdown().await.unwrap();
    assert!(
        client
            .await
            .unwrap()
            .1
            .unwrap()
            .contains("before the input ended")
    );
}

#[test]
fn settings_from_a_pipe_size_the_runtime() {
    let port = free_port();
    let mut listener = Sctpx::spawn("listen --discard --config /dev/stdin", port);
    let settings = listener.child.stdin.take();
    settings.unwrap().write_all(b"workers = 3").unwrap();
    listener.await_status("listening");
    let threads = std::fs::read_dir(format!("/proc/{}/task", listener.child.id())).unwrap();
    assert_eq!(threads.count(), 1 + 3);
}

#[test]
fn completions_offer_what_the_help_shows() {
    for shell in ["bash", "zsh", "fish"] {
        let (script, failure) = Sctpx::run(&format!("completions {shell}")).finish();
        let script = String::from_utf8(script).unwrap();
        assert_eq!(failure, None);
        for shown in ["listen", "message-size", "verbose", "version"] {
            assert!(script.contains(shown), "{shell} lacks {shown}");
        }
        assert!(!script.contains("relay"), "{shell}");
    }
}
