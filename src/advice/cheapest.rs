//! The cheapest assignment that no known counterexample rules out: a weighted hitting set.

use super::assignment::{Assignment, join};
use super::site::Site;
use crate::system::Ordering;

/// Past this many branches, the best so far will do.
const MAX_BRANCHES: usize = 20_000;

pub struct Demands<'a> {
    sites: &'a [Site],
    floor: &'a Assignment,
    ceiling: &'a Assignment,
    /// For each counterexample, the raises of which one is needed to get past it.
    clauses: Vec<Vec<(usize, Ordering)>>,
}

struct Best {
    assignment: Assignment,
    cost: u32,
    branches: usize,
}

impl<'a> Demands<'a> {
    pub fn new(sites: &'a [Site], floor: &'a Assignment, ceiling: &'a Assignment) -> Self {
        Self { sites, floor, ceiling, clauses: Vec::new() }
    }

    /// Rules out `refuted` and all that is weaker.
    pub fn exclude(&mut self, refuted: &Assignment) {
        let mut clause = Vec::<(usize, Ordering)>::new();
        for (at, site) in self.sites.iter().enumerate() {
            let top = self.ceiling.0[at];
            for level in site.between(self.floor.0[at], top).chain([top]) {
                let follows =
                    clause.iter().any(|&(other, less)| other == at && level.is_at_least(less));
                if !refuted.0[at].is_at_least(level) && !follows {
                    clause.push((at, level));
                }
            }
        }
        clause.sort_by_key(|&(at, level)| self.sites[at].cost(level));
        self.clauses.push(clause);
    }

    pub fn cheapest(&self) -> Assignment {
        let mut best = Best { assignment: self.ceiling.clone(), cost: u32::MAX, branches: 0 };
        self.branch(&mut self.floor.clone(), 0, &mut best);
        best.assignment
    }

    fn branch(&self, current: &mut Assignment, cost: u32, best: &mut Best) {
        best.branches += 1;
        if cost >= best.cost || best.branches > MAX_BRANCHES {
            return;
        }
        let is_met = |&(at, level): &(usize, Ordering)| current.0[at].is_at_least(level);
        let open = self.clauses.iter().filter(|clause| !clause.iter().any(is_met));
        let Some(clause) = open.min_by_key(|clause| clause.len()) else {
            (best.assignment, best.cost) = (current.clone(), cost);
            return;
        };
        for &(at, level) in clause {
            let (site, old) = (&self.sites[at], current.0[at]);
            current.0[at] = join(old, level);
            self.branch(current, cost + site.cost(current.0[at]) - site.cost(old), best);
            current.0[at] = old;
        }
    }
}
