use std::time::Duration;

use super::*;

const SAMPLE: &str = "# délai\nrto_min = \"0.2 s\"\nprofile = \"rfc9260\"\n[sctp]\nmax-burst = 7\n";

fn from_bytes(bytes: &[u8]) -> Result<Config> {
    configure(&settings(&Node::parse("a.toml", &text::decode(bytes))?)?)
}

fn refusal(text: &str) -> String {
    format!("{:#}", from_bytes(text.as_bytes()).unwrap_err())
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_settings() {
    let marked = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"));
    let forms: [Vec<u8>; 6] = [
        SAMPLE.into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        SAMPLE.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        SAMPLE.chars().map(|latin1| latin1 as u8).collect(),
    ];
    for bytes in forms {
        let config = from_bytes(&bytes).unwrap();
        assert_eq!(config.rto_min, Duration::from_millis(200));
        assert_eq!((config.max_burst, config.potentially_failed), (7, false));
    }
}

#[test]
fn a_refusal_names_the_file_the_line_and_the_cure() {
    assert_eq!(
        refusal("\r\nrto-mni = 1"),
        "a.toml:2: unknown setting `rto-mni`: the nearest is `rto-min`"
    );
    assert_eq!(
        refusal("max-burst = 1\n\nsack-delay = '1s'"),
        "a.toml:3: `sack-delay` cannot be 1s: give 0ns to 500ms"
    );
    assert_eq!(
        refusal("max-burst = 1\nMax_Burst = 2"),
        "a.toml:2: `max-burst` is given twice: remove one"
    );
    let unquoted = refusal("\nrto-min = 200ms");
    assert!(unquoted.starts_with("a.toml:2: ") && unquoted.contains("quotes"));
}

#[test]
fn an_endless_file_is_refused() {
    let error = load(Path::new("/dev/zero")).unwrap_err();
    assert!(format!("{error:#}").contains("4 MiB"));
}

#[test]
fn keys_and_chunk_types_may_be_lists() {
    let text = "auth = true\nauth_chunks = ['data', 3]\nauth-keys = ['1:a', '2:b']";
    let config = from_bytes(text.as_bytes()).unwrap();
    assert_eq!(
        (config.auth_chunks, config.auth_keys.get(2)),
        (vec![0, 3], Some(&b"b"[..]))
    );
    assert!(refusal("rto-min = [1]").contains("cannot be a table or a list"));
}
