//! What the text of a system tells, before any fact is derived.

mod accesses;
mod fences;
mod flows;
mod ghosts;
mod relevance;
mod sorts;
mod webs;

pub use accesses::{Accesses, Kind, Kinds, threads_in};
pub use ghosts::{Custom, Ghost, Shares};
pub use relevance::Relevance;
pub use sorts::{Cell, MAX_MODULUS, Sort, Sorts};

use super::failure::Failure;
use crate::support::budget::Budget;
use crate::system::{Pc, System};

/// Every view has an entry for each variable, so with more of them no attempt would end.
const MAX_VARIABLES: usize = 1024;

pub struct Analysis {
    pub relevance: Relevance,
    pub sorts: Sorts,
    pub accesses: Accesses,
    pub ghosts: Vec<Ghost>,
    /// Whether `seq_cst` fences can be taken in the order in which threads run them.
    pub orders_fences: bool,
}

impl Analysis {
    pub fn of(system: &System, budget: &Budget) -> Result<Self, Failure> {
        if system.variables.len() > MAX_VARIABLES {
            return Err(Failure::TooLarge);
        }
        let relevance = Relevance::of(system, budget)?;
        let sorts = Sorts::of(system, &relevance, budget)?;
        Ok(Self {
            accesses: Accesses::of(system, &relevance, budget)?,
            ghosts: ghosts::choose(system, &relevance, &sorts, budget)?,
            orders_fences: fences::can_be_ordered(system, budget)?,
            relevance,
            sorts,
        })
    }
}

/// The instructions that some thread may run, in order.
pub fn active_code(system: &System) -> Vec<Pc> {
    system.active_roles().into_iter().flat_map(|role| system.role(role).pcs()).collect()
}
