//! Takes our two variables out of the environment. The program sees the one that the user gave it,
//! and what it starts does not look for a descriptor that has been closed.

use core::ffi::{CStr, c_char};

use crate::c;
use crate::layout::VARIABLE;

const AT_IGNORE: usize = 1;

/// The numbers in [`VARIABLE`]. `unsetenv` is of no use here, since bash has one of its own.
pub fn take() -> Option<[i32; 4]> {
    // SAFETY: the list ends with a null pointer, and no thread of the program runs yet.
    let list: &mut [*const c_char] = unsafe {
        let start: *mut *const c_char = core::ptr::NonNull::new(c::environ)?.as_ptr();
        let len: usize = (0..).position(|at| start.add(at).read().is_null())?;
        core::slice::from_raw_parts_mut(start, len + 1)
    };
    let (own, value): (usize, &[u8]) = find(list, VARIABLE)?;
    let (preload, _): (usize, &[u8]) = find(list, c"LD_PRELOAD")?;
    let mut words = str::from_utf8(value).ok()?.split(' ').map(str::parse);
    let mut next = || words.next()?.ok();
    let numbers: [i32; 4] = [next()?, next()?, next()?, next()?];
    for at in [own.max(preload), own.min(preload)] {
        // SAFETY: the string is on the stack, where `/proc` would still show it, and is used no more.
        unsafe { (list[at].cast_mut()).write_bytes(0, CStr::from_ptr(list[at]).count_bytes()) };
        list.copy_within(at + 1.., at);
    }
    // Go finds the auxiliary vector directly behind the list. The two free places become an entry.
    let gap: usize = list.len() - 2;
    list[gap] = AT_IGNORE as *const c_char;
    Some(numbers)
}

/// A variable's place and value.
fn find(list: &[*const c_char], name: &CStr) -> Option<(usize, &'static [u8])> {
    let entries = list.iter().take_while(|it| !it.is_null());
    entries.enumerate().find_map(|(at, &entry)| {
        // SAFETY: each entry is a string that is never freed.
        let entry: &[u8] = unsafe { CStr::from_ptr(entry) }.to_bytes();
        Some((at, entry.strip_prefix(name.to_bytes())?.strip_prefix(b"=")?))
    })
}
