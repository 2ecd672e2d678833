//! What all the threads and all the passes have in common.

use super::facts::Facts;
use super::functions::Functions;
use super::objects::Objects;
use super::state::{Frame, Point, Slot, State};
use super::value::{Merge, Value};
use crate::llvm::Module;
use crate::llvm::ir::FunctionId;
use crate::specialiser::residual::graph::{Origin, Site};
use crate::specialiser::residual::term::{Register, Terms};
use crate::specialiser::sites::Sites;
use crate::support::budget::Budget;
use crate::support::intern::{Interner, Table};
use rustc_hash::{FxHashMap, FxHashSet};

/// What makes an [`Origin`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SpawnSite {
    /// The thread that spawns.
    pub parent: Option<Origin>,
    pub start: Start,
    /// What joins the threads together, or 0.
    pub group: u128,
    pub is_env: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Start {
    At(Point),
    /// Wherever this function, which stands for any number of copies, is started on this argument.
    Replicated(FunctionId, Value),
}

/// A role that is yet to be evaluated.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RoleEntry {
    pub origin: Option<Origin>,
    pub state: State,
    /// The registers that stand for what only its parent knew.
    pub inputs: Vec<Register>,
    pub site: Site,
}

/// A join or a detach of a C thread. An origin of `None` is the main thread.
#[derive(PartialEq, Eq, Hash)]
pub struct Claim {
    pub of: Option<Origin>,
    pub by: Option<Origin>,
    /// Whether the handle is that of just any env thread but the one that uses it.
    pub is_other: bool,
    pub is_detach: bool,
}

/// What lasts for one pass.
#[derive(Default)]
pub struct Pass {
    pub entries: Table<crate::specialiser::residual::graph::Role, RoleEntry>,
    /// The registers that stand for a slot where paths meet.
    pub parameters: FxHashMap<Register, (Point, Slot)>,
    /// For each run of an unrolled loop: the first round that leaves it, and the last that begins.
    pub trips: FxHashMap<Point, (u32, u32)>,
    /// Whether the main thread has started another, on any path.
    pub is_concurrent: bool,
    pub claims: FxHashSet<Claim>,
    pub instructions: usize,
}

pub struct World<'m> {
    pub module: &'m Module,
    pub budget: &'m Budget,
    pub replicated: &'m [FunctionId],
    pub terms: Terms,
    pub sites: Sites,
    pub functions: Functions<'m>,
    pub objects: Objects,
    pub merges: Table<Merge, (Point, Slot)>,
    pub origins: Table<Origin, SpawnSite>,
    /// The origin of the thread with each number from 1 on, by the point at which it is started.
    pub numbers: Table<Origin, (Point, Origin)>,
    pub inputs: FxHashMap<(Origin, usize, u32), Register>,
    pub facts: Facts,
    pub pass: Pass,
    points: Interner<Point, u32>,
}

/// The first word of a point.
enum Tag {
    Thread,
    Inside,
    Call,
}

impl<'m> World<'m> {
    pub fn new(module: &'m Module, replicated: &'m [FunctionId], budget: &'m Budget) -> Self {
        Self {
            module,
            budget,
            replicated,
            terms: Terms::default(),
            sites: Sites::new(),
            functions: Functions::new(module),
            objects: Objects::default(),
            merges: Table::default(),
            origins: Table::default(),
            numbers: Table::default(),
            inputs: FxHashMap::default(),
            facts: Facts::default(),
            pass: Pass::default(),
            points: Interner::default(),
        }
    }

    /// Where `frame` stands.
    pub fn point(&mut self, frame: &Frame) -> Point {
        let mut words = smallvec::SmallVec::<[u32; 8]>::new();
        words.extend([Tag::Inside as u32, frame.call.0, frame.pc.0]);
        words.extend(frame.rounds.iter().map(|round| round.count.unwrap_or(u32::MAX)));
        self.points.intern(&words)
    }

    /// Where `frame` stands, whatever the rounds of the loops around it.
    pub fn name(&mut self, frame: &Frame) -> Point {
        self.points.intern(&[Tag::Inside as u32, frame.name.0, frame.pc.0])
    }

    /// The start of a thread, or of the `stage`th thing that the main thread runs.
    pub fn root(&mut self, origin: Option<Origin>, stage: usize) -> Point {
        self.points.intern(&[Tag::Thread as u32, origin.map_or(u32::MAX, |it| it.0), stage as u32])
    }

    pub fn callee(&mut self, from: Point, function: FunctionId) -> Point {
        self.points.intern(&[Tag::Call as u32, from.0, function.0])
    }
}
