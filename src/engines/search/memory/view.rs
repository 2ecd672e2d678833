//! Views, packed into machine words.
//!
//! Each variable has a field in which its position is written in unary. Joining is then OR, and
//! comparing is AND-NOT, for all variables at once. If the program has fences beside relaxed accesses,
//! a thread's view goes on with more layers of the same fields. That of a message has only the first.

use super::fences::{Fences, Half};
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

/// The layers that a view has after the current one.
#[derive(Clone, Copy, Default)]
pub struct Layers {
    /// What an acquire fence will make current.
    pub acquire: bool,
    /// What was current at the last release fence.
    pub release: bool,
}

impl Layers {
    pub fn exist(self) -> bool {
        self.acquire || self.release
    }
}

pub struct Views {
    /// Variable `x` has the bits from `offsets[x]` up to `offsets[x + 1]`.
    offsets: Vec<usize>,
    /// The fields of one layer. The last pads it to whole words.
    fields: usize,
    /// The words of one layer.
    stride: usize,
    /// The numbers of the layers after the current one, which is 0.
    acquire: Option<usize>,
    release: Option<usize>,
    table: Interner<View, u64>,
    scratch: Vec<u64>,
    /// Work that searches through sets of views have done, and that no budget has been charged for.
    pub unbilled: Cell<usize>,
}

impl Views {
    /// Makes room for each variable's highest position.
    pub fn new(highest: &[Position], layers: Layers) -> Self {
        let bits: usize = highest.iter().map(|position| position.0).sum();
        let stride = bits.div_ceil(64).max(1);
        let count = 1 + usize::from(layers.acquire) + usize::from(layers.release);
        let mut offsets = vec![0];
        for layer in 1..=count {
            highest.iter().for_each(|it| offsets.push(offsets[offsets.len() - 1] + it.0));
            offsets.push(64 * stride * layer);
        }
        let scratch = vec![0; stride * count];
        Self {
            offsets,
            fields: highest.len() + 1,
            stride,
            acquire: layers.acquire.then_some(1),
            release: layers.release.then_some(count - 1),
            table: Interner::starting_with(&scratch),
            scratch,
            unbilled: Cell::new(0),
        }
    }

    pub fn has_layers(&self) -> bool {
        self.stride < self.scratch.len()
    }

    /// The field of `var` in each layer, to be used like a variable.
    #[inline]
    pub fn lanes(&self, var: Var) -> impl Iterator<Item = Var> + use<> {
        let (fields, end) = (self.fields as u32, self.offsets.len() as u32 - 1);
        std::iter::successors(Some(var), move |it| Some(Var(it.0 + fields)).filter(|it| it.0 < end))
    }

    /// The highest view of these variables, in the current layer and in those of `layers`.
    pub fn everything(&mut self, vars: impl Iterator<Item = Var>, layers: Layers) -> View {
        let wanted = [
            Some(0),
            self.acquire.filter(|_| layers.acquire),
            self.release.filter(|_| layers.release),
        ];
        let mut full = Vec::new();
        for var in vars {
            let lanes = wanted.iter().flatten().map(|it| Var::new(it * self.fields + var.index()));
            full.extend(lanes.map(|lane| (lane, self.highest(var))));
        }
        self.edit(View::BOTTOM, full)
    }

    /// `view`, with a layer of `other` joined into one of its own.
    fn pour(&mut self, view: View, into: Option<usize>, other: View, from: Option<usize>) -> View {
        let Some((into, from)) = into.zip(from) else { return view };
        let (into, more) =
            (into * self.stride, &self.table[other][from * self.stride..][..self.stride]);
        if is_subset(more, &self.table[view][into..]) {
            return view;
        }
        self.scratch.copy_from_slice(&self.table[view]);
        self.scratch[into..].iter_mut().zip(more).for_each(|(word, more)| *word |= more);
        self.table.intern(&self.scratch)
    }

    /// `view`, such that an acquire fence will join `message` into it.
    pub fn defer(&mut self, view: View, message: View) -> View {
        self.pour(view, self.acquire, message, Some(0))
    }

    /// What a relaxed store carries.
    pub fn released(&mut self, view: View) -> View {
        self.pour(View::BOTTOM, Some(0), view, self.release)
    }

    pub fn pass(&mut self, view: View, fences: Fences) -> View {
        fences.halves().iter().fold(view, |view, half| match half {
            Half::Acquire => self.pour(view, Some(0), view, self.acquire),
            Half::Release => self.pour(view, self.release, view, Some(0)),
        })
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
            let mut views = Views::new(
                &widths.iter().map(|&it| Position(it)).collect::<Vec<_>>(),
                Layers::default(),
            );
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
