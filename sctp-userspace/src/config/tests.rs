use std::time::Duration;

use super::*;

fn refusal(key: &str, value: &str) -> String {
    let mut config = Config::default();
    let outcome = config.set(key, value).and_then(|()| config.validate());
    outcome.unwrap_err().to_string()
}

#[test]
fn both_profiles_are_valid() {
    assert_eq!(Config::new(Profile::Default).validate(), Ok(()));
    assert_eq!(Config::new(Profile::Rfc9260).validate(), Ok(()));
}

#[test]
fn sizes_and_times_are_read_as_people_type_them() {
    for text in ["1000000", "1_000_000", "1MB", "1 mb", "1000 kB", "1e6"] {
        assert_eq!(units::size(text), Ok(1_000_000_u32), "{text}");
    }
    assert_eq!(units::size("1.5KiB"), Ok(1536_u32));
    for text in ["50ms", "50 ms", "0.05s", ".05 S", "50000us"] {
        assert_eq!(units::duration(text), Ok(Duration::from_millis(50)));
    }
    for text in ["50", "-1s", "1,5s", "NaNs", "1e400s", "", "5 parsecs"] {
        assert!(units::duration(text).is_err(), "{text}");
    }
}

#[test]
fn a_refusal_names_the_cure() {
    assert_eq!(
        refusal("recieve_buffer", "1"),
        "unknown setting `recieve_buffer`: the nearest is `receive-buffer`"
    );
    assert_eq!(
        refusal("crc", "spilt"),
        "`crc` cannot be `spilt`: the nearest is `split`, of xdp, split"
    );
    assert_eq!(
        refusal("udp-port", "70000"),
        "`udp-port` cannot be `70000`: the most is 65535"
    );
    assert_eq!(
        refusal("sack-delay", "1s"),
        "`sack-delay` cannot be 1s: give 0ns to 500ms"
    );
}

#[test]
fn keys_chunks_and_code_points_are_read_as_people_type_them() {
    let mut config = Config::default();
    config
        .set("auth-keys", " 1: two words , 0x10:0xC0ffee,")
        .unwrap();
    assert_eq!(config.auth_keys.get(1), Some(&b"two words"[..]));
    assert_eq!(config.auth_keys.get(16), Some(&[0xC0, 0xFF, 0xEE][..]));
    assert_eq!(config.auth_keys.get(0), None);
    config
        .set("auth-chunks", "DATA, cookie_echo 0xc0,3")
        .unwrap();
    assert_eq!(config.auth_chunks, [0, 10, 192, 3]);
    assert_eq!(
        ["EF", "af41", "cs3", "0x2e", "63"].map(units::dscp),
        [46, 34, 24, 46, 63].map(Ok)
    );
    assert!(
        ["64", "af44", "cs8", ""]
            .iter()
            .all(|it| units::dscp(it).is_err())
    );
}

#[test]
fn an_extension_that_lacks_what_it_needs_is_refused_without_showing_a_key() {
    assert!(refusal("address-reconfiguration", "true").ends_with("set `auth` to true"));
    assert!(refusal("auth-chunks", "data").ends_with("set `auth` to true"));
    assert!(refusal("auth-active-key", "1").contains("none of the `auth-keys`"));
    for keys in ["secret", "1:0xsecret", "1:secret,1:secret"] {
        assert!(!refusal("auth-keys", keys).contains("secret"), "{keys}");
    }
}
