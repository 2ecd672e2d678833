//! Linear forms over bounded integers, and whether some can all be at least 0.
//!
//! That is decided by Fourier-Motzkin elimination, with each constraint rounded to the integers as
//! in Pugh's Omega test. Each derived constraint follows from the given ones, so a contradiction is
//! a proof; and a model is checked as it is built. Anything else is inconclusive.

use std::collections::BTreeMap;

/// Elimination may square their number, so past this it is given up.
const MAX_CONSTRAINTS: usize = 2048;
/// How many values the search for a model may try in vain.
const MAX_RETRIES: usize = 256;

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
    /// Each unknown is as low as those that were given a value before it allow.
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

    /// A form with coprime factors that is at least 0 for the same integers.
    fn tightened(mut self) -> Self {
        let divisor = self.terms.values().fold(0, |a, b| gcd(a, b.unsigned_abs())).max(1) as i128;
        self.terms.values_mut().for_each(|factor| *factor /= divisor);
        self.constant = self.constant.div_euclid(divisor);
        self
    }
}

fn gcd(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// Whether all of `constraints` can be at least 0 at once.
pub fn solve(constraints: &[Linear]) -> Solution {
    let Some(steps) = eliminate(constraints) else { return Solution::Inconclusive };
    let Ok(steps) = steps else { return Solution::None };
    let mut model = Model::new();
    match assign(&steps, &mut model, &mut { MAX_RETRIES }) {
        Some(()) => Solution::Found(model),
        None => Solution::Inconclusive,
    }
}

/// An unknown, with its constraints at the time when it was eliminated.
type Elimination = (Unknown, Vec<Linear>);

/// `Err` is a contradiction.
fn eliminate(constraints: &[Linear]) -> Option<Result<Vec<Elimination>, ()>> {
    let (mut added, mut steps) = (constraints.to_vec(), Vec::new());
    let unknowns: Model = constraints.iter().flat_map(|it| it.terms.clone()).collect();
    for &unknown in unknowns.keys() {
        added.push(Linear::from(-unknown.low).plus(1, &unknown.into())?);
        added.push(Linear::from(unknown.high).plus(-1, &unknown.into())?);
    }
    // Of constraints with the same terms, only the strongest is kept.
    let mut open = BTreeMap::<BTreeMap<Unknown, i128>, i128>::new();
    loop {
        for Linear { terms, constant } in added.drain(..).map(Linear::tightened) {
            if !terms.is_empty() {
                open.entry(terms).and_modify(|it| *it = constant.min(*it)).or_insert(constant);
            } else if constant < 0 {
                return Some(Err(()));
            }
        }
        let Some(unknown) = cheapest(open.keys()) else { return Some(Ok(steps)) };
        let own = open.extract_if(.., |terms, _| terms.contains_key(&unknown));
        let own: Vec<_> = own.map(|(terms, constant)| Linear { terms, constant }).collect();
        for lower in own.iter().filter(|it| it.terms[&unknown] > 0) {
            for upper in own.iter().filter(|it| it.terms[&unknown] < 0) {
                added
                    .push(lower.times(-upper.terms[&unknown])?.plus(lower.terms[&unknown], upper)?);
            }
        }
        steps.push((unknown, own));
        if open.len() + added.len() > MAX_CONSTRAINTS {
            return None;
        }
    }
}

/// The unknown to eliminate next. It loses no precision if all factors on one side of it are 1.
fn cheapest<'a>(constraints: impl Iterator<Item = &'a BTreeMap<Unknown, i128>>) -> Option<Unknown> {
    let mut sides = BTreeMap::<Unknown, [(usize, u128); 2]>::new();
    for (&unknown, &factor) in constraints.flatten() {
        let (count, largest) = &mut sides.entry(unknown).or_default()[usize::from(factor > 0)];
        (*count, *largest) = (*count + 1, factor.unsigned_abs().max(*largest));
    }
    let cost = |(_, [below, above]): &(Unknown, [(usize, u128); 2])| {
        (below.1.min(above.1), below.1.max(above.1), below.0 * above.0)
    };
    sides.into_iter().min_by_key(cost).map(|it| it.0)
}

/// Gives values to the unknowns, from the last that was eliminated back.
fn assign(steps: &[Elimination], model: &mut Model, retries: &mut usize) -> Option<()> {
    let Some(((unknown, constraints), earlier)) = steps.split_last() else { return Some(()) };
    let (mut low, mut high) = (unknown.low, unknown.high);
    model.insert(*unknown, 0);
    for constraint in constraints {
        match (constraint.terms[unknown], constraint.under(model)?) {
            (factor @ 1.., rest) => low = low.max(-rest.div_euclid(factor)),
            (factor, rest) => high = high.min(rest.div_euclid(-factor)),
        }
    }
    for value in [low, low + 1, high].into_iter().filter(|it| (low..=high).contains(it)) {
        model.insert(*unknown, value);
        if assign(earlier, model, retries).is_some() {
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
