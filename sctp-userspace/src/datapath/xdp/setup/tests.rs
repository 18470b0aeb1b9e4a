use super::*;

/// A card with a driver of Intel's kind.
fn card(queues: u32) -> Subject {
    Subject {
        link: Link {
            mac: Some([2; 6]),
            mtu: 1500,
            up: true,
            ..Link::default()
        },
        device: Device {
            driver: Some("ixgbe".to_owned()),
            receive_queues: queues,
            transmit_queues: queues,
            receive_ring: Some(512),
            driver_xdp: Some(true),
            zero_copy: Some(true),
            ..Device::default()
        },
        controller: None,
        with_lro: None,
        beneath: Vec::new(),
        kernel_has_multi_buffer: true,
    }
}

fn choose(settings: &str, subject: &Subject) -> Result<Setup, Obstacle> {
    let mut config = crate::Config::default();
    for (key, value) in settings.split(' ').filter_map(|it| it.split_once('=')) {
        config.set(key, value).unwrap();
    }
    Setup::choose(&config.datapath, subject)
}

fn zero_copies(settings: &str, subject: &Subject) -> Vec<bool> {
    let depths = choose(settings, subject).unwrap().depths;
    depths.iter().map(|it| it.zero_copy).collect()
}

#[test]
fn auto_resets_no_link_unless_it_is_told_to() {
    let mut card = card(4);
    for known in [Some(true), None] {
        card.device.driver_xdp = known;
        assert!(matches!(choose("", &card), Err(Obstacle::Reset(_))));
    }
    for (settings, hook) in [
        ("xdp-mode=driver", Hook::Driver),
        ("zero-copy=on", Hook::Driver),
        ("datapath=xdp", Hook::DriverOrGeneric),
    ] {
        assert_eq!(choose(settings, &card).unwrap().hook, hook);
    }
    card.device.driver_xdp = Some(false);
    assert!(matches!(choose("", &card).unwrap().hook, Hook::Generic(_)));
    card.with_lro = Some("eth0".to_owned());
    assert!(matches!(choose("", &card), Err(Obstacle::Lro(_))));
}

#[test]
fn a_zero_copy_frame_holds_the_largest_packet_after_intels_rounding() {
    let depth = choose("datapath=xdp", &card(4)).unwrap().depths[0];
    let held = (depth.frame_size - 256) / 1024 * 1024;
    assert!(depth.zero_copy && held >= MAX_MTU + 26);
}

#[test]
fn zero_copy_has_more_frames_than_both_rings_hold() {
    for ring in [64, 512, 4096, 8160] {
        let mut card = card(2);
        card.device.receive_ring = Some(ring);
        let depth = choose("zero-copy=on", &card).unwrap().depths[0];
        assert!(depth.fill > depth.receive + ring);
    }
}

#[test]
fn zero_copy_follows_its_setting_and_never_meets_jumbo_frames() {
    let mut card = card(4);
    assert_eq!(zero_copies("datapath=xdp", &card), [true, false]);
    assert_eq!(zero_copies("datapath=xdp zero-copy=on", &card), [true]);
    assert_eq!(zero_copies("datapath=xdp zero-copy=off", &card), [false]);
    card.link.mtu = 9000;
    assert_eq!(zero_copies("datapath=xdp", &card), [false]);
    let refusal = choose("datapath=xdp zero-copy=on", &card);
    assert!(matches!(refusal, Err(Obstacle::ZeroCopy(_))));
}

#[test]
fn jumbo_frames_need_multi_buffer_in_both_kernel_and_driver() {
    let jumbo = |mtu, kernel, driver| {
        let mut card = card(4);
        card.link.mtu = mtu;
        (card.kernel_has_multi_buffer, card.device.multi_buffer) = (kernel, Some(driver));
        card
    };
    let setup = choose("xdp-mode=driver", &jumbo(9706, true, true)).unwrap();
    let depth = setup.depths[0];
    assert!(depth.multi_buffer && depth.packet_room() >= 9706 + 14);
    assert_eq!(setup.size_limit, None);
    for (card, why) in [
        (jumbo(9707, true, true), "9706"),
        (jumbo(9000, false, true), "Linux 6.6"),
        (jumbo(9000, true, false), "driver"),
    ] {
        let refusal = choose("xdp-mode=driver", &card).unwrap_err();
        assert!(refusal.to_string().contains(why), "{refusal}");
        let forced = choose("datapath=xdp", &card).unwrap();
        assert!(!forced.depths[0].multi_buffer && forced.size_limit.is_some());
    }
}

#[test]
fn memory_stays_bounded_as_queues_are_added() {
    for queues in 1..=256 {
        for depth in choose("datapath=xdp", &card(queues)).unwrap().depths {
            let most = if depth.zero_copy { 96 } else { 64 };
            assert!(depth.bytes(queues) <= most << 20, "{queues}: {depth:?}");
        }
    }
}

#[test]
fn a_device_that_hands_its_hook_down_gets_the_generic_one_or_none() {
    let mut netvsc = card(4);
    netvsc.device.driver = Some("hv_netvsc".to_owned());
    assert!(matches!(choose("", &netvsc), Err(Obstacle::Kind(_))));
    let forced = choose("datapath=xdp", &netvsc).unwrap();
    assert!(matches!(forced.hook, Hook::Generic(_)));
}

#[test]
fn the_devices_beneath_count_too() {
    let mut vlan = card(1);
    vlan.link.kind = Some("vlan".to_owned());
    vlan.beneath = vec![Link::default(), Link::default()];
    assert!(choose("", &vlan).is_ok());
    vlan.beneath[1].has_hidden_parent = true;
    assert!(matches!(choose("", &vlan), Err(Obstacle::HiddenParent)));
    vlan.beneath[0].kind = Some("bond".to_owned());
    assert!(matches!(choose("", &vlan), Err(Obstacle::Beneath(_))));
    assert!(choose("datapath=xdp", &vlan).is_ok());
}
