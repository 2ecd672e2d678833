//! Views, packed into machine words.
//!
//! Each variable has a field in which its position is written in unary. Joining is then OR, and
//! comparing is AND-NOT, for all variables at once.

use crate::support::intern::{Id, Interner, id};
use crate::system::Var;
use std::cell::Cell;

/// A place in one variable's modification order: a dis message, or the gap after it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position(pub usize);

impl Position {
    pub fn message(index: usize) -> Self {
        Self(2 * index)
    }

    /// The paper's `ts⁺`.
    pub fn gap_after(index: usize) -> Self {
        Self(2 * index + 1)
    }

    /// The last message at or before this position.
    pub fn index(self) -> usize {
        self.0 / 2
    }

    pub fn is_gap(self) -> bool {
        self.0 % 2 == 1
    }

    /// The first message that a view at this position may read.
    pub fn first_readable(self) -> usize {
        self.0.div_ceil(2)
    }
}

id!(
    /// A position for every variable.
    pub View
);

impl View {
    /// Has seen nothing.
    pub const BOTTOM: Self = Self(0);
}

#[inline]
pub fn is_subset(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).all(|(a, b)| a & !b == 0)
}

pub struct Views {
    /// Variable `x` has the bits from `offsets[x]` up to `offsets[x + 1]`.
    offsets: Vec<usize>,
    table: Interner<View, u64>,
    scratch: Vec<u64>,
    /// Work that searches through sets of views have done, and that no budget has been charged for.
    pub unbilled: Cell<usize>,
}

impl Views {
    /// Makes room for each variable's highest position.
    pub fn new(highest: impl IntoIterator<Item = Position>) -> Self {
        let mut offsets = vec![0];
        highest
            .into_iter()
            .for_each(|position| offsets.push(offsets[offsets.len() - 1] + position.0));
        let scratch = vec![0; offsets[offsets.len() - 1].div_ceil(64).max(1)];
        Self { offsets, table: Interner::starting_with(&scratch), scratch, unbilled: Cell::new(0) }
    }

    /// The length of every view, in words.
    pub fn width(&self) -> usize {
        self.scratch.len()
    }

    #[inline]
    pub fn words(&self, view: View) -> &[u64] {
        self.table.uniform(view, self.scratch.len())
    }

    #[inline]
    pub fn le(&self, a: View, b: View) -> bool {
        a == b || is_subset(self.words(a), self.words(b))
    }

    #[inline]
    pub fn join(&mut self, a: View, b: View) -> View {
        match () {
            () if self.le(b, a) => a,
            () if self.le(a, b) => b,
            () => self.combine(a, b, |a, b| a | b),
        }
    }

    /// Zeroes the entries that `mask` lacks.
    #[inline]
    pub fn mask(&mut self, view: View, mask: View) -> View {
        if self.le(view, mask) { view } else { self.combine(view, mask, |a, b| a & b) }
    }

    fn combine(&mut self, a: View, b: View, word: impl Fn(u64, u64) -> u64) -> View {
        for ((out, &a), &b) in self.scratch.iter_mut().zip(&self.table[a]).zip(&self.table[b]) {
            *out = word(a, b);
        }
        self.table.intern(&self.scratch)
    }

    #[inline]
    pub fn get(&self, view: View, var: Var) -> Position {
        read(self.words(view), self.offsets[var.index()], self.offsets[var.index() + 1])
    }

    #[inline]
    pub fn set(&mut self, view: View, var: Var, position: Position) -> View {
        if self.get(view, var) == position { view } else { self.edit(view, [(var, position)]) }
    }

    /// `view` with some entries replaced.
    pub fn edit(&mut self, view: View, entries: impl IntoIterator<Item = (Var, Position)>) -> View {
        self.scratch.copy_from_slice(&self.table[view]);
        for (var, position) in entries {
            let (start, end) = (self.offsets[var.index()], self.offsets[var.index() + 1]);
            assert!(start + position.0 <= end, "a position outgrew its field");
            let old = read(&self.scratch, start, end);
            toggle(&mut self.scratch, start + old.min(position).0, start + old.max(position).0);
        }
        self.table.intern(&self.scratch)
    }

    pub fn highest(&self, var: Var) -> Position {
        Position(self.offsets[var.index() + 1] - self.offsets[var.index()])
    }

    /// The entries that are not at the first message.
    pub fn entries(&self, view: View) -> impl Iterator<Item = (Var, Position)> {
        let (words, mut from) = (self.words(view), 0);
        std::iter::from_fn(move || {
            let bit = loop {
                match words.get(from / 64)? >> (from % 64) {
                    0 => from = (from / 64 + 1) * 64,
                    rest => break from + rest.trailing_zeros() as usize,
                }
            };
            let var = Var::new(self.offsets.partition_point(|&offset| offset <= bit) - 1);
            from = self.offsets[var.index() + 1];
            Some((var, read(words, bit, from)))
        })
    }
}

#[inline]
fn read(words: &[u64], start: usize, end: usize) -> Position {
    let mut at = start;
    while at < end {
        let ones = (words[at / 64] >> (at % 64)).trailing_ones() as usize;
        at += ones;
        if ones == 0 || !at.is_multiple_of(64) {
            break;
        }
    }
    Position(at.min(end) - start)
}

fn toggle(words: &mut [u64], mut from: usize, to: usize) {
    while from < to {
        let count = (to - from).min(64 - from % 64);
        words[from / 64] ^= (u64::MAX >> (64 - count)) << (from % 64);
        from += count;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_views_act_as_vectors_across_word_boundaries() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let widths: Vec<_> =
                (0..6).map(|_| [0, 1, 3, 63, 64, 65, 130][rng.usize(..7)]).collect();
            let mut views = Views::new(widths.iter().map(|&width| Position(width)));
            let mut random = || -> Vec<_> {
                let entry =
                    |(var, &width)| (Var(var), Position(rng.usize(..=2 * width).min(width)));
                (0..).zip(&widths).map(entry).collect()
            };
            let (a, b) = (random(), random());
            let packed_a = views.edit(View::BOTTOM, a.clone());
            let packed_b = views.edit(packed_a, b.clone());
            let joined = views.join(packed_a, packed_b);
            let expected = a.iter().zip(&b).map(|(a, b)| *a.max(b)).filter(|(_, at)| at.0 > 0);
            assert_eq!(views.entries(joined).collect::<Vec<_>>(), expected.collect::<Vec<_>>());
            assert_eq!(views.le(packed_a, packed_b), a.iter().zip(&b).all(|(a, b)| a <= b));
        }
    }
}
