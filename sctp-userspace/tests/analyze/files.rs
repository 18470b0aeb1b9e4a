//! Capture files, written without the code under test.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

pub const RAW: u32 = 101;
const START_MICROS: u64 = 1_700_000_000_000_000;

/// Puts a big-endian field in a file's byte order.
pub type Order = fn(&mut [u8]);
pub const BIG: Order = |_| {};
pub const LITTLE: Order = <[u8]>::reverse;

#[derive(Clone)]
pub struct Record {
    pub micros: u64,
    pub bytes: Vec<u8>,
    /// Bytes beyond the snap length.
    pub missing: usize,
}

impl Record {
    pub fn new(micros: u64, bytes: Vec<u8>) -> Self {
        Self {
            micros,
            bytes,
            missing: 0,
        }
    }

    pub fn snap(&mut self, len: usize) {
        self.missing = self.bytes.len().saturating_sub(len);
        self.bytes.truncate(len);
    }

    fn lengths(&self) -> [(usize, u64); 2] {
        [0, self.missing].map(|more| (4, (self.bytes.len() + more) as u64))
    }
}

/// Fields by width and value.
fn fields(order: Order, fields: &[(usize, u64)]) -> Vec<u8> {
    let encode = |&(width, value): &(usize, u64)| {
        let mut field = value.to_be_bytes()[8 - width..].to_vec();
        order(&mut field);
        field
    };
    fields.iter().flat_map(encode).collect()
}

pub fn pcap(link: u32, records: &[Record], order: Order) -> Vec<u8> {
    let mut file = fields(
        order,
        &[
            (4, 0xa1b2_c3d4),
            (2, 2),
            (2, 4),
            (8, 0),
            (4, 65_535),
            (4, link.into()),
        ],
    );
    for record in records {
        let (time, [captured, original]) = (START_MICROS + record.micros, record.lengths());
        file.extend(fields(
            order,
            &[
                (4, time / 1_000_000),
                (4, time % 1_000_000),
                captured,
                original,
            ],
        ));
        file.extend(&record.bytes);
    }
    file
}

pub fn pcapng(link: u32, records: &[Record], order: Order) -> Vec<u8> {
    let block = |kind: u64, head: &[(usize, u64)], bytes: &[u8]| {
        let mut body = [&fields(order, head), bytes].concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let len = (4, body.len() as u64 + 12);
        [
            fields(order, &[(4, kind), len]),
            body,
            fields(order, &[len]),
        ]
        .concat()
    };
    let mut file = block(
        0x0a0d_0d0a,
        &[(4, 0x1a2b_3c4d), (2, 1), (2, 0), (8, u64::MAX)],
        &[],
    );
    file.extend(block(1, &[(2, link.into()), (2, 0), (4, 65_535)], &[]));
    for record in records {
        let (time, [captured, original]) = (START_MICROS + record.micros, record.lengths());
        file.extend(block(
            6,
            &[(4, 0), (4, time >> 32), (4, time), captured, original],
            &record.bytes,
        ));
    }
    file
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
