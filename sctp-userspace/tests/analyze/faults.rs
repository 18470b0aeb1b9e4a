//! ICMP errors, loss, and paths that are dead in one direction.

use etherparse::IpNumber;
use serde_json::json;

use crate::findings::finds;
use crate::formats::udp;
use crate::run::{first_path, has_note, kinds, report};
use crate::script::End::{Client, Server};
use crate::script::{RTT, Script, WINDOW, chunk, data, init, ip, sack, words};

/// A router reports on the last packet, and quotes this much beyond its IP header.
fn icmp(script: &mut Script, kind: [u8; 2], quoted: usize) {
    let (router, protocol, header_len) = if script.ipv6 {
        ("2001:db8::9", IpNumber::IPV6_ICMP, 40)
    } else {
        ("192.0.2.9", IpNumber::ICMP, 20)
    };
    let last = &script.packets.last().unwrap().bytes;
    let quotation = &last[..last.len().min(header_len + quoted)];
    let message = [&kind[..], &[0, 0, 0, 0, 5, 0], quotation].concat();
    let client = script.addresses(Client)[0];
    script.push(ip(router.parse().unwrap(), client, protocol, &message));
}

#[test]
fn one_icmp_error_is_named_with_its_sender() {
    for (ipv6, kind, name) in [
        (false, [3, 1], "host unreachable"),
        (false, [3, 2], "protocol unreachable"),
        (false, [3, 4], "MTU 1280"),
        (false, [3, 13], "administratively prohibited"),
        (false, [11, 0], "time exceeded"),
        (true, [1, 0], "no route"),
        (true, [2, 0], "packet too big"),
        (true, [4, 1], "unrecognized next header"),
    ] {
        for quoted in [8, 500] {
            let mut script = Script::new();
            script.ipv6 = ipv6;
            script.handshake().exchange(2, 100).fresh(100);
            icmp(&mut script, kind, quoted);
            let text = finds(&script, &["icmp-error"]);
            let report = report(&script.pcap());
            let reporter = report["findings"][0]["reporter"].as_str().unwrap();
            assert!(text.contains(name) && text.contains(reporter), "{text}");
            assert!(reporter.ends_with('9'));
            assert_eq!(first_path(&report)["forward"]["icmp_errors"], 1);
        }
    }
}

#[test]
fn an_init_that_icmp_answers_is_not_unanswered() {
    let mut script = Script::new();
    for _ in 0..3 {
        icmp(script.wait(3000).send(Client, &init(1, 7)), [3, 2], 8);
    }
    finds(&script, &["icmp-error"]);
    assert_eq!(report(&script.pcap())["findings"][0]["count"], 3);
    // Nor need the capture hold the packets that it is about.
    script.packets.retain(|it| it.bytes[9] == 1);
    finds(&script, &["icmp-error"]);
}

#[test]
fn icmp_that_quotes_only_a_udp_header_finds_its_association() {
    let mut script = Script::new();
    let packet = udp(9899, &script.sctp(Client, &init(1, 7)));
    icmp(script.carry(Client, IpNumber::UDP, &packet), [3, 3], 8);
    assert!(finds(&script, &["icmp-error"]).contains("port unreachable"));
    assert_eq!(report(&script.pcap())["associations"][1], json!(null));
}

#[test]
fn one_timeout_is_found_but_not_one_quick_repair() {
    let mut script = Script::running();
    let [lost, next] = [100, 100].map(|len| script.fresh(len));
    script
        .wait(RTT)
        .send(Server, &sack(lost - 1, WINDOW, &[2], &[]));
    finds(script.send(Client, &data(lost, 100)).acknowledge(next), &[]);
    let mut script = Script::running();
    let lost = script.fresh(100);
    script.wait(1000).send(Client, &data(lost, 100));
    assert!(finds(script.acknowledge(lost), &["loss"]).contains("1 after a timeout"));
}

#[test]
fn lost_heartbeats_are_loss() {
    let mut script = Script::running();
    for answered in [false, true, false, false, true] {
        script.heartbeat(answered).wait(30_000);
    }
    assert!(finds(&script, &["loss"]).contains("3 heartbeats"));
}

