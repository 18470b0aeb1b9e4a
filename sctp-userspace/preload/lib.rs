//! The library that `sctpx exec` preloads, so that a busy program's calls need not each wait for
//! the supervisor.
//!
//! A call that the open batch stands for is answered from shared memory. Every other call goes on to
//! the C library, and so through the seccomp filter as in a program without this library.
#![no_std]
#![deny(clippy::undocumented_unsafe_blocks)]
#![allow(clippy::missing_safety_doc)] // Each function has the contract of the one that it stands for.

mod batch;
mod c;
mod environment;
#[path = "../src/exec/batch/layout.rs"]
mod layout;
mod process;

use core::ffi::c_void;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, Ordering};

use self::batch::Batch;
use self::c::{Header, Vector};

/// Defines functions that try the batch first, and then the function of the same name after ours.
macro_rules! interpose {
    ($(fn $name:ident(descriptor, $($argument:ident: $kind:ty),*) |$batch:ident| $answer:expr)*) => {
        struct Next {
            $($name: AtomicPtr<c_void>),*
        }

        static NEXT: Next = Next { $($name: AtomicPtr::new(null_mut())),* };

        /// `dlsym` must not be left for a signal handler to call.
        fn find_next() {
            $(NEXT.$name.store(c::next(concat!(stringify!($name), "\0")), Ordering::Relaxed);)*
        }

        $(
            #[unsafe(no_mangle)]
            pub unsafe extern "C" fn $name(descriptor: i32, $($argument: $kind),*) -> isize {
                // SAFETY: the caller vouches for the buffers that it names.
                let answer = Batch::enter(descriptor).and_then(|$batch| unsafe { $answer });
                if let Some(len) = answer {
                    return len as isize;
                }
                // Other libraries' constructors run before ours.
                if NEXT.$name.load(Ordering::Relaxed).is_null() {
                    find_next();
                }
                type Function = unsafe extern "C" fn(i32, $($kind),*) -> isize;
                let next: *mut c_void = NEXT.$name.load(Ordering::Relaxed);
                // SAFETY: the C library has each of them, with this signature.
                unsafe { core::mem::transmute::<*mut c_void, Function>(next)(descriptor, $($argument),*) }
            }
        )*
    };
}

interpose! {
    fn write(descriptor, base: *mut u8, len: usize)
        |batch| batch.send(&Header::of(&Vector { base, len }, 1), 0)
    fn writev(descriptor, vectors: *const Vector, count: i32)
        |batch| batch.send(&Header::of(vectors, count), 0)
    fn send(descriptor, base: *mut u8, len: usize, flags: i32)
        |batch| batch.send(&Header::of(&Vector { base, len }, 1), flags)
    fn sendto(descriptor, base: *mut u8, len: usize, flags: i32, name: *mut u8, name_len: u32)
        |batch| batch.send(&Header { name, name_len, ..Header::of(&Vector { base, len }, 1) }, flags)
    fn sendmsg(descriptor, header: *const Header, flags: i32)
        |batch| batch.send(header.as_ref()?, flags)

    fn read(descriptor, base: *mut u8, len: usize)
        |batch| batch.receive_data(Header::of(&Vector { base, len }, 1), 0, None)
    fn readv(descriptor, vectors: *const Vector, count: i32)
        |batch| batch.receive_data(Header::of(vectors, count), 0, None)
    fn recv(descriptor, base: *mut u8, len: usize, flags: i32)
        |batch| batch.receive_data(Header::of(&Vector { base, len }, 1), flags, None)
    fn recvfrom(descriptor, base: *mut u8, len: usize, flags: i32, name: *mut u8, name_len: *mut u32)
        |batch| batch.receive_data(Header { name, ..Header::of(&Vector { base, len }, 1) }, flags, name_len.as_mut())
    fn recvmsg(descriptor, header: *mut Header, flags: i32)
        |batch| batch.receive(header.as_mut()?, flags, true)
}

#[used]
#[unsafe(link_section = ".init_array")]
static START: extern "C" fn() = {
    extern "C" fn start() {
        find_next();
        if let Some([own, bounds @ ..]) = environment::take() {
            // SAFETY: the loader has done with it, and the program knows nothing of it.
            unsafe { c::close(own) };
            process::start(bounds);
        }
    }
    start
};

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    c::abort()
}
