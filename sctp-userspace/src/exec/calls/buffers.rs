//! The arguments that say where a call's data, address and control messages are.

use std::mem::offset_of;

use bytemuck::{Pod, Zeroable};
use bytes::Bytes;
use nix::errno::Errno;

use crate::exec::kernel::seccomp::Syscall;
use crate::exec::thread::{MAX_SPANS, Span, Thread, span};
use crate::posix::Received;
use crate::posix::abi::address::Storage;

/// `MAX_RW_COUNT`: no call moves more.
const MAX_LEN: usize = 0x7FFF_F000;
/// `net.core.optmem_max`
const MAX_CONTROL: u64 = 128 << 10;
/// Beside data, `recvmsg` writes control messages, a name, their lengths and flags.
const OTHER_PIECES: usize = 5;
/// Above this is the kernel's memory, on every machine.
const END_OF_MEMORY: u64 = 1 << 56;

/// `msghdr`
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Header {
    name: u64,
    name_len: i32,
    gap: u32,
    vectors: u64,
    vector_count: u64,
    control: u64,
    control_len: u64,
    flags: i32,
    padding: u32,
}

/// The size of `mmsghdr`, and the place of its length.
pub const ARRAY_STEP: u64 = size_of::<Header>() as u64 + 8;
pub const ARRAY_LEN_OFFSET: u64 = size_of::<Header>() as u64;

/// The data of one message.
#[derive(Debug, Default)]
pub struct Spans {
    spans: Vec<Span>,
    pub len: usize,
}

impl Spans {
    pub fn one(address: u64, len: u64) -> Result<Self, Errno> {
        Self::new([[address, len.min(MAX_LEN as u64)]].into_iter())
    }

    /// Those of `readv` and `writev`.
    pub fn of_vectors(thread: &Thread, address: u64, count: u64) -> Result<Self, Errno> {
        if count > MAX_SPANS as u64 {
            return Err(Errno::EINVAL);
        }
        let bytes: Vec<u8> = thread.read(address, count as usize * size_of::<[u64; 2]>())?;
        Self::new(
            bytes
                .chunks(size_of::<[u64; 2]>())
                .map(bytemuck::pod_read_unaligned),
        )
    }

    fn new(vectors: impl Iterator<Item = [u64; 2]> + Clone) -> Result<Self, Errno> {
        if vectors.clone().any(|it| it[1] > i64::MAX as u64) {
            return Err(Errno::EINVAL);
        }
        let mut all: Self = Self::default();
        for [address, len] in vectors {
            if address.saturating_add(len) > END_OF_MEMORY {
                return Err(Errno::EFAULT);
            }
            let len: usize = (len as usize).min(MAX_LEN - all.len);
            all.spans.push(span(address, len));
            all.len += len;
        }
        Ok(all)
    }

    pub fn read(&self, thread: &Thread) -> Result<Bytes, Errno> {
        thread.gather(&self.spans).map(Bytes::from)
    }

    /// Where the pieces of `data` go.
    fn scatter<'a>(&self, mut data: &'a [u8]) -> Vec<(u64, &'a [u8])> {
        let piece = |it: &Span| Some((it.base as u64, data.split_off(..it.len.min(data.len()))?));
        let mut pieces: Vec<(u64, &[u8])> = Vec::with_capacity(self.spans.len() + OTHER_PIECES);
        pieces.extend(self.spans.iter().filter_map(piece));
        pieces
    }
}

/// The offset and the flags of `preadv2` and `pwritev2`, as flags of a message.
pub fn positioned_flags(syscall: &Syscall) -> Result<i32, Errno> {
    match (syscall.arguments[3] as i64, syscall.int(5)) {
        (..=-2, _) => Err(Errno::EINVAL),
        (0.., _) => Err(Errno::ESPIPE),
        (_, flags) if flags & libc::RWF_NOWAIT != 0 => Ok(libc::MSG_DONTWAIT),
        _ => Ok(0),
    }
}

pub fn read_name(thread: &Thread, address: u64, len: i32) -> Result<Vec<u8>, Errno> {
    match usize::try_from(len) {
        Ok(len) if len <= size_of::<Storage>() => thread.read(address, len),
        _ => Err(Errno::EINVAL),
    }
}

/// Writes as much of `name` as the program has room for, and its whole length.
pub fn write_name(
    thread: &Thread,
    address: u64,
    len_address: u64,
    name: &[u8],
) -> Result<(), Errno> {
    let room: usize =
        usize::try_from(thread.read_value::<i32>(len_address)?).map_err(|_| Errno::EINVAL)?;
    let len: [u8; 4] = (name.len() as i32).to_ne_bytes();
    thread.write(&[
        (address, &name[..name.len().min(room)]),
        (len_address, &len),
    ])
}

