//! A payload protocol identifier on the command line.

use super::options::list;
use crate::analyzer::names::ppids;
use crate::config::units;

/// Other names, and those of the protocols that have several identifiers.
const ALIASES: &[(u32, &str)] = &[
    (7, "MEGACO"),
    (21, "ForCES-HP"),
    (22, "ForCES-MP"),
    (23, "ForCES-LP"),
    (50, "WebRTC-DCEP"),
    (51, "WebRTC-String"),
    (53, "WebRTC-Binary"),
    (70, "E2AP"),
    (70, "E2-CP"),
    (71, "E2-UP"),
    (72, "E2-DU"),
];

/// A number, or a protocol's name in any case and with any punctuation.
pub fn parse(text: &str) -> Result<u32, String> {
    if !text.trim_start().starts_with(char::is_alphabetic) {
        return units::count(text).map_err(|cure| format!("{cure}, or a name like ngap"));
    }
    let wanted: String = letters(text);
    if let Some(&(number, _)) = ALIASES.iter().find(|(_, name)| letters(name) == wanted) {
        return Ok(number);
    }
    let matching = ppids().filter(|(_, name)| letters(name) == wanted);
    let numbers: Vec<u32> = matching.map(|(number, _)| number).collect();
    match numbers[..] {
        [number] => Ok(number),
        [] => {
            let nearest: String = nearest(&wanted);
            Err(format!(
                "no protocol has that name: the nearest is `{nearest}`, and any number will do"
            ))
        }
        _ => {
            let choice = |number: &u32| match ALIASES.iter().find(|(it, _)| it == number) {
                Some((_, name)) => format!("{number} ({})", typed(name)),
                None => number.to_string(),
            };
            let choices: Vec<String> = numbers.iter().map(choice).collect();
            Err(format!(
                "that protocol has several: give one of {}",
                list(&choices)
            ))
        }
    }
}

/// A name that was cut short comes first. Many are only a letter or two apart, so a letter in the
/// wrong place counts for less than a wrong letter.
fn nearest(wanted: &str) -> String {
    let wanted: String = wanted.chars().take(64).collect();
    let distance = |name: &String| {
        let name: String = letters(name);
        let foreign: usize = wanted.chars().filter(|&it| !name.contains(it)).count();
        let edits: usize = strsim::damerau_levenshtein(&wanted, &name);
        (!name.starts_with(&wanted), edits + foreign)
    };
    let names = ALIASES.iter().copied().chain(ppids());
    let names = names.map(|(_, name)| typed(name));
    names.min_by_key(distance).unwrap_or_default()
}

/// As one would type it: `diameter-dtls`.
fn typed(name: &str) -> String {
    let name: String = units::canonical(name).replace(' ', "-");
    name.replace("-over-", "-")
}

fn letters(name: &str) -> String {
    typed(name).replace(|it: char| !it.is_alphanumeric(), "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_numbers_give_the_identifier() {
        for (text, ppid) in [
            ("ngap", 60),
            ("M3UA", 3),
            ("Diameter", 46),
            ("s1ap", 18),
            ("S1-AP", 18),
            ("e1ap", 64),
            ("e2ap", 70),
            ("h248", 7),
            ("megaco", 7),
            ("sbcap", 24),
            ("diameter-dtls", 47),
            ("NGAP over DTLS", 66),
            ("webrtc_binary", 53),
            ("0", 0),
            ("+60", 60),
            ("0x3c", 60),
            ("4294967295", u32::MAX),
        ] {
            assert_eq!(parse(text), Ok(ppid), "{text}");
        }
    }

    #[test]
    fn anything_else_gets_its_cure() {
        for (text, cure) in [
            ("npag", "the nearest is `ngap`"),
            ("DIAMTER", "the nearest is `diameter`"),
            ("diam", "the nearest is `diameter`"),
            ("s1", "the nearest is `s1ap`"),
            ("m3au", "the nearest is `m3ua`"),
            ("forces", "21 (forces-hp), 22 (forces-mp), 23 (forces-lp)"),
            ("4294967296", "the most is 4294967295"),
            ("-1", "give a whole number"),
            ("", "or a name like ngap"),
        ] {
            let error = parse(text).unwrap_err();
            assert!(error.contains(cure), "{text}: {error}");
        }
    }
}
