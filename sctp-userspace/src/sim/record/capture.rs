//! `--pcap` and `--pcap-receiver`: the packets as one end's interfaces see them.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use etherparse::{IpDscp, IpEcn, IpNumber, Ipv4Header};
use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapTsResolution, PcapWriter};

use super::file::create;
use super::recorder::{Note, Recorder};
use crate::sim::direction::Direction;
use crate::sim::node::Datagram;

pub struct Capture {
    writer: PcapWriter<BufWriter<File>>,
    failure: String,
    /// The direction in which that end sends.
    end: Direction,
}

impl Capture {
    pub fn at_sender(path: &Path) -> Result<Self> {
        Self::create(path, Direction::Forward)
    }

    pub fn at_receiver(path: &Path) -> Result<Self> {
        Self::create(path, Direction::Reverse)
    }

    fn create(path: &Path, end: Direction) -> Result<Self> {
        let (file, failure) = create(path)?;
        let header = PcapHeader {
            datalink: DataLink::RAW,
            ts_resolution: PcapTsResolution::NanoSecond,
            ..PcapHeader::default()
        };
        let writer = PcapWriter::with_header(file, header).context(failure.clone())?;
        Ok(Self {
            writer,
            failure,
            end,
        })
    }

    fn write(&mut self, time: Duration, datagram: &Datagram) -> Result<()> {
        let mut ip = Ipv4Header::new(
            datagram.sctp.len().try_into()?,
            64,
            IpNumber::SCTP,
            datagram.source().octets(),
            datagram.destination().octets(),
        )?;
        ip.dscp = IpDscp::try_new(datagram.dscp)?;
        ip.ecn = IpEcn::try_new(datagram.ecn as u8)?;
        ip.header_checksum = ip.calc_header_checksum();
        let bytes = [&ip.to_bytes(), &datagram.sctp[..]].concat();
        self.writer
            .write_packet(&PcapPacket::new(time, bytes.len() as u32, bytes)?)?;
        Ok(())
    }
}

impl Recorder for Capture {
    fn note(&mut self, time: Duration, _: usize, note: Note) -> Result<()> {
        match note {
            Note::AtEnd(end, datagram) if end == self.end => self
                .write(time, datagram)
                .with_context(|| self.failure.clone()),
            _ => Ok(()),
        }
    }

    fn finish(&mut self) -> Result<()> {
        self.writer.flush().with_context(|| self.failure.clone())
    }
}
