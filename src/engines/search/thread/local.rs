//! A thread's own state.

use crate::support::intern::id;
use crate::system::{Value, Var};
use smallvec::SmallVec;

id!(
    /// A control point at which a thread acts, with what it must remember there.
    pub Local
);

/// What a thread does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Load(Var),
    Store(Var, Value),
    Update(Var),
    End,
    Fail,
}

pub type Successors = SmallVec<[Local; 4]>;
