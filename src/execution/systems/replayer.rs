//! Replay: the only way to obtain a [`Counterexample`] of a system.

use super::naming;
use super::threads::{Cast, Threads};
use super::transcript::Transcript;
use super::walker::Orderings;
use crate::execution::counterexample::Counterexample;
use crate::execution::refusal::{Refusal, refuse};
use crate::execution::trace::Trace;
use crate::execution::{Execution, Violation};
use crate::input::Lowered;
use crate::support::budget::{Budget, Stop};
use crate::support::error::Excerpt;
use crate::system::Op;
use crate::system::liveness::Liveness;

pub struct Replayer<'a> {
    pub(super) program: &'a Lowered,
    pub(super) budget: &'a Budget,
    liveness: Liveness,
    has_orderings: bool,
}

impl<'a> Replayer<'a> {
    pub fn new(program: &'a Lowered, budget: &'a Budget) -> Result<Self, Stop> {
        let liveness = Liveness::of(&program.system, budget)?;
        Ok(Self {
            program,
            budget,
            liveness,
            has_orderings: program.system.first_ordered().is_some(),
        })
    }

    /// Replays a trace as it was saved.
    pub fn replay(&self, trace: Trace) -> Result<Counterexample, Refusal> {
        let Lowered { system, source, .. } = self.program;
        let transcript = naming::resolve(&trace, system)?;
        transcript.check_memory(system, self.budget)?;
        let name = |thread: usize| trace.threads[thread].name.clone();
        self.threads(&transcript, Orderings::Given, &name).follow(|cast| {
            if transcript.line != self.line(&transcript, cast) {
                refuse!("{} does not wait at line {}", trace.violation.thread, transcript.line);
            }
            let way = cast.ways[transcript.culprit];
            let value = |(name, expr): &(String, _)| {
                (name.clone(), system.exprs.eval(*expr, &way.registers))
            };
            let (pc, failure, operands) =
                match (transcript.violation, &system.at(way.pc).op, &way.wait) {
                    (Violation::Race(_, second), ..) => {
                        let before = transcript.entries[..second]
                            .iter()
                            .filter(|it| it.thread == transcript.culprit);
                        (way.script[before.count()].pc, "data race", Vec::new())
                    }
                    (_, _, Some(wait)) => (wait.at, "hang", Vec::new()),
                    (_, Op::Assert { check, .. }, _) => {
                        (way.pc, check.failure(), check.operands().iter().map(value).collect())
                    }
                    _ => unreachable!("only checks fail"),
                };
            let variables =
                transcript.entries.iter().filter_map(|it| Some(system.variable(it.access?.var)));
            Ok(Counterexample {
                excerpt: Excerpt::new(source, system.at(pc).span),
                failure,
                operands,
                initial: variables.map(|it| (it.name.clone(), it.initial)).collect(),
                trace: trace.clone(),
            })
        })
    }

    /// Replays an engine's execution by way of its saved form, so that what is checked is what
    /// the user gets.
    pub fn confirm(&self, execution: &Execution) -> Result<Counterexample, Refusal> {
        let mut transcript = Transcript::of(execution, &self.program.system);
        if !self.is_complete(&transcript) {
            transcript = self.complete(&transcript)?;
        }
        self.replay(naming::save(self.program, &transcript))
    }

    /// Whether [`Self::confirm`] would take this execution.
    pub(super) fn check(&self, execution: &Execution) -> Result<(), Refusal> {
        let transcript = Transcript::of(execution, &self.program.system);
        if !self.is_complete(&transcript) {
            return self.complete(&transcript).map(drop);
        }
        transcript.check_memory(&self.program.system, self.budget)?;
        self.threads(&transcript, Orderings::Given, &|_| String::new()).follow(|_| Ok(()))
    }

    fn is_complete(&self, transcript: &Transcript) -> bool {
        !self.has_orderings && transcript.violation != Violation::Hang
    }

    /// Adds what an engine leaves out. Nearly always the events leave the code only one way.
    fn complete(&self, bare: &Transcript) -> Result<Transcript, Refusal> {
        let system = &self.program.system;
        let name =
            |thread: usize| naming::participants(system, &bare.threads).swap_remove(thread).name;
        let attempt = |orderings| {
            self.threads(bare, orderings, &name).follow(|cast| {
                let transcript = bare.following(&cast.scripts(), self.program);
                transcript.check_memory(system, self.budget)?;
                Ok(Transcript { line: self.line(bare, cast), ..transcript })
            })
        };
        match attempt(Orderings::First) {
            Err(Refusal::Invalid(_)) => attempt(Orderings::Weakest),
            result => result,
        }
    }

    /// The line of the violation: where the culprit waits, if it does.
    fn line(&self, transcript: &Transcript, cast: &Cast<'_>) -> u32 {
        let Lowered { system, source, .. } = self.program;
        let wait = cast.ways[transcript.culprit].wait.as_ref();
        wait.map_or(transcript.line, |wait| source.line(system.at(wait.at).span))
    }

    fn threads<'t>(
        &'t self,
        transcript: &'t Transcript,
        orderings: Orderings,
        name: &'t dyn Fn(usize) -> String,
    ) -> Threads<'t> {
        Threads::new(self.program, &self.liveness, self.budget, transcript, orderings, name)
    }
}