fn read_header(thread: &Thread, address: u64) -> Result<Header, Errno> {
    let mut header: Header = thread.read_value(address)?;
    header.name_len = match header.name_len {
        _ if header.name == 0 => 0,
        ..0 => return Err(Errno::EINVAL),
        len => len.min(size_of::<Storage>() as i32),
    };
    if header.vector_count > MAX_SPANS as u64 {
        return Err(Errno::EMSGSIZE);
    }
    Ok(header)
}

/// What `sendmsg` was given.
pub struct Source {
    pub name: Option<Vec<u8>>,
    pub control: Vec<u8>,
    pub data: Spans,
}

impl Source {
    pub fn read(thread: &Thread, address: u64) -> Result<Self, Errno> {
        let header: Header = read_header(thread, address)?;
        if header.control_len > MAX_CONTROL {
            return Err(Errno::ENOBUFS);
        }
        let name: Vec<u8> = thread.read(header.name, header.name_len as usize)?;
        Ok(Self {
            name: (!name.is_empty()).then_some(name),
            data: Spans::of_vectors(thread, header.vectors, header.vector_count)?,
            control: thread.read(header.control, header.control_len as usize)?,
        })
    }
}

/// Where a received message goes.
#[derive(Debug)]
pub struct Sink {
    pub data: Spans,
    rest: Rest,
}

#[derive(Debug)]
enum Rest {
    Nothing,
    /// The places of the name and of its length.
    Name(u64, u64),
    Header(u64, Header),
}

impl Sink {
    pub fn plain(data: Spans) -> Self {
        Self {
            data,
            rest: Rest::Nothing,
        }
    }

    /// That of `recvfrom`.
    pub fn with_name(data: Spans, name: u64, len: u64) -> Self {
        let rest: Rest = if name == 0 {
            Rest::Nothing
        } else {
            Rest::Name(name, len)
        };
        Self { data, rest }
    }

    /// That of `recvmsg`.
    pub fn read(thread: &Thread, address: u64) -> Result<Self, Errno> {
        let header: Header = read_header(thread, address)?;
        Ok(Self {
            data: Spans::of_vectors(thread, header.vectors, header.vector_count)?,
            rest: Rest::Header(address, header),
        })
    }

    pub fn control_len(&self) -> usize {
        match self.rest {
            Rest::Header(_, header) if header.control != 0 => header.control_len as usize,
            _ => 0,
        }
    }

    /// `call_flags` are those that the program gave.
    pub fn fill(&self, thread: &Thread, received: &Received, call_flags: i32) -> Result<(), Errno> {
        let (name, control): (&[u8], &[u8]) = (&received.name, received.control.bytes());
        let (name_len, control_len) = (
            (name.len() as i32).to_ne_bytes(),
            (control.len() as u64).to_ne_bytes(),
        );
        let flags: [u8; 4] = (received.flags | (call_flags & libc::MSG_CMSG_CLOEXEC)).to_ne_bytes();
        let mut pieces: Vec<(u64, &[u8])> = self.data.scatter(&received.data);
        if let Rest::Header(address, header) = self.rest {
            let field = |offset: usize| address + offset as u64;
            pieces.push((header.control, control));
            if header.name != 0 {
                pieces.push((
                    header.name,
                    &name[..name.len().min(header.name_len as usize)],
                ));
                if header.name_len as usize != name.len() {
                    pieces.push((field(offset_of!(Header, name_len)), &name_len));
                }
            }
            pieces.push((field(offset_of!(Header, control_len)), &control_len));
            pieces.push((field(offset_of!(Header, flags)), &flags));
        }
        thread.write(&pieces)?;
        match self.rest {
            Rest::Name(address, len) => write_name(thread, address, len, name),
            _ => Ok(()),
        }
    }
}

/// The `mmsghdr`s of one call, and how many of them are done.
#[derive(Clone, Copy, Debug)]
pub struct Array {
    address: u64,
    count: u32,
    done: u32,
}

impl Array {
    pub fn of(syscall: &Syscall) -> Self {
        Self {
            address: syscall.arguments[1],
            count: (syscall.arguments[2] as u32).min(MAX_SPANS as u32),
            done: 0,
        }
    }

    /// The address of the one that is next.
    pub fn next(&self) -> Option<u64> {
        (self.done < self.count)
            .then(|| self.address.wrapping_add(u64::from(self.done) * ARRAY_STEP))
    }

    /// The next one has carried `len` bytes.
    pub fn advance(&mut self, thread: &Thread, len: usize) -> Result<(), Errno> {
        let address: u64 = self
            .next()
            .ok_or(Errno::EINVAL)?
            .wrapping_add(ARRAY_LEN_OFFSET);
        thread.write(&[(address, &(len as u32).to_ne_bytes())])?;
        self.done += 1;
        Ok(())
    }

    /// The call's result, unless nothing is done.
    pub fn done(&self) -> Option<i64> {
        (self.done > 0).then_some(self.done.into())
    }
}
