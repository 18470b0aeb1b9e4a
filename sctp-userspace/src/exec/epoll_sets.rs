//! Keeps a descriptor in the program's `epoll` sets when we put another file in its place.

use std::os::fd::{BorrowedFd, OwnedFd, RawFd};

use super::kernel::epoll::{self, Watch};
use super::thread::Thread;

/// Has each set of `thread` that watches `old` as `number` watch `new` in the same way.
pub fn carry_over(thread: &Thread, number: RawFd, old: BorrowedFd<'_>, new: BorrowedFd<'_>) {
    let Ok(inode) = nix::sys::stat::fstat(old).map(|it| it.st_ino) else {
        return;
    };
    for set in thread.descriptors().filter(|&it| thread.has_epoll_set(it)) {
        let info: String = thread.descriptor_info(set);
        let watch: Option<Watch> = info.lines().find_map(|it| parse(it, number, inode));
        let copy: Option<OwnedFd> = watch.and_then(|_| thread.borrow(set).ok());
        if let Some((watch, copy)) = watch.zip(copy) {
            // The program's calls still work if this fails.
            let _ = epoll::replace_watched(&copy, [old, new], number, watch);
        }
    }
}

/// A line of a set's `fdinfo`, if it is about this descriptor and file.
fn parse(line: &str, number: RawFd, inode: u64) -> Option<Watch> {
    let field = |name: &str| line.split_once(name)?.1.split_whitespace().next();
    let hex = |name: &str| u64::from_str_radix(field(name)?, 16).ok();
    let is_meant: bool = field("tfd:")?.parse() == Ok(number) && hex("ino:")? == inode;
    is_meant.then_some(Watch {
        events: hex("events:")? as u32,
        data: hex("data:")?,
    })
}
