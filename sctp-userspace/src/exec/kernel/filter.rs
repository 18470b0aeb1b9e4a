//! The seccomp filter, which picks the calls that the supervisor must see.
//!
//! A filter sees only the numbers in a call. So SCTP sockets get descriptors from ranges that are
//! set aside, and calls on all other descriptors go straight to the kernel.

use std::mem::offset_of;

use libc::{
    BPF_ABS, BPF_ALU, BPF_AND, BPF_JEQ, BPF_JGE, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W, c_long,
    seccomp_data, sock_filter,
};

use crate::exec::numbers::{Ranges, STANDARD};
use crate::posix::abi::SOL_SCTP;

/// `AUDIT_ARCH_*`. Programs for another instruction set are left to the kernel.
#[cfg(target_arch = "x86_64")]
const ARCHITECTURE: Option<u32> = Some(0xC000_003E);
#[cfg(target_arch = "aarch64")]
const ARCHITECTURE: Option<u32> = Some(0xC000_00B7);
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
const ARCHITECTURE: Option<u32> = None;

/// Where there is no `dup2`, the C library makes it of `dup3`.
#[cfg(target_arch = "x86_64")]
pub const DUP2: c_long = libc::SYS_dup2;
#[cfg(not(target_arch = "x86_64"))]
pub const DUP2: c_long = -1;

/// The bits of a socket's type, as against its flags.
pub const TYPE_MASK: i32 = 0xF;

/// The calls whose first argument is a descriptor of any kind.
const ON_FILES: &[c_long] = &[
    libc::SYS_read,
    libc::SYS_write,
    libc::SYS_close,
    libc::SYS_readv,
    libc::SYS_writev,
    libc::SYS_preadv2,
    libc::SYS_pwritev2,
    libc::SYS_sendfile,
    libc::SYS_dup,
];

/// Those that only a socket answers. They are rare on the standard streams, so they are taken there too.
const ON_SOCKETS: &[c_long] = &[
    libc::SYS_sendmsg,
    libc::SYS_recvmsg,
    libc::SYS_sendto,
    libc::SYS_recvfrom,
    libc::SYS_sendmmsg,
    libc::SYS_recvmmsg,
    libc::SYS_bind,
    libc::SYS_listen,
    libc::SYS_accept,
    libc::SYS_accept4,
    libc::SYS_connect,
    libc::SYS_shutdown,
    libc::SYS_getsockname,
    libc::SYS_getpeername,
];

const ALLOW: sock_filter = statement(BPF_RET | BPF_K, libc::SECCOMP_RET_ALLOW);
const NOTIFY: sock_filter = statement(BPF_RET | BPF_K, libc::SECCOMP_RET_USER_NOTIF);

type Code = Vec<sock_filter>;

/// `None` on a machine whose calls we do not know.
pub fn build(ranges: Ranges, allows_io_uring: bool) -> Option<Code> {
    let in_range = |index: usize| -> Code {
        [
            argument(index),
            when(BPF_JGE, i32::MAX as u32, &[ALLOW]),
            when(BPF_JGE, ranges.high as u32, &[NOTIFY]),
            when(BPF_JGE, ranges.low.1 as u32, &[ALLOW]),
            when(BPF_JGE, ranges.low.0 as u32, &[NOTIFY]),
        ]
        .concat()
    };
    let on_file: Code = [in_range(0), vec![ALLOW]].concat();
    let on_socket: Code = [
        in_range(0),
        when(BPF_JGE, STANDARD.end as u32, &[ALLOW]),
        vec![NOTIFY],
    ]
    .concat();
    let with_command =
        |commands: &[c_long]| [argument(1), when_any(commands, &on_file), vec![ALLOW]].concat();
    let on_option: Code = [
        argument(1),
        when(BPF_JEQ, SOL_SCTP as u32, &[NOTIFY]),
        on_socket.clone(),
    ]
    .concat();
    let refused: &[c_long] = if allows_io_uring {
        &[]
    } else {
        &[libc::SYS_io_uring_setup]
    };
    let by_call: Code = [
        load(offset_of!(seccomp_data, nr)),
        when_any(ON_FILES, &on_file),
        when_any(ON_SOCKETS, &on_socket),
        when_any(&[libc::SYS_getsockopt, libc::SYS_setsockopt], &on_option),
        when_any(
            &[libc::SYS_fcntl],
            &with_command(&[libc::F_DUPFD.into(), libc::F_DUPFD_CLOEXEC.into()]),
        ),
        when_any(
            &[libc::SYS_ioctl],
            &with_command(&[libc::FIONREAD as c_long, libc::TIOCOUTQ as c_long]),
        ),
        when_any(
            &[DUP2, libc::SYS_dup3],
            &[in_range(0), in_range(1), vec![ALLOW]].concat(),
        ),
        when_any(&[libc::SYS_close_range], &[NOTIFY]),
        when_any(
            &[libc::SYS_splice],
            &[in_range(0), in_range(2), vec![ALLOW]].concat(),
        ),
        when_any(&[libc::SYS_socket], &on_new_socket()),
        when_any(refused, &[NOTIFY]),
    ]
    .concat();
    let architecture: Code = load(offset_of!(seccomp_data, arch));
    Some(
        [
            architecture,
            when(BPF_JEQ, ARCHITECTURE?, &by_call),
            vec![ALLOW],
        ]
        .concat(),
    )
}

/// SCTP is also what `SOCK_SEQPACKET` means by default. A raw socket is the kernel's.
fn on_new_socket() -> Code {
    let by_type: Code = [
        argument(1),
        vec![statement(BPF_ALU | BPF_AND | BPF_K, TYPE_MASK as u32)],
        when(BPF_JEQ, libc::SOCK_RAW as u32, &[ALLOW]),
        when(BPF_JEQ, libc::SOCK_SEQPACKET as u32, &[NOTIFY]),
        argument(2),
        when(BPF_JEQ, SOL_SCTP as u32, &[NOTIFY]),
        vec![ALLOW],
    ]
    .concat();
    let families: [c_long; 2] = [libc::AF_INET.into(), libc::AF_INET6.into()];
    [argument(0), when_any(&families, &by_type), vec![ALLOW]].concat()
}

const fn statement(code: u32, k: u32) -> sock_filter {
    sock_filter {
        code: code as u16,
        jt: 0,
        jf: 0,
        k,
    }
}

fn load(offset: usize) -> Code {
    vec![statement(BPF_LD | BPF_W | BPF_ABS, offset as u32)]
}

/// The lower half of an argument, which is all that the kernel looks at in an `int`.
fn argument(index: usize) -> Code {
    load(offset_of!(seccomp_data, args) + index * size_of::<u64>())
}

fn jump(test: u32, k: u32, if_true: usize, if_false: usize) -> sock_filter {
    let distance = |it: usize| u8::try_from(it).expect("the filter is short");
    sock_filter {
        jt: distance(if_true),
        jf: distance(if_false),
        ..statement(BPF_JMP | test | BPF_K, k)
    }
}

/// Runs `then` if the loaded value passes the test.
fn when(test: u32, k: u32, then: &[sock_filter]) -> Code {
    [&[jump(test, k, 0, then.len())], then].concat()
}

/// Runs `then` if the loaded value is one of `values`.
fn when_any(values: &[c_long], then: &[sock_filter]) -> Code {
    let Some((&last, others)) = values.split_last() else {
        return Vec::new();
    };
    let tests =
        (others.iter().enumerate()).map(|(at, &it)| jump(BPF_JEQ, it as u32, others.len() - at, 0));
    tests.chain(when(BPF_JEQ, last as u32, then)).collect()
}
