//! libatomic, which compilers call for what the processor cannot do in one instruction.

use super::invocation::{Invocation, Outcome};
use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::access::{self, Update};
use crate::llvm::concrete::{self, Value};
use crate::llvm::ir::{Rmw, Scalar};
use crate::system::Ordering;

/// The arguments of a call, from the first to the last.
struct Reader<'a, 'b, 'c> {
    call: &'c mut Invocation<'a, 'b>,
    next: usize,
    address: u64,
    size: u32,
    /// Whether values come and go by pointer.
    is_generic: bool,
}

impl<'a, 'b, 'c> Reader<'a, 'b, 'c> {
    fn new(call: &'c mut Invocation<'a, 'b>, size: Option<u8>) -> Flow<Self> {
        let (is_generic, first) = (size.is_none(), usize::from(size.is_none()));
        let size = size.map_or_else(|| call.word(0), |size| Ok(size.into()))?;
        if !(1..=16).contains(&size) {
            return Err(Halt::unmodelled(format!("an atomic object of {size} bytes")));
        }
        Ok(Self {
            address: call.word(first)?,
            call,
            next: first + 1,
            size: size as u32,
            is_generic,
        })
    }

    fn word(&mut self) -> Flow<u64> {
        self.next += 1;
        self.call.word(self.next - 1)
    }

    fn value(&mut self) -> Flow<Value> {
        if self.is_generic {
            let address = self.word()?;
            return access::load(self.call.bus, address, self.size, Ordering::Plain);
        }
        let is_split = self.size == 16
            && self.call.call.arguments.get(self.next).is_some_and(|it| it.ty.bits() == 64);
        let (low, high) = (self.call.value(self.next), self.call.value(self.next + 1));
        self.next += 1 + usize::from(is_split);
        let join = |low: u128, high: u128| if is_split { low | high << 64 } else { low };
        Ok(Value {
            bits: join(low.bits, high.bits),
            undefined: join(low.undefined, high.undefined),
        })
    }

    /// Where the result goes, unless it is returned.
    fn destination(&mut self) -> Flow<Option<u64>> {
        self.is_generic.then(|| self.word()).transpose()
    }

    fn ordering(&mut self) -> Flow<Ordering> {
        use Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
        let all = [Relaxed, Acquire, Acquire, Release, AcqRel];
        Ok(all.get(self.word()? as usize).copied().unwrap_or(SeqCst))
    }

    fn give(self, destination: Option<u64>, value: Value) -> Flow<Outcome> {
        if let Some(address) = destination {
            access::store(self.call.bus, address, self.size, value, Ordering::Plain)?;
        }
        Ok(Outcome::Pair([
            value,
            Value { bits: value.bits >> 64, undefined: value.undefined >> 64 },
        ]))
    }
}

pub fn load(call: &mut Invocation<'_, '_>, size: Option<u8>) -> Flow<Outcome> {
    let mut reader = Reader::new(call, size)?;
    let (destination, ordering) = (reader.destination()?, reader.ordering()?.load_half());
    let value = access::load(reader.call.bus, reader.address, reader.size, ordering)?;
    reader.give(destination, value)
}

pub fn store(call: &mut Invocation<'_, '_>, size: Option<u8>) -> Flow<Outcome> {
    let mut reader = Reader::new(call, size)?;
    let (value, ordering) = (reader.value()?, reader.ordering()?.store_half());
    access::store(reader.call.bus, reader.address, reader.size, value, ordering)
        .and(Outcome::SUCCESS)
}

pub fn modify(call: &mut Invocation<'_, '_>, operator: Rmw, size: Option<u8>) -> Flow<Outcome> {
    let mut reader = Reader::new(call, size)?;
    let (value, destination, ordering) =
        (reader.value()?, reader.destination()?, reader.ordering()?);
    let update =
        Update { operands: [value; 2], ..Update::new(reader.address, reader.size, ordering) };
    let ty = Scalar::Int(8 * reader.size as u8);
    let modify = |old| Ok(Some(concrete::modify(operator, ty, old, value)));
    let (old, _) = access::update(reader.call.bus, Role::Ordinary, update, modify)?;
    reader.give(destination, old)
}

pub fn compare_exchange(call: &mut Invocation<'_, '_>, size: Option<u8>) -> Flow<Outcome> {
    let mut reader = Reader::new(call, size)?;
    let (address, size, seen) = (reader.address, reader.size, reader.word()?);
    let operands = [access::load(reader.call.bus, seen, size, Ordering::Plain)?, reader.value()?];
    let (ordering, failure) = (reader.ordering()?, reader.ordering()?.load_half());
    let update = Update { address, size, ordering, failure, operands };
    let (old, wrote) = access::compare_exchange(call.bus, update, false)?;
    if !wrote {
        access::store(call.bus, seen, size, old, Ordering::Plain)?;
    }
    Outcome::number(wrote)
}
