//! libatomic, which compilers call for what the processor cannot do in one instruction.

use super::primitives::{Access, Change, Outcome, Primitives};
use crate::llvm::ir::{Binary, Rmw, Scalar};
use crate::system::Ordering;

/// The arguments of a call, from the first to the last.
struct Reader<'p, P: Primitives> {
    p: &'p mut P,
    next: usize,
    address: P::Value,
    size: u32,
    /// Whether values come and go by pointer.
    is_generic: bool,
}

impl<'p, P: Primitives> Reader<'p, P> {
    fn new(p: &'p mut P, size: Option<u8>) -> Outcome<P, Self> {
        let (is_generic, first) = (size.is_none(), usize::from(size.is_none()));
        let size = size.map_or_else(|| p.size(0), |size| Ok(size.into()))?;
        if !(1..=16).contains(&size) {
            return Err(p.unmodelled(&format!("an atomic object of {size} bytes")));
        }
        Ok(Self { address: p.argument(first), p, next: first + 1, size: size as u32, is_generic })
    }

    fn argument(&mut self) -> P::Value {
        self.next += 1;
        self.p.argument(self.next - 1)
    }

    fn value(&mut self) -> Outcome<P> {
        let is_split = self.size == 16 && self.p.argument_type(self.next) == Some(Scalar::Int(64));
        let first = self.argument();
        if self.is_generic {
            return self.p.get(&first, 0, self.size);
        } else if !is_split {
            return Ok(first);
        }
        let (high, ty) = (self.argument(), Scalar::Int(128));
        let high = self.p.binary(Binary::Shl, ty, &high, &P::number(64))?;
        self.p.binary(Binary::Or, ty, &first, &high)
    }

    /// Where the result goes, unless it is returned.
    fn destination(&mut self) -> Option<P::Value> {
        self.is_generic.then(|| self.argument())
    }

    fn ordering(&mut self) -> Outcome<P, Ordering> {
        use Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
        let (all, number) = ([Relaxed, Acquire, Acquire, Release, AcqRel], self.argument());
        Ok(all.get(self.p.constant(&number, "an ordering")? as usize).copied().unwrap_or(SeqCst))
    }

    fn give(self, destination: Option<P::Value>, value: P::Value) -> Outcome<P> {
        if let Some(address) = destination {
            self.p.put(&address, 0, self.size, &value)?;
        }
        Ok(value)
    }
}

pub fn load<P: Primitives>(p: &mut P, size: Option<u8>) -> Outcome<P> {
    let mut reader = Reader::new(p, size)?;
    let (destination, ordering) = (reader.destination(), reader.ordering()?.load_half());
    let value = reader.p.load(Access::new(&reader.address, reader.size, ordering))?;
    reader.give(destination, value)
}

pub fn store<P: Primitives>(p: &mut P, size: Option<u8>) -> Outcome<P> {
    let mut reader = Reader::new(p, size)?;
    let (value, ordering) = (reader.value()?, reader.ordering()?.store_half());
    reader.p.store(Access::new(&reader.address, reader.size, ordering), &value)?;
    Ok(P::number(0))
}

pub fn modify<P: Primitives>(p: &mut P, operator: Rmw, size: Option<u8>) -> Outcome<P> {
    let mut reader = Reader::new(p, size)?;
    let (change, destination) = (Change::Apply(operator, reader.value()?), reader.destination());
    let ordering = reader.ordering()?;
    let access = Access::new(&reader.address, reader.size, ordering);
    let (old, _) = reader.p.update(access, &change, Ordering::Relaxed)?;
    reader.give(destination, old)
}

pub fn compare_exchange<P: Primitives>(p: &mut P, size: Option<u8>) -> Outcome<P> {
    let mut reader = Reader::new(p, size)?;
    let seen = reader.argument();
    let expected = reader.p.get(&seen, 0, reader.size)?;
    let change = Change::Exchange { expected, new: reader.value()? };
    let (ordering, failure) = (reader.ordering()?, reader.ordering()?.load_half());
    let access = Access::new(&reader.address, reader.size, ordering);
    let (old, has_written) = reader.p.update(access, &change, failure)?;
    reader.give((!has_written).then_some(seen), old)?;
    Ok(P::number(has_written.into()))
}
