//! The extensions, and the controls of RFC 6458.

mod addresses;
mod auth;
mod broken_off;
mod controls;
mod interleaving;
mod limits;
mod partial_reliability;
mod parts;
mod reconfig;

use super::*;

/// The default profile with `key=value` settings.
fn usual(settings: &str) -> Config {
    adjusted(Config::default(), settings)
}

fn pair(settings: &str) -> Testbed {
    Testbed::established(&usual(settings), 1)
}

/// After a handshake between two that differ, whatever came of it.
fn between(client: &str, server: &str) -> Testbed {
    let mut bed = Testbed::new([&usual(client), &usual(server)], 1, 5);
    bed.connect(CLIENT);
    bed.run_for(ms(200));
    bed
}

fn numbered(number: u32, size: usize) -> Message {
    Message::new(vec![number as u8; size]).ppid(number)
}

const FORMATS: [&str; 2] = ["", "interleaving=true"];

impl Testbed {
    /// The PPID of each message that has come back, why, and whether it had been sent.
    fn returned(&mut self, side: usize) -> Vec<(u32, ReturnReason, bool)> {
        let all: Vec<_> = self.with(side, |it| {
            std::iter::from_fn(|| it.next_returned()).collect()
        });
        all.iter()
            .map(|it| (it.message.ppid, it.reason, it.was_sent))
            .collect()
    }

    fn ask(&mut self, side: usize, change: Reconfiguration) -> Ticket {
        self.with(side, |it| it.request(change)).unwrap()
    }

    /// Runs with a server that reads at once.
    fn read_for(&mut self, span: Duration) -> Vec<Message> {
        let (until, mut all) = (self.now + span, Vec::new());
        while self.step(until) {
            all.extend(self.receive(SERVER));
        }
        self.now = until;
        all
    }

    fn ppids_within(&mut self, span: Duration) -> Vec<u32> {
        self.read_for(span).iter().map(|it| it.ppid).collect()
    }

    /// The headers of all that the client has sent, in order.
    fn data_sent(&self) -> Vec<DataHeader> {
        let sent = self.log.iter().flatten().filter(|it| it.side == CLIENT);
        sent.flat_map(Datagram::data).map(|it| it.header).collect()
    }

    /// Gives the server a chunk from its peer, signed if they have agreed on that.
    fn forge(&mut self, kind: u8, value: &[u8]) {
        self.inject_signed(SERVER, envelope(SERVER, 0), |it| {
            assert!(it.chunk(kind, 0, value))
        });
    }

    /// The same for DATA or I-DATA.
    fn forge_data(&mut self, header: DataHeader, payload: &[u8]) {
        self.inject_signed(SERVER, envelope(SERVER, 0), |it| {
            assert!(it.data(Data { header, payload }))
        });
    }
}

#[test]
fn an_extension_needs_both_ends() {
    let all = "interleaving=true auth=true address-reconfiguration=true";
    for (client, server, expected) in [
        ("", "", [true, true, false, false, false]),
        (all, all, [true; 5]),
        (all, "", [true, true, false, false, false]),
        ("auth=true", all, [true, true, false, true, false]),
        (all, "profile=rfc9260", [false; 5]),
        ("profile=rfc9260", all, [false; 5]),
    ] {
        let mut bed = between(client, server);
        for side in [CLIENT, SERVER] {
            let it = bed.stats(side).extensions;
            let found = [
                it.partial_reliability,
                it.stream_reconfiguration,
                it.interleaving,
                it.auth,
                it.address_reconfiguration,
            ];
            assert_eq!(found, expected, "{client} / {server}");
        }
        bed.send_numbered(3, 3000);
        bed.expect_numbered(3, secs(1));
    }
}

#[test]
fn a_chunk_that_was_not_agreed_is_an_unknown_one() {
    let mut bed = server("");
    let value = ForwardTsn::encode(DataFormat::Plain, bed.first_tsn() + 5, &[]);
    bed.forge(chunk::FORWARD_TSN, &value);
    assert_eq!(
        bed.last_cause(SERVER, chunk::ERROR),
        Some(cause::UNRECOGNIZED_CHUNK)
    );
    bed.inject_data(0, (0, 0), WHOLE, b"x");
    assert_eq!(delivered(&mut bed), [0]);
}
