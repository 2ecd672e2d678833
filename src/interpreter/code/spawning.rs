//! Which loops start any number of threads.

use super::prepare::Code;
use super::step::Step;
use crate::llvm::Module;
use crate::llvm::ir::{Callee, Op, Pc};
use crate::llvm::library::Known;

impl Code {
    /// Whether `choice` and `spawn` are in one loop, and the one can decide if the other happens.
    pub fn decides(&self, choice: Pc, spawn: Pc) -> bool {
        let loops = |pc: Pc| self.successors(pc).any(|next| next <= pc);
        self.reachable(spawn, None).contains(&choice)
            && self.reachable(choice, Some(spawn)).iter().any(|&pc| self.leaves(pc) || loops(pc))
    }

    /// Whether `pc` is in a loop whose only ways out are checks that fail at once.
    pub fn is_endless(&self, module: &Module, pc: Pc) -> bool {
        let later = self.reachable(pc, None);
        if later.iter().any(|&at| self.leaves(at)) {
            return false;
        }
        let mut is_inside = vec![false; self.instructions.len()];
        is_inside[pc.index()] = later.contains(&pc);
        while let new = later
            .iter()
            .filter(|at| {
                !is_inside[at.index()] && self.successors(**at).any(|it| is_inside[it.index()])
            })
            .collect::<Vec<_>>()
            && !new.is_empty()
        {
            new.into_iter().for_each(|at| is_inside[at.index()] = true);
        }
        let only_fails = |at: Pc| match &self.instructions[at.index()].step {
            Step::Model(Known::AssertFail | Known::Abort, _) | Step::Run(Op::Unreachable) => true,
            Step::Run(Op::Jump(edge)) => edge.target > at,
            Step::Run(Op::Call(call)) if let Callee::Direct(id) = call.callee => {
                module.function(id).name.contains("panic")
            }
            step => step.is_pure(),
        };
        is_inside[pc.index()] && later.into_iter().all(|at| is_inside[at.index()] || only_fails(at))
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
