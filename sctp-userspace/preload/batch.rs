//! The program's side of a batch. `None` leaves a call to the supervisor, and nothing has happened.

use core::slice;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::c::{self, Header, Vector};
use crate::layout::{Field, Memory, Record, State, Terms};
use crate::process;

const SEND_FLAGS: i32 = c::MSG_DONTWAIT | c::MSG_NOSIGNAL | c::MSG_EOR;
const RECEIVE_FLAGS: i32 = c::MSG_DONTWAIT | c::MSG_NOSIGNAL | c::MSG_WAITALL;
const MAX_VECTORS: usize = 64;
/// Both `sctp_sndrcvinfo` and `sctp_sndinfo` start with the stream, behind their `cmsghdr`.
const STREAM_OFFSET: usize = 16;

/// A batch that was open when this thread got it for itself.
pub struct Batch {
    memory: &'static Memory,
    state: State,
}

impl Batch {
    #[inline]
    pub fn enter(descriptor: i32) -> Option<Self> {
        let memory: &Memory = process::memory_for(descriptor)?;
        if !State(memory.state.load(Relaxed)).has(State::OPEN) {
            return None;
        }
        let before: State = State(memory.state.fetch_or(State::BUSY, Acquire));
        if before.has(State::BUSY) {
            return None;
        }
        let batch = Self {
            memory,
            state: State(before.0 | State::BUSY),
        };
        let applies: bool = before.has(State::OPEN)
            && batch.terms().descriptor == descriptor.into()
            && c::monotonic_now() < batch.terms().deadline;
        applies.then_some(batch)
    }

    fn terms(&self) -> &Terms {
        // SAFETY: the supervisor writes nothing but the state while a thread is busy.
        unsafe { &*self.memory.terms.get() }
    }

    /// Fails if the supervisor has closed the batch meanwhile.
    fn commit(&self, step: u64, record: Record) -> Option<()> {
        let next: u64 = self.state.0 + step * record.size() as u64;
        let outcome = (self.memory.state).compare_exchange(self.state.0, next, AcqRel, Relaxed);
        outcome.ok().map(drop)
    }

    pub unsafe fn send(self, header: &Header, flags: i32) -> Option<usize> {
        let terms: &Terms = self.terms();
        // SAFETY: the caller vouches for these.
        let (name, control, (vectors, data_len)) = unsafe {
            (
                array(header.name, header.name_len as usize)?,
                array(header.control, header.control_len)?,
                vectors_of(header)?,
            )
        };
        if flags & !SEND_FLAGS != 0
            || !(1..=terms.longest).contains(&data_len)
            || (name.is_empty() && !header.name.is_null())
            || name != bytes(&terms.destination)
            || !is_like(control, terms)
        {
            return None;
        }
        let record = Record {
            control_len: control.len(),
            data_len,
        };
        let [_, start]: [usize; 2] = self.state.offsets();
        // SAFETY: only the busy thread writes here, and the supervisor reads what lies before `start`.
        let mut place: &mut [u8] = unsafe {
            let outbox: *mut u8 = self.memory.outbox.get().cast();
            slice::from_raw_parts_mut(outbox.add(start), terms.room.checked_sub(start)?)
        };
        place = place.get_mut(..record.size())?;
        let mut put = |piece: &[u8]| {
            place
                .split_off_mut(..piece.len())
                .map(|it| it.copy_from_slice(piece))
        };
        put(&record.encode())?;
        put(control)?;
        for vector in vectors {
            // SAFETY: the caller vouches for it.
            put(unsafe { array(vector.base, vector.len) }?)?;
        }
        self.commit(State::OUTBOX_STEP, record).map(|()| data_len)
    }

    /// For the calls without a `msghdr`, which drop control messages.
    pub unsafe fn receive_data(
        self,
        mut header: Header,
        flags: i32,
        name_len: Option<&mut u32>,
    ) -> Option<usize> {
        let wants_name: bool = !header.name.is_null();
        header.name_len = if wants_name { **name_len.as_ref()? } else { 0 };
        // SAFETY: the caller vouches for its buffers.
        let len: usize = unsafe { self.receive(&mut header, flags, false) }?;
        if wants_name {
            *name_len? = header.name_len;
        }
        Some(len)
    }

