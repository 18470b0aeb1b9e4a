//! A thread of the program: its memory, its descriptors, its rights and its signals.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{IoSlice, IoSliceMut};
use std::os::fd::{AsFd, OwnedFd, RawFd};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use bytemuck::Pod;
use foldhash::{HashMap, HashSet};
use nix::errno::Errno;
use nix::sys::uio::{RemoteIoVec, process_vm_readv, process_vm_writev};
use nix::unistd::Pid;

use super::batch::Pace;
use super::kernel::process;
use super::lookahead::Lookahead;
use crate::datapath::sysctl;
use crate::mutex::lock;
use crate::posix::stack::Rights;

const CAP_NET_BIND_SERVICE: u64 = 1 << 10;
const CAP_NET_ADMIN: u64 = 1 << 12;
/// What is remembered is forgotten beyond these.
const MAX_THREADS: usize = 256;
const MAX_KNOWN_SOCKETS: usize = 1 << 16;
/// `UIO_MAXIOV`
pub const MAX_SPANS: usize = 1024;

/// A piece of the program's memory.
pub type Span = RemoteIoVec;

pub fn span(address: u64, len: usize) -> Span {
    Span {
        base: address as usize,
        len,
    }
}

#[derive(Debug)]
pub struct Thread {
    id: Pid,
    process: Pid,
    handle: OwnedFd,
    /// The handle is on the whole process, and outlives this thread.
    has_wide_handle: bool,
    stat: OnceLock<Option<File>>,
    lookahead: Mutex<Lookahead>,
    pace: Mutex<Pace>,
}

impl Thread {
    fn open(id: Pid) -> Result<Self, Errno> {
        let process: Option<i32> = status_field(id, "Tgid:").and_then(|it| it.parse().ok());
        let process: Pid = Pid::from_raw(process.ok_or(Errno::ESRCH)?);
        let own: Result<OwnedFd, Errno> = process::open(id, true);
        Ok(Self {
            id,
            process,
            has_wide_handle: own.is_err(),
            handle: own.or_else(|_| process::open(process, false))?,
            stat: OnceLock::new(),
            lookahead: Mutex::default(),
            pace: Mutex::default(),
        })
    }

    pub fn process(&self) -> Pid {
        self.process
    }

