//! Decides assignments, and searches only where what it knows already does not.

use super::assignment::Assignment;
use super::variants::{Draft, Variants, recurs};
use crate::replay::Counterexample;
use crate::support::budget::{Budget, Stop};
use crate::verify::{Failure, Options, Program, Report, Verdict};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// Once there is a proof, a candidate gets this many times as long, and at least [`LEAST_TIME`].
const PATIENCE: u32 = 8;
const LEAST_TIME: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub enum Judgement {
    Proved(Rc<Report>),
    Refuted(Rc<Counterexample>),
    Open(String),
}

/// How the candidates were decided.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Tally {
    pub seconds: f64,
    pub searches: u64,
    /// The candidates that an earlier counterexample ruled out.
    pub reused: u64,
}

pub struct Oracle<'a> {
    pub draft: &'a Draft,
    variants: &'a mut dyn Variants,
    options: &'a Options,
    /// For all candidates together.
    pub budget: &'a Budget,
    /// Counts the candidates, for a progress display.
    tried: &'a AtomicU64,
    known: FxHashMap<Assignment, Judgement>,
    /// Each counterexample, with the strongest assignment under which it is known to occur.
    pub refuted: Vec<(Assignment, Rc<Counterexample>)>,
    longest_proof: Option<Duration>,
    pub tally: Tally,
}

/// One report for all the tests of a package: the first that is unsafe, or else unknown.
pub fn check_all(
    programs: &[Program],
    options: &Options,
    budget: &Budget,
) -> Result<Report, Failure> {
    let (mut options, mut merged) = (options.clone(), None::<Report>);
    let each = options.limits.timeout;
    for program in programs {
        let left = budget.limits().timeout.map(|all| all.saturating_sub(budget.elapsed()));
        options.limits.timeout = each.into_iter().chain(left).min();
        let mut report = program.check(&options)?;
        match (&report.verdict, merged.take()) {
            (Verdict::Unsafe(_), _) => return Ok(report),
            (Verdict::Safe(claim), Some(mut earlier)) => {
                if let Verdict::Safe(other) = &mut earlier.verdict
                    && !other.contains(claim.as_str())
                {
                    *other += &format!(", or {claim}, by test");
                }
                report.assumptions.retain(|it| !earlier.assumptions.contains(it));
                earlier.assumptions.append(&mut report.assumptions);
                earlier.warnings.append(&mut report.warnings);
                earlier.stats.seconds += report.stats.seconds;
                merged = Some(earlier);
            }
            _ => merged = Some(report),
        }
    }
    Ok(merged.expect("there is a program"))
}

impl<'a> Oracle<'a> {
    pub fn new(
        draft: &'a Draft,
        variants: &'a mut dyn Variants,
        options: &'a Options,
        budget: &'a Budget,
        tried: &'a AtomicU64,
    ) -> Self {
        let (known, refuted, tally) = Default::default();
        Self { draft, variants, options, budget, tried, known, refuted, longest_proof: None, tally }
    }

    pub fn can_replay(&self) -> bool {
        self.variants.are_cheap()
    }

    /// `Err` only for a fault of ours.
    pub fn check(&mut self, candidate: &Assignment) -> Result<Judgement, Failure> {
        self.decide(candidate, false)
    }

    /// For a candidate that must not use up the time that a first proof needs.
    pub fn judge_tentatively(&mut self, candidate: &Assignment) -> Result<Judgement, Failure> {
        let judgement = self.decide(candidate, true)?;
        if matches!(judgement, Judgement::Open(_)) && self.longest_proof.is_none() {
            self.known.remove(candidate);
        }
        Ok(judgement)
    }

