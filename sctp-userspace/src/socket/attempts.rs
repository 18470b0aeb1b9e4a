//! One try at each of the user's calls, shared by its `async`, `poll_` and `try_` forms.

use crate::error::Error;
use crate::protocol::{Association, Message};

/// `None` means that the caller has to wait.
pub type Answer<T> = Option<Result<T, Error>>;

/// Whether `message` may be queued now. Every way of sending asks here.
#[inline(always)] // The call would cost as much as the checks.
pub fn admit(association: &mut Association, message: &Message) -> Answer<()> {
    if let Err(refusal) = association.check(message) {
        return Some(Err(refused(association, refusal)));
    }
    association.make_room_for(message).then_some(Ok(()))
}

/// Takes the message only if it is queued.
#[inline]
pub fn send(association: &mut Association, message: &mut Option<Message>) -> Answer<()> {
    let answer: Result<(), Error> = admit(association, message.as_ref()?)?;
    if answer.is_ok() {
        association.send(message.take()?);
    }
    Some(answer)
}

#[inline]
pub fn receive(association: &mut Association) -> Answer<Option<Message>> {
    match association.receive() {
        Some(message) => Some(Ok(Some(message))),
        None => end_of_messages(association).map(|end| end.map(|()| None)),
    }
}

pub fn end_of_messages(association: &Association) -> Answer<()> {
    association.is_at_end().then(|| outcome(association))
}

pub fn flush(association: &mut Association) -> Answer<()> {
    association.poll_drained().then(|| outcome(association))
}

pub fn finish(association: &mut Association) -> Answer<()> {
    association.is_finished().then(|| outcome(association))
}

pub fn outcome(association: &Association) -> Result<(), Error> {
    association
        .failure()
        .map_or(Ok(()), |it| Err(it.clone().into()))
}

/// A failure says more than the refusal that it causes.
pub fn refused(association: &Association, refusal: impl Into<Error>) -> Error {
    outcome(association).err().unwrap_or_else(|| refusal.into())
}