#[test]
fn heartbeats_that_are_on_their_way_together_are_not_lost() {
    let mut script = Script::running();
    for kind in [4, 5] {
        for number in 0..5 {
            let end = if kind == 4 { Client } else { Server };
            script.send(end, &chunk(kind, 0, &words(&[1 << 16 | 8, number])));
        }
        script.wait(RTT);
    }
    finds(&script, &[]);
}

#[test]
fn answers_by_a_link_that_is_not_captured_are_not_lost() {
    for is_proven in [true, false] {
        let mut script = Script::running();
        for _ in 0..5 {
            script.on(1).heartbeat(false).wait(2000);
            if is_proven {
                script.send(Client, &chunk(5, 0, &words(&[1 << 16 | 8, 7])));
            }
        }
        script.on(0).exchange(2, 100);
        finds(&script, if is_proven { &[] } else { &["path-down"] });
        assert!(has_note(&report(&script.pcap()), "one direction only"));
    }
}

#[test]
fn what_the_capture_dropped_is_a_note() {
    let mut script = Script::running();
    script.exchange(2, 100).packets.remove(20);
    let report = report(&script.pcap());
    assert!(has_note(&report, "not in the capture: 1") && kinds(&report).is_empty());
}

/// The client goes on with path 0, and the server answers on path 1.
fn answer_elsewhere(script: &mut Script, with_data: bool, timeout: bool) {
    let mut reply = 1;
    for round in 0..20 {
        let path = u8::from(round >= 5);
        let tsn = script.on(0).wait(100).fresh(100);
        if round == 5 && timeout {
            script.wait(200).send(Client, &data(tsn, 100));
        }
        let mut answer = sack(tsn, WINDOW, &[], &[]);
        if with_data {
            answer.extend(data(reply, 50));
        }
        script.on(path).wait(RTT).send(Server, &answer);
        if with_data {
            script.send(Client, &sack(reply, WINDOW, &[], &[]));
            reply += 1;
        }
    }
}

#[test]
fn a_direction_that_falls_silent_while_the_other_is_answered() {
    for (with_data, timeout, expected) in [
        (false, false, &["one-way"][..]),
        (false, true, &["one-way"]),
        (true, true, &["one-way", "failover"]),
    ] {
        let mut script = Script::running();
        answer_elsewhere(&mut script, with_data, timeout);
        let text = finds(&script, expected);
        assert!(text.contains("10.0.2.2 > 10.0.1.2, for") && text.contains("did not recover"));
        assert_eq!(first_path(&report(&script.pcap()))["state"], "inactive");
        script.on(0).exchange(2, 100);
        assert!(finds(&script, expected).contains("then it recovered"));
    }
}

#[test]
fn a_new_primary_at_one_end_is_not_called_a_fault() {
    let mut script = Script::running();
    answer_elsewhere(&mut script, true, false);
    assert!(finds(&script, &["changeover"]).contains("may be dead one way"));
}

#[test]
fn a_direction_without_answers_while_the_other_delivers() {
    let mut script = Script::running();
    for round in 0..4 {
        let info = words(&[1 << 16 | 8, round]);
        script.heartbeat(false).wait(2000);
        script
            .send(Server, &chunk(4, 0, &info))
            .send(Client, &chunk(5, 0, &info));
    }
    assert!(finds(&script, &["one-way"]).contains("direction, 10.0.1.2 > 10.0.2.2"));
}

#[test]
fn acknowledgements_that_the_sender_never_hears() {
    let mut script = Script::running();
    let tsn = script.fresh(100);
    for wait in [1000, 2000, 4000] {
        script.send(Server, &sack(tsn, WINDOW, &[], &[]));
        script.wait(wait).send(Client, &data(tsn, 100));
    }
    let text = finds(&script, &["one-way", "needless-retransmissions"]);
    assert!(text.contains("direction, 10.0.2.2 > 10.0.1.2"));
}

#[test]
fn init_acks_that_the_client_never_hears() {
    let mut script = Script::new();
    let [client, server] = script.tags;
    for _ in 0..3 {
        script.send(Client, &init(1, server));
        script.send(Server, &init(2, client)).wait(1000);
    }
    assert!(finds(&script, &["no-handshake"]).contains("no COOKIE ECHO"));
}

#[test]
fn the_gravest_finding_comes_first() {
    let mut script = Script::running();
    let lost = script.on(1).exchange(2, 100).fresh(100);
    script
        .wait(1000)
        .send(Client, &data(lost, 100))
        .acknowledge(lost);
    script.send(Server, &chunk(6, 0, &[]));
    finds(&script, &["abort", "loss", "changeover"]);
}

