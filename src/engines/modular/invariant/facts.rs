//! The facts so far, with the indexes that the join needs.
//!
//! A fact grows as states are added to it, and is widened so that it stops. One that another covers is
//! left out: steps are monotone, so the other's successors cover its own.

use super::shapes::{Body, LocalId, Shape};
use super::summary::Summary;
use crate::engines::modular::numbers::UNBOUNDED;
use crate::support::arith::Int;
use crate::support::intern::{Id, id};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::ops::Index;

id!(pub FactId);

/// A zone grows this often before it is widened. Each growth repeats all the steps from its fact.
const EXACT_GROWTHS: u8 = 1;
/// Where the widening of a difference stops. These keep `<`, `≤` and "at most one ahead".
const DIFFERENCES: [Int; 3] = [-1, 0, 1];

/// What can be done with a fact.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    DisStep,
    EnvStep,
    Interference,
    /// The only one for a fact in which a thread is awake.
    Settle,
}

/// A fact as it was at one time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Version {
    pub id: FactId,
    number: u32,
}

pub struct Fact {
    pub shape: Shape,
    pub body: Body,
    pub is_resting: bool,
    signature: u64,
    version: u32,
    growths: u8,
    /// The rules that have yet to see it as it is now, as bits.
    due: u8,
}

impl Fact {
    fn covers(&self, other: &Body) -> bool {
        self.body.views.iter().zip(&other.views).all(|(own, &other)| own.covers(other))
            && self
                .body
                .guesses
                .iter()
                .zip(&other.guesses)
                .all(|(own, other)| other.0 & !own.0 == 0)
            && self.body.bounds.iter().zip(&other.bounds).all(|(own, other)| own >= other)
    }

    fn renew(&mut self) {
        self.version += 1;
        self.due =
            if self.is_resting { (1 << Rule::Settle as u8) - 1 } else { 1 << Rule::Settle as u8 };
    }

    fn absorb(&mut self, other: &Body, thresholds: &[Int]) {
        self.body.views.iter_mut().zip(&other.views).for_each(|(own, &other)| *own = *own | other);
        self.body.guesses.iter_mut().zip(&other.guesses).for_each(|(own, other)| own.0 |= other.0);
        let (size, mut grows) = (other.bounds.len().isqrt(), false);
        for (index, (own, &other)) in self.body.bounds.iter_mut().zip(&other.bounds).enumerate() {
            if other > *own {
                let stops =
                    if index < size || index % size == 0 { thresholds } else { &DIFFERENCES };
                let widened = stops.get(stops.partition_point(|&stop| stop < other));
                *own = if self.growths < EXACT_GROWTHS {
                    other
                } else {
                    *widened.unwrap_or(&UNBOUNDED)
                };
                grows = true;
            }
        }
        self.growths = self.growths.saturating_add(grows.into());
    }
}

#[derive(Default)]
pub struct Facts {
    facts: Vec<Fact>,
    /// Those of each shape that no other covers.
    by_shape: FxHashMap<Shape, SmallVec<[FactId; 2]>>,
    /// For a shape with one env thread too few, those that complete it to that of a resting fact.
    partners: FxHashMap<Shape, Vec<LocalId>>,
    pub has_initial: bool,
}

impl Facts {
    pub fn len(&self) -> usize {
        self.facts.len()
    }

    pub fn has_resting(&self) -> bool {
        self.facts.iter().any(|fact| fact.is_resting)
    }

    pub fn covers(&self, summary: &Summary) -> bool {
        let covers = |&id: &FactId| summary.bodies.iter().any(|(_, body)| self[id].covers(body));
        self.of_shape(&summary.shape).iter().any(covers)
    }

    /// The fact that is new or has grown, if one has.
    pub fn add(&mut self, summary: Summary, thresholds: &[Int]) -> Option<Version> {
        if self.covers(&summary) {
            return None;
        }
        let Summary { shape, is_resting, bodies } = summary;
        let (signature, body) = bodies.into_iter().min_by_key(|&(signature, _)| signature)?;
        let alike = self.by_shape.entry(shape.clone()).or_default();
        if alike.is_empty() && is_resting {
            for (index, &local) in shape.locals.iter().enumerate() {
                if shape.locals.get(index + 1) != Some(&local) {
                    let mut others = shape.clone();
                    others.locals.remove(index);
                    self.partners.entry(others).or_default().push(local);
                }
            }
        }
        let id = match alike.iter().find(|id| self.facts[id.index()].signature == signature) {
            Some(&id) => {
                self.facts[id.index()].absorb(&body, thresholds);
                id
            }
            None => {
                self.facts.push(Fact {
                    shape,
                    body,
                    is_resting,
                    signature,
                    version: 0,
                    growths: 0,
                    due: 0,
                });
                alike.push(FactId::new(self.facts.len() - 1));
                FactId::new(self.facts.len() - 1)
            }
        };
        self.facts[id.index()].renew();
        alike.retain(|&mut other| {
            let stays =
                other == id || !self.facts[id.index()].covers(&self.facts[other.index()].body);
            if !stays {
                self.facts[other.index()].due = 0;
            }
            stays
        });
        Some(Version { id, number: self[id].version })
    }

    pub fn of_shape(&self, shape: &Shape) -> &[FactId] {
        self.by_shape.get(shape).map_or(&[], |ids| ids)
    }

    pub fn partners(&self, others: &Shape) -> &[LocalId] {
        self.partners.get(others).map_or(&[], |locals| locals)
    }

    pub fn is_due(&self, id: FactId, rule: Rule) -> bool {
        self[id].due & 1 << rule as u8 != 0
    }

    pub fn is_current(&self, version: Version) -> bool {
        self[version.id].version == version.number
    }

    pub fn set_due(&mut self, id: FactId, rule: Rule, is_due: bool) {
        let due = &mut self.facts[id.index()].due;
        *due = *due & !(1 << rule as u8) | u8::from(is_due) << rule as u8;
    }

    /// The facts that some rule has yet to see.
    pub fn due(&self) -> impl Iterator<Item = Version> {
        let due = self.facts.iter().enumerate().filter(|(_, fact)| fact.due != 0);
        due.map(|(index, fact)| Version { id: FactId::new(index), number: fact.version })
    }
}

impl Index<FactId> for Facts {
    type Output = Fact;

    fn index(&self, id: FactId) -> &Fact {
        &self.facts[id.index()]
    }
}
