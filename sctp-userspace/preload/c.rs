//! What we need of the C library on 64-bit Linux. This crate is built without any other.

use core::ffi::{c_char, c_void};
use core::ptr::null_mut;

pub const EINTR: i32 = 4;
pub const EISCONN: i32 = 106;
pub const EALREADY: i32 = 114;
pub const F_GETFD: i32 = 1;
pub const SOL_SOCKET: i32 = 1;
pub const SO_PROTOCOL: i32 = 38;
pub const SOL_SCTP: i32 = 132;
pub const MSG_DONTWAIT: i32 = 0x40;
pub const MSG_EOR: i32 = 0x80;
pub const MSG_WAITALL: i32 = 0x100;
pub const MSG_NOSIGNAL: i32 = 0x4000;
pub const MAP_SHARED: i32 = 0x01;
pub const MAP_PRIVATE_ANONYMOUS: i32 = 0x22;
pub const MADV_DONTFORK: i32 = 10;
pub const MADV_WIPEONFORK: i32 = 18;
const CLOCK_MONOTONIC: i32 = 1;
const PROT_READ_WRITE: i32 = 3;
const RTLD_NEXT: *mut c_void = usize::MAX as *mut c_void;

/// `iovec`
#[repr(C)]
pub struct Vector {
    pub base: *mut u8,
    pub len: usize,
}

/// `msghdr`
#[repr(C)]
pub struct Header {
    pub name: *mut u8,
    pub name_len: u32,
    pub vectors: *const Vector,
    pub vector_count: usize,
    pub control: *mut u8,
    pub control_len: usize,
    pub flags: i32,
}

impl Header {
    /// One with nothing but data.
    pub fn of(vectors: *const Vector, count: i32) -> Self {
        Self {
            name: null_mut(),
            name_len: 0,
            vectors,
            vector_count: count as usize,
            control: null_mut(),
            control_len: 0,
            flags: 0,
        }
    }
}

#[link(name = "dl")]
#[link(name = "c")]
unsafe extern "C" {
    pub static mut environ: *mut *const c_char;
    pub safe fn abort() -> !;
    safe fn __errno_location() -> *mut i32;
    pub fn fcntl(descriptor: i32, command: i32, ...) -> i32;
    pub fn pthread_setcancelstate(state: i32, before: *mut i32) -> i32;
    safe fn clock_gettime(clock: i32, time: &mut [i64; 2]) -> i32;
    fn dlsym(handle: *mut c_void, name: *const u8) -> *mut c_void;
    safe fn dladdr(address: *mut c_void, info: &mut [usize; 4]) -> i32;
    fn mmap(at: *mut c_void, len: usize, access: i32, flags: i32, file: i32, offset: i64) -> isize;
    fn madvise(at: isize, len: usize, advice: i32) -> i32;
}

pub fn errno() -> i32 {
    // SAFETY: it is this thread's own.
    unsafe { __errno_location().read() }
}

pub fn set_errno(errno: i32) {
    // SAFETY: it is this thread's own.
    unsafe { __errno_location().write(errno) }
}

/// In nanoseconds.
pub fn monotonic_now() -> i64 {
    let mut time: [i64; 2] = [0; 2];
    clock_gettime(CLOCK_MONOTONIC, &mut time);
    time[0] * 1_000_000_000 + time[1]
}

/// The next library's function. `name` ends with a zero byte.
pub fn next(name: &str) -> *mut c_void {
    assert!(name.ends_with('\0'));
    // SAFETY: it only reads the name.
    unsafe { dlsym(RTLD_NEXT, name.as_ptr()) }
}

/// Whether these functions are the C library's.
pub fn has_all(functions: &[*mut c_void]) -> bool {
    let library_of = |function: *mut c_void| {
        let mut info: [usize; 4] = [0; 4];
        dladdr(function, &mut info);
        info[1]
    };
    let own: usize = library_of(next("gnu_get_libc_version\0"));
    functions.iter().all(|&it| library_of(it) == own)
}

/// New memory for a `T`, or null. `on_fork` says what becomes of it in a child.
pub fn map<T>(flags: i32, file: i32, on_fork: i32) -> *mut T {
    // SAFETY: both calls touch only the new mapping.
    unsafe {
        let at: isize = mmap(null_mut(), size_of::<T>(), PROT_READ_WRITE, flags, file, 0);
        if at == -1 || madvise(at, size_of::<T>(), on_fork) != 0 {
            return null_mut();
        }
        at as *mut T
    }
}
