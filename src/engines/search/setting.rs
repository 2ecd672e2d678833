//! The system that is searched, and what its text tells.

use crate::support::budget::{Budget, Stop};
use crate::system::flow::{Loops, Prospects, Relevance};
use crate::system::hazards::Hazards;
use crate::system::liveness::Liveness;
use crate::system::seq_cst::Barrier;
use crate::system::{System, Var};
use std::ops::Range;

/// What the caller asks for.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub budget: &'a Budget,
    /// How often each thread but the leader may write in loops.
    pub max_writes: u32,
    pub barrier: Option<&'a Barrier>,
}

pub struct Setting<'a> {
    pub system: &'a System,
    pub budget: &'a Budget,
    pub max_writes: u32,
    pub barrier: Option<&'a Barrier>,
    /// The registers that say whether a round of a loop has done anything.
    pub busy_flags: Range<usize>,
    pub liveness: Liveness,
    pub loops: Loops,
    pub prospects: Prospects,
    pub relevance: Relevance,
    pub hazards: Hazards,
}

impl<'a> Setting<'a> {
    pub fn new(
        system: &'a System,
        busy_flags: Range<usize>,
        Request { budget, max_writes, barrier }: Request<'a>,
    ) -> Result<Self, Stop> {
        let loops = Loops::of(system);
        Ok(Self {
            system,
            budget,
            max_writes,
            barrier,
            busy_flags,
            liveness: Liveness::of(system, budget)?,
            prospects: Prospects::of(system, &loops, budget)?,
            loops,
            relevance: Relevance::of(system, budget)?,
            hazards: Hazards::of(system, budget)?,
        })
    }

    /// The entry of a view that says whether it comes after the marked access.
    pub fn mark(&self) -> Var {
        Var(self.system.variables.len() as u32)
    }
}
