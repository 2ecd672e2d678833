//! The registers of the running function. Callers, and threads at rest, keep only the live ones.

use crate::interpreter::event::Flow;
use crate::interpreter::library;
use crate::interpreter::memory::Bus;
use crate::interpreter::state::Saved;
use crate::llvm::concrete::Value;
use crate::llvm::ir::Scalar;
use crate::llvm::ir::{Local, Operand};
use std::cell::Cell;

thread_local! {
    /// What is in a dead register does not matter, so they need not be cleared.
    static SPARE: Cell<Vec<Value>> = const { Cell::new(Vec::new()) };
}

pub struct Registers(Vec<Value>);

impl Registers {
    pub fn new() -> Self {
        Self(SPARE.take())
    }

    pub fn reserve(&mut self, count: usize) {
        if self.0.len() < count {
            self.0.resize(count, Value::UNDEFINED);
        }
    }

    #[inline]
    pub fn get(&self, bus: &mut Bus<'_>, operand: &Operand) -> Flow<Value> {
        Ok(match *operand {
            Operand::Local(local) => self.0[local.index()],
            Operand::Bits(bits) => Value::new(bits),
            Operand::Undefined => Value::UNDEFINED,
            Operand::Address(address) => library::thread_local(bus, address)?,
        })
    }

    #[inline]
    pub fn address(&self, bus: &mut Bus<'_>, operand: &Operand) -> Flow<u64> {
        Bus::word(self.get(bus, operand)?)
    }

    #[inline]
    pub fn set(&mut self, local: Local, value: Value) {
        self.0[local.index()] = value;
    }

    /// `types` are those of all registers.
    pub fn save(&self, live: &[Local], types: &[Scalar]) -> Saved {
        let is_pointer = |local: &Local| u64::from(types[local.index()] == Scalar::Pointer);
        Saved {
            values: live.iter().map(|local| self.0[local.index()]).collect(),
            pointers: live.iter().rev().fold(0, |later, local| later << 1 | is_pointer(local)),
        }
    }

    pub fn restore(&mut self, live: &[Local], saved: &Saved) {
        live.iter().zip(&saved.values).for_each(|(&local, &value)| self.set(local, value));
    }
}

impl Drop for Registers {
    fn drop(&mut self) {
        SPARE.set(std::mem::take(&mut self.0));
    }
}
