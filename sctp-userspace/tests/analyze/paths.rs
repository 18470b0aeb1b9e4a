//! Associations, their paths and the plot.

use serde_json::json;

use crate::files::{self, LITTLE, Record};
use crate::findings::fail_over;
use crate::run::{checked, has_note, kinds, report, sctpx, text};
use crate::script::End::{Client, Server};
use crate::script::{RTT, Script, WINDOW, chunk, data, sack};

#[test]
fn a_path_has_the_keys_of_sctpx_paths() {
    let mut script = Script::running();
    let lone = script.fresh(100);
    script.wait(200).acknowledge(lone);
    let report = checked(&script.pcap());
    let association = &report["associations"][0];
    assert_eq!(
        association["ppids"],
        json!([{"ppid": 60, "name": "NGAP", "messages": 11}])
    );
    let path = &association["paths"][0];
    let known = json!({
        "association": 1, "local": "10.0.1.2:5000", "remote": "10.0.2.2:5000", "state": "active",
        "primary": true, "cwnd": null, "sacks": 6, "retransmissions": 0,
    });
    for (key, value) in known.as_object().unwrap() {
        assert_eq!(path.get(key), Some(value), "{key}");
    }
    // The delayed SACK is left out.
    assert_eq!(path["srtt_us"].as_u64().unwrap() / 1000, RTT);
    assert_eq!(path["forward"]["data_bytes"], 1100);
}

#[test]
fn the_near_half_of_a_path_is_not_its_round_trip() {
    let mut script = Script::running();
    script
        .on(1)
        .send(Server, &chunk(4, 0, &[0, 1, 0, 4]))
        .send(Client, &chunk(5, 0, &[0, 1, 0, 4]));
    let path = &report(&script.pcap())["associations"][0]["paths"][1];
    assert!(path["srtt_us"].is_null() && path["reverse"]["rtt_us"] == 100);
}

#[test]
fn paths_are_grouped_without_a_handshake() {
    let mut script = Script::new();
    let tsn = script.fresh(100);
    script
        .on(1)
        .acknowledge(tsn)
        .heartbeat(true)
        .on(0)
        .exchange(2, 100);
    let report = report(&script.pcap());
    let [association] = &report["associations"].as_array().unwrap()[..] else {
        panic!("{report:#}");
    };
    assert_eq!(association["paths"].as_array().unwrap().len(), 2);
    assert_eq!(association["packets"], script.packets.len());
    assert_eq!(association["handshake"], false);
}

#[test]
fn strangers_with_the_same_tags_stay_apart() {
    let mut script = Script::running();
    script
        .on(7)
        .handshake()
        .exchange(2, 100)
        .on(0)
        .heartbeat(true);
    let report = report(&script.pcap());
    assert_eq!(report["associations"].as_array().unwrap().len(), 2);
    assert_eq!(kinds(&report), [""; 0]);
}

#[test]
fn a_packet_seen_on_two_interfaces_is_no_retransmission() {
    let script = Script::running();
    let sightings = script.packets.iter().flat_map(|packet| {
        [0, 4].map(|direction| {
            let header = [&[0, direction, 0, 1, 0, 6][..], &[0; 8], &[8, 0]].concat();
            Record::new(
                packet.micros + u64::from(direction) * 20,
                [header, packet.bytes.clone()].concat(),
            )
        })
    });
    let report = checked(&files::pcap(113, &sightings.collect::<Vec<_>>(), LITTLE));
    assert_eq!(report["associations"][0]["packets"], script.packets.len());
    assert!(has_note(&report, "captured twice"));
}

#[test]
fn a_loss_before_the_capture_is_late_data() {
    let mut script = Script::new();
    script.send(Client, &data(1, 9)).send(Client, &data(3, 9));
    script
        .send(Server, &sack(1, WINDOW, &[2], &[]))
        .send(Client, &data(2, 9));
    let path = &report(&script.pcap())["associations"][0]["paths"][0];
    assert_eq!(
        [
            &path["forward"]["late_chunks"],
            &path["gap_blocks"],
            &path["retransmissions"]
        ],
        [1, 1, 0]
    );
}

#[test]
fn the_plot_shows_paths_and_findings() {
    let file = format!("{}/time-line.svg", env!("CARGO_TARGET_TMPDIR"));
    text(
        &fail_over(&mut Script::running()).pcap(),
        &["--plot", &file],
    );
    let svg = std::fs::read_to_string(&file).unwrap();
    assert!(svg.contains("10.1.1.2 &gt; 10.1.2.2") && svg.contains("failover"));
    assert!(
        sctpx(&Script::new().pcap(), &["--plot", &file])
            .status
            .success()
    );
}
