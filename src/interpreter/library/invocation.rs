//! A call of a modelled function.

use crate::interpreter::code::Code;
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::memory::{Bus, access};
use crate::llvm::concrete::Value;
use crate::llvm::ir::{Call, FunctionId, Scalar};
use crate::system::Ordering;

/// Linux's error numbers.
pub mod error {
    pub const NOT_PERMITTED: u64 = 1;
    pub const AGAIN: u64 = 11;
    pub const BUSY: u64 = 16;
    pub const DEADLOCK: u64 = 35;
    pub const TIMED_OUT: u64 = 110;
}

pub struct Invocation<'a, 'b> {
    pub bus: &'b mut Bus<'a>,
    pub arguments: &'b [Value],
    pub call: &'b Call,
    /// The caller's.
    pub code: &'b Code,
}

/// How a phase of a call ends. One that asks again after it has written needs another phase.
pub enum Outcome {
    Return(Value),
    Pair([Value; 2]),
    /// It goes on with this phase.
    Again(u64),
    /// It calls a function with no arguments, and then goes on with this phase, which is not 0.
    Call(FunctionId, u64),
    /// The thread ends with this result.
    Exit(Value),
}

impl Outcome {
    pub const SUCCESS: Flow<Self> = Ok(Self::Return(Value::ZERO));

    pub fn number(bits: impl Into<u128>) -> Flow<Self> {
        Ok(Self::Return(Value::new(bits)))
    }
}

impl Invocation<'_, '_> {
    pub fn value(&self, index: usize) -> Value {
        self.arguments.get(index).copied().unwrap_or(Value::UNDEFINED)
    }

    /// An argument that is a pointer or a number.
    pub fn word(&self, index: usize) -> Flow<u64> {
        Bus::word(self.value(index))
    }

    pub fn holds(&self, index: usize) -> Flow<bool> {
        Ok(self.word(index)? != 0)
    }

    /// An argument that limits a length, if the function has one.
    pub fn bound(&self, bounded: bool, index: usize) -> Flow<u64> {
        if bounded { self.word(index) } else { Ok(u64::MAX) }
    }

    pub fn phase(&self) -> u64 {
        self.bus.state.phase
    }

    /// The type of the result, if that is used.
    pub fn result(&self) -> Option<Scalar> {
        self.call.results.iter().next().map(|to| self.code.locals[to.index()])
    }

    /// Stores through the argument at `index`, and succeeds.
    pub fn put(&mut self, index: usize, size: u32, value: Value) -> Flow<Outcome> {
        access::store(self.bus, self.word(index)?, size, value, Ordering::Plain)?;
        Outcome::SUCCESS
    }

    /// A plain load of an `int`.
    pub fn int_at(&mut self, address: u64) -> Flow<u64> {
        Bus::word(access::load(self.bus, address, 4, Ordering::Plain)?)
    }
}

/// What a pointer that is called points to.
pub fn function(bus: &Bus<'_>, pointer: Value) -> Flow<FunctionId> {
    let address = Bus::word(pointer)?;
    bus.context.world.program.function_at(address).ok_or_else(|| match address {
        0 => Halt::memory_error("call through a null pointer"),
        _ => Halt::memory_error("call through a pointer to no function"),
    })
}
