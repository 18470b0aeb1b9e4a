//! A signal can interrupt any call on its way to the supervisor. These are the calls for which
//! programs expect no `EINTR`, or take it to mean that the call has begun. They are made again.

use crate::c::{self, errno, set_errno};
use crate::next::interpose;
use crate::process::may_be_socket;

interpose! {
    fn socket(family: i32, kind: i32, protocol: i32) -> i32 = |next| insist(next);
    fn bind(socket: i32, name: *const u8, len: u32) -> i32 = |next| insist(next);
    fn listen(socket: i32, backlog: i32) -> i32 = |next| insist(next);
    fn shutdown(socket: i32, how: i32) -> i32 = |next| insist(next);
    fn getsockname(socket: i32, name: *mut u8, len: *mut u32) -> i32 = |next| insist(next);
    fn getpeername(socket: i32, name: *mut u8, len: *mut u32) -> i32 = |next| insist(next);
    fn getsockopt(socket: i32, level: i32, name: i32, value: *mut u8, len: *mut u32) -> i32 = |next| insist(next);
    fn setsockopt(socket: i32, level: i32, name: i32, value: *const u8, len: u32) -> i32 = |next| insist(next);
    fn dup(old: i32) -> i32 = |next| insist(next);
    fn dup2(old: i32, new: i32) -> i32 = |next| insist(next);
    fn dup3(old: i32, new: i32, flags: i32) -> i32 = |next| insist(next);
    fn close(file: i32) -> i32 = |next| insist_if(next, || may_be_socket(file) && is_open(file));
    fn connect(socket: i32, name: *const u8, len: u32) -> i32 = |next| insist_if(next, || is_sctp(socket));
}

fn insist(call: impl Fn() -> i32) -> i32 {
    insist_if(call, || true)
}

fn insist_if(call: impl Fn() -> i32, may_repeat: impl Fn() -> bool) -> i32 {
    let mut result: i32 = call();
    while result == -1 && errno() == c::EINTR {
        if !may_repeat() {
            // Asking may have changed it.
            set_errno(c::EINTR);
            break;
        }
        result = call();
        // The first try had begun a handshake, so it was the wait for that which was interrupted.
        if result == -1 && [c::EALREADY, c::EISCONN].contains(&errno()) {
            set_errno(c::EINTR);
            break;
        }
    }
    result
}

/// A file system's own `EINTR` comes after the descriptor has gone.
fn is_open(file: i32) -> bool {
    // SAFETY: this command takes no argument.
    unsafe { c::fcntl(file, c::F_GETFD) != -1 }
}

fn is_sctp(socket: i32) -> bool {
    let mut protocol: i32 = 0;
    // SAFETY: the value is an `int`.
    unsafe {
        getsockopt(
            socket,
            c::SOL_SOCKET,
            c::SO_PROTOCOL,
            (&raw mut protocol).cast(),
            &mut 4,
        )
    };
    protocol == c::SOL_SCTP
}
