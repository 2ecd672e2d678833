//! Weakens a safe program, and fixes an unsafe one.

use super::ascent::{Ascent, ascend};
use super::assignment::{Assignment, join};
use super::descent::Descent;
use super::oracle::{Judgement, Oracle};
use super::site::Site;
use crate::replay::Counterexample;
use crate::support::budget::Budget;
use crate::system::Ordering;
use crate::verify::{Failure, Report, Verdict};
use std::rc::Rc;

pub enum Conclusion {
    Proved(Least),
    /// It fails under sequential consistency too.
    Sequential(Rc<Counterexample>),
    /// It fails with the strongest orderings and all fences, for what a library does.
    Beyond(Rc<Counterexample>),
    Open(String),
}

/// A proved assignment, of which no single weaker ordering is proved.
pub struct Least {
    pub assignment: Assignment,
    pub proof: Rc<Report>,
    /// For each site, what becomes of the program with each next weaker ordering.
    pub reasons: Vec<Vec<(Ordering, Judgement)>>,
}

/// The conclusion, if the report on the program as it is written leaves nothing to try.
pub fn foregone(report: &Report, budget: &Budget) -> Option<Conclusion> {
    match &report.verdict {
        Verdict::Unknown(reason) => Some(Conclusion::Open(reason.clone())),
        Verdict::Unsafe(found) if found.replayed().is_sequential(budget) => {
            Some(Conclusion::Sequential(found.clone().into()))
        }
        _ => None,
    }
}

/// `report` is on the program as it is written.
pub fn advise(oracle: &mut Oracle<'_>, report: Report) -> Result<Conclusion, Failure> {
    let written = Assignment::of(&oracle.draft.sites, |site| site.written);
    match (foregone(&report, oracle.budget), oracle.learn(&written, report)) {
        (Some(conclusion), _) => Ok(conclusion),
        (None, Judgement::Proved(proof)) => weaken(oracle, written, proof),
        (None, _) => fix(oracle, &written),
    }
}

fn weaken(
    oracle: &mut Oracle<'_>,
    written: Assignment,
    proof: Rc<Report>,
) -> Result<Conclusion, Failure> {
    let sites = &oracle.draft.sites;
    let floor = Assignment::of(sites, |_| Ordering::Relaxed);
    if let Ascent::Proved(cheapest, proof) = ascend(oracle, &floor, &written)? {
        return finish(Descent::new(oracle, floor, cheapest, proof));
    }
    let mut descent = Descent::new(oracle, floor, written, proof);
    // Most programs need no `seq_cst` at all, and are harder to prove with only some.
    let tamed =
        |site: &Site| if site.written == Ordering::SeqCst { site.moderate() } else { site.written };
    descent.attempt(Assignment::of(sites, tamed))?;
    finish(descent)
}

/// Tries ever stronger orderings everywhere, and only then new fences.
fn fix(oracle: &mut Oracle<'_>, written: &Assignment) -> Result<Conclusion, Failure> {
    let sites = &oracle.draft.sites;
    let moderate = |site: &Site| join(site.written, site.moderate());
    let strongest = |_: &Site| Ordering::SeqCst;
    let tier = |level: &dyn Fn(&Site) -> Ordering, fence| {
        Assignment::of(sites, |site| if site.is_new() { fence } else { level(site) })
    };
    let tiers = [
        tier(&moderate, Ordering::Relaxed),
        tier(&strongest, Ordering::Relaxed),
        tier(&moderate, Ordering::AcqRel),
        tier(&moderate, Ordering::SeqCst),
        tier(&strongest, Ordering::SeqCst),
    ];
    let (mut conclusion, mut unwritable, mut may_ascend) = (None, Vec::new(), true);
    for tier in tiers {
        let tier = compilable(oracle, written, tier, &mut unwritable);
        if may_ascend {
            match ascend(oracle, written, &tier)? {
                Ascent::Proved(cheapest, proof) => {
                    return finish(Descent::new(oracle, written.clone(), cheapest, proof));
                }
                Ascent::Refuted => {}
                Ascent::GaveUp => may_ascend = false,
            }
        }
        match oracle.check(&tier)? {
            Judgement::Proved(proof) => {
                // Now that the time of a proof is known, the ascent may get further.
                if let Ascent::Proved(cheapest, proof) = ascend(oracle, written, &tier)? {
                    return finish(Descent::new(oracle, written.clone(), cheapest, proof));
                }
                let mut descent = Descent::new(oracle, written.clone(), tier, proof);
                descent.lower_in_groups()?;
                return finish(descent);
            }
            Judgement::Refuted(found) if found.replayed().is_sequential(oracle.budget) => {
                return Ok(Conclusion::Sequential(found));
            }
            Judgement::Refuted(found) => conclusion = Some(Conclusion::Beyond(found)),
            Judgement::Open(reason) => {
                conclusion = Some(Conclusion::Open(format!("with stronger orderings: {reason}")));
            }
        }
    }
    Ok(conclusion.expect("there is a tier"))
}

/// `tier` without the changes that the compiler rejects: sites are found by a look at the text.
fn compilable(
    oracle: &mut Oracle<'_>,
    written: &Assignment,
    tier: Assignment,
    unwritable: &mut Vec<usize>,
) -> Assignment {
    let mut groups = vec![tier.taking(written, unwritable).against(written)];
    while let Some(group) = groups.pop() {
        if !group.is_empty()
            && matches!(oracle.make(&written.taking(&tier, &group)), Err(Failure::Input(_)))
        {
            match group[..] {
                [site] => unwritable.push(site),
                _ => groups.extend(group.chunks(group.len().div_ceil(2)).map(<[_]>::to_vec)),
            }
        }
    }
    tier.taking(written, unwritable)
}

fn finish(mut descent: Descent<'_, '_>) -> Result<Conclusion, Failure> {
    descent.lower_each()?;
    let reasons =
        (0..descent.current.0.len()).map(|at| descent.reasons(at)).collect::<Result<_, _>>()?;
    Ok(Conclusion::Proved(Least { assignment: descent.current, proof: descent.proof, reasons }))
}