/// Ten small chunks that are lost, and as often as `timeouts` again in one large packet.
fn bundled_timeouts(script: &mut Script, timeouts: u32) -> Vec<u32> {
    let tsns = Vec::from_iter((0..10).map(|_| script.wait(10).fresh(100)));
    let bundle = Vec::from_iter(tsns.iter().flat_map(|&it| data(it, 100)));
    for round in 0..timeouts {
        script.wait(1000 << round).send(Client, &bundle);
    }
    tsns
}

#[test]
fn an_outage_in_which_the_timer_bundles_is_no_black_hole() {
    let mut script = Script::running();
    for _ in 0..2 {
        for tsn in bundled_timeouts(&mut script, 3) {
            script
                .wait(1)
                .send(Client, &data(tsn, 100))
                .acknowledge(tsn);
        }
        script.exchange(3, 100);
    }
    finds(&script, &["path-down"]);
    assert_eq!(report(&script.pcap())["findings"][0]["count"], 2);
}

#[test]
fn a_black_hole_does_not_hide_that_the_path_then_dies() {
    let mut script = Script::running();
    let tsn = script.fresh(1400);
    for _ in 0..4 {
        (script.wait(1500).send(Client, &data(tsn, 1400))).heartbeat(true);
    }
    for _ in 0..4 {
        script.wait(3000).heartbeat(false);
    }
    finds(&script, &["mtu-black-hole", "path-down"]);
}

#[test]
fn lost_sacks_are_loss_on_the_way_back() {
    for is_at_sender in [true, false] {
        let mut script = Script::running();
        for _ in 0..3 {
            let tsn = script.fresh(100);
            if !is_at_sender {
                script.acknowledge(tsn);
            }
            script.wait(1000).send(Client, &data(tsn, 100)).wait(RTT);
            script.send(Server, &sack(tsn, WINDOW, &[], &[tsn]));
            script.exchange(2, 100);
        }
        let text = finds(&script, &["loss", "needless-retransmissions"]);
        assert!(
            text.contains("On 10.0.2.2 > 10.0.1.2, a SACK was lost 3 times"),
            "{text}"
        );
    }
}

#[test]
fn new_data_from_a_sender_that_still_hears_nothing_is_no_recovery() {
    let mut script = Script::running();
    let first = script.fresh(100);
    script.acknowledge(first);
    for round in 0..5 {
        let newest = script.wait(1000 << round).fresh(100);
        script
            .wait(100)
            .send(Client, &[data(first, 100), data(newest, 100)].concat());
        script.send(Server, &sack(newest, WINDOW, &[], &[first, newest]));
    }
    let report = report(&script.pcap());
    let text = report["findings"][0]["text"].to_string();
    assert_eq!(kinds(&report), ["one-way", "needless-retransmissions"]);
    assert!(text.contains("did not recover"), "{text}");
}

#[test]
fn a_capture_of_one_direction_has_no_lost_heartbeats() {
    let mut script = Script::new();
    for _ in 0..5 {
        script.wait(2000).fresh(100);
        script.heartbeat(false);
    }
    finds(&script, &[]);
}

#[test]
fn data_that_never_arrived_is_no_goodput() {
    let mut script = Script::new();
    script.handshake();
    bundled_timeouts(&mut script, 3);
    let report = report(&script.pcap());
    assert_eq!(kinds(&report), ["path-down"]);
    assert!(first_path(&report)["forward"]["goodput_bps"].is_null());
}

#[test]
fn an_icmp_error_about_a_tunnel_went_to_its_entry() {
    let mut script = Script::running();
    script.fresh(100);
    let inner = script.packets.last().unwrap().bytes.clone();
    let [entry, exit, router] = [1, 2, 9].map(|host| [203, 0, 113, host].into());
    let tunnelled = ip(entry, exit, IpNumber::IPV4, &inner);
    let message = [&[3, 4, 0, 0, 0, 0, 5, 0][..], &tunnelled].concat();
    script.push(ip(router, entry, IpNumber::ICMP, &message));
    assert!(finds(&script, &["icmp-error"]).contains("to the entry of a tunnel"));
    assert!(first_path(&report(&script.pcap()))["mtu"].is_null());
}
