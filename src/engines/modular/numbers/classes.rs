//! The classes of values, by which facts are told apart.
//!
//! The classes of a cell are disjoint, and fixed for a whole attempt. So one real state has one
//! shape, and the facts that describe it find each other by equality.
//!
//! Values outside a cell's static range are left out, as no real state has them. So are those past a
//! counter's ceiling, which the verdict then names as an assumption.

use super::stride::Stride;
use super::zone::{Term, UNBOUNDED, Zone};
use crate::engines::modular::analysis::{Cell, Sort};
use crate::engines::modular::failure::{Failure, Revision};
use crate::engines::modular::precision::{Grain, Overflow, Settings};
use crate::support::arith::{Int, Interval};
use crate::support::intern::{Id, Table, id};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

id!(pub ClassId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Class {
    pub range: Interval,
    pub stride: Stride,
}

impl Class {
    pub fn of(range: Interval) -> Self {
        Self { range, stride: Stride::ANY }
    }

    pub fn exact(self) -> Option<Int> {
        (self.range.low == self.range.high).then_some(self.range.low)
    }

    /// Keeps the part of `zone` in which `term` is a member.
    #[must_use]
    pub fn confine(self, zone: &mut Zone, term: Term) -> bool {
        zone.in_stride(term, self.stride) && zone.within(term.into(), self.range)
    }
}

/// A term that falls into more classes than this asks for coarser ones, as each makes a fact.
const MAX_PIECES: usize = 64;

/// How the values of one sort are cut into classes.
struct Partition {
    grain: Grain,
    /// The least members of intervals, in order; modulo `field`, if there is one.
    cuts: Vec<Int>,
    field: Option<Int>,
    modulus: Int,
    /// The values that have been seen, while they are exact.
    seen: FxHashSet<Int>,
    max_seen: usize,
    /// Executions in which a value passes this are left out.
    ceiling: Int,
    has_left_out: bool,
}

impl Partition {
    fn new(sort: &Sort, grain: Grain, settings: &Settings) -> Self {
        let packed = grain == Grain::Packed;
        let (field, modulus) = if packed { (sort.field, sort.modulus) } else { (None, 1) };
        let mut cuts = Vec::new();
        for &point in sort.points.iter().filter(|_| grain != Grain::Whole) {
            let start = point - point.rem_euclid(modulus);
            cuts.extend([start, start + modulus]);
        }
        cuts.extend(sort.cuts.iter().filter(|_| grain != Grain::Whole));
        cuts.iter_mut().for_each(|cut| *cut = field.map_or(*cut, |field| cut.rem_euclid(field)));
        cuts.sort_unstable();
        cuts.dedup();
        let is_assumed = sort.counters.iter().all(|&it| settings.assumes(Overflow::LongRuns, it));
        let ceiling = sort.ceiling().filter(|_| is_assumed).unwrap_or(Int::MAX);
        Self {
            grain,
            cuts,
            field,
            modulus,
            seen: FxHashSet::default(),
            max_seen: settings.precision.exact_values(sort),
            ceiling,
            has_left_out: false,
        }
    }

    /// The part of `range` that is in one interval with `value`.
    fn interval(&self, value: Int, range: Interval) -> Interval {
        let base = self.field.map_or(0, |field| value - value.rem_euclid(field));
        let above = self.cuts.partition_point(|&cut| base + cut <= value);
        let low = above.checked_sub(1).map(|at| self.cuts[at]).or(self.field.map(|_| 0));
        let end = self.cuts.get(above).copied().or(self.field);
        Interval::new(
            low.map_or(range.low, |low| range.low.max(base + low)),
            end.map_or(range.high, |end| range.high.min(base + end - 1)),
        )
    }
}

pub struct Classes {
    table: Table<ClassId, Class>,
    partitions: Vec<Partition>,
    max_choices: Int,
}

impl Classes {
    pub fn new(sorts: &[Sort], settings: &Settings) -> Self {
        let partitions = sorts.iter().zip(&settings.grains);
        Self {
            table: Table::default(),
            partitions: partitions
                .map(|(sort, &grain)| Partition::new(sort, grain, settings))
                .collect(),
            // An unknown with more values than this is taken for a number, and not for a few states.
            max_choices: if settings.precision.counts > 16 { 16 } else { 4 },
        }
    }

    pub fn get(&self, id: ClassId) -> Class {
        self.table[id]
    }

    pub fn is_exact(&self, cell: Cell) -> bool {
        self.partitions[cell.sort.index()].grain == Grain::Exact
    }

    /// For each sort, whether a value was left out for passing its ceiling.
    pub fn left_out(&self) -> impl Iterator<Item = bool> {
        self.partitions.iter().map(|partition| partition.has_left_out)
    }

    /// The classes that the total of a ghost may be in. Only that of a token has more than one.
    pub fn of_total(&mut self, is_token: bool, zone: &Zone, total: Term) -> SmallVec<[ClassId; 4]> {
        let ranges = if is_token {
            &[(0, 0), (1, 1), (2, UNBOUNDED)][..]
        } else {
            &[(-UNBOUNDED, UNBOUNDED)]
        };
        let known = zone.range(total.into());
        let met = ranges.iter().filter(|&&(low, high)| low <= known.high && known.low <= high);
        met.map(|&(low, high)| self.table.intern(Class::of(Interval::new(low, high)))).collect()
    }

    /// The classes of `cell` that `term` may be in.
    pub fn of(
        &mut self,
        cell: Cell,
        zone: &Zone,
        term: Term,
    ) -> Result<SmallVec<[ClassId; 4]>, Failure> {
        let partition = &mut self.partitions[cell.sort.index()];
        let (known, stride) = (zone.range(term.into()), zone.stride(term.into()));
        let range = Interval::new(cell.range.low, cell.range.high.min(partition.ceiling));
        let (mut next, last) = (known.low.max(range.low), known.high.min(range.high));
        partition.has_left_out |= known.high > partition.ceiling;
        let (mut found, coarsen) = (SmallVec::new(), Failure::Revise(Revision::Coarsen(cell.sort)));
        if partition.grain == Grain::Exact {
            if last - next >= self.max_choices {
                return Err(coarsen);
            }
            partition.seen.extend(next..=last);
            if partition.seen.len() > partition.max_seen {
                return Err(coarsen);
            }
            found.extend((next..=last).map(|it| self.table.intern(Class::of(Interval::point(it)))));
            return Ok(found);
        }
        while next <= last {
            let interval = partition.interval(next, range);
            for member in next..=last.min(interval.high).min(next + partition.modulus - 1) {
                let residues = Stride::of(member, partition.modulus);
                let range = residues.clip(interval).expect("`member` is in both");
                let class = match range.low == range.high {
                    true => Class::of(range),
                    false => Class { range, stride: residues },
                };
                found.extend(residues.meets(stride).then(|| self.table.intern(class)));
            }
            if found.len() > MAX_PIECES {
                return Err(coarsen);
            }
            next = interval.high + 1;
        }
        Ok(found)
    }
}
