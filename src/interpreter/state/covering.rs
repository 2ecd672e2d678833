//! Whether a thread in one state can do all that it can in another.

use super::{BlockId, Frame, Region, State, Task, count};
use crate::interpreter::chain::Chain;
use crate::llvm::concrete::Value;
use std::sync::Arc;

/// It can if the two are equal but for dead registers, which states do not hold; for the addresses
/// of blocks that no other thread knows; and for bits that are undefined in `old`.
pub fn covers(old: &State, new: &State) -> bool {
    let (theirs, ours) = (old.heap.entries(), new.heap.entries());
    let alike = old.at.is_at(&new.at)
        && (old.running, old.phase, old.base) == (new.running, new.phase, new.base)
        && (&old.answers, old.plain_answers) == (&new.answers, new.plain_answers)
        && theirs.len() == ours.len();
    if !alike {
        return false;
    }
    let pairs = || theirs.iter().zip(ours);
    let renaming = Renaming { old, new, is_trivial: pairs().all(|(a, b)| a.0 == b.0) };
    renaming.values(&old.values, &new.values)
        && renaming.frames(&old.at.callers, &new.at.callers)
        && all(&old.stack, &new.stack, |a, b| renaming.address(a.address(), b.address()))
        && all(&old.held, &new.held, |&a, &b| renaming.address(a, b))
        && pairs().rev().all(|((_, a), (_, b))| {
            renaming.is_trivial && Arc::ptr_eq(a, b)
                || (a.kind, a.bytes.len()) == (b.kind, b.bytes.len())
                    && a.fresh.is_some() == b.fresh.is_some()
                    && a.bytes.words().zip(b.bytes.words()).all(|(a, b)| renaming.value(a, b))
        })
        && (renaming.is_trivial && Arc::ptr_eq(&old.own_cells, &new.own_cells)
            || old.own_cells.keys().eq(new.own_cells.keys())
                && (old.own_cells.values().zip(new.own_cells.values()))
                    .all(|(&a, &b)| renaming.value(a, b)))
        && renaming.affairs()
}

fn all<T>(old: &[T], new: &[T], agree: impl Fn(&T, &T) -> bool) -> bool {
    old.len() == new.len() && old.iter().zip(new).all(|(a, b)| agree(a, b))
}

/// Pairs the blocks of two heaps in their order.
struct Renaming<'a> {
    old: &'a State,
    new: &'a State,
    is_trivial: bool,
}

impl Renaming<'_> {
    fn value(&self, old: Value, new: Value) -> bool {
        let word = |value: Value| u64::try_from(value.known()?).ok();
        match (word(old), word(new)) {
            (Some(old), Some(new)) => self.address(old, new),
            _ if count::is_blurred(old) => count::covers(old, new),
            _ => old.covers(new),
        }
    }

    fn address(&self, old: u64, new: u64) -> bool {
        if self.is_trivial && old == new {
            return true;
        }
        let split = |word| BlockId::split(word & BlockId::MASK);
        let (Some((a, from)), Some((b, to))) = (split(old), split(new)) else { return old == new };
        let dangles = |state: &State, id: BlockId| {
            id.region() == Region::Private(state.owner) && !state.records.given.contains_key(&id)
        };
        let same_block = match (self.old.heap.index(a), self.new.heap.index(b)) {
            (None, None) => a == b || dangles(self.old, a) && dangles(self.new, b),
            (first, second) => first == second,
        };
        same_block && from == to && (old ^ new) & !BlockId::MASK == 0
    }

    fn values(&self, old: &[Value], new: &[Value]) -> bool {
        all(old, new, |&a, &b| self.value(a, b))
    }

    fn frames<'c>(&self, mut old: &'c Chain<Frame>, mut new: &'c Chain<Frame>) -> bool {
        while !(self.is_trivial && old.is(new))
            && let (Some((a, older)), Some((b, newer))) = (old.split(), new.split())
        {
            if (a.spot, a.phase, a.base) != (b.spot, b.phase, b.base)
                || !self.values(&a.values, &b.values)
            {
                return false;
            }
            (old, new) = (older, newer);
        }
        true
    }

    fn affairs(&self) -> bool {
        let (old, new) = (&self.old.affairs, &self.new.affairs);
        let task = |a: &Task, b: &Task| {
            a.function == b.function && self.values(&a.arguments, &b.arguments)
        };
        let mut locals = old.locals.values().zip(new.locals.values());
        all(&old.tasks, &new.tasks, task)
            && all(&old.farewells, &new.farewells, task)
            && self.values(old.result.as_slice(), new.result.as_slice())
            && old.locals.keys().eq(new.locals.keys())
            && locals.all(|(a, b)| self.address(a.address(), b.address()))
            && old.specifics.keys().eq(new.specifics.keys())
            && old.specifics.values().zip(new.specifics.values()).all(|(&a, &b)| self.value(a, b))
            && (old.keys, &old.children, old.clock) == (new.keys, &new.children, new.clock)
            && old.vain_wait.is_none_or(|wait| new.vain_wait == Some(wait))
    }
}
