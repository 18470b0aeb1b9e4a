//! The calls that carry a message. Each tries the open batch first.

use crate::batch::Batch;
use crate::c::{Header, Vector};
use crate::next::interpose;

interpose! {
    fn write(socket: i32, base: *mut u8, len: usize) -> isize =
        |next| batched(socket, next, |it| it.send(&Header::of(&Vector { base, len }, 1), 0));
    fn writev(socket: i32, vectors: *const Vector, count: i32) -> isize =
        |next| batched(socket, next, |it| it.send(&Header::of(vectors, count), 0));
    fn send(socket: i32, base: *mut u8, len: usize, flags: i32) -> isize =
        |next| batched(socket, next, |it| it.send(&Header::of(&Vector { base, len }, 1), flags));
    fn sendto(socket: i32, base: *mut u8, len: usize, flags: i32, name: *mut u8, name_len: u32) -> isize =
        |next| batched(socket, next, |it| {
            it.send(&Header { name, name_len, ..Header::of(&Vector { base, len }, 1) }, flags)
        });
    fn sendmsg(socket: i32, header: *const Header, flags: i32) -> isize =
        |next| batched(socket, next, |it| it.send(header.as_ref()?, flags));

    fn read(socket: i32, base: *mut u8, len: usize) -> isize =
        |next| batched(socket, next, |it| it.receive_data(Header::of(&Vector { base, len }, 1), 0, None));
    fn readv(socket: i32, vectors: *const Vector, count: i32) -> isize =
        |next| batched(socket, next, |it| it.receive_data(Header::of(vectors, count), 0, None));
    fn recv(socket: i32, base: *mut u8, len: usize, flags: i32) -> isize =
        |next| batched(socket, next, |it| it.receive_data(Header::of(&Vector { base, len }, 1), flags, None));
    fn recvfrom(socket: i32, base: *mut u8, len: usize, flags: i32, name: *mut u8, name_len: *mut u32) -> isize =
        |next| batched(socket, next, |it| {
            it.receive_data(Header { name, ..Header::of(&Vector { base, len }, 1) }, flags, name_len.as_mut())
        });
    fn recvmsg(socket: i32, header: *mut Header, flags: i32) -> isize =
        |next| batched(socket, next, |it| it.receive(header.as_mut()?, flags, true));
}

#[inline]
fn batched(
    socket: i32,
    next: impl Fn() -> isize,
    answer: impl FnOnce(Batch) -> Option<usize>,
) -> isize {
    Batch::enter(socket)
        .and_then(answer)
        .map_or_else(next, |len| len as isize)
}