    pub fn pace(&self) -> MutexGuard<'_, Pace> {
        lock(&self.pace)
    }

    /// A copy of one of its descriptors. `ESRCH` if its number has gone to another thread.
    pub fn borrow(&self, number: RawFd) -> Result<OwnedFd, Errno> {
        if self.has_wide_handle
            && process::signal_thread(self.process, self.id, 0) == Err(Errno::ESRCH)
        {
            return Err(Errno::ESRCH);
        }
        process::borrow(self.handle.as_fd(), number)
    }

    /// Whether the kernel lets us copy its descriptors and its memory.
    pub fn is_traceable(&self) -> bool {
        self.borrow(RawFd::MAX).err() != Some(Errno::EPERM)
    }

    pub fn has_descriptor(&self, number: RawFd) -> bool {
        fs::symlink_metadata(format!("/proc/{}/fd/{number}", self.id)).is_ok()
    }

    /// Whether its process has no other thread.
    pub fn is_alone(&self) -> bool {
        status_field(self.id, "Threads:").is_some_and(|it| it == "1")
    }

    pub fn has_socket(&self, number: RawFd) -> bool {
        is_socket(self.id, number) == Ok(true)
    }

    pub fn has_epoll_set(&self, number: RawFd) -> bool {
        target_of(self.id, number).is_ok_and(|it| it == "anon_inode:[eventpoll]")
    }

    pub fn descriptors(&self) -> impl Iterator<Item = RawFd> {
        let entries = fs::read_dir(format!("/proc/{}/fd", self.id))
            .into_iter()
            .flatten();
        entries.filter_map(|it| it.ok()?.file_name().to_str()?.parse().ok())
    }

    /// From Linux 6.2 on, that is the size of their directory.
    pub fn descriptor_count(&self) -> RawFd {
        match fs::metadata(format!("/proc/{}/fd", self.id)).map(|it| it.len()) {
            Ok(count @ 1..) => count as RawFd,
            _ => self.descriptors().count() as RawFd,
        }
    }

    /// Raises its soft limit if need be. Returns whether it can then have that descriptor.
    pub fn allow_descriptor(&self, number: RawFd) -> bool {
        let soft_limit = || -> Option<u64> {
            let limits: String = fs::read_to_string(format!("/proc/{}/limits", self.id)).ok()?;
            let (_, rest) = limits.split_once("Max open files")?;
            rest.split_whitespace().next()?.parse().ok()
        };
        process::allow_descriptor(self.process, number).is_ok()
            || soft_limit().is_none_or(|it| it > number as u64)
    }

    pub fn descriptor_info(&self, number: RawFd) -> String {
        fs::read_to_string(format!("/proc/{}/fdinfo/{number}", self.id)).unwrap_or_default()
    }

    pub fn closes_on_exec(&self, number: RawFd) -> bool {
        let info: String = self.descriptor_info(number);
        let flags: Option<&str> = info.lines().find_map(|it| it.strip_prefix("flags:"));
        let flags: Option<i32> = flags.and_then(|it| i32::from_str_radix(it.trim(), 8).ok());
        flags.is_some_and(|it| it & libc::O_CLOEXEC != 0)
    }

    /// Comes first in each call. See [`Lookahead::begin`].
    pub fn begin_call(&self, header: Option<u64>, streak: u32) {
        lock(&self.lookahead).begin(self.id, header, streak);
    }

    /// The bytes of `spans`, in a row.
    pub fn gather(&self, spans: &[Span]) -> Result<Vec<u8>, Errno> {
        let len: usize = spans.iter().map(|it| it.len).sum();
        let (mut bytes, mut lookahead) = (Vec::with_capacity(len), lock(&self.lookahead));
        for &span in spans.iter().filter(|it| it.len > 0) {
            bytes.extend_from_slice(lookahead.find(span).unwrap_or_default());
        }
        if bytes.len() < len {
            bytes.resize(len, 0);
            if process_vm_readv(self.id, &mut [IoSliceMut::new(&mut bytes)], spans) != Ok(len) {
                return Err(Errno::EFAULT);
            }
        }
        Ok(bytes)
    }

    pub fn read(&self, address: u64, len: usize) -> Result<Vec<u8>, Errno> {
        self.gather(&[span(address, len)])
    }

    pub fn read_value<T: Pod>(&self, address: u64) -> Result<T, Errno> {
        Ok(bytemuck::pod_read_unaligned(
            &self.read(address, size_of::<T>())?,
        ))
    }

    /// As much of `len` bytes as there is.
    pub fn read_start(&self, address: u64, len: usize) -> Vec<u8> {
        let mut bytes: Vec<u8> = vec![0; len];
        let read = process_vm_readv(
            self.id,
            &mut [IoSliceMut::new(&mut bytes)],
            &[span(address, len)],
        );
        bytes.truncate(read.unwrap_or(0));
        bytes
    }

    /// Writes each piece at its address.
    pub fn write(&self, pieces: &[(u64, &[u8])]) -> Result<(), Errno> {
        for batch in pieces.chunks(MAX_SPANS) {
            // Each span costs the kernel a walk through the page tables.
            let mut spans: Vec<Span> = Vec::with_capacity(batch.len());
            for &(at, bytes) in batch.iter().filter(|it| !it.1.is_empty()) {
                match spans.last_mut() {
                    Some(last) if last.base.checked_add(last.len) == Some(at as usize) => {
                        last.len += bytes.len()
                    }
                    _ => spans.push(span(at, bytes.len())),
                }
            }
            let buffers: Vec<IoSlice<'_>> = batch.iter().map(|it| IoSlice::new(it.1)).collect();
            let len: usize = spans.iter().map(|it| it.len).sum();
            if len > 0 && process_vm_writev(self.id, &buffers, &spans) != Ok(len) {
                return Err(Errno::EFAULT);
            }
        }
        Ok(())
    }

    pub fn raise_sigpipe(&self) {
        // A thread that has been killed needs none.
        let _ = process::signal_thread(self.process, self.id, libc::SIGPIPE);
    }

    /// Whether something has woken a thread that waits for us. It then sleeps on, but no longer
    /// interruptibly. Nothing else tells which thread was chosen for a signal to the process.
    pub fn was_woken(&self) -> bool {
        let open = || File::open(format!("/proc/{0}/task/{0}/stat", self.id)).ok();
        let mut start: [u8; 128] = [0; 128];
        let len: Option<usize> = self
            .stat
            .get_or_init(open)
            .as_ref()
            .and_then(|it| it.read_at(&mut start, 0).ok());
        let start: &[u8] = &start[..len.unwrap_or(0)];
        // The state follows the name, which may have any bytes.
        let end_of_name: Option<usize> = start.iter().rposition(|&it| it == b')');
        end_of_name.and_then(|at| start.get(at + 2)) == Some(&b'D')
    }

    /// Whether a signal waits that this thread could take.
    pub fn has_signal(&self) -> bool {
        let mask = |name: &str| status_mask(self.id, name);
        (mask("SigPnd:") | mask("ShdPnd:")) & !mask("SigBlk:") != 0
    }

    /// `None` if we may not look into this thread.
    pub fn shares_namespace(&self, kind: &str) -> Option<bool> {
        let link = |task: &dyn std::fmt::Display| fs::read_link(format!("/proc/{task}/ns/{kind}"));
        match link(&"thread-self") {
            Ok(own) => Some(own == link(&self.id).ok()?),
            // This kernel has no such namespaces.
            Err(_) => Some(true),
        }
    }

    /// Anyone has every capability in a user namespace of their own making.
    fn has_capability(&self, capability: u64) -> bool {
        status_mask(self.id, "CapEff:") & capability != 0
            && self.shares_namespace("user") == Some(true)
    }
}

