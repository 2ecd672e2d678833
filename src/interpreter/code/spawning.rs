//! Which loops start any number of threads.

use super::prepare::Code;
use super::step::Step;
use crate::llvm::ir::{Callee, Op, Pc};
use crate::llvm::library::Known;
use crate::llvm::{Module, std_names};
use petgraph::graph::DiGraph;
use petgraph::visit::{Dfs, Walker};
use rustc_hash::FxHashSet;
use std::cell::LazyCell;

impl Code {
    /// Whether `choice` and `spawn` are in one loop, and the one can decide if the other happens.
    pub fn decides(&self, choice: Pc, spawn: Pc) -> bool {
        let loops = |pc: Pc| self.successors(pc).any(|next| next <= pc);
        self.reachable(spawn, None).contains(&choice)
            && self.reachable(choice, Some(spawn)).iter().any(|&pc| self.leaves(pc) || loops(pc))
    }

    /// Whether `pc` is in a loop whose only ways out are checks in its body that fail at once. `rank`
    /// orders instructions as the source does.
    pub fn is_endless(&self, module: &Module, pc: Pc, rank: impl Fn(Pc) -> (u32, u32)) -> bool {
        let later = self.reachable(pc, None);
        if !later.contains(&pc) || later.iter().any(|&at| self.leaves(at)) {
            return false;
        }
        let all = || (0..self.instructions.len() as u32).map(Pc);
        let back = all().flat_map(|at| self.successors(at).map(move |next| (next.0, at.0)));
        let back = DiGraph::<(), ()>::from_edges(back);
        let earlier: FxHashSet<_> = Dfs::new(&back, pc.0.into()).iter(&back).collect();
        let (inside, outside): (Vec<_>, Vec<_>) =
            later.into_iter().partition(|at| earlier.contains(&at.0.into()));
        let end = LazyCell::new(|| inside.iter().map(|&at| rank(at)).max());
        outside.into_iter().all(|at| match &self.instructions[at.index()].step {
            Step::Model(Known::AssertFail | Known::Abort, _) => Some(rank(at)) <= *end,
            Step::Run(Op::Call(call)) if let Callee::Direct(id) = call.callee => {
                std_names::panics(module.function(id).name).is_some() && Some(rank(at)) <= *end
            }
            Step::Run(Op::Jump(edge)) => edge.target > at,
            step => step.is_pure() || matches!(step, Step::Run(Op::Unreachable)),
        })
    }

    fn leaves(&self, pc: Pc) -> bool {
        matches!(
            self.instructions[pc.index()].step,
            Step::Run(Op::Return(_))
                | Step::Model(Known::Exit | Known::ImmediateExit | Known::ThreadExit, _)
        )
    }

    fn successors(&self, pc: Pc) -> impl Iterator<Item = Pc> {
        let all = self.instructions[pc.index()].step.successors(pc).into_iter();
        all.filter(|next| next.index() < self.instructions.len())
    }

    /// The instructions that can follow `from`, on paths without `avoided`.
    fn reachable(&self, from: Pc, avoided: Option<Pc>) -> Vec<Pc> {
        let (mut seen, mut found) = (vec![false; self.instructions.len()], Vec::new());
        let mut open: Vec<_> = self.successors(from).collect();
        while let Some(pc) = open.pop() {
            if Some(pc) != avoided && !std::mem::replace(&mut seen[pc.index()], true) {
                found.push(pc);
                open.extend(self.successors(pc));
            }
        }
        found
    }
}
