//! A call of a modelled function, which runs again from its start whenever the thread has halted in
//! it. The thread's journal has the results of the steps that are done, so none is taken twice.

use crate::interpreter::code::Code;
use crate::interpreter::event::{Flow, Halt};
use crate::interpreter::memory::Bus;
use crate::llvm::concrete::Value;
use crate::llvm::ir::{Call, FunctionId, Scalar};
use crate::llvm::library::Exit;

pub struct Invocation<'a, 'b> {
    pub bus: &'b mut Bus<'a>,
    pub arguments: &'b [Value],
    pub call: &'b Call,
    /// The caller's.
    pub code: &'b Code,
    /// How much of the journal this run has gone through.
    cursor: usize,
}

/// Why a call does not return yet.
pub enum Interruption {
    Halt(Box<Halt>),
    /// An attempt has failed, so the call runs again.
    Retry,
    /// It runs again once this function has returned.
    Call(FunctionId),
    Exit(Exit<Value>),
}

pub type Progress<T> = Result<T, Interruption>;

impl From<Box<Halt>> for Interruption {
    fn from(halt: Box<Halt>) -> Self {
        Self::Halt(halt)
    }
}

impl<'a, 'b> Invocation<'a, 'b> {
    pub fn new(
        bus: &'b mut Bus<'a>,
        arguments: &'b [Value],
        call: &'b Call,
        code: &'b Code,
    ) -> Self {
        Self { bus, arguments, call, code, cursor: 0 }
    }

    /// The type of the result, if that is used.
    pub fn result(&self) -> Option<Scalar> {
        self.call.results.iter().next().map(|to| self.code.locals[to.index()])
    }

    /// Takes a step with `N` results, unless the journal has them.
    pub fn steps<const N: usize>(
        &mut self,
        run: impl FnOnce(&mut Bus<'a>) -> Flow<[Value; N]>,
    ) -> Progress<[Value; N]> {
        if self.cursor == self.bus.state.journal.len() {
            let results = run(self.bus)?;
            self.bus.retire();
            self.bus.state.journal.extend(results);
        }
        self.cursor += N;
        Ok(std::array::from_fn(|index| self.bus.state.journal[self.cursor - N + index]))
    }

    pub fn step(&mut self, run: impl FnOnce(&mut Bus<'a>) -> Flow<Value>) -> Progress<Value> {
        self.steps(|bus| Ok([run(bus)?])).map(|[value]| value)
    }

    pub fn number_step(&mut self, run: impl FnOnce(&mut Bus<'a>) -> Flow<u64>) -> Progress<u64> {
        self.step(|bus| run(bus).map(Value::new)).map(|it| it.bits as u64)
    }

    pub fn effect(&mut self, run: impl FnOnce(&mut Bus<'a>) -> Flow<()>) -> Progress<()> {
        self.step(|bus| run(bus).map(|()| Value::ZERO)).map(drop)
    }

    /// Interrupts the call the first time that it gets here.
    pub fn once(&mut self, interruption: impl FnOnce() -> Interruption) -> Progress<()> {
        let is_new = self.cursor == self.bus.state.journal.len();
        self.effect(|_| Ok(()))?;
        if is_new { Err(interruption()) } else { Ok(()) }
    }

    /// A loop has two entries in the journal, however long it runs: its round, and then its result.
    pub fn repeat(
        &mut self,
        mut round: impl FnMut(&mut Self, u64) -> Progress<Option<Value>>,
    ) -> Progress<Value> {
        const ENDED: Value = Value { bits: u128::MAX, undefined: 0 };
        let start = self.cursor;
        self.effect(|_| Ok(()))?;
        while let index = self.bus.state.journal[start]
            && index != ENDED
        {
            self.bus.context.budget.spend(1).map_err(Box::<Halt>::from)?;
            let result = round(self, index.bits as u64)?;
            let journal = &mut self.bus.state.journal;
            journal.truncate(start);
            journal.push(if result.is_some() { ENDED } else { Value::new(index.bits + 1) });
            journal.extend(result);
            self.cursor = start + 1;
        }
        self.step(|_| unreachable!("a loop that has ended has a result"))
    }

    /// Forgets an attempt that fails, so that the thread is as it was before it.
    pub fn retry(&mut self, attempt: impl FnOnce(&mut Self) -> Progress<bool>) -> Progress<()> {
        let start = self.cursor;
        if attempt(self)? {
            return Ok(());
        }
        self.bus.state.journal.truncate(start);
        Err(Interruption::Retry)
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
