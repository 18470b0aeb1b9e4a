//! Constants for computing CRC32c (RFC 9260 appendix A) without a CRC instruction.

/// The Castagnoli polynomial, bit-reversed.
const POLYNOMIAL: u32 = 0x82f6_3b78;

/// Slicing-by-8 tables: `[k][b]` is the remainder of byte `b` followed by `k` zero bytes.
pub static TABLES: [[u32; 256]; 8] = tables();

/// A byte can be cleared without changing the CRC by XORing it into the bytes that follow at
/// these distances.
///
/// The polynomial divides x^209 + x^144 + x^54 + x^39 + x^14 + 1. Over GF(2), raising that to the
/// eighth power multiplies each exponent by eight, so the relation holds for bytes as for bits.
pub const FOLD_DISTANCES: [usize; 5] = [209 - 144, 209 - 54, 209 - 39, 209 - 14, 209];

const fn tables() -> [[u32; 256]; 8] {
    let mut tables = [[0; 256]; 8];
    let mut byte = 0;
    while byte < 256 {
        let mut remainder = byte as u32;
        let mut bits = 0;
        while bits < 64 {
            remainder = (remainder >> 1) ^ (POLYNOMIAL * (remainder & 1));
            tables[bits / 8][byte] = remainder;
            bits += 1;
        }
        byte += 1;
    }
    tables
}

#[cfg(test)]
mod tests {
    use super::*;

    fn remainder(start: u32, bytes: &[u8]) -> u32 {
        bytes.iter().fold(start, |crc, byte| {
            (crc >> 8) ^ TABLES[0][usize::from(crc as u8 ^ byte)]
        })
    }

    #[test]
    fn the_tables_give_the_standard_check_value() {
        assert_eq!(!remainder(!0, b"123456789"), 0xe306_9283);
    }

    #[test]
    fn folding_a_byte_forward_keeps_the_remainder() {
        let (mut plain, mut folded) = ([0; 210], [0; 210]);
        plain[0] = 0xa7;
        for distance in FOLD_DISTANCES {
            folded[distance] = 0xa7;
        }
        assert_eq!(remainder(0, &plain), remainder(0, &folded));
    }
}
