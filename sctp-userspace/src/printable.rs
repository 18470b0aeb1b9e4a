//! Makes text fit to show: that from another process or host, and counts.

use std::fmt::Write;

/// Replaces with `?` whatever could steer a terminal, reorder a line or hide in it.
pub fn printable(text: &str) -> String {
    text.replace(|it: char| !is_printable(it), "?")
}

/// [`printable`], for text whose line breaks are meant.
pub fn printable_lines(text: &str) -> String {
    text.replace(|it: char| it != '\n' && !is_printable(it), "?")
}

/// The same JSON, with those characters escaped. serde_json escapes only the ones below a space.
pub fn printable_json(json: &str) -> String {
    let mut text: String = String::with_capacity(json.len());
    for character in json.chars() {
        if character == '\n' || is_printable(character) {
            text.push(character);
        } else {
            for unit in character.encode_utf16(&mut [0; 2]) {
                let _ = write!(text, "\\u{unit:04x}");
            }
        }
    }
    text
}

/// A count with its noun: "1 chunk", "2 chunks".
pub fn several(number: u64, noun: &str) -> String {
    match number {
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    }
}

/// Not a control, format, separator, private or unassigned character.
fn is_printable(character: char) -> bool {
    if character.is_ascii() {
        return !character.is_ascii_control();
    }
    // The standard library has the table. It leaves a combining mark alone after a letter.
    let after_letter: String = String::from_iter(['a', character]);
    after_letter.escape_debug().nth(1) == Some(character)
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNSAFE: &str =
        "\x1b\n\x7f\u{9b}\u{ad}\u{61c}\u{200b}\u{202e}\u{2028}\u{2066}\u{feff}\u{e0041}";

    #[test]
    fn only_what_can_be_seen_is_kept() {
        assert_eq!(printable(UNSAFE), "?".repeat(UNSAFE.chars().count()));
        let harmless = "eth0 \"'\\ µs e\u{301} 網 שלום";
        assert_eq!(printable(harmless), harmless);
    }

    #[test]
    fn json_keeps_its_meaning() {
        let value = serde_json::json!({ UNSAFE: [UNSAFE] });
        let text = printable_json(&serde_json::to_string_pretty(&value).unwrap());
        assert!(
            text.bytes().all(|it| matches!(it, b'\n' | b' '..=b'~')),
            "{text:?}"
        );
        assert_eq!(text.parse::<serde_json::Value>().unwrap(), value);
    }
}
