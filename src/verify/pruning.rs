//! Spares a replay the ways through a thread's code that are like one that it has tried.

use crate::frontend::Lowered;
use crate::replay::{Pruning, Replayer};
use crate::support::budget::{Budget, Stop};
use crate::system::liveness::Liveness;
use crate::system::{Exprs, Pc, Reg, Value};

impl Pruning for Liveness {
    fn key(&self, exprs: &Exprs, pc: Pc, registers: &[Value]) -> Vec<Value> {
        self.summary(exprs, pc, registers).collect()
    }

    fn matters(&self, pc: Pc, reg: Reg) -> bool {
        self.registers(pc).contains(&reg)
    }
}

impl<'a> Replayer<'a> {
    pub fn new(program: &'a Lowered, budget: &'a Budget) -> Result<Self, Stop> {
        Ok(Self::pruning(program, Box::new(Liveness::of(&program.system, budget)?), budget))
    }
}
