//! The command, over loopback UDP. Above all, no part of the data may pass for the whole.
#![cfg(feature = "cli")]

mod forms;
mod perf;

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStderr, Command, Stdio};

struct Sctpx {
    child: Child,
    status: BufReader<ChildStderr>,
}

impl Sctpx {
    fn run(arguments: &str) -> Self {
        let mut child = Command::new(env!("CARGO_BIN_EXE_sctpx"))
            .args(arguments.split_whitespace())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let status = BufReader::new(child.stderr.take().unwrap());
        Self { child, status }
    }

    fn spawn(arguments: &str) -> Self {
        Self::run(&format!(
            "{arguments} --port 5000 --bind 127.0.0.1 --datapath udp"
        ))
    }

    /// The rest of the first status line with `text`.
    fn await_status(&mut self, text: &str) -> String {
        let mut lines = (&mut self.status).lines().map(Result::unwrap);
        let rest = lines.find_map(|line| Some(line.split_once(text)?.1.to_owned()));
        rest.unwrap()
    }

    fn terminate(&self) {
        self.signal("TERM");
    }

    fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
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
        let failed = !self.child.wait().unwrap().success();
        (output, if failed { last } else { None })
    }
}

impl Drop for Sctpx {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// With the UDP port that the kernel chose for it.
fn listen(options: &str) -> (Sctpx, u16) {
    let mut listener = Sctpx::spawn(&format!("listen {options} --set local-udp-port=0"));
    let port = udp_port_in(&listener.await_status("lo: udp"));
    listener.await_status("listening");
    (listener, port)
}

fn udp_port_in(reason: &str) -> u16 {
    let port = reason.trim_end_matches(')').rsplit(' ').next();
    port.unwrap().parse().unwrap()
}

fn connect(udp_port: u16) -> Sctpx {
    let mut client = Sctpx::spawn(&format!("connect 127.0.0.1 --udp-port {udp_port}"));
    client.await_status("connected");
    client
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

/// With its UDP port.
async fn library_listener() -> (sctpx::Listener, u16) {
    let mut config = sctpx::Config::default();
    config.datapath.kind = sctpx::DatapathKind::Udp;
    config.datapath.local_udp_port = Some(0);
    let listener = sctpx::Listener::bind_with("127.0.0.1:5000", config)
        .await
        .unwrap();
    let port = udp_port_in(&listener.endpoint().interfaces()[0].reason);
    (listener, port)
}

#[tokio::test]
async fn a_client_whose_input_has_not_ended_fails_when_the_peer_shuts_down() {
    let (listener, port) = library_listener().await;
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
    let mut listener = Sctpx::spawn("listen --discard --config /dev/stdin --set local-udp-port=0");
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

#[test]
fn a_lifetime_gives_up_whole_messages_and_says_how_many() {
    // Nobody reads the listener's output yet, so its window closes.
    let (listener, port) = listen("--once --set receive-buffer=20kB");
    let mut client = Sctpx::spawn(&format!(
        "connect 127.0.0.1 --udp-port {port} --lifetime 20ms --message-size 4096"
    ));
    let mut input = client.child.stdin.take().unwrap();
    input.write_all(&vec![7; 1000 * 4096]).unwrap();
    drop(input);
    client.await_status("messages were given up");
    let (output, failure) = listener.finish();
    let counts = client.await_status("gave up ");
    let given_up: usize = counts.split(' ').next().unwrap().parse().unwrap();
    assert_eq!((failure, client.finish().1), (None, None));
    assert!(output.len() < 1000 * 4096 && output.len() + given_up * 4096 >= 1000 * 4096);
}