    pub unsafe fn receive(
        self,
        header: &mut Header,
        flags: i32,
        has_control: bool,
    ) -> Option<usize> {
        let (terms, [start, _]) = (self.terms(), self.state.offsets());
        // SAFETY: as for the terms.
        let inbox: &[u8] = unsafe { &*self.memory.inbox.get() };
        let (record, rest) = inbox.get(start..terms.inbox_len)?.split_first_chunk()?;
        let record: Record = Record::decode(*record);
        let (control, rest) = rest.split_at_checked(record.control_len)?;
        let control: &[u8] = if has_control { control } else { &[] };
        let mut data: &[u8] = rest.get(..record.data_len)?;
        // SAFETY: the caller vouches for them.
        let (vectors, room): (&[Vector], usize) = unsafe { vectors_of(header) }?;
        let has_room: bool = data.len() <= room
            && control.len() <= header.control_len
            && (control.is_empty() || !header.control.is_null());
        if flags & !RECEIVE_FLAGS != 0 || !has_room || header.name_len > i32::MAX as u32 {
            return None;
        }
        self.commit(State::INBOX_STEP, record)?;
        // SAFETY: each piece fits a buffer that the caller vouches for.
        unsafe {
            for vector in vectors {
                fill(vector.base, data.split_off(..vector.len.min(data.len()))?);
            }
            fill(header.control, control);
            if !header.name.is_null() {
                let name: &[u8] = bytes(&terms.source);
                fill(
                    header.name,
                    &name[..name.len().min(header.name_len as usize)],
                );
                header.name_len = name.len() as u32;
            }
        }
        (header.control_len, header.flags) = (control.len(), c::MSG_EOR);
        Some(record.data_len)
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        self.memory.state.fetch_and(!State::BUSY, Release);
    }
}

fn bytes(field: &Field) -> &[u8] {
    field.bytes.get(..field.len).unwrap_or_default()
}

fn is_like(control: &[u8], terms: &Terms) -> bool {
    let (model, free): (&[u8], &[u8]) = (bytes(&terms.control), bytes(&terms.free_bits));
    let differences = (control.iter().zip(model).zip(free)).map(|((a, b), free)| (a ^ b) & !free);
    let stream: Option<&[u8; 2]> = control.get(STREAM_OFFSET..).and_then(<[u8]>::first_chunk);
    control.len() == model.len()
        && differences.fold(0, |all, it| all | it) == 0
        && stream.is_none_or(|&it| usize::from(u16::from_ne_bytes(it)) < terms.streams)
}

/// `None` if it is plain to see that there is no such array.
unsafe fn array<'a, T>(start: *const T, len: usize) -> Option<&'a [T]> {
    const FIRST_ADDRESS: usize = 4096;
    if len == 0 {
        return Some(&[]);
    }
    let is_sound: bool =
        start.addr() >= FIRST_ADDRESS && start.is_aligned() && len <= i32::MAX as usize;
    // SAFETY: the caller vouches for it.
    is_sound.then(|| unsafe { slice::from_raw_parts(start, len) })
}

/// With their whole length.
unsafe fn vectors_of<'a>(header: &Header) -> Option<(&'a [Vector], usize)> {
    if header.vector_count > MAX_VECTORS {
        return None;
    }
    // SAFETY: the caller vouches for the vectors, and for their buffers.
    unsafe {
        let vectors: &[Vector] = array(header.vectors, header.vector_count)?;
        let lens = vectors
            .iter()
            .map(|it| array(it.base, it.len).map(<[u8]>::len));
        Some((vectors, lens.sum::<Option<usize>>()?))
    }
}

unsafe fn fill(place: *mut u8, bytes: &[u8]) {
    if !bytes.is_empty() {
        // SAFETY: the caller vouches for the room.
        unsafe { place.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
    }
}
