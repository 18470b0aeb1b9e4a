//! gzip, zstd and xz, told by their first bytes.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};

use flate2::read::MultiGzDecoder;
use lzma_rust2::{Action, Status, StreamResult, XzStream};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::source::Bytes;

/// What `zstd --long` needs, and twice what `xz -9` does.
const MAX_WINDOW: u32 = 128 << 20;

/// The first four bytes, and all of them again.
pub fn peek(mut bytes: Bytes<'_>) -> io::Result<(Vec<u8>, Bytes<'_>)> {
    let mut magic: Vec<u8> = Vec::new();
    bytes.by_ref().take(4).read_to_end(&mut magic)?;
    Ok((magic.clone(), Box::new(Cursor::new(magic).chain(bytes))))
}

/// The compressor that writes files which begin so.
pub fn compressor(magic: &[u8]) -> Option<&'static str> {
    Some(match magic {
        [0x1f, 0x8b, ..] => "gzip",
        // pzstd begins with a skippable frame.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => "zstd",
        [0xfd, b'7', b'z', b'X'] => "xz",
        [0x04, 0x22, 0x4d, 0x18] => "lz4",
        [b'B', b'Z', b'h', _] => "bzip2",
        [b'P', b'K', 3, 4] => "zip",
        _ => return None,
    })
}

/// Takes off the work of that compressor, if it is one of the three.
pub fn unpack<'a>(compressor: &str, bytes: Bytes<'a>) -> Bytes<'a> {
    match compressor {
        "gzip" => Box::new(MultiGzDecoder::new(bytes)),
        "zstd" => Box::new(Zstd::new(bytes)),
        "xz" => Box::new(Xz {
            packed: BufReader::new(bytes),
            stream: XzStream::new_mem_limit(true, MAX_WINDOW >> 10),
        }),
        _ => bytes,
    }
}

/// The crate's own reader drops the last 64 kB of a cut file, which may be all of it.
struct Xz<'a> {
    packed: BufReader<Bytes<'a>>,
    stream: XzStream,
}

impl Read for Xz<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut action: Action = Action::Run;
        loop {
            let input: &[u8] = self.packed.fill_buf()?;
            let has_ended: bool = input.is_empty();
            let step: StreamResult = self.stream.process(input, buffer, action)?;
            self.packed.consume(step.bytes_consumed);
            if step.bytes_produced > 0 || step.status == Status::StreamEnd || buffer.is_empty() {
                return Ok(step.bytes_produced);
            }
            match (has_ended, action) {
                (true, Action::Run) => action = Action::Finish,
                (true, Action::Finish) => return Err(ErrorKind::UnexpectedEof.into()),
                (false, _) if step.bytes_consumed == 0 => return Err(ErrorKind::InvalidData.into()),
                (false, _) => {}
            }
        }
    }
}

/// The crate's own reader stops after one frame, and keeps the last megabytes of a cut file.
struct Zstd<'a> {
    packed: BufReader<Bytes<'a>>,
    decoder: FrameDecoder,
    /// Given once all that came before it has been read.
    failure: Option<io::Error>,
}

impl<'a> Zstd<'a> {
    /// An empty last block, and room for a checksum (RFC 8878 section 3.1.1.2).
    const END_OF_FRAME: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

    fn new(packed: Bytes<'a>) -> Self {
        let mut decoder: FrameDecoder = FrameDecoder::new();
        decoder.set_max_window_size(MAX_WINDOW.into());
        Self {
            packed: BufReader::new(packed),
            decoder,
            failure: None,
        }
    }

    fn begin_frame(&mut self) -> io::Result<()> {
        match self.decoder.reset(&mut self.packed) {
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let mut skipped = self.packed.by_ref().take(length.into());
                io::copy(&mut skipped, &mut io::sink()).map(drop)
            }
            outcome => outcome.map_err(io::Error::other),
        }
    }

    fn decode_block(&mut self) -> io::Result<()> {
        let one = || BlockDecodingStrategy::UptoBlocks(1);
        if self.decoder.decode_blocks(&mut self.packed, one()).is_err() {
            let is_cut: bool = self.packed.fill_buf()?.is_empty();
            self.failure = Some(if is_cut {
                ErrorKind::UnexpectedEof.into()
            } else {
                io::Error::new(ErrorKind::InvalidData, "a block is damaged")
            });
            let _ = self.decoder.decode_blocks(&Self::END_OF_FRAME[..], one());
        }
        Ok(())
    }
}

impl Read for Zstd<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 {
            if let Some(failure) = self.failure.take() {
                return Err(failure);
            }
            if !self.decoder.is_finished() {
                self.decode_block()?;
            } else if self.packed.fill_buf()?.is_empty() {
                return Ok(0);
            } else {
                self.begin_frame()?;
            }
        }
        self.decoder.read(buffer)
    }
}
