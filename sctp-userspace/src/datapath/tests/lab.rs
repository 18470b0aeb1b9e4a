//! Throwaway network namespaces, and a datapath driven by hand.

use std::collections::VecDeque;
use std::fs::File;
use std::future::poll_fn;
use std::io::Write;
use std::net::IpAddr;
use std::os::fd::AsRawFd;
use std::process::Command;
use std::sync::Mutex;
use std::time::Duration;

use nix::sched::{CloneFlags, setns, unshare};

use crate::config::{DatapathConfig, DatapathKind};
use crate::datapath::{self, Binding, Claim, Datapath, DatapathError};
use crate::mutex::lock;
use crate::protocol::network::{Fragmentation, Icmp, Input};
use crate::wire::{Ecn, Envelope, Marking, checksum};

pub const PORT: u16 = 5000;
pub const UDP_PORT: u16 = 9899;
/// The addresses of the near and the far host, in each family.
pub const PAIRS: [(&str, &str); 2] = [("10.0.1.1", "10.0.2.1"), ("fd00:1::1", "fd00:2::1")];
const PATIENCE: Duration = Duration::from_secs(20);

/// Runs `test` on a thread whose network namespace has only loopback.
pub fn isolated(test: impl AsyncFnOnce() + Send + 'static) {
    // One at a time: a child that a test starts keeps every test's sockets and XDP links open
    // until it has begun, and they must be gone as soon as they are dropped.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = lock(&TURN);
    let run = || {
        if let Err(error) = unshare(CloneFlags::CLONE_NEWNET) {
            assert!(std::env::var_os("CI").is_none(), "needs root: {error}");
            // Unlike `eprintln!`, this is not captured.
            return writeln!(std::io::stderr(), "SKIPPED a datapath test: it needs root").unwrap();
        }
        Namespace::current();
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        runtime.enable_all().build().unwrap().block_on(test());
    };
    std::thread::spawn(run).join().unwrap();
}

/// Runs `ip` once for each line.
pub fn ip(script: &str) {
    for line in script.lines() {
        let status = Command::new("ip").args(line.split_whitespace()).status();
        assert!(status.unwrap().success(), "ip {line}");
    }
}

pub fn address(text: &str) -> IpAddr {
    text.parse().unwrap()
}

pub fn sysctl(name: &str, value: &str) {
    std::fs::write(format!("/proc/sys/net/{name}"), value).unwrap();
}

pub struct Namespace(File);

impl Namespace {
    fn current() -> Self {
        ip("link set lo up");
        sysctl("ipv6/conf/default/accept_dad", "0");
        Self(File::open("/proc/thread-self/ns/net").unwrap())
    }

    fn enter_new() -> Self {
        unshare(CloneFlags::CLONE_NEWNET).unwrap();
        Self::current()
    }

    pub fn enter(&self) {
        setns(&self.0, CloneFlags::CLONE_NEWNET).unwrap();
    }

    /// Joins this host to the calling thread's, a router, on subnet `n`.
    fn join_router(&self, router: &Self, n: u8, other: u8) {
        router.enter();
        let path = format!("/proc/{}/fd/{}", std::process::id(), self.0.as_raw_fd());
        ip(&format!(
            "link add port{n} type veth peer name eth0 netns {path}
             address add 10.0.{n}.254/24 dev port{n}
             address add fd00:{n}::fe/64 dev port{n} nodad
             link set port{n} up"
        ));
        self.enter();
        ip(&format!(
            "address add 10.0.{n}.1/24 dev eth0
             address add fd00:{n}::1/64 dev eth0 nodad
             link set eth0 up
             route add 10.0.{other}.0/23 via 10.0.{n}.254
             route add fd00:{other}::/31 via fd00:{n}::fe"
        ));
    }
}

/// Two hosts with a router between them. The thread is left in `near`.
pub struct Lab {
    pub near: Namespace,
    pub router: Namespace,
    pub far: Namespace,
}

impl Lab {
    pub fn new() -> Self {
        let (near, far) = (Namespace::enter_new(), Namespace::enter_new());
        let router = Namespace::enter_new();
        sysctl("ipv4/ip_forward", "1");
        sysctl("ipv6/conf/all/forwarding", "1");
        far.join_router(&router, 2, 0);
        near.join_router(&router, 1, 2);
        Self { near, router, far }
    }

