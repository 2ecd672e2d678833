//! Linear forms over bounded integers, and whether some can all be at least 0.
//!
//! That is decided by Fourier-Motzkin elimination, with each constraint rounded to the integers as
//! in Pugh's Omega test. Each derived constraint follows from the given ones, so a contradiction is
//! a proof; and a model is checked as it is built. Anything else is inconclusive.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use std::collections::{BTreeMap, BTreeSet};

/// Elimination may square their number, so those past this are dropped, as are those that overflow.
const MAX_CONSTRAINTS: usize = 512;
/// How many values the search for a model may try in vain.
const MAX_RETRIES: usize = 64;

/// The thread of an unknown that stands for a bound. It sorts last, and is eliminated last.
const BOUND: u32 = u32::MAX;

/// The `serial`th number that `thread` has got without knowing it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Unknown {
    pub thread: u32,
    pub serial: u32,
    pub low: i128,
    pub high: i128,
}

/// A sum of multiples of unknowns, and a constant. Operations give `None` if they overflow.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    /// No factor is 0.
    pub terms: BTreeMap<Unknown, i128>,
    pub constant: i128,
}

pub type Model = BTreeMap<Unknown, i128>;

pub enum Solution {
    /// If it can be, each unknown is as low as those that were given a value before it allow.
    Found(Model),
    None,
    Inconclusive,
}

impl From<i128> for Linear {
    fn from(constant: i128) -> Self {
        Self { terms: BTreeMap::new(), constant }
    }
}

impl From<Unknown> for Linear {
    fn from(unknown: Unknown) -> Self {
        Self { terms: [(unknown, 1)].into(), constant: 0 }
    }
}

impl Linear {
    /// `self + factor * other`.
    pub fn plus(&self, factor: i128, other: &Self) -> Option<Self> {
        let mut sum = self.clone();
        sum.constant = sum.constant.checked_add(factor.checked_mul(other.constant)?)?;
        for (&unknown, &times) in &other.terms {
            let entry = sum.terms.entry(unknown).or_default();
            *entry = entry.checked_add(factor.checked_mul(times)?)?;
        }
        sum.terms.retain(|_, factor| *factor != 0);
        Some(sum)
    }

    pub fn times(&self, factor: i128) -> Option<Self> {
        Self::default().plus(factor, self)
    }

    /// Its value, if `value` gives that of each unknown. It is told the unknown's factor.
    pub fn at(&self, value: impl Fn(&Unknown, i128) -> i128) -> Option<i128> {
        self.terms.iter().try_fold(self.constant, |sum, (unknown, &factor)| {
            sum.checked_add(factor.checked_mul(value(unknown, factor))?)
        })
    }

    /// An unknown that the model does not have is as low as it can be.
    pub fn under(&self, model: &Model) -> Option<i128> {
        self.at(|unknown, _| model.get(unknown).copied().unwrap_or(unknown.low))
    }

    /// The least and the most that the ranges of its unknowns allow.
    pub fn bounds(&self) -> Option<(i128, i128)> {
        let end = |sign: i128| {
            self.at(|it, factor| if factor.signum() == sign { it.high } else { it.low })
        };
        Some((end(-1)?, end(1)?))
    }
}

/// Factors by the indices of their unknowns, rising.
type Terms = SmallVec<[(u32, i128); 4]>;

/// A [`Linear`] that is at least 0, while it is solved.
#[derive(Clone)]
struct Row(Terms, i128);

impl Row {
    fn factor(&self, unknown: u32) -> i128 {
        self.0.iter().find(|it| it.0 == unknown).map_or(0, |it| it.1)
    }

    /// What follows for the other unknowns from a lower and an upper bound on `unknown`.
    fn resolve(&self, upper: &Self, unknown: u32) -> Option<Self> {
        let (mut terms, mut constant) = (Terms::new(), 0_i128);
        for (row, times) in [(self, -upper.factor(unknown)), (upper, self.factor(unknown))] {
            constant = constant.checked_add(row.1.checked_mul(times)?)?;
            for &(index, factor) in &row.0 {
                let factor = factor.checked_mul(times)?;
                match terms.binary_search_by_key(&index, |it| it.0) {
                    Ok(at) => terms[at].1 = terms[at].1.checked_add(factor)?,
                    Err(at) => terms.insert(at, (index, factor)),
                }
            }
        }
        terms.retain(|it| it.1 != 0);
        Some(Self(terms, constant))
    }

