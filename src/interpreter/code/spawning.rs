//! Which loops start any number of threads.

use super::prepare::Code;
use super::step::Step;
use crate::llvm::ir::{Op, Pc};
use crate::llvm::library::Known;

impl Code {
    /// Whether `choice` and `spawn` are in one loop, and the one can decide if the other happens.
    pub fn decides(&self, choice: Pc, spawn: Pc) -> bool {
        let loops = |pc: Pc| self.successors(pc).any(|next| next <= pc);
        self.reachable(spawn, None).contains(&choice)
            && self.reachable(choice, Some(spawn)).iter().any(|&pc| self.leaves(pc) || loops(pc))
    }

    /// Whether `pc` is in a loop that has no way out but a failure.
    pub fn is_endless(&self, pc: Pc) -> bool {
        let later = self.reachable(pc, None);
        let starts_other_loop = |&at: &Pc| {
            self.successors(at).any(|next| next <= at) && !self.reachable(at, None).contains(&pc)
        };
        later.contains(&pc) && !later.iter().any(|it| self.leaves(*it) || starts_other_loop(it))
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
