//! Any bytes through every view of the packet parser.
#![no_main]

use libfuzzer_sys::fuzz_target;
use sctpx::internals::wire::{
    Chunk, Features, ForwardTsn, Packet, Parameters, Skip, cause, checksum, reconfig, tlv,
};

fuzz_target!(|bytes: &[u8]| {
    checksum::verify(bytes);
    let Some(packet) = Packet::parse(bytes) else {
        return;
    };
    for raw in packet.chunks() {
        match Chunk::parse(raw) {
            Some(Chunk::Init(init) | Chunk::InitAck(init)) => {
                let parameters = init.parameters();
                let mut written = Vec::new();
                parameters.write(&mut written);
                let again = Parameters::parse(&written);
                assert_eq!(again.addresses, parameters.addresses);
                assert_eq!(again.cookie, parameters.cookie);
                assert_eq!(
                    again.features,
                    Features {
                        linux_i_data: false,
                        ..parameters.features
                    }
                );
                assert_eq!(again.auth, parameters.auth);
                assert_eq!(again.auth.key_suffix(&parameters.auth).len() % 2, 0);
                std::hint::black_box((again.auth.required(), again.auth.algorithms().count()));
            }
            Some(Chunk::Sack(sack)) => {
                let entries =
                    sack.gaps().count() + sack.duplicates().count() + sack.reneged().count();
                std::hint::black_box(sack.held());
                assert!(16 + 4 * entries <= raw.whole.len());
            }
            Some(Chunk::Abort { causes } | Chunk::Error { causes }) => {
                let description: String = cause::describe(causes);
                assert!(!description.contains(char::is_control));
                let first: Option<u16> = tlv::parse(causes).next().map(|it| it.kind);
                assert_eq!(cause::first_in(&description), first);
            }
            Some(Chunk::ForwardTsn(forward)) => {
                let skips: Vec<Skip> = forward.skips().collect();
                let value: Vec<u8> = ForwardTsn::encode(forward.format, forward.cumulative, &skips);
                assert!(value.len() <= raw.value().len());
            }
            Some(Chunk::Reconfig(value)) => {
                let mut written: Vec<u8> = Vec::new();
                reconfig::parse(value).for_each(|it| it.write(&mut written));
                assert!(reconfig::parse(&written).eq(reconfig::parse(value)));
            }
            Some(Chunk::Asconf(asconf)) => {
                let len: usize = asconf.items().map(|it| it.whole.len()).sum();
                assert!(len < raw.whole.len());
            }
            Some(Chunk::AsconfAck(ack)) => assert!(8 * ack.answers().count() < raw.whole.len()),
            Some(Chunk::Auth(auth)) => assert_eq!(auth.len, raw.whole.len()),
            _ => {}
        }
    }
});
