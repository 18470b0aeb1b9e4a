//! Packet captures, judged by tshark.

use std::collections::BTreeMap;
use std::fs;
use std::net::IpAddr;
use std::path::PathBuf;
use std::process::Command;
use std::str::FromStr;
use std::thread::sleep;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use nix::sys::signal::Signal;

use crate::namespace::Namespace;
use crate::process::{Process, output_of};
use crate::scratch::serial;
use crate::wait::wait_for;

const FIELDS: [&str; 17] = [
    "ip.src",
    "ipv6.src",
    "frame.len",
    "sctp.chunk_type",
    "sctp.checksum.status",
    "ip.checksum.status",
    "_ws.malformed",
    "ip.flags.mf",
    "ipv6.fraghdr.more",
    "ip.dst",
    "ipv6.dst",
    "sctp.data_tsn_raw",
    "sctp.sack_number_of_gap_blocks",
    "sctp.sack_number_of_duplicated_tsns",
    "ip.dsfield.dscp",
    "ipv6.tclass.dscp",
    "ipv6.flow",
];
const ETHERNET_HEADER: usize = 14;

/// A capture in progress.
pub struct Capture {
    tcpdump: Process,
    file: PathBuf,
}

impl Capture {
    pub(crate) fn start(namespace: &Namespace, interface: &str) -> Result<Self> {
        let file = namespace.scratch.path(&format!("{}.pcap", serial()));
        let mut command = namespace.command("tcpdump");
        command
            .args("-n -Z root --immediate-mode -U -s 9100 -B 65536 -i".split(' '))
            .args([interface, "-w"])
            .arg(&file)
            // `icmp6` misses multicast listener reports, which have a hop-by-hop header.
            .arg("(ip or ip6) and not icmp and not icmp6 and not ip6 multicast");
        let mut tcpdump = namespace.spawn(command, "tcpdump")?;
        tcpdump.expect("listening on")?;
        Ok(Self { tcpdump, file })
    }

    /// Stops once the link has been quiet for a moment, and decodes what was recorded.
    pub fn finish(self) -> Result<Trace> {
        self.finish_with(&[])
    }

    /// The same, with further numeric fields of tshark's for [`Packet::field`].
    pub fn finish_with(mut self, further: &[&'static str]) -> Result<Trace> {
        let size = || fs::metadata(&self.file).map(|file| file.len());
        wait_for("the link to fall quiet", || {
            let before = size()?;
            sleep(Duration::from_millis(50));
            Ok((size()? == before).then_some(()))
        })?;
        self.tcpdump.signal(Signal::SIGINT)?;
        self.tcpdump.finish()?;

        let mut tshark = Command::new("tshark");
        tshark.args(["-n", "-T", "fields", "-r"]).arg(&self.file);
        tshark.args(FIELDS.iter().chain(further).flat_map(|field| ["-e", field]));
        // Payloads are random bytes, whatever protocol their PPID names.
        for option in [
            "sctp.checksum:crc-32c",
            "ip.check_checksum:TRUE",
            "sctp.ulp_dissection:FALSE",
            "sctp.reassembly:FALSE",
            "sctp.tsn_analysis:FALSE",
        ] {
            tshark.args(["-o", option]);
        }
        let packets = output_of(&mut tshark)?
            .lines()
            .map(|line| Packet::parse(line, further))
            .collect::<Result<_>>()?;
        Ok(Trace { packets })
    }
}

/// The IP packets of a finished capture, without ICMP.
pub struct Trace {
    pub packets: Vec<Packet>,
}

impl Trace {
    /// The packets that hold SCTP.
    pub fn sctp(&self) -> impl Iterator<Item = &Packet> {
        self.packets
            .iter()
            .filter(|packet| !packet.chunks.is_empty())
    }

    /// How many chunks of this type there are.
    pub fn count(&self, chunk_type: u8) -> usize {
        self.sctp()
            .flat_map(|packet| &packet.chunks)
            .filter(|&&kind| kind == chunk_type)
            .count()
    }

