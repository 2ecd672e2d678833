//! The registers of the running function. Callers, and threads at rest, keep only the live ones.

use crate::interpreter::chain::Spare;
use crate::interpreter::code::fast::{NO_WORD, Source};
use crate::interpreter::event::Flow;
use crate::interpreter::library;
use crate::interpreter::memory::Bus;
use crate::interpreter::state::{Frame, Hints, Saved};
use crate::llvm::concrete::Value;
use crate::llvm::ir::Scalar;
use crate::llvm::ir::{Local, Operand};
use std::cell::Cell;

thread_local! {
    /// What is in a dead register does not matter, so they need not be cleared.
    static SPARE: Cell<Option<Box<Registers>>> = const { Cell::new(None) };
}

/// Beside them is what else one run leaves to the next, only to save time.
#[derive(Default)]
pub struct Registers {
    /// By [`Source::slot`].
    words: Vec<u64>,
    /// The value of each register whose word is [`NO_WORD`].
    others: Vec<Value>,
    /// The arguments or the results of a call, on their way.
    pub passed: Vec<Value>,
    pub frames: Spare<Frame>,
    pub hints: Hints,
}

impl Registers {
    pub fn lend<T>(work: impl FnOnce(&mut Self) -> T) -> T {
        let mut registers = SPARE.take().unwrap_or_default();
        let result = work(&mut registers);
        SPARE.set(Some(registers));
        result
    }

    #[inline]
    pub fn reserve(&mut self, count: usize) {
        if self.words.len() <= count {
            self.words.resize(count + 1, 0);
            self.others.resize(count, Value::UNDEFINED);
        }
    }

    /// `None` for a value that is not a known word.
    #[inline]
    pub fn word(&self, source: Source) -> Option<u64> {
        Some(self.words[source.slot as usize] | source.constant).filter(|&word| word != NO_WORD)
    }

    #[inline]
    fn value(&self, local: Local) -> Value {
        match self.words[local.index() + 1] {
            NO_WORD => self.others[local.index()],
            word => Value::new(word),
        }
    }

    #[inline(always)]
    pub fn get(&self, bus: &mut Bus<'_>, operand: &Operand) -> Flow<Value> {
        Ok(match *operand {
            Operand::Local(local) => self.value(local),
            Operand::Bits(bits) => Value::new(bits),
            Operand::Undefined => Value::UNDEFINED,
            Operand::Address(address) => library::thread_local(bus, address)?,
        })
    }

    #[inline]
    pub fn address(&self, bus: &mut Bus<'_>, operand: &Operand) -> Flow<u64> {
        Bus::word(self.get(bus, operand)?)
    }

    #[inline(always)]
    pub fn set(&mut self, local: Local, value: Value) {
        let word = value.known().and_then(|bits| bits.try_into().ok()).unwrap_or(NO_WORD);
        self.words[local.index() + 1] = word;
        if word == NO_WORD {
            self.others[local.index()] = value;
        }
    }

    #[inline(always)]
    pub fn set_word(&mut self, local: Local, word: u64) {
        self.set(local, Value::new(word));
    }

    /// `types` are those of all registers.
    pub fn save(&self, live: &[Local], types: &[Scalar]) -> Saved {
        let mut saved = Saved::default();
        self.save_in(&mut saved, live, types);
        saved
    }

    #[inline]
    pub fn save_in(&self, saved: &mut Saved, live: &[Local], types: &[Scalar]) {
        let is_pointer = |local: &Local| u64::from(types[local.index()] == Scalar::Pointer);
        saved.values.clear();
        saved.values.reserve_exact(live.len());
        saved.pointers = 0;
        for (index, local) in live.iter().enumerate() {
            saved.values.push(self.value(*local));
            saved.pointers |= is_pointer(local).unbounded_shl(index as u32);
        }
    }

    #[inline]
    pub fn restore(&mut self, live: &[Local], saved: &Saved) {
        live.iter().zip(&saved.values).for_each(|(&local, &value)| self.set(local, value));
    }
}
