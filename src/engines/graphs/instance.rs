//! A system with fixed threads, as a machine.
//!
//! The machine's first thread starts the others, waits for those that `final` does, and runs `final`.

use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::support::source::Span;
use crate::system::flow::Loops;
use crate::system::liveness::Liveness;
use crate::system::machine::Word;
use crate::system::{Op, Pc, System, Value};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

/// The values that were recorded at an [`Op::Report`].
pub type Report = (Span, Vec<Value>);

/// The tags of the notes that threads pass.
const ASSERTED: u64 = 0;
const REPORTED: u64 = 1;

pub struct Instance<'a> {
    pub system: &'a System,
    /// How often a thread may write a new value in loops.
    pub max_writes: u32,
    /// How often a thread may come back to the same state after a write, as one that retries does.
    pub max_repeats: u32,
    /// Whether RA's `fence;` runs as `fence(seq_cst)`. Only the outcomes are the same then, and
    /// only if every access releases or acquires; but the order of the fences is not enumerated.
    pub loose_fences: bool,
    pub liveness: Liveness,
    pub loops: Loops,
    is_head: Vec<bool>,
    reports: Mutex<FxHashMap<Report, u64>>,
}

impl<'a> Instance<'a> {
    /// `system` has no env roles left.
    pub fn new(system: &'a System, max_writes: u32, budget: &Budget) -> Result<Self, Stop> {
        let mut is_head = vec![false; system.code.len()];
        for (pc, instruction) in (0..).map(Pc).zip(&system.code) {
            let back = instruction.op.successors(pc).into_iter().filter(|&next| next <= pc);
            back.for_each(|head| is_head[head.index()] = true);
        }
        Ok(Self {
            system,
            max_writes,
            max_repeats: u32::MAX,
            loose_fences: false,
            liveness: Liveness::of(system, budget)?,
            loops: Loops::of(system),
            is_head,
            reports: Mutex::default(),
        })
    }

    pub fn is_head(&self, pc: Pc) -> bool {
        self.is_head[pc.index()]
    }

    /// Whether nothing can tell thread `index` from the one before it.
    pub fn is_symmetric(&self, index: usize) -> bool {
        let system = self.system;
        let is_read = |thread| system.imports().iter().any(|import| import.thread == thread);
        index.checked_sub(1).is_some_and(|elder| {
            system.threads[elder].roles() == system.threads[index].roles()
                && system.is_awaited(elder) == system.is_awaited(index)
                && !is_read(elder)
                && !is_read(index)
        })
    }

    /// The note for passing the assertion or the report at `pc`.
    pub fn note(&self, pc: Pc, registers: &[Value]) -> Word {
        let instruction = self.system.at(pc);
        let Op::Report(values) = &instruction.op else {
            return Word { bits: pc.0.into(), tag: ASSERTED };
        };
        let values = values.iter().map(|&it| self.system.exprs.value(it, registers)).collect();
        let mut reports = self.reports.lock().unwrap_or_else(PoisonError::into_inner);
        let next = reports.len() as u64;
        Word { bits: *reports.entry((instruction.span, values)).or_insert(next), tag: REPORTED }
    }

    pub fn asserted(&self, notes: &BTreeSet<Word>) -> impl Iterator<Item = Span> {
        let assertions = notes.iter().filter(|note| note.tag == ASSERTED);
        assertions.map(|note| self.system.at(Pc(note.bits as u32)).span)
    }

    pub fn reports(&self, notes: &BTreeSet<Word>) -> BTreeSet<Report> {
        let reports = self.reports.lock().unwrap_or_else(PoisonError::into_inner);
        let made =
            reports.iter().filter(|&(_, &bits)| notes.contains(&Word { bits, tag: REPORTED }));
        made.map(|(report, _)| report.clone()).collect()
    }
}
