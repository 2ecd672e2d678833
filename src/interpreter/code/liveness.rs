//! Which registers can still matter. One that only feeds itself, as a count of retries may, cannot.

use super::step::Step;
use crate::llvm::ir::{Edge, Local, Op, Pc};
use std::ops::Range;

#[derive(Clone, PartialEq, Eq)]
pub struct Live(Vec<u64>);

impl Live {
    pub fn has(&self, local: Local) -> bool {
        self.0[local.index() / 64] >> (local.0 % 64) & 1 == 1
    }

    fn add(&mut self, local: Local) {
        self.0[local.index() / 64] |= 1 << (local.0 % 64);
    }

    fn remove(&mut self, local: Local) {
        self.0[local.index() / 64] &= !(1 << (local.0 % 64));
    }

    pub fn list(&self) -> Box<[Local]> {
        let ones = |(index, &word): (usize, &u64)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            let rests = rests.take_while(|&rest| rest != 0);
            rests.map(move |rest| Local(index as u32 * 64 + rest.trailing_zeros()))
        };
        self.0.iter().enumerate().flat_map(ones).collect()
    }
}

pub struct Liveness<'a> {
    starts: &'a [Pc],
    /// What is live where each block starts.
    entries: Vec<Live>,
    none: Live,
}

impl<'a> Liveness<'a> {
    /// `None` if that takes more than `effort` words of work.
    pub fn of(steps: &[Step], starts: &'a [Pc], locals: usize, effort: usize) -> Option<Self> {
        let none = Live(vec![0; locals.div_ceil(64)]);
        let pass = (none.0.len() + 1) * steps.len();
        let passes = effort / pass.max(1);
        let entries = vec![none.clone(); if passes == 0 { 0 } else { starts.len() }];
        let mut liveness = Self { starts, entries, none };
        for _ in 0..passes {
            let mut changed = false;
            for block in (0..starts.len()).rev() {
                let mut live = liveness.none.clone();
                for pc in liveness.range(block, steps.len()).rev() {
                    liveness.step_back(&steps[pc], &mut live);
                }
                changed |= live != liveness.entries[block];
                liveness.entries[block] = live;
            }
            if !changed {
                return Some(liveness);
            }
        }
        None
    }

    fn range(&self, block: usize, length: usize) -> Range<usize> {
        self.starts[block].index()..self.starts.get(block + 1).map_or(length, |pc| pc.index())
    }

    pub fn at_start(&self, pc: Pc) -> &Live {
        self.starts.binary_search(&pc).map_or(&self.none, |block| &self.entries[block])
    }

    /// Turns what is live after `step` into what is live before it.
    fn step_back(&self, step: &Step, live: &mut Live) {
        let results = step.results();
        if step.is_pure() && !results.iter().any(|&to| live.has(to)) {
            return;
        }
        results.into_iter().for_each(|to| live.remove(to));
        for edge in step.edges() {
            let after = self.at_start(edge.target);
            let mut before = after.clone();
            edge.moves.iter().for_each(|&(to, _)| before.remove(to));
            for &(_, from) in edge.moves.iter().filter(|it| after.has(it.0)) {
                from.local().into_iter().for_each(|local| before.add(local));
            }
            live.0.iter_mut().zip(before.0).for_each(|(word, more)| *word |= more);
        }
        step.reads().into_iter().for_each(|local| live.add(local));
    }

    /// Shows `visit` each step, with what is live before it and what is live after it.
    pub fn walk(&self, steps: &mut [Step], mut visit: impl FnMut(usize, &mut Step, &Live, &Live)) {
        for block in 0..self.starts.len() {
            let (mut before, mut after) = (self.none.clone(), self.none.clone());
            for pc in self.range(block, steps.len()).rev() {
                after.0.copy_from_slice(&before.0);
                self.step_back(&steps[pc], &mut before);
                visit(pc, &mut steps[pc], &before, &after);
            }
        }
    }

    /// Drops dead steps and moves. Gives the branches whose arms then do nothing, such as
    /// `if (spins > 100) sched_yield();`.
    pub fn prune(&self, steps: &mut [Step]) -> Vec<usize> {
        self.walk(steps, |_, step, _, after| {
            if step.is_pure() && !step.results().iter().any(|&to| after.has(to)) {
                *step = Step::Skip;
            }
            for edge in step.edges_mut() {
                let live = self.at_start(edge.target);
                edge.moves = edge.moves.iter().copied().filter(|it| live.has(it.0)).collect();
            }
        });
        let is_idle = |step: &Step| {
            matches!(step, Step::Run(Op::Branch { then, otherwise, .. })
                if destination(steps, then).is_some_and(|it| destination(steps, otherwise) == Some(it)))
        };
        (0..steps.len()).filter(|&pc| is_idle(&steps[pc])).collect()
    }
}

/// The first step after `edge` that does something.
fn destination(steps: &[Step], edge: &Edge) -> Option<usize> {
    let mut pc = edge.moves.is_empty().then_some(edge.target.index())?;
    // Arms that do nothing are short.
    for _ in 0..64 {
        match steps.get(pc)? {
            Step::Skip => pc += 1,
            Step::Run(Op::Jump(edge)) if edge.moves.is_empty() => pc = edge.target.index(),
            _ => return Some(pc),
        }
    }
    None
}
