//! Loads the embedded XDP program, and attaches it.

use std::error::Error;
use std::io;

use aya::programs::links::FdLink;
use aya::programs::{ProgramError, Xdp, XdpMode};
use aya::{Ebpf, EbpfLoader, VerifierLogLevel};
use sctp_common::maps::{SPLIT_VERIFY_LEN, Settings, name};

use crate::config::{CrcMode, DatapathConfig};
use crate::datapath::host::LinkIndex;

/// Built from sctp-ebpf by `cargo xtask build-ebpf`.
static OBJECT: &[u8] = aya::include_bytes_aligned!("program.o");

pub fn load(config: &DatapathConfig) -> io::Result<Ebpf> {
    let settings = Settings {
        verify_len: match config.crc {
            CrcMode::Xdp => u32::MAX,
            CrcMode::Split => SPLIT_VERIFY_LEN,
        },
        accept_zero_checksum: config.accept_zero_checksum.into(),
    };
    let log_level = if config.xdp_log { u8::MAX } else { 0 };
    let paths = config.xdp_paths.max(1);
    let mut ebpf = EbpfLoader::new()
        // The program reads no kernel structure, so it needs no relocation.
        .btf(None)
        .verifier_log_level(VerifierLogLevel::STATS)
        .override_global(name::SETTINGS, bytemuck::bytes_of(&settings), true)
        .override_global(aya_log::LEVEL, &log_level, true)
        .map_max_entries(name::PATH_INDEX, paths)
        .map_max_entries(name::PATHS, paths)
        .load(OBJECT)
        .map_err(root_cause)?;
    program(&mut ebpf)?.load().map_err(root_cause)?;
    Ok(ebpf)
}

/// Attaches through a BPF link, which replaces no other program and ends with the process.
pub fn attach(ebpf: &mut Ebpf, link: LinkIndex, mode: XdpMode) -> io::Result<FdLink> {
    let program = program(ebpf)?;
    let attached = program.attach_to_if_index(link.0, mode);
    let link = attached.and_then(|id| program.take_link(id));
    link.map_err(root_cause)?.try_into().map_err(root_cause)
}

fn program(ebpf: &mut Ebpf) -> io::Result<&mut Xdp> {
    let program = ebpf.program_mut(name::PROGRAM);
    let program = program.ok_or(ProgramError::UnexpectedProgramType);
    program.and_then(TryInto::try_into).map_err(root_cause)
}

/// What the kernel said, without aya's many lines around it.
pub fn root_cause(error: impl Error + 'static) -> io::Error {
    tracing::debug!("BPF: {error}");
    let mut cause: &dyn Error = &error;
    while let Some(source) = cause.source() {
        cause = source;
    }
    match cause.downcast_ref().and_then(io::Error::raw_os_error) {
        Some(code) => io::Error::from_raw_os_error(code),
        None => io::Error::other(cause.to_string()),
    }
}
