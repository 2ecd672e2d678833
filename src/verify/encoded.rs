//! The three engines that work on the Datalog encoding.

use super::attempt::{Abort, Answer, Attempt};
use super::bounds::grow;
use super::constants::{DEFAULT_WRITES, QUIET_ROUNDS};
use super::rules::{MAX_STACK, describe};
use super::run::{Run, Task, Totals};
use super::{Engine, Failure, Options, Verdict};
use crate::engines::clauses::datalog::{self, Discipline, evaluate_within};
use crate::engines::clauses::encode::{Bound, Encoding, Query, encode};
use crate::engines::clauses::horn::{Reply, Solver, Trouble};

/// What is known of the goal of one encoding.
enum Goal {
    Settled(Reply),
    Open(String),
}

impl Run<'_> {
    pub(super) fn through_datalog(&mut self) -> Attempt {
        let system = self.encodable().map_err(Abort::because)?;
        let max = self.largest_bound().writing_rounds;
        let (mut rounds, max_rounds) = (1, max.max(QUIET_ROUNDS));
        loop {
            let bound = Bound { rounds, writing_rounds: rounds.min(max) };
            self.budget.log(format_args!("encodes {}", describe(rounds)));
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
                    return Ok(Answer::new(Verdict::Safe(String::new()), None));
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
                return Err(Abort::because(reason));
            }
            rounds = grow(rounds, limit);
        }
    }

    /// Asks the engine about one encoding. Small stacks go first, since they find bugs cheaply.
    fn settle(&mut self, encoding: &Encoding) -> Attempt<Goal> {
        if self.options.engine == Engine::Spacer {
            return self.ask(&encoding.program, encoding, true);
        }
        let complete = usize::try_from(encoding.complete_stack).unwrap_or(usize::MAX);
        let largest = self.options.cache.unwrap_or(complete.min(MAX_STACK));
        let mut size = self.options.cache.unwrap_or(largest.min(2));
        loop {
            self.task.totals.get().stats.cache = Some(size);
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
    ) -> Attempt<Goal> {
        self.task.totals.get().stats.rules = Some(program.rules().len());
        if self.options.engine == Engine::CrepeLinear {
            let derivable = evaluate_within(program, self.budget, &mut self.search.effort.facts)?;
            return Ok(Goal::Settled(if derivable { Reply::Derivable } else { Reply::Refuted }));
        }
        let solver = self.options.solver.as_deref().map_or(Solver::Spacer, Solver::Other);
        match solver.solve(program, encoding.longest_relay, certify, self.budget) {
            Ok(reply) => Ok(Goal::Settled(reply)),
            Err(Trouble::GaveUp) => Err(Abort::because("the solver gave up")),
            Err(Trouble::NoAnswer(reason)) => Err(Abort::because(reason)),
            Err(Trouble::Stopped(stop)) => Err(stop.into()),
            Err(Trouble::Unavailable(reason)) => Err(Abort::Failed(Failure::Unavailable(reason))),
        }
    }

    /// An `unsat` comes with no execution, and another solver's `sat` with no model. Neither is a
    /// verdict until the default engine has supplied the evidence.
    fn confirm(&mut self, safe: bool, encoding: &Encoding) -> Attempt {
        let needs_more = encoding.is_bounded || encoding.writes > DEFAULT_WRITES as usize;
        let max_writes = needs_more.then_some(DEFAULT_WRITES.max(encoding.writes as u32));
        let options = Options { max_writes, ..self.options.clone() };
        let (engine, claim) =
            (options.engine.name(), if safe { "no violation" } else { "a violation" });
        let task = Task::new(self.program.clone(), options, Totals::default());
        let evidence = task.run(self.budget).by_default_engine();
        Err(match (evidence, safe) {
            (Ok(answer), _) if answer.is_safe() == safe => {
                let warning =
                    "the solver's `sat` came with no model, so the default engine confirmed it";
                let warnings = Vec::from_iter(safe.then(|| warning.to_owned()));
                return Ok(Answer { method: None, counters: None, warnings, ..answer });
            }
            (Err(abort), _) => Abort::because(format!(
                "{engine} finds {claim}, but has no evidence of its own and the default engine found none: {}",
                abort.reason(self.options).map_err(Abort::Failed)?
            )),
            (Ok(_), false) if let Some(line) = encoding.weakened => Abort::because(format!(
                "line {line}: {engine} takes seq_cst as acq_rel, and then finds a violation that seq_cst rules out; use the default engine"
            )),
            (Ok(_), _) => Abort::Failed(Failure::Fault(format!(
                "{engine} finds {claim}, and the default engine shows that to be wrong"
            ))),
        })
    }
}