impl Rights for Thread {
    fn may_bind(&self, port: u16) -> bool {
        let first_free = sysctl("ipv4/ip_unprivileged_port_start").unwrap_or(1024);
        first_free <= port.into() || self.has_capability(CAP_NET_BIND_SERVICE)
    }

    fn is_administrator(&self) -> bool {
        self.has_capability(CAP_NET_ADMIN)
    }
}

fn target_of(id: Pid, number: RawFd) -> Result<OsString, Errno> {
    nix::fcntl::readlink(format!("/proc/{id}/fd/{number}").as_str())
}

fn is_socket(id: Pid, number: RawFd) -> Result<bool, Errno> {
    Ok(target_of(id, number)?
        .as_encoded_bytes()
        .starts_with(b"socket:"))
}

/// The kernel escapes newlines in a thread's name, so the lines are its own.
pub fn status_field(id: Pid, name: &str) -> Option<String> {
    let status: Vec<u8> = fs::read(format!("/proc/{id}/status")).ok()?;
    let status = String::from_utf8_lossy(&status);
    Some(
        status
            .lines()
            .find_map(|it| it.strip_prefix(name))?
            .trim()
            .to_owned(),
    )
}

fn status_mask(id: Pid, name: &str) -> u64 {
    let mask: Option<u64> = status_field(id, name).and_then(|it| u64::from_str_radix(&it, 16).ok());
    mask.unwrap_or(0)
}

/// The threads that have called lately.
#[derive(Debug, Default)]
pub struct Threads {
    threads: HashMap<Pid, Arc<Thread>>,
    /// Descriptors that were sockets when last used.
    sockets: HashSet<(Pid, RawFd)>,
}

impl Threads {
    /// The thread that has this number now.
    pub fn refresh(&mut self, id: Pid) -> Result<Arc<Thread>, Errno> {
        if self.threads.len() >= MAX_THREADS {
            self.threads.clear();
        }
        let thread: Arc<Thread> = Arc::new(Thread::open(id)?);
        self.threads.insert(id, thread.clone());
        Ok(thread)
    }

    /// A thread and a copy of its descriptor, unless that is surely no socket. Closing the copy
    /// of a file could flush it, and wait for its server.
    pub fn borrow_socket(
        &mut self,
        id: Pid,
        number: RawFd,
    ) -> Result<(Arc<Thread>, OwnedFd), Errno> {
        if !self.sockets.contains(&(id, number)) {
            if !is_socket(id, number)? {
                return Err(Errno::ENOTSOCK);
            }
            if self.sockets.len() >= MAX_KNOWN_SOCKETS {
                self.sockets.clear();
            }
            self.sockets.insert((id, number));
        }
        if let Some(thread) = self.threads.get(&id)
            && let Ok(copy) = thread.borrow(number)
        {
            return Ok((thread.clone(), copy));
        }
        let thread: Arc<Thread> = self.refresh(id)?;
        let copy: OwnedFd = thread.borrow(number)?;
        Ok((thread, copy))
    }

    pub fn forget_socket(&mut self, id: Pid, number: RawFd) {
        self.sockets.remove(&(id, number));
    }
}