    /// A row with coprime factors that holds for the same integers.
    fn tightened(mut self) -> Self {
        let divisor = self.0.iter().fold(0, |a, b| gcd(b.1.unsigned_abs(), a)) as i128;
        if divisor > 1 {
            self.0.iter_mut().for_each(|it| it.1 /= divisor);
            self.1 = self.1.div_euclid(divisor);
        }
        self
    }
}

fn gcd(a: u128, b: u128) -> u128 {
    match b {
        0 => a,
        1 => 1,
        _ => gcd(b, a % b),
    }
}

/// Whether all of `constraints` can be at least 0 at once.
pub fn solve(constraints: &[Linear]) -> Solution {
    let Some((unknowns, steps)) = eliminate_all(constraints) else { return Solution::None };
    let mut values = vec![0; unknowns.len()];
    // The lowest values make the plainest execution, but those in the middle leave most room.
    let ways: [fn(i128, i128) -> i128; 2] = [|low, _| low, i128::midpoint];
    match ways.into_iter().find_map(|way| assign(&steps, &mut values, way, &mut { MAX_RETRIES })) {
        Some(()) => Solution::Found(unknowns.into_iter().zip(values).collect()),
        None => Solution::Inconclusive,
    }
}

/// As [`solve`], if no model is needed.
pub fn is_contradictory(constraints: &[Linear]) -> bool {
    eliminate_all(constraints).is_none()
}

/// A number that `form` is never below, where all of `constraints` are at least 0.
pub fn lower_bound(constraints: &[Linear], form: &Linear) -> Option<i128> {
    let (low, high) = form.bounds()?;
    let above = Linear::from(Unknown { thread: BOUND, serial: 0, low, high }).plus(-1, form)?;
    let (_, mut steps) = eliminate_all(&[constraints, &[above]].concat())?;
    let (bound, rows) = steps.pop()?;
    rows.iter().filter(|it| it.factor(bound) == 1).map(|it| -it.1).max()
}

fn eliminate_all(constraints: &[Linear]) -> Option<(Vec<Unknown>, Vec<Elimination>)> {
    let unknowns: BTreeSet<_> =
        constraints.iter().flat_map(|it| it.terms.keys().copied()).collect();
    let unknowns = Vec::from_iter(unknowns);
    let index = |unknown: &Unknown| unknowns.partition_point(|it| it < unknown) as u32;
    let rows = constraints.iter().map(|it| {
        Row(it.terms.iter().map(|(it, &factor)| (index(it), factor)).collect(), it.constant)
    });
    let ranges = unknowns.iter().zip(0..).flat_map(|(it, index)| {
        [Row(smallvec![(index, 1)], -it.low), Row(smallvec![(index, -1)], it.high)]
    });
    let steps = eliminate(rows.chain(ranges).collect(), &unknowns)?;
    Some((unknowns, steps))
}

/// An unknown, with its rows at the time when it was eliminated.
type Elimination = (u32, Vec<Row>);

/// `None` is a contradiction.
fn eliminate(mut added: Vec<Row>, unknowns: &[Unknown]) -> Option<Vec<Elimination>> {
    // Of rows with the same terms, only the strongest is kept.
    let (mut open, mut steps) = (FxHashMap::<Terms, i128>::default(), Vec::new());
    loop {
        for Row(terms, constant) in added.drain(..).map(Row::tightened) {
            let opposite: Terms = terms.iter().map(|it| (it.0, -it.1)).collect();
            let slack = if terms.is_empty() { Some(&0) } else { open.get(&opposite) };
            if slack.is_some_and(|it| it.saturating_add(constant) < 0) {
                return None;
            } else if !terms.is_empty() {
                open.entry(terms).and_modify(|it| *it = constant.min(*it)).or_insert(constant);
            }
        }
        let Some(unknown) = cheapest(open.keys(), unknowns) else { return Some(steps) };
        let own = open.extract_if(|terms, _| terms.iter().any(|it| it.0 == unknown));
        let own: Vec<_> = own.map(|(terms, constant)| Row(terms, constant)).collect();
        for lower in own.iter().filter(|it| it.factor(unknown) > 0) {
            for upper in own.iter().filter(|it| it.factor(unknown) < 0) {
                added.extend(lower.resolve(upper, unknown));
            }
        }
        steps.push((unknown, own));
        if added.len() > MAX_CONSTRAINTS {
            added.sort_unstable_by(|a, b| (a.0.len(), &a.0).cmp(&(b.0.len(), &b.0)));
        }
        added.truncate(MAX_CONSTRAINTS);
    }
}

