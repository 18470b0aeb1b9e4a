//! Changing an entry in a program's `epoll` set.

use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd, RawFd};

use nix::errno::Errno;

/// How an `epoll` set watches a descriptor.
#[derive(Clone, Copy, Debug)]
pub struct Watch {
    pub events: u32,
    pub data: u64,
}

/// Puts `new` in the place of `old` in `set`, under `number`, which is part of an entry's key. We may
/// use that number ourselves, so a thread with a table of descriptors of its own does it.
pub fn replace_watched(
    set: &OwnedFd,
    [old, new]: [BorrowedFd<'_>; 2],
    number: RawFd,
    watch: Watch,
) -> Result<(), Errno> {
    let mut event = libc::epoll_event {
        events: watch.events,
        u64: watch.data,
    };
    // SAFETY: `event` outlives its call. The others take numbers, and change only this thread's table.
    let replace = move || unsafe {
        let (last, unshare) = (libc::c_uint::MAX, libc::CLOSE_RANGE_UNSHARE);
        Errno::result(libc::syscall(libc::SYS_close_range, last, last, unshare))?;
        let aside = |it: RawFd| if it == number { libc::dup(it) } else { it };
        let [set, old, new]: [RawFd; 3] =
            [set.as_raw_fd(), old.as_raw_fd(), new.as_raw_fd()].map(aside);
        let mut change = |operation: i32, file: RawFd| {
            Errno::result(libc::dup2(file, number))?;
            Errno::result(libc::epoll_ctl(set, operation, number, &mut event))
        };
        let outcome =
            change(libc::EPOLL_CTL_DEL, old).and_then(|_| change(libc::EPOLL_CTL_ADD, new));
        // A thread's copies outlast its `join`, and would keep our ports.
        libc::syscall(libc::SYS_close_range, 0, last, 0);
        outcome.map(drop)
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, replace);
        thread
            .ok()
            .and_then(|it| it.join().ok())
            .ok_or(Errno::EAGAIN)?
    })
}
