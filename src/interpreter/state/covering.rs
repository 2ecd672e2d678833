//! Whether a thread in one state can do all that it can in another.
//!
//! It can if the two differ only in
//!
//! - dead registers, which states do not hold;
//! - bits that are undefined in the old one, since a run that depends on them fails;
//! - a widened count in the old one that stands for the number in the new;
//! - constraints on the time that only the new one has; and
//! - the addresses of blocks that no other thread knows. A check covers one layout of memory, and
//!   each round of a loop gives its locals new addresses. Only what has the type of a pointer is
//!   renamed: an integer must be the same both as a number and as an address.

use super::symbolic::Timeline;
use super::{BlockId, Frame, Region, Saved, State, Task, count};
use crate::interpreter::chain::Chain;
use crate::llvm::concrete::Value;
use std::sync::Arc;

/// The size of an iterator, or of another variable that holds a counter.
const SMALL: usize = 128;

pub fn covers(old: &State, new: &State) -> bool {
    covers_but_for_time(old, new) && old.affairs.timeline.covers(&new.affairs.timeline)
}

/// A state that covers both, if they differ only in how their comparisons of times came out.
pub fn merged(
    old: &State,
    new: &State,
    merge: impl FnOnce(&Timeline, &Timeline) -> Arc<Timeline>,
) -> Option<State> {
    let (ours, theirs) = (&old.affairs, &new.affairs);
    (!ours.timeline.moments.is_empty()
        && ours.timeline.moments == theirs.timeline.moments
        && covers_but_for_time(old, new))
    .then(|| {
        let mut state = old.clone();
        let affairs = state.affairs_mut();
        affairs.timeline = merge(&ours.timeline, &theirs.timeline);
        affairs.unknowns = affairs.unknowns.max(theirs.unknowns);
        state
    })
}

fn covers_but_for_time(old: &State, new: &State) -> bool {
    let (theirs, ours) = (old.heap.entries(), new.heap.entries());
    let alike = old.at.is_at(&new.at)
        && (old.running, old.base) == (new.running, new.base)
        && (&old.answers, old.plain_answers) == (&new.answers, new.plain_answers)
        && theirs.len() == ours.len();
    if !alike {
        return false;
    }
    let pairs = || theirs.iter().zip(ours);
    let renaming = Renaming { old, new, is_trivial: pairs().all(|(a, b)| a.0 == b.0) };
    // What tells two rounds apart is most often a counter among the latest variables.
    let sized =
        |is_small| pairs().rev().filter(move |it| (it.0.1.bytes.len() <= SMALL) == is_small);
    let mut small_first = sized(true).chain(sized(false));
    renaming.registers(&old.registers, &new.registers)
        && renaming.values(&old.journal, &new.journal, 0)
        && renaming.frames(&old.at.callers, &new.at.callers)
        && all(&old.stack, &new.stack, |a, b| renaming.address(a.address(), b.address()))
        && all(&old.held, &new.held, |a, b| a.1 == b.1 && renaming.address(a.0, b.0))
        && small_first.all(|((_, a), (_, b))| {
            renaming.is_trivial && triomphe::Arc::ptr_eq(a, b)
                || (a.kind, a.bytes.len()) == (b.kind, b.bytes.len())
                    && a.fresh.is_some() == b.fresh.is_some()
                    && renaming.words(
                        a.bytes.words().zip(b.bytes.words()),
                        a.bytes.pointers() & b.bytes.pointers(),
                    )
        })
        && (renaming.is_trivial && Arc::ptr_eq(&old.own_cells, &new.own_cells)
            || old.own_cells.keys().eq(new.own_cells.keys())
                && renaming
                    .words(old.own_cells.values().copied().zip(new.own_cells.values().copied()), 0))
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
    fn value(&self, old: Value, new: Value, is_pointer: bool) -> bool {
        let word = |value: Value| u64::try_from(value.known()?).ok();
        match (word(old), word(new)) {
            (Some(old), Some(new)) => (is_pointer || old == new) && self.address(old, new),
            _ if count::is_abstract(old) => count::covers(old, new),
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
            id.region() == Region::Private(state.owner)
                && (1..=state.serial).contains(&id.serial())
                && !state.records.given.contains_key(&id)
        };
        let same_block = match (self.old.heap.index(a), self.new.heap.index(b)) {
            (None, None) => a == b || dangles(self.old, a) && dangles(self.new, b),
            (first, second) => first == second,
        };
        same_block && from == to && (old ^ new) & !BlockId::MASK == 0
    }

    /// `pointers` says which of the first 64 are pointers.
    fn words(&self, pairs: impl Iterator<Item = (Value, Value)>, pointers: u64) -> bool {
        pairs
            .zip(0..)
            .all(|((a, b), index)| self.value(a, b, pointers.unbounded_shr(index) & 1 == 1))
    }

    fn values(&self, old: &[Value], new: &[Value], pointers: u64) -> bool {
        old.len() == new.len() && self.words(old.iter().copied().zip(new.iter().copied()), pointers)
    }

    fn registers(&self, old: &Saved, new: &Saved) -> bool {
        self.values(&old.values, &new.values, old.pointers & new.pointers)
    }

    fn frames<'c>(&self, mut old: &'c Chain<Frame>, mut new: &'c Chain<Frame>) -> bool {
        while !(self.is_trivial && old.is(new))
            && let (Some((a, older)), Some((b, newer))) = (old.split(), new.split())
        {
            if (a.spot, a.base) != (b.spot, b.base)
                || !self.registers(&a.registers, &b.registers)
                || !self.values(&a.journal, &b.journal, 0)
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
            a.function == b.function && self.values(&a.arguments, &b.arguments, u64::MAX)
        };
        let mut locals = old.locals.values().zip(new.locals.values());
        all(&old.tasks, &new.tasks, task)
            && all(&old.handlers, &new.handlers, task)
            && all(old.result.as_slice(), new.result.as_slice(), |a, b| {
                a.1 == b.1 && self.value(a.0, b.0, true)
            })
            && old.locals.keys().eq(new.locals.keys())
            && locals.all(|(a, b)| self.address(a.address(), b.address()))
            && old.specifics.keys().eq(new.specifics.keys())
            && old
                .specifics
                .values()
                .zip(new.specifics.values())
                .all(|(&a, &b)| self.value(a, b, true))
            && (old.keys, old.destroyed, &old.children) == (new.keys, new.destroyed, &new.children)
            && old.spurious_wait.is_none_or(|wait| new.spurious_wait == Some(wait))
    }
}
