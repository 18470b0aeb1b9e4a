//! The supervisor's side of the memory that it shares with a process.
//!
//! That process can write anything there at any time. So bytes are only ever copied in and out.

use std::fs::File;
use std::num::NonZeroUsize;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU64, Ordering};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};

use crate::exec::batch::layout::{CAPACITY, Memory, State, Terms};

const SIZE: NonZeroUsize = NonZeroUsize::new(size_of::<Memory>()).unwrap();

#[derive(Debug)]
pub struct SharedMemory(NonNull<Memory>);

// SAFETY: a mapping belongs to no thread.
unsafe impl Send for SharedMemory {}

impl SharedMemory {
    /// With the file that the process maps.
    pub fn new() -> Result<(Self, File), Errno> {
        let flags: MFdFlags = MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING;
        let file: File = memfd_create("sctpx-batch", flags)?.into();
        nix::unistd::ftruncate(&file, SIZE.get() as i64)?;
        // Touching a file that has been cut short would kill us.
        let seals = SealFlag::F_SEAL_SHRINK | SealFlag::F_SEAL_GROW | SealFlag::F_SEAL_SEAL;
        fcntl(&file, FcntlArg::F_ADD_SEALS(seals))?;
        let access: ProtFlags = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the kernel chooses a free place.
        let start = unsafe { mmap(None, SIZE, access, MapFlags::MAP_SHARED, &file, 0) }?;
        Ok((Self(start.cast()), file))
    }

    fn memory(&self) -> &Memory {
        // SAFETY: it stays mapped, any bytes are valid in it, and all of it is in cells.
        unsafe { self.0.as_ref() }
    }

    fn word(&self) -> &AtomicU64 {
        &self.memory().state
    }

    pub fn state(&self) -> State {
        State(self.word().load(Ordering::Acquire))
    }

    /// Only a batch that is neither open nor busy may be opened.
    pub fn open(&mut self, terms: Terms, inbox: &[u8]) {
        let Memory {
            terms: terms_place,
            inbox: inbox_place,
            ..
        } = self.memory();
        // SAFETY: both fit their places, of which there is no reference.
        unsafe {
            terms_place.get().write(terms);
            (inbox_place.get().cast::<u8>()).copy_from(inbox.as_ptr(), inbox.len().min(CAPACITY));
        }
        self.word().fetch_or(State::OPEN, Ordering::Release);
    }

    /// Returns the offset in the inbox, and a copy of the outbox.
    pub fn close(&mut self) -> (usize, Vec<u8>) {
        let last: State = State(self.word().fetch_and(State::BUSY, Ordering::AcqRel));
        let [taken, written]: [usize; 2] = last.offsets();
        let mut sent: Vec<u8> = vec![0; written.min(CAPACITY)];
        let outbox: *const u8 = self.memory().outbox.get().cast();
        // SAFETY: the outbox is no shorter than `sent`.
        unsafe { outbox.copy_to(sent.as_mut_ptr(), sent.len()) };
        (taken, sent)
    }
}

impl Drop for SharedMemory {
    fn drop(&mut self) {
        // SAFETY: nothing refers to it any more.
        let _ = unsafe { munmap(self.0.cast(), SIZE.get()) };
    }
}
