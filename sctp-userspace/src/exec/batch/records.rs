//! Writing an inbox, and reading an outbox.

use super::layout::{CAPACITY, Record};

/// Returns whether there was room.
pub fn append(records: &mut Vec<u8>, control: &[u8], data: &[u8]) -> bool {
    let record = Record {
        control_len: control.len(),
        data_len: data.len(),
    };
    let end: usize = records.len() + record.size();
    if end > CAPACITY {
        return false;
    }
    for piece in [&record.encode(), control, data] {
        records.extend_from_slice(piece);
    }
    records.resize(end, 0);
    true
}

/// The control bytes and the data of each whole record.
pub fn parse(mut records: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    std::iter::from_fn(move || {
        let record: Record = Record::decode(*records.first_chunk()?);
        let body: &[u8] = &records.split_off(..record.size())?[Record::HEADER_LEN..];
        let (control, rest): (&[u8], &[u8]) = body.split_at(record.control_len);
        Some((control, &rest[..record.data_len]))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn records_come_back_as_far_as_they_are_whole() {
        let mut records = Vec::new();
        while append(&mut records, b"control", &[7; 1000]) {}
        assert_eq!(records.len(), 129 * 1016);
        assert!(parse(&records).eq([(&b"control"[..], &[7; 1000][..]); 129]));
        assert_eq!(parse(&records[..3 * 1016 - 1]).count(), 2);
    }

    proptest! {
        #[test]
        fn any_outbox_gives_no_more_than_it_holds(
            words in prop::collection::vec(prop_oneof![4 => 0..200u32, 1 => any::<u32>()], 0..400)
        ) {
            let bytes: &[u8] = bytemuck::cast_slice(&words);
            let charges = parse(bytes).map(|(control, data)| (control.len() + data.len()).max(64));
            prop_assert!(charges.sum::<usize>() <= bytes.len());
        }
    }
}