    fn decide(&mut self, candidate: &Assignment, is_tentative: bool) -> Result<Judgement, Failure> {
        let earlier = self.refuted.iter().find(|(strongest, _)| strongest.is_at_least(candidate));
        let earlier = earlier.map(|(_, found)| Judgement::Refuted(found.clone()));
        if let Some(known) = self
            .known
            .get(candidate)
            .filter(|it| earlier.is_none() || matches!(it, Judgement::Refuted(_)))
        {
            return Ok(known.clone());
        }
        self.tried.fetch_add(1, Relaxed);
        self.tally.reused += u64::from(earlier.is_some());
        let judgement = match earlier.map_or_else(|| self.examine(candidate, is_tentative), Ok) {
            Ok(judgement) => judgement,
            Err(fault @ Failure::Fault(_)) => return Err(fault),
            Err(Failure::Stopped(stop)) => Judgement::Open(stop.to_string()),
            Err(_) => Judgement::Open("it cannot be compiled or checked".to_owned()),
        };
        self.known.insert(candidate.clone(), judgement.clone());
        Ok(judgement)
    }

    fn examine(
        &mut self,
        candidate: &Assignment,
        is_tentative: bool,
    ) -> Result<Judgement, Failure> {
        let programs = self.make(candidate)?;
        if self.can_replay()
            && let Some((_, found)) =
                self.refuted.iter().rfind(|(_, it)| recurs(&programs, it, self.budget))
        {
            self.tally.reused += 1;
            return Ok(Judgement::Refuted(found.clone()));
        }
        let mut options = self.options.clone();
        if is_tentative || self.longest_proof.is_some() {
            // Whoever sets a timeout is willing to wait longer.
            let allowed = self.options.limits.timeout.map(|all| all / PATIENCE);
            let usual = self.longest_proof.map(|proof| proof.saturating_mul(PATIENCE));
            options.limits.timeout = Some(LEAST_TIME).max(allowed).max(usual);
        }
        let report = check_all(&programs, &options, self.budget)?;
        Ok(self.learn(candidate, report))
    }

    pub fn make(&mut self, candidate: &Assignment) -> Result<Vec<Program>, Failure> {
        self.budget
            .poll()
            .or_else(|stop| if stop == Stop::Memory { Ok(()) } else { Err(stop) })
            .map_err(Failure::Stopped)?;
        let mut limits = self.options.limits.clone();
        limits.timeout = limits.timeout.map(|all| all.saturating_sub(self.budget.elapsed()));
        self.variants.make(self.draft, candidate, &limits)
    }

    /// Takes note of a search's result.
    pub fn learn(&mut self, candidate: &Assignment, report: Report) -> Judgement {
        self.tally.searches += 1;
        let judgement = match report.verdict {
            Verdict::Safe(_) => {
                let time = Duration::from_secs_f64(report.stats.seconds);
                self.longest_proof = self.longest_proof.max(Some(time));
                Judgement::Proved(report.into())
            }
            Verdict::Unsafe(found) => {
                let found = Rc::from(found);
                self.refuted.push((candidate.clone(), Rc::clone(&found)));
                Judgement::Refuted(found)
            }
            Verdict::Unknown(reason) => Judgement::Open(reason),
        };
        self.known.insert(candidate.clone(), judgement.clone());
        judgement
    }

    /// Raises `floor` toward `ceiling` as far as `found` still occurs, and rules out all below that.
    pub fn generalise(
        &mut self,
        found: &Rc<Counterexample>,
        floor: &Assignment,
        ceiling: &Assignment,
    ) -> Assignment {
        let (mut strongest, mut groups) = (floor.clone(), vec![floor.against(ceiling)]);
        let mut occurs = |candidate: &Assignment| {
            self.make(candidate).is_ok_and(|it| recurs(&it, found, self.budget))
        };
        let mut single = Vec::new();
        while let Some(group) = groups.pop() {
            let raised = strongest.taking(ceiling, &group);
            match group[..] {
                [] => {}
                _ if occurs(&raised) => strongest = raised,
                [site] => single.push(site),
                _ => groups.extend(group.chunks(group.len().div_ceil(2)).map(<[_]>::to_vec)),
            }
        }
        for at in single {
            for level in self.draft.sites[at].between(floor.0[at], ceiling.0[at]) {
                let raised = strongest.with(at, level);
                if level != strongest.0[at]
                    && level.is_at_least(strongest.0[at])
                    && self.make(&raised).is_ok_and(|it| recurs(&it, found, self.budget))
                {
                    strongest = raised;
                }
            }
        }
        self.refuted.push((strongest.clone(), Rc::clone(found)));
        strongest
    }
}
