//! Replay: the only way to obtain a [`Counterexample`] of a system.

use super::threads::{Cast, Threads};
use super::transcript::Transcript;
use super::walker::{Orderings, Pruning, Walker};
use super::{ending, naming};
use crate::frontend::Lowered;
use crate::replay::counterexample::{Counterexample, Replayed};
use crate::replay::refusal::{Refusal, refuse};
use crate::replay::site::Site;
use crate::replay::trace::Trace;
use crate::replay::{Execution, Violation};
use crate::support::budget::Budget;

pub struct Replayer<'a> {
    pub(super) program: &'a Lowered,
    pub(super) budget: &'a Budget,
    pruning: Box<dyn Pruning>,
    has_orderings: bool,
}

impl<'a> Replayer<'a> {
    pub fn pruning(program: &'a Lowered, pruning: Box<dyn Pruning>, budget: &'a Budget) -> Self {
        Self { program, budget, pruning, has_orderings: program.system.first_ordered().is_some() }
    }

    /// Replays a trace as it was saved.
    pub fn replay(&self, trace: Trace) -> Result<Counterexample, Refusal> {
        let system = &self.program.system;
        let transcript = naming::resolve(&trace, system)?;
        let causality = transcript.check_memory(system, self.budget)?;
        let name = |thread: usize| trace.threads[thread].name.clone();
        let ending = self.threads(&transcript, Orderings::Given, &name).follow(|cast| {
            if transcript.line != self.line(&transcript, cast) {
                refuse!("{} does not wait at line {}", trace.violation.thread, transcript.line);
            }
            Ok(ending::of(self.program, &transcript, &trace, cast))
        })?;
        let sites = transcript.entries.iter().map(|entry| Site::at(entry.line)).collect();
        Ok(Counterexample(Replayed { trace, graph: transcript.graph(), causality, sites, ending }))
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

    /// Whether this program has a counterexample that was found with other orderings and fences.
    pub fn recurs(&self, found: &Counterexample) -> Result<(), Refusal> {
        self.check(&naming::resolve(found.trace(), &self.program.system)?.accesses())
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
        let walker = Walker::new(self.program, &*self.pruning, self.budget, transcript);
        Threads::new(walker, orderings, name)
    }
}
