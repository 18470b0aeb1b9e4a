//! The records of one pcap or pcapng file.

use std::cell::Cell;
use std::error::Error;
use std::io::{self, Read};
use std::rc::Rc;
use std::time::Duration;

use bytes::Buf;
use pcap_file::pcap::{PcapReader, PcapTsResolution};
use pcap_file::pcapng::blocks::{
    ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, PACKET_BLOCK, SECTION_HEADER_BLOCK,
    SIMPLE_PACKET_BLOCK,
};
use pcap_file::pcapng::{PcapNgReader, PcapNgState, RawBlock};
use pcap_file::{DataLink, Endianness};

use super::compression::{compressor, peek, unpack};
use super::source::Bytes;

/// No record may be longer. Capture tools stop at an eighth of this.
const BUFFER_LEN: usize = 2 << 20;
/// What is read at a time. It is still in the processor's cache when it is decoded.
const READ_LEN: usize = 64 << 10;
/// The pcapng reader keeps a section's interface descriptions.
const MAX_INTERFACE_BYTES: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub enum CaptureError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it is empty; record a capture with `tcpdump -w FILE sctp`")]
    Empty,
    #[error("it is compressed with {0}; unpack it, or pipe it to `sctpx analyze -`")]
    Compressed(&'static str),
    #[error("it is compressed with {0} twice, or over another compressor; unpack it once")]
    CompressedTwice(&'static str),
    #[error("it is neither pcap nor pcapng; convert other formats with `editcap -F pcapng`")]
    UnknownFormat,
    #[error("its file header is damaged or cut off; copy or record it again")]
    Header,
    #[error("its {0} data cannot be unpacked ({1}); copy it again, or unpack it with {0}")]
    Unpacking(&'static str, io::Error),
    #[error("its {0} data is cut off before the first packet; copy it again")]
    CutOffPacked(&'static str),
    #[error("it covers the same time as {0} other files; merge them first with `mergecap`")]
    TooMany(usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Complete,
    /// The last record is not all there.
    CutOff,
    /// A record makes no sense, and the next cannot be found.
    Damaged,
    /// The system or the decompressor gave this reason.
    Unreadable(String),
    /// The source said [`io::ErrorKind::ConnectionAborted`]: the user has had enough.
    Interrupted,
}

/// A frame as its file has it.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    /// Since 1970.
    pub stamp: Option<Duration>,
    pub link: DataLink,
    pub interface: u32,
    /// Longer than the snap length.
    pub snapped: bool,
    pub bytes: &'a [u8],
}

/// Why reading stopped early.
type Stop = Box<dyn Error>;

struct ShortReads<'a> {
    bytes: Bytes<'a>,
    has_ended: Rc<Cell<bool>>,
}

impl Read for ShortReads<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len: usize = buffer.len().min(READ_LEN);
        let outcome: io::Result<usize> = self.bytes.read(&mut buffer[..len]);
        self.has_ended.set(!matches!(outcome, Ok(1..)));
        outcome
    }
}

enum Format<'a> {
    Pcap(PcapReader<ShortReads<'a>>),
    PcapNg {
        reader: PcapNgReader<ShortReads<'a>>,
        interface_bytes: usize,
    },
}