/// The unknown to eliminate next. It loses no precision if all factors on one side of it are 1.
fn cheapest<'a>(rows: impl Iterator<Item = &'a Terms>, unknowns: &[Unknown]) -> Option<u32> {
    let mut sides = vec![[(0_usize, 0_u128); 2]; unknowns.len()];
    for &(unknown, factor) in rows.flatten() {
        let (count, largest) = &mut sides[unknown as usize][usize::from(factor > 0)];
        (*count, *largest) = (*count + 1, factor.unsigned_abs().max(*largest));
    }
    let left = sides.iter().zip(0..).filter(|([below, above], _)| below.0 + above.0 > 0);
    let cheapest = left.min_by_key(|&([below, above], index)| {
        (
            unknowns[index as usize].thread == BOUND,
            below.1.min(above.1),
            below.1.max(above.1),
            below.0 * above.0,
        )
    });
    cheapest.map(|it| it.1)
}

/// Gives values to the unknowns, from the last that was eliminated back.
fn assign(
    steps: &[Elimination],
    values: &mut [i128],
    first: fn(i128, i128) -> i128,
    retries: &mut usize,
) -> Option<()> {
    let Some((&(unknown, ref rows), earlier)) = steps.split_last() else { return Some(()) };
    let (mut low, mut high) = (i128::MIN, i128::MAX);
    values[unknown as usize] = 0;
    for row in rows {
        let rest = row
            .0
            .iter()
            .try_fold(row.1, |sum, it| sum.checked_add(it.1.checked_mul(values[it.0 as usize])?))?;
        match row.factor(unknown) {
            factor @ 1.. => low = low.max(rest.div_euclid(factor).checked_neg()?),
            factor => high = high.min(rest.div_euclid(-factor)),
        }
    }
    for value in [0, 1]
        .map(|more| first(low, high).saturating_add(more))
        .into_iter()
        .filter(|it| (low..=high).contains(it))
    {
        values[unknown as usize] = value;
        if assign(earlier, values, first, retries).is_some() {
            return Some(());
        }
        *retries = retries.checked_sub(1)?;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::properties::for_seeds;

    #[test]
    fn solutions_agree_with_enumeration() {
        let unknowns = [0, 1, 2].map(|serial| Unknown { thread: 0, serial, low: -2, high: 3 });
        let (mut decided, mut total) = (0, 0);
        for_seeds(2000, |rng| {
            let constraints: Vec<_> = (0..rng.usize(1..6))
                .map(|_| {
                    let start = Linear::from(rng.i128(-6..7));
                    unknowns
                        .iter()
                        .fold(start, |sum, &it| sum.plus(rng.i128(-3..4), &it.into()).unwrap())
                })
                .collect();
            let holds = |model: &Model| constraints.iter().all(|it| it.under(model).unwrap() >= 0);
            let point = |index: i128| {
                unknowns
                    .iter()
                    .zip([1, 6, 36])
                    .map(|(&it, unit)| (it, index / unit % 6 - 2))
                    .collect()
            };
            total += 1;
            let (form, all) = (&constraints[0], (0..216).map(point).filter(holds));
            let least = all.map(|it| form.under(&it).unwrap()).min();
            assert!(least.is_none() || lower_bound(&constraints, form) <= least);
            match solve(&constraints) {
                Solution::Found(model) => {
                    assert!(holds(&model) && model.values().all(|it| (-2..4).contains(it)));
                }
                Solution::None => assert!(!(0..216).any(|index| holds(&point(index)))),
                Solution::Inconclusive => return,
            }
            decided += 1;
        });
        assert!(20 * decided > 19 * total, "{decided} of {total}");
    }
}
