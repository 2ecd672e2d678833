//! From a proved assignment down to a least one, by lowering sites while that is proved.

use super::assignment::Assignment;
use super::oracle::{Judgement, Oracle};
use super::site::Site;
use crate::system::Ordering;
use crate::verify::{Failure, Report};
use std::rc::Rc;

pub struct Descent<'o, 'a> {
    oracle: &'o mut Oracle<'a>,
    sites: &'a [Site],
    floor: Assignment,
    /// It is always proved, by `proof`.
    pub current: Assignment,
    pub proof: Rc<Report>,
}

impl<'o, 'a> Descent<'o, 'a> {
    pub fn new(
        oracle: &'o mut Oracle<'a>,
        floor: Assignment,
        current: Assignment,
        proof: Rc<Report>,
    ) -> Self {
        Self { sites: &oracle.draft.sites, oracle, floor, current, proof }
    }

    /// Moves to `candidate` if that is proved.
    pub fn attempt(&mut self, candidate: Assignment) -> Result<bool, Failure> {
        if !candidate.is_legal(self.sites) {
            return Ok(false);
        }
        let Judgement::Proved(proof) = self.oracle.check(&candidate)? else { return Ok(false) };
        (self.current, self.proof) = (candidate, proof);
        Ok(true)
    }

    /// The sites above the floor. New fences go first, and the author's last. To fix a program,
    /// it is likelier to be a `relaxed` that must change, so those are kept longer.
    fn raised(&self) -> Vec<usize> {
        let mut raised = self.current.against(&self.floor);
        raised.sort_by_key(|&at| {
            (
                !self.sites[at].is_new(),
                self.floor.0[at] == Ordering::Relaxed,
                self.sites[at].is_fence(),
            )
        });
        raised
    }

    /// Takes sites to the floor in halves, which is quick if few are needed.
    pub fn lower_in_groups(&mut self) -> Result<(), Failure> {
        let mut groups = vec![self.raised()];
        while let Some(group) = groups.pop() {
            if group.len() > 1 && !self.attempt(self.current.taking(&self.floor, &group))? {
                groups.extend(group.chunks(group.len().div_ceil(2)).rev().map(<[_]>::to_vec));
            }
        }
        Ok(())
    }

    /// Ends when no weaker ordering of any one site is proved.
    pub fn lower_each(&mut self) -> Result<(), Failure> {
        loop {
            let before = self.current.clone();
            for at in self.raised() {
                for level in self.sites[at].between(self.floor.0[at], self.current.0[at]) {
                    if self.attempt(self.current.with(at, level))? {
                        break;
                    }
                }
            }
            if self.current == before {
                return Ok(());
            }
        }
    }

    /// What becomes of the program with each next weaker ordering of a site.
    pub fn reasons(&mut self, at: usize) -> Result<Vec<(Ordering, Judgement)>, Failure> {
        let weaker = self.sites[at].between(self.floor.0[at], self.current.0[at]);
        let next = weaker
            .clone()
            .filter(|&it| weaker.clone().all(|other| other == it || !other.is_at_least(it)));
        let reason = |level| match self.current.with(at, level) {
            lowered if lowered.is_legal(self.sites) => Ok((level, self.oracle.check(&lowered)?)),
            _ => Ok((
                level,
                Judgement::Open("C11 allows no failure that is stronger than the success".into()),
            )),
        };
        next.map(reason).collect()
    }
}
