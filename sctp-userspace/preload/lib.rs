//! The library that `sctpx exec` preloads, so that a busy program's calls need not each wait for
//! the supervisor.
//!
//! A call that the open batch stands for is answered from shared memory. Every other call goes on to
//! the C library, and so through the seccomp filter as in a program without this library.
//! Some of those are made again if a signal interrupts them on the way.
#![no_std]
#![deny(clippy::undocumented_unsafe_blocks)]

mod batch;
mod c;
mod data;
mod environment;
#[path = "../src/exec/batch/layout.rs"]
mod layout;
mod next;
mod process;
mod restart;

#[used]
#[unsafe(link_section = ".init_array")]
static START: extern "C" fn() = {
    extern "C" fn start() {
        // A batch would pass by another library's wrappers, such as ThreadSanitizer's.
        let may_batch: bool = c::has_all(data::find_next().as_ref());
        restart::find_next();
        if let Some([own, bounds @ ..]) = environment::take() {
            // SAFETY: the loader has done with it, and the program knows nothing of it.
            unsafe { restart::close(own) };
            process::start(bounds, may_batch);
        }
    }
    start
};

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    c::abort()
}
