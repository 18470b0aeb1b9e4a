//! Values with units, as people type them. An error says what would do instead.

use std::time::Duration;

use super::error::nearest;

const SIZE_UNITS: &[(&[&str], f64)] = &[
    (&["", "b", "byte", "bytes"], 1.0),
    (&["k", "kb"], 1e3),
    (&["m", "mb"], 1e6),
    (&["g", "gb"], 1e9),
    (&["ki", "kib"], 1024.0),
    (&["mi", "mib"], 1024.0 * 1024.0),
    (&["gi", "gib"], 1024.0 * 1024.0 * 1024.0),
];

const NANOS_PER_UNIT: &[(&[&str], f64)] = &[
    (&["ns"], 1.0),
    (&["us", "µs", "μs", "usec"], 1e3),
    (&["ms", "msec", "millisecond", "milliseconds"], 1e6),
    (&["s", "sec", "secs", "second", "seconds"], 1e9),
    (&["min", "mins", "minute", "minutes"], 60e9),
    (&["h", "hour", "hours"], 3600e9),
];

/// Splits `1_000.5 kB` into its number and its unit. Commas are refused, because `1,500` reads
/// two ways.
pub fn split(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit() || "._+-eE".contains(c));
    let number: f64 = text[..text.len() - unit.len()]
        .replace('_', "")
        .parse()
        .ok()?;
    (number.is_finite() && number >= 0.0).then_some((number, unit.trim_start()))
}

fn scaled(text: &str, units: &[(&[&str], f64)]) -> Option<f64> {
    let (number, unit) = split(text)?;
    let unit = unit.to_lowercase();
    let (_, factor) = units.iter().find(|(names, _)| names.contains(&&*unit))?;
    Some(number * factor)
}

fn narrow<T: TryFrom<u64>>(number: f64) -> Result<T, String> {
    let most = u64::MAX >> (64 - 8 * size_of::<T>());
    match T::try_from(number.round() as u64) {
        Ok(value) if number < u64::MAX as f64 => Ok(value),
        _ => Err(format!("the most is {most}")),
    }
}

/// A number of bytes: `1500`, `64kB`, `4 MiB`.
pub fn size<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    narrow(
        scaled(text, SIZE_UNITS)
            .filter(|bytes| (bytes - bytes.round()).abs() < 1e-3 || *bytes > 1e3)
            .ok_or("give whole bytes, like 1500, 64kB or 4MiB")?,
    )
}

/// A whole number without a unit, in decimal or after `0x`.
pub fn count<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let hex: Option<&str> = text.trim().strip_prefix("0x");
    if let Some(Ok(number)) = hex.map(|digits| u32::from_str_radix(digits, 16)) {
        return narrow(number.into());
    }
    match split(text) {
        Some((number, "")) if number.fract() == 0.0 => narrow(number),
        _ => Err("give a whole number, zero or more".to_owned()),
    }
}

/// A span of time: `200ms`, `0.05 s`. Only zero may go without a unit.
pub fn duration(text: &str) -> Result<Duration, String> {
    if split(text) == Some((0.0, "")) {
        return Ok(Duration::ZERO);
    }
    let nanos =
        scaled(text, NANOS_PER_UNIT).ok_or("give a time with its unit, like 50ms or 1.5s")?;
    if nanos > 1e17 {
        return Err("give a time under three years".to_owned());
    }
    Ok(Duration::from_nanos(nanos.round() as u64))
}

/// Bits a second: `10Mbit`, `10 Mbps`, `1.5 Gb/s`. `MB/s` and `MBps` count bytes.
#[cfg(feature = "cli")]
pub fn rate(text: &str) -> Result<f64, String> {
    const CURE: &str = "give a rate with its unit, like 10Mbit or 384 kbps";
    let (number, unit) = split(text).ok_or(CURE)?;
    let (prefix, rest) = match "kmgt".find(|c: char| unit.to_ascii_lowercase().starts_with(c)) {
        Some(power) => (1e3_f64.powi(power as i32 + 1), &unit[1..]),
        None => (1.0, unit),
    };
    let bits = match (rest, &*rest.to_lowercase()) {
        // A small bare number was surely meant in some larger unit.
        ("", _) if prefix * number < 1e3 => return Err(CURE.to_owned()),
        ("B", _) => return Err(CURE.to_owned()),
        ("Bps" | "B/s" | "B/S", _) | (_, "byte/s" | "bytes/s") => 8.0,
        (_, "" | "b" | "bit" | "bits" | "bps" | "b/s" | "bit/s" | "bits/s" | "bit/sec") => 1.0,
        _ => return Err(CURE.to_owned()),
    };
    Some(number * prefix * bits)
        .filter(|rate| (1.0..=1e13).contains(rate))
        .ok_or_else(|| "give 1bit to 10Tbit".to_owned())
}

/// A part of the whole: `0.01` or `1%`.
#[cfg(feature = "cli")]
pub fn share(text: &str) -> Result<f64, String> {
    scaled(text, &[(&[""], 1.0), (&["%"], 0.01)])
        .filter(|share| *share <= 1.0)
        .ok_or_else(|| "give a share from 0 to 1, like 0.01 or \"1%\"".to_owned())
}

pub fn switch(text: &str) -> Result<bool, String> {
    match &*text.trim().to_lowercase() {
        "true" | "on" | "yes" | "1" => Ok(true),
        "false" | "off" | "no" | "0" => Ok(false),
        _ => Err("give true or false".to_owned()),
    }
}

/// A key or a choice in its one spelling: lower case, with hyphens.
pub fn canonical(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "-")
}

/// One of the named `choices`.
pub fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let wanted = canonical(text);
    let found = choices.iter().find(|(name, _)| *name == wanted);
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        let nearest = nearest(&wanted, names.iter().copied());
        format!("the nearest is `{nearest}`, of {}", names.join(", "))
    })
}

/// A differentiated services code point, by number or by name: `46`, `ef`, `af41`, `cs3`.
pub fn dscp(text: &str) -> Result<u8, String> {
    let point: Option<u8> = match canonical(text).as_bytes() {
        b"ef" => Some(46),
        b"le" => Some(1),
        b"be" | b"default" => Some(0),
        &[b'c', b's', class @ b'0'..=b'7'] => Some((class - b'0') << 3),
        &[b'a', b'f', class @ b'1'..=b'4', drop @ b'1'..=b'3'] => {
            Some((class - b'0') << 3 | (drop - b'0') << 1)
        }
        _ => count(text).ok().filter(|&point| point < 64),
    };
    point.ok_or_else(|| "give 0 to 63, or a name like ef, af41 or cs3".to_owned())
}