    /// Fails unless there is SCTP, nothing is malformed and every checksum is good.
    pub fn check(&self) -> Result<()> {
        ensure!(self.sctp().next().is_some(), "the capture holds no SCTP");
        match self.packets.iter().find(|packet| !packet.sound) {
            Some(packet) => bail!("tshark finds fault with {packet:?}"),
            None => Ok(()),
        }
    }
}

/// What tshark says about one IP packet.
#[derive(Debug)]
pub struct Packet {
    pub source: IpAddr,
    pub destination: IpAddr,
    /// With the IP header.
    pub length: usize,
    /// The types of its SCTP chunks.
    pub chunks: Vec<u8>,
    /// Of its DATA chunks.
    pub tsns: Vec<u64>,
    /// In its SACKs.
    pub gap_blocks: u64,
    /// In its SACKs.
    pub duplicate_tsns: u64,
    /// Whether it is an IP fragment, other than the last.
    pub more_fragments: bool,
    /// The differentiated services code point.
    pub dscp: u8,
    /// Zero for IPv4.
    pub flow_label: u32,
    /// Well formed, with good checksums.
    pub sound: bool,
    further: BTreeMap<&'static str, Vec<u64>>,
}

impl Packet {
    /// Each value of a field. It panics unless [`Capture::finish_with`] was given `name`.
    pub fn field(&self, name: &str) -> &[u64] {
        &self.further[name]
    }

    fn parse(line: &str, names: &[&'static str]) -> Result<Self> {
        let mut fields: Vec<_> = line.split('\t').collect();
        let mut further: BTreeMap<&str, Vec<u64>> = BTreeMap::new();
        for &name in names.iter().rev() {
            let values: &str = fields.pop().unwrap_or_default();
            let values = values.split_terminator(',').map(any_number);
            further.insert(name, values.collect::<Result<_>>()?);
        }
        let &[
            v4,
            v6,
            length,
            chunks,
            crc,
            ip_sum,
            malformed,
            more_v4,
            more_v6,
            to_v4,
            to_v6,
            tsns,
            gap_blocks,
            duplicate_tsns,
            dscp_v4,
            dscp_v6,
            flow_label,
        ] = &fields[..]
        else {
            bail!("tshark printed {line:?}");
        };
        let chunks = numbers(chunks)?;
        let good_crc = crc == "1" || (crc.is_empty() && chunks.is_empty());
        Ok(Self {
            source: [v4, v6].concat().parse()?,
            length: length.parse::<usize>()? - ETHERNET_HEADER,
            destination: [to_v4, to_v6].concat().parse()?,
            chunks,
            tsns: numbers(tsns)?,
            gap_blocks: numbers::<u64>(gap_blocks)?.iter().sum(),
            duplicate_tsns: numbers::<u64>(duplicate_tsns)?.iter().sum(),
            more_fragments: [more_v4, more_v6]
                .iter()
                .any(|flag| matches!(*flag, "1" | "True")),
            dscp: [dscp_v4, dscp_v6].concat().parse()?,
            flow_label: u32::from_str_radix(flow_label.strip_prefix("0x").unwrap_or("0"), 16)?,
            sound: good_crc && ip_sum != "0" && malformed.is_empty(),
            further,
        })
    }
}

fn numbers<T: FromStr>(field: &str) -> Result<Vec<T>, T::Err> {
    field.split_terminator(',').map(str::parse).collect()
}

/// tshark prints some fields in hexadecimal, and from version 4.2 flags as words.
fn any_number(text: &str) -> Result<u64> {
    Ok(match (text, text.strip_prefix("0x")) {
        ("False", _) => 0,
        ("True", _) => 1,
        (_, Some(digits)) => u64::from_str_radix(digits, 16)?,
        (_, None) => text.parse()?,
    })
}
