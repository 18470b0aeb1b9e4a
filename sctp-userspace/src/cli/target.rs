//! Hosts and a port, in the forms that people know from other tools.

use std::net::Ipv6Addr;

use clap::error::ErrorKind;

/// The addresses or names of one endpoint, and the port that they share.
#[derive(Debug, PartialEq)]
pub struct Target {
    pub hosts: Vec<String>,
    pub port: Option<u16>,
}

impl Target {
    /// Reads `A,B`, `A:P,B:P` or `A,B P`. `option` is the value of `--port`.
    pub fn parse(words: &[String], option: Option<u16>) -> Result<Self, String> {
        let mut ports: Vec<(u16, String)> = Vec::new();
        // A lone number is a host: `0` and `2130706433` are addresses to the resolver.
        let (lists, last): (&[String], Option<&String>) = match words {
            [lists @ .., last] if !lists.is_empty() && is_number(last) => (lists, Some(last)),
            _ => (words, None),
        };
        let mut hosts: Vec<String> = Vec::new();
        for item in lists.iter().flat_map(|it| it.split(',')).map(str::trim) {
            let (host, port): (&str, Option<u16>) = host_and_port(item)?;
            if host.is_empty() {
                let list: String = words.join(" ").escape_debug().to_string();
                return Err(format!(
                    "`{list}` lacks a host: give an address or a name, and commas only between them"
                ));
            }
            ports.extend(port.map(|port| (port, item.to_owned())));
            hosts.push(host.to_owned());
        }
        if let Some(word) = last {
            ports.push((port(word)?, word.clone()));
        }
        Self::on_one_port(hosts, ports, option)
    }

    /// As [`parse`](Self::parse), but `P`, `:P` and `*:P` are a port without a host.
    pub fn parse_local(words: &[String], option: Option<u16>) -> Result<Self, String> {
        const ANY_HOST: [char; 2] = ['*', ':'];
        match words {
            [word] if !is_ipv6(word) && is_number(word.trim_start_matches(ANY_HOST)) => {
                let given: (u16, String) = (port(word.trim_start_matches(ANY_HOST))?, word.clone());
                Self::on_one_port(Vec::new(), vec![given], option)
            }
            _ => Self::parse(words, option),
        }
    }

    /// `ports` has each port that was given, and the words that gave it.
    fn on_one_port(
        hosts: Vec<String>,
        mut ports: Vec<(u16, String)>,
        option: Option<u16>,
    ) -> Result<Self, String> {
        ports.extend(option.map(|port| (port, format!("--port {port}"))));
        if let Some([(_, one), (_, other)]) = ports.array_windows().find(|[a, b]| a.0 != b.0) {
            return Err(format!(
                "`{}` and `{}` name different ports: an SCTP endpoint has one port for all its \
                 addresses, so give it once",
                one.escape_debug(),
                other.escape_debug()
            ));
        }
        let port: Option<u16> = ports.first().map(|(port, _)| *port);
        Ok(Self { hosts, port })
    }
}

/// Splits `host`, `host:port`, `[v6]`, `[v6]:port` or a bare IPv6 address. The host may be empty.
pub fn host_and_port(text: &str) -> Result<(&str, Option<u16>), String> {
    let (host, digits): (&str, Option<&str>) = match text.rsplit_once(':') {
        Some((host, digits))
            if host.ends_with(']') || !host.contains(':') && !digits.ends_with(']') =>
        {
            (host, Some(digits))
        }
        Some((host, digits)) if is_ipv6(host) && is_number(digits) && !is_ipv6(text) => {
            return Err(format!(
                "an IPv6 address needs brackets before a port: write `[{host}]:{digits}`"
            ));
        }
        _ => (text, None),
    };
    Ok((host.trim_matches(['[', ']']), digits.map(port).transpose()?))
}

pub fn port(text: &str) -> Result<u16, String> {
    let cure = |_| {
        format!(
            "`{}` is not a port: give a number up to 65535",
            text.escape_debug()
        )
    };
    text.parse().map_err(cure)
}

pub fn is_number(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|it| it.is_ascii_digit())
}

fn is_ipv6(text: &str) -> bool {
    text.parse::<Ipv6Addr>().is_ok()
}

/// A wrong use of the command line that only shows once all of it has been read.
pub fn misuse(message: String) -> clap::Error {
    clap::Error::raw(ErrorKind::ValueValidation, message + "\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str, option: Option<u16>) -> Result<Target, String> {
        Target::parse(&Vec::from_iter(line.split(' ').map(String::from)), option)
    }

    #[test]
    fn each_form_gives_its_hosts_and_port() {
        for (line, option, hosts, port) in [
            ("a", Some(7), "a", Some(7)),
            ("a,b", Some(7), "a b", Some(7)),
            ("a b", Some(7), "a b", Some(7)),
            ("[::1],::2", Some(7), "::1 ::2", Some(7)),
            ("0", Some(7), "0", Some(7)),
            ("a:7", None, "a", Some(7)),
            ("a:7", Some(7), "a", Some(7)),
            ("10.0.0.1,b:7", None, "10.0.0.1 b", Some(7)),
            ("a:7,[::1]:7", None, "a ::1", Some(7)),
            ("a,::1 7", None, "a ::1", Some(7)),
            ("[::1] 7", None, "::1", Some(7)),
            ("::ffff:10.0.0.1 7", None, "::ffff:10.0.0.1", Some(7)),
            ("fd00::1:5000", None, "fd00::1:5000", None),
            ("[fd00::1:5000]", None, "fd00::1:5000", None),
            ("fe80::1%eth0", None, "fe80::1%eth0", None),
        ] {
            let hosts = hosts.split(' ').map(String::from).collect();
            assert_eq!(parse(line, option), Ok(Target { hosts, port }), "{line}");
        }
    }

    #[test]
    fn a_listener_needs_no_host() {
        let parse = |word: &str| Target::parse_local(&[word.to_owned()], None).unwrap();
        for word in ["7", ":7", "*:7"] {
            assert_eq!((parse(word).hosts.len(), parse(word).port), (0, Some(7)));
        }
        assert_eq!((parse("::7").hosts.len(), parse("::7").port), (1, None));
    }

    #[test]
    fn a_wrong_form_gets_its_cause() {
        for (line, option, cause) in [
            ("a:7", Some(8), "`a:7` and `--port 8` name different ports"),
            ("a 7", Some(8), "`7` and `--port 8` name different ports"),
            ("a:7,b:8", None, "`a:7` and `b:8` name different ports"),
            ("a:7 8", None, "`a:7` and `8` name different ports"),
            ("a:65536", None, "`65536` is not a port"),
            ("a 65536", None, "`65536` is not a port"),
            ("a:http", None, "`http` is not a port"),
            ("[::1]:", None, "`` is not a port"),
            ("fd00::2:38412", None, "write `[fd00::2]:38412`"),
            (":7", None, "`:7` lacks a host"),
            ("a,,b", Some(7), "`a,,b` lacks a host"),
        ] {
            let error = parse(line, option).unwrap_err();
            assert!(error.contains(cause), "{line}: {error}");
        }
    }
}
