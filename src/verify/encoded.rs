//! The three engines that work on the Datalog encoding.

use super::bounded::{DEFAULT_WRITES, grow};
use super::rules::{MAX_STACK, describe};
use super::{Abort, Answer, Engine, Failure, Options, Run};
use crate::engines::clauses::datalog::{self, Discipline, evaluate_within};
use crate::engines::clauses::encode::{Bound, Encoding, Query, encode};
use crate::engines::clauses::horn::{Reply, Solver, Trouble};

/// Rounds that write nothing are not what `--max-writes` limits. Each must bring the registers
/// something new, so few loops have more than this.
const QUIET_ROUNDS: usize = 16;

/// What is known of the goal of one encoding.
enum Goal {
    Settled(Reply),
    Open(String),
}

impl Run<'_> {
    pub(super) fn through_datalog(&mut self) -> Result<Answer, Abort> {
        let system = match self.encodable() {
            Ok(system) => system,
            Err(reason) => return Ok(Answer::Unknown(reason)),
        };
        let max = self.largest_bound().writing_rounds;
        let (mut rounds, max_rounds) = (1, max.max(QUIET_ROUNDS));
        loop {
            let bound = Bound { rounds, writing_rounds: rounds.min(max) };
            let encoding =
                |run: &Self, query| encode(&system, &run.program.source, query, bound, run.budget);
            let violation = encoding(self, Query::Violation)?;
            let mut replies = vec![self.settle(&violation)?];
            if violation.is_bounded
                && matches!(replies[0], Goal::Settled(Reply::Refuted | Reply::Claimed))
            {
                replies.push(self.settle(&encoding(self, Query::Overflow)?)?);
            }
            let reason = match &replies[..] {
                [Goal::Settled(Reply::Derivable)] => return self.confirm(false, &violation),
                [Goal::Settled(Reply::Refuted)]
                | [Goal::Settled(Reply::Refuted), Goal::Settled(Reply::Refuted)] => {
                    return Ok(Answer::Safe(None));
                }
                [_, Goal::Settled(Reply::Derivable)] => format!(
                    "no violation with up to {}; raise --max-writes to go further",
                    describe(if violation.lacks_rounds { rounds } else { bound.writing_rounds })
                ),
                [.., Goal::Open(reason)] => reason.clone(),
                _ => return self.confirm(true, &violation),
            };
            let limit = if violation.lacks_rounds { max_rounds } else { max };
            if !violation.is_bounded || rounds >= limit {
                return Ok(Answer::Unknown(reason));
            }
            rounds = grow(rounds, limit);
        }
    }

    /// Asks the engine about one encoding. Small stacks go first, since they find bugs cheaply.
    fn settle(&mut self, encoding: &Encoding) -> Result<Goal, Abort> {
        if self.options.engine == Engine::Spacer {
            return self.ask(&encoding.program, encoding, true);
        }
        let complete = usize::try_from(encoding.complete_stack).unwrap_or(usize::MAX);
        let largest = self.options.cache.unwrap_or(complete.min(MAX_STACK));
        let mut size = self.options.cache.unwrap_or(largest.min(2));
        loop {
            self.stats.cache = Some(size);
            self.afford(&encoding.program, size)?;
            match self.ask(
                &datalog::linearize(&encoding.program, size, Discipline::Stack),
                encoding,
                size >= complete,
            )? {
                goal @ Goal::Settled(Reply::Derivable) => return Ok(goal),
                Goal::Settled(_) if size == largest && size < complete => {
                    return Ok(Goal::Open(format!(
                        "no violation with a cache of {size}, but only one of {} is known to be complete; raise --cache to go further",
                        encoding.complete_stack
                    )));
                }
                goal if size == largest => return Ok(goal),
                _ => size = (size + size.div_ceil(3)).min(largest),
            }
        }
    }

    /// Asks about `program`, which is `encoding` or its linearization.
    fn ask(
        &mut self,
        program: &datalog::Program,
        encoding: &Encoding,
        certify: bool,
    ) -> Result<Goal, Abort> {
        self.stats.rules = Some(program.rules().len());
        if self.options.engine == Engine::CrepeLinear {
            let derivable = evaluate_within(program, self.budget, &mut self.stats.facts)?;
            return Ok(Goal::Settled(if derivable { Reply::Derivable } else { Reply::Refuted }));
        }
        let solver = self.options.solver.as_deref().map_or(Solver::Spacer, Solver::Other);
        match solver.solve(program, encoding.longest_relay, certify, self.budget) {
            Ok(reply) => Ok(Goal::Settled(reply)),
            Err(Trouble::GaveUp) => Err(Abort::GaveUp("the solver gave up".to_owned())),
            Err(Trouble::NoAnswer(reason)) => Err(Abort::GaveUp(reason)),
            Err(Trouble::Stopped(stop)) => Err(stop.into()),
            Err(Trouble::Unavailable(reason)) => Err(Abort::Failed(Failure::Unavailable(reason))),
        }
    }

    /// An `unsat` comes with no execution, and another solver's `sat` with no model. Neither is a
    /// verdict until the default engine has supplied the evidence.
    fn confirm(&mut self, safe: bool, encoding: &Encoding) -> Result<Answer, Abort> {
        let needs_more = encoding.is_bounded || encoding.writes > DEFAULT_WRITES as usize;
        let max_writes = needs_more.then_some(DEFAULT_WRITES.max(encoding.writes as u32));
        let options = Options { max_writes, ..self.options.clone() };
        let (engine, claim) =
            (options.engine.name(), if safe { "no violation" } else { "a violation" });
        let unconfirmed = |reason| {
            format!(
                "{engine} finds {claim}, but has no evidence of its own and the default engine found none: {reason}"
            )
        };
        match (Run::new(self.program, &options, self.budget).natively(), safe) {
            (Ok(answer @ Answer::Unsafe(_)), false) => Ok(answer),
            (Ok(answer @ Answer::Safe(_)), true) => {
                self.warnings.push(
                    "the solver's `sat` came with no model, so the default engine confirmed it"
                        .to_owned(),
                );
                Ok(answer)
            }
            (Ok(Answer::Unknown(reason)), _) => Ok(Answer::Unknown(unconfirmed(reason))),
            (Err(Abort::Stopped(stop)), _) => Ok(Answer::Unknown(unconfirmed(stop.to_string()))),
            (Ok(Answer::Safe(_)), false) if let Some(line) = encoding.weakened => {
                Ok(Answer::Unknown(format!(
                    "line {line}: {engine} takes seq_cst as acq_rel, and then finds a violation that seq_cst rules out; use the default engine"
                )))
            }
            (Ok(_), _) => Err(Abort::Failed(Failure::Fault(format!(
                "{engine} finds {claim}, and the default engine shows that to be wrong"
            )))),
            (failed, _) => failed,
        }
    }
}
