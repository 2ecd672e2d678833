//! From below to the cheapest assignment that is safe.
//!
//! Refuting is far quicker than proving. So where counterexamples can be replayed, each candidate
//! is the cheapest that none of them rules out, and only the last needs a proof.

use super::assignment::Assignment;
use super::cheapest::Demands;
use super::oracle::{Judgement, Oracle};
use crate::verify::{Failure, Report};
use std::rc::Rc;

/// How many counterexamples a site may cost before the ascent gives up.
const ROUNDS_A_SITE: usize = 8;

pub enum Ascent {
    Proved(Assignment, Rc<Report>),
    /// Even the ceiling fails.
    Refuted,
    /// A candidate has no verdict, and those above it are likely to be as slow.
    GaveUp,
}

pub fn ascend(
    oracle: &mut Oracle<'_>,
    floor: &Assignment,
    ceiling: &Assignment,
) -> Result<Ascent, Failure> {
    let sites = &oracle.draft.sites;
    let rounds = if oracle.can_replay() { ROUNDS_A_SITE * sites.len() } else { 0 };
    let mut demands = Demands::new(sites, floor, ceiling);
    for _ in 0..rounds {
        let candidate = demands.cheapest();
        match oracle.judge_tentatively(&candidate)? {
            Judgement::Proved(proof) if candidate.is_legal(sites) => {
                return Ok(Ascent::Proved(candidate, proof));
            }
            Judgement::Refuted(_) if candidate == *ceiling => return Ok(Ascent::Refuted),
            Judgement::Refuted(found) => {
                demands.exclude(&oracle.generalise(&found, &candidate, ceiling))
            }
            _ => break,
        }
    }
    Ok(Ascent::GaveUp)
}
