//! Gets this process its shared memory, once it has made enough calls for that to pay.

use core::ptr::null_mut;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, AtomicU32};

use crate::c;
use crate::layout::{MEMORY_OPTION, Memory};
use crate::restart::{close, getsockopt};

/// A descriptor may be no SCTP socket, so a request that fails is made again now and then.
const FIRST_REQUEST: u32 = 32;
const REQUEST_PERIOD: u32 = 1021;
const PTHREAD_CANCEL_DISABLE: i32 = 1;

/// A child of `fork` finds this zeroed, and asks for memory of its own.
struct Process {
    calls: AtomicU32,
    is_asking: AtomicBool,
    memory: AtomicPtr<Memory>,
}

static PROCESS: AtomicPtr<Process> = AtomicPtr::new(null_mut());
/// Sockets have the numbers from the first up to the second, and those from the third on.
static BOUNDS: [AtomicI32; 3] = [const { AtomicI32::new(i32::MAX) }; 3];

pub fn start(bounds: [i32; 3], may_batch: bool) {
    (BOUNDS.iter().zip(bounds)).for_each(|(place, bound)| place.store(bound, Relaxed));
    if may_batch {
        PROCESS.store(
            c::map(c::MAP_PRIVATE_ANONYMOUS, -1, c::MADV_WIPEONFORK),
            Release,
        );
    }
}

#[inline]
pub fn may_be_socket(descriptor: i32) -> bool {
    let is_above = |index: usize| descriptor >= BOUNDS[index].load(Relaxed);
    is_above(0) && (!is_above(1) || is_above(2))
}

/// The memory for a call on `descriptor`.
#[inline]
pub fn memory_for(descriptor: i32) -> Option<&'static Memory> {
    if !may_be_socket(descriptor) {
        return None;
    }
    // SAFETY: it is never unmapped, and valid when zeroed.
    let process: &Process = unsafe { PROCESS.load(Acquire).as_ref() }?;
    // SAFETY: it is never unmapped in the process that has this pointer.
    let memory: Option<&Memory> = unsafe { process.memory.load(Acquire).as_ref() };
    if memory.is_none()
        && process.calls.fetch_add(1, Relaxed) % REQUEST_PERIOD == FIRST_REQUEST
        && !process.is_asking.swap(true, Acquire)
    {
        let memory: *mut Memory = ask(descriptor);
        process.memory.store(memory, Release);
        process.is_asking.store(!memory.is_null(), Release);
    }
    memory
}

/// Null if the supervisor gives none.
#[cold]
fn ask(socket: i32) -> *mut Memory {
    let (mut memory, mut cancels): (*mut Memory, i32) = (null_mut(), 0);
    let errno: i32 = c::errno();
    // SAFETY: the descriptor is a new one that nothing else knows.
    unsafe {
        c::pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut cancels);
        let file: i32 = getsockopt(socket, c::SOL_SCTP, MEMORY_OPTION, null_mut(), &mut 0);
        if file > 0 {
            memory = c::map(c::MAP_SHARED, file, c::MADV_DONTFORK);
            close(file);
        }
        c::pthread_setcancelstate(cancels, &mut 0);
    }
    c::set_errno(errno);
    memory
}