    /// Gives the near host a second way to the far one, `eth1` on subnet 5, which its routes rank
    /// below the first. The thread is left in `near`.
    pub fn add_second_link(&self) {
        self.router.enter();
        let path = format!(
            "/proc/{}/fd/{}",
            std::process::id(),
            self.near.0.as_raw_fd()
        );
        ip(&format!(
            "link add port5 type veth peer name eth1 netns {path}
             address add 10.0.5.254/24 dev port5
             address add fd00:5::fe/64 dev port5 nodad
             link set port5 up"
        ));
        self.far.enter();
        ip("route replace 10.0.5.0/24 via 10.0.2.254
            route replace fd00:5::/64 via fd00:2::fe");
        self.near.enter();
        ip("address add 10.0.5.1/24 dev eth1
            address add fd00:5::1/64 dev eth1 nodad
            link set eth1 up mtu 1400
            route add 10.0.2.0/23 via 10.0.5.254 metric 2000
            route add fd00:2::/31 via fd00:5::fe metric 2000");
    }

    /// A datapath on each host that holds [`PORT`] on all its addresses.
    pub fn peers(&self, kind: DatapathKind) -> [Peer; 2] {
        let [far, near] = [&self.far, &self.near].map(|host| {
            host.enter();
            Peer::listening(kind)
        });
        [near, far]
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Heard {
    Packet(Envelope, Vec<u8>),
    Icmp(Envelope, Icmp, Vec<u8>),
}

pub struct Peer {
    pub datapath: Box<dyn Datapath>,
    udp_port: u16,
    heard: VecDeque<Heard>,
    routes_changed: bool,
}

impl Peer {
    pub fn open(kind: DatapathKind) -> Self {
        let local_udp_port = Some(UDP_PORT);
        Self::with(DatapathConfig {
            kind,
            local_udp_port,
            ..DatapathConfig::default()
        })
    }

    pub fn with(config: DatapathConfig) -> Self {
        Self {
            datapath: datapath::open(&config).unwrap().remove(0),
            udp_port: if config.kind == DatapathKind::Udp {
                UDP_PORT
            } else {
                0
            },
            heard: VecDeque::new(),
            routes_changed: false,
        }
    }

    pub fn listening(kind: DatapathKind) -> Self {
        let mut peer = Self::open(kind);
        peer.claim_all(PORT).unwrap();
        peer
    }

    pub fn claim_all(&mut self, port: u16) -> Result<Claim, DatapathError> {
        let addresses = self.datapath.host().resolve(&Binding::new(&[], false))?;
        self.datapath.claim(&addresses, port)
    }

    pub fn envelope(&self, local: &str, remote: &str) -> Envelope {
        Envelope {
            local: address(local),
            remote: address(remote),
            udp_port: self.udp_port,
            ecn: Ecn::NotCapable,
            marking: Marking::default(),
        }
    }

    pub fn queue(&mut self, envelope: &Envelope, packet: &[u8], fragmentation: Fragmentation) {
        let network = self.datapath.network();
        let room = network.reserve(envelope, packet.len(), fragmentation);
        room.unwrap().copy_from_slice(packet);
        network.commit(packet.len());
    }

    pub async fn flush(&mut self) {
        poll_fn(|cx| self.datapath.poll_flush(cx)).await;
    }

    pub async fn send(&mut self, envelope: &Envelope, packet: &[u8]) {
        self.queue(envelope, packet, Fragmentation::Forbidden);
        self.flush().await;
    }

    pub async fn hear(&mut self) -> Heard {
        self.receive_until(|peer| !peer.heard.is_empty()).await;
        self.heard.pop_front().unwrap()
    }

    pub async fn packet(&mut self) -> Vec<u8> {
        match self.hear().await {
            Heard::Packet(_, packet) => packet,
            other => panic!("expected a packet, heard {other:?}"),
        }
    }

    /// Waits until `condition` holds after a change of routes.
    pub async fn routes_until(&mut self, condition: impl Fn(&mut dyn Datapath) -> bool) {
        self.receive_until(|peer| {
            std::mem::take(&mut peer.routes_changed) && condition(&mut *peer.datapath)
        })
        .await;
    }

    async fn receive_until(&mut self, done: impl Fn(&mut Self) -> bool) {
        while !done(self) {
            let batch = poll_fn(|cx| {
                if self.datapath.wants_to_spin() {
                    self.datapath.spin();
                }
                let polled = self.datapath.poll_receive(cx, &mut |input, _| match input {
                    Input::Packet(envelope, packet) => {
                        self.heard
                            .push_back(Heard::Packet(envelope, packet.to_vec()));
                    }
                    Input::Icmp(envelope, icmp, quoted) => {
                        self.heard
                            .push_back(Heard::Icmp(envelope, icmp, quoted.to_vec()));
                    }
                    Input::RoutesChanged => self.routes_changed = true,
                });
                if self.datapath.wants_to_spin() {
                    return std::task::Poll::Ready(());
                }
                polled
            });
            within_patience(batch).await;
        }
    }
}

/// The deadline is checked first, so that its wake-up cannot stand in for a lost one.
pub async fn within_patience<T>(future: impl Future<Output = T>) -> T {
    tokio::select! {
        biased;
        () = tokio::time::sleep(PATIENCE) => panic!("nothing arrived"),
        outcome = future => outcome,
    }
}

/// A sealed packet from [`PORT`] whose bytes after the ports are all `fill`.
pub fn packet(to: u16, len: usize, fill: u8) -> Vec<u8> {
    let mut packet = [PORT.to_be_bytes(), to.to_be_bytes()].concat();
    packet.resize(len, fill);
    checksum::seal(&mut packet);
    packet
}
