//! What the tests share.

mod library;
mod note;
mod pair;
mod party;
mod stage;
mod traffic;

pub use note::{Limit, Note};
pub use pair::Pair;
pub use party::Party;
pub use stage::{Check, Role, Side, Stack, Stage, run};
pub use traffic::Traffic;
