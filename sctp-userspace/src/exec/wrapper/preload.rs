//! Has the program load the library of `preload/`, where that is sure to do no harm.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use nix::fcntl::{FcntlArg, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::unistd::{AccessFlags, access};
use object::elf::FileHeader64;
use object::read::elf::{FileHeader, SectionHeader};
use object::{Endianness, ReadCache};

use crate::exec::batch::layout::VARIABLE;
use crate::exec::kernel::process;
use crate::exec::numbers::Ranges;

const LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/preload.so"));
/// The kernel reads no more of a script.
const MAX_FIRST_LINE: u64 = 256;

/// `command` inherits a descriptor of the library, which that closes. `None` if it goes without.
pub fn add_to(command: &Command, ranges: Ranges) -> Option<()> {
    if LIBRARY.is_empty()
        || std::env::var_os("LD_PRELOAD").is_some()
        || !takes_library(&interpreter_of(find(command.get_program())?)?)
    {
        return None;
    }
    let mut file: File = memfd_create("sctpx-preload", MFdFlags::MFD_CLOEXEC)
        .ok()?
        .into();
    file.write_all(LIBRARY).ok()?;
    // A debugger opens the library's path too, and must find nothing of its own there.
    let Ranges { low, high } = ranges;
    let own: RawFd = fcntl(&file, FcntlArg::F_DUPFD(low.0 - 1)).ok()?;
    let numbers: String = format!("{own} {} {} {high}", low.0, low.1);
    process::set_variable("LD_PRELOAD", format!("/proc/self/fd/{own}"));
    process::set_variable(OsStr::from_bytes(VARIABLE.to_bytes()), numbers);
    Some(())
}

/// The file that `execvp` will run.
fn find(program: &OsStr) -> Option<PathBuf> {
    if program.as_bytes().contains(&b'/') {
        return Some(program.into());
    }
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|directory| directory.join(program))
        .find(|it| it.is_file() && access(it, AccessFlags::X_OK).is_ok())
}

/// The program itself, unless it is a script.
fn interpreter_of(program: PathBuf) -> Option<PathBuf> {
    let mut start: Vec<u8> = Vec::new();
    let file: File = program.is_file().then(|| File::open(&program).ok())??;
    file.take(MAX_FIRST_LINE).read_to_end(&mut start).ok()?;
    let Some(line) = start.strip_prefix(b"#!") else {
        return Some(program);
    };
    let name: &[u8] = line
        .trim_ascii_start()
        .split(u8::is_ascii_whitespace)
        .next()?;
    Some(OsStr::from_bytes(name).into())
}

/// Any other program would refuse the library, or hand its variables down to one that does.
fn takes_library(program: &Path) -> bool {
    let is_plain =
        |it: std::fs::Metadata| it.is_file() && it.mode() & (libc::S_ISUID | libc::S_ISGID) == 0;
    if !program.metadata().is_ok_and(is_plain) || process::has_file_capabilities(program) {
        return false;
    }
    let [theirs, ours] = [program, Path::new("/proc/self/exe")].map(|it| section(it, ".interp"));
    // AddressSanitizer insists on being the first library.
    let is_sanitized = |names: Vec<u8>| {
        names
            .split(|&it| it == 0)
            .any(|it| it == b"__asan_init" || it.starts_with(b"libasan.so"))
    };
    ours.is_some() && theirs == ours && !section(program, ".dynstr").is_none_or(is_sanitized)
}

fn section(program: &Path, name: &str) -> Option<Vec<u8>> {
    let file: &ReadCache<File> = &ReadCache::new(File::open(program).ok()?);
    let header: &FileHeader64<Endianness> = FileHeader64::parse(file).ok()?;
    let endian: Endianness = header.endian().ok()?;
    let sections = header.sections(endian, file).ok()?;
    let (_, section) = sections.section_by_name(endian, name.as_bytes())?;
    section.data(endian, file).ok().map(<[u8]>::to_vec)
}
