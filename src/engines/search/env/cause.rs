//! Why env threads get where they do.

use super::closure::Fact;
use crate::engines::search::memory::fences::Fences;
use crate::system::Pc;

/// The last step of a derivation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cause {
    Start,
    Stored {
        thread: Fact,
    },
    LoadedDis {
        thread: Fact,
        index: usize,
    },
    LoadedEnv {
        thread: Fact,
        message: Fact,
    },
    /// A load that races whichever message it reads.
    Peeked {
        thread: Fact,
    },
}

/// A fact with its cause, and the fences between the two.
pub type Reason = (Fact, Cause, Fences);

/// Why each new fact of one run was derived.
#[derive(Default)]
pub struct Causes {
    pub threads: Vec<Reason>,
    pub messages: Vec<Reason>,
}

/// A violation by an env thread.
#[derive(Clone, Copy, Debug)]
pub enum Offence {
    /// It fails the check at `pc`.
    Fails { pc: Pc, cause: Cause },
    /// Its access races with that of another env thread, or else with an earlier dis access.
    Races { access: Cause, conflict: Option<Cause> },
}