pub struct Reader<'a> {
    format: Format<'a>,
    has_ended: Rc<Cell<bool>>,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: Bytes<'a>) -> Result<Self, CaptureError> {
        let (outer, bytes): (Vec<u8>, Bytes<'a>) = peek(bytes)?;
        let packer: &'static str = compressor(&outer).unwrap_or_default();
        let (magic, bytes): (Vec<u8>, Bytes<'a>) =
            peek(unpack(packer, bytes)).map_err(|cause| match cause.kind() {
                io::ErrorKind::UnexpectedEof => CaptureError::CutOffPacked(packer),
                _ => CaptureError::Unpacking(packer, cause),
            })?;
        let has_ended: Rc<Cell<bool>> = Rc::default();
        let source: ShortReads<'a> = ShortReads {
            bytes,
            has_ended: has_ended.clone(),
        };
        let format: Format<'a> = match magic[..] {
            [] => return Err(CaptureError::Empty),
            [0x0a, 0x0d, 0x0d, 0x0a] => Format::PcapNg {
                reader: PcapNgReader::with_capacity(source, BUFFER_LEN)
                    .or(Err(CaptureError::Header))?,
                interface_bytes: 0,
            },
            [0xa1, 0xb2, 0xc3, 0xd4]
            | [0xd4, 0xc3, 0xb2, 0xa1]
            | [0xa1, 0xb2, 0x3c, 0x4d]
            | [0x4d, 0x3c, 0xb2, 0xa1] => Format::Pcap(
                PcapReader::with_capacity(source, BUFFER_LEN).or(Err(CaptureError::Header))?,
            ),
            _ => {
                return Err(match compressor(&magic) {
                    Some(name @ ("gzip" | "zstd" | "xz")) => CaptureError::CompressedTwice(name),
                    Some(name) => CaptureError::Compressed(name),
                    None => CaptureError::UnknownFormat,
                });
            }
        };
        Ok(Self { format, has_ended })
    }

    /// Hands the next record to `hear`, or says how the file ends.
    #[inline]
    pub fn next<T>(&mut self, hear: impl FnOnce(Record<'_>) -> T) -> Result<T, Ending> {
        let outcome: Result<Option<T>, Stop> = match &mut self.format {
            Format::Pcap(reader) => next_in_pcap(reader, hear),
            Format::PcapNg {
                reader,
                interface_bytes,
            } => next_in_pcapng(reader, interface_bytes, hear),
        };
        match outcome {
            Ok(heard) => heard.ok_or(Ending::Complete),
            Err(stop) => Err(self.ending(&stop)),
        }
    }

    fn ending(&self, stop: &Stop) -> Ending {
        match stop.source().and_then(|it| it.downcast_ref::<io::Error>()) {
            Some(cause) if cause.kind() == io::ErrorKind::ConnectionAborted => Ending::Interrupted,
            Some(cause) if cause.kind() != io::ErrorKind::UnexpectedEof => {
                Ending::Unreadable(cause.to_string())
            }
            // An impossible length looks like the end too, except that the file goes on.
            Some(_) if self.has_ended.get() => Ending::CutOff,
            _ => Ending::Damaged,
        }
    }
}

#[inline]
fn next_in_pcap<T>(
    reader: &mut PcapReader<impl Read>,
    hear: impl FnOnce(Record<'_>) -> T,
) -> Result<Option<T>, Stop> {
    let header = reader.header();
    let unit: u64 = match header.ts_resolution {
        PcapTsResolution::MicroSecond => 1000,
        PcapTsResolution::NanoSecond => 1,
    };
    let Some(record) = reader.next_raw_packet().transpose()? else {
        return Ok(None);
    };
    let nanos: u64 = u64::from(record.ts_sec) * 1_000_000_000 + u64::from(record.ts_frac) * unit;
    Ok(Some(hear(Record {
        stamp: Some(Duration::from_nanos(nanos)),
        // The upper half describes the frame check sequence.
        link: (u32::from(header.datalink) & 0xffff).into(),
        interface: 0,
        snapped: record.orig_len > record.incl_len,
        bytes: &record.data,
    })))
}

fn next_in_pcapng<T>(
    reader: &mut PcapNgReader<impl Read>,
    interface_bytes: &mut usize,
    hear: impl FnOnce(Record<'_>) -> T,
) -> Result<Option<T>, Stop> {
    while let Some((block, state)) = reader.next_raw_block().transpose()? {
        match block.type_ {
            SECTION_HEADER_BLOCK => *interface_bytes = 0,
            INTERFACE_DESCRIPTION_BLOCK => *interface_bytes += block.body.len(),
            ENHANCED_PACKET_BLOCK | PACKET_BLOCK | SIMPLE_PACKET_BLOCK => {
                let record: Record<'_> = packet_block(&block, state).ok_or("a bad packet block")?;
                return Ok(Some(hear(record)));
            }
            _ => {}
        }
        if *interface_bytes > MAX_INTERFACE_BYTES {
            return Err("too many interfaces".into());
        }
    }
    Ok(None)
}

/// Reads the fixed fields alone: the crate's own decoding allocates for each packet's options.
fn packet_block<'a>(block: &'a RawBlock<'_>, state: &PcapNgState) -> Option<Record<'a>> {
    let big_endian = state.endianness() == Endianness::Big;
    let mut body = &block.body[..];
    let mut word = || {
        if big_endian {
            body.try_get_u32().ok()
        } else {
            body.try_get_u32_le().ok()
        }
    };
    let (interface, stamp, len, original) = if block.type_ == SIMPLE_PACKET_BLOCK {
        let original = word()? as usize;
        (0, None, original.min(body.len()), original)
    } else {
        let interface = match (block.type_, word()?) {
            (PACKET_BLOCK, both) if big_endian => both >> 16,
            (PACKET_BLOCK, both) => both & 0xffff,
            (_, interface) => interface,
        };
        let stamp = state.decode_timestamp(interface, word()?, word()?).ok();
        let (captured, original) = (word()?, word()?);
        (interface, stamp, captured as usize, original as usize)
    };
    Some(Record {
        link: state.interfaces().get(interface as usize)?.linktype,
        interface,
        snapped: original > len,
        bytes: body.get(..len)?,
        stamp,
    })
}
