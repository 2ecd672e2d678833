//! Replay: the only way to obtain a [`Counterexample`] of a machine.

use super::ending::Reporter;
use super::naming::{self, Names};
use super::plan::{Claim, Plan};
use super::run::Run;
use super::thread::Interruption;
use super::waiting::{self, Wait};
use crate::frontend::Parameters;
use crate::replay::axioms::Causality;
use crate::replay::counterexample::{Counterexample, Replayed};
use crate::replay::refusal::{Refusal, refuse};
use crate::replay::site::Site;
use crate::replay::trace::{Compiled, Flaw, REVISION, Trace, Violation};
use crate::support::budget::Budget;
use crate::system::Model;
use crate::system::backtrace::Backtrace;
use crate::system::machine::{Action, History};
use crate::system::subject::Subject;

pub struct MachineReplayer<'a> {
    subject: &'a dyn Subject,
    parameters: &'a Parameters,
    budget: &'a Budget,
}

/// A claim that has been found true.
enum Proof {
    Failure {
        thread: usize,
        backtrace: Backtrace,
        message: String,
    },
    Race([usize; 2]),
    /// `steps` are in the order in which they would have to happen.
    Lifetime {
        steps: [usize; 2],
        claimed: [usize; 2],
    },
    /// The culprit comes first.
    Hang(Vec<(usize, Wait)>),
}

impl<'a> MachineReplayer<'a> {
    pub fn new(subject: &'a dyn Subject, parameters: &'a Parameters, budget: &'a Budget) -> Self {
        Self { subject, parameters, budget }
    }

    /// Replays the part of an engine's history that leads to its fault. `None` if the machine has
    /// learnt something meanwhile, so that the history is void.
    pub fn confirm(&self, history: &History) -> Result<Option<Counterexample>, Refusal> {
        match self.follow(&Plan::of_history(history)) {
            Ok(found) => Ok(Some(found)),
            Err(Interruption::Restarted) => Ok(None),
            Err(Interruption::Refused(refusal)) => Err(refusal),
        }
    }

    /// Replays a trace as it was saved. The machine must not have run yet.
    pub fn replay(&self, trace: Trace) -> Result<Counterexample, Refusal> {
        let Some(compiled) = &trace.compiled else {
            refuse!("it is not a trace of a compiled program")
        };
        if compiled.fingerprint != self.fingerprint() {
            let cause = "the program or its compiler has changed since the trace was saved";
            return Err(trace.misfit(self.parameters, cause));
        }
        if let Err(reason) = self.subject.learn(&compiled.knowledge) {
            refuse!("what it says of the program's memory cannot be used: {reason}");
        }
        match self.follow(&Plan::of_trace(&trace)?) {
            Ok(found) => naming::compare(&trace, found.trace()).map(|()| found),
            Err(Interruption::Restarted) => {
                refuse!("its threads share memory in a way that it does not list")
            }
            Err(Interruption::Refused(refusal)) => Err(refusal),
        }
    }

    fn fingerprint(&self) -> String {
        format!("{:016x}", self.subject.fingerprint())
    }

    fn follow(&self, plan: &Plan) -> Result<Counterexample, Interruption> {
        let mut run = Run::along(self.subject, self.budget, plan)?;
        let names = Names::of(&run, plan);
        let causality = run.graph.check(&|var| names.variable(var), self.budget)?;
        let proof = prove(&mut run, &causality, &names, plan.claim)?;

        let at = |step: usize| (run.graph.events[step].thread, run.deeds[step].site.frame.line);
        let line = |backtrace: &Backtrace| Site::of(&backtrace.stack).frame.line;
        let (flaw, (thread, line), steps) = match &proof {
            Proof::Failure { thread, backtrace, .. } => {
                let flaw = if backtrace.is_memory_error { Flaw::Memory } else { Flaw::Assertion };
                (flaw, (*thread, line(backtrace)), None)
            }
            Proof::Race(steps) => (Flaw::Race, at(steps[1]), Some(*steps)),
            Proof::Lifetime { claimed, .. } => (Flaw::Memory, at(claimed[0]), Some(*claimed)),
            Proof::Hang(waits) => (Flaw::Hang, (waits[0].0, line(&waits[0].1.backtrace)), None),
        };
        let (thread, steps) =
            (names.threads[thread].name.clone(), steps.map(|it| it.map(|index| index + 1)));
        let trace = Trace {
            version: 2,
            defines: self.parameters.defines.clone(),
            replicate: self.parameters.replicate.clone(),
            model: Some(self.parameters.model.unwrap_or(Model::C11)),
            assume_no_overflow: Some(self.parameters.assume_no_overflow),
            compiled: Some(Compiled {
                build: self.parameters.build.clone(),
                revision: REVISION.to_owned(),
                fingerprint: self.fingerprint(),
                knowledge: self.subject.knowledge(),
            }),
            events: names.steps(&run),
            modification_order: names.modification_order(&run),
            threads: names.threads,
            violation: Violation { kind: Some(flaw), thread, line, steps },
        };

        let reporter = Reporter { subject: self.subject, trace: &trace };
        let backtraces = |steps: [usize; 2]| steps.map(|index| &run.deeds[index].backtrace);
        let ending = match proof {
            Proof::Failure { backtrace, message, .. } => reporter.failure(&backtrace, &message),
            Proof::Race(steps) => reporter.race(steps, backtraces(steps)),
            Proof::Lifetime { steps, .. } => reporter.lifetime(
                steps,
                backtraces(steps),
                causality.happens_before(steps[1], steps[0]),
            ),
            Proof::Hang(waits) => reporter.hang(waits),
        };
        let sites = run.deeds.into_iter().map(|deed| deed.site).collect();
        Ok(Counterexample(Replayed { trace, graph: run.graph, causality, sites, ending }))
    }
}

fn prove(
    run: &mut Run<'_>,
    causality: &Causality,
    names: &Names,
    claim: Claim,
) -> Result<Proof, Interruption> {
    let (budget, name) = (run.budget, |thread: usize| &names.threads[thread].name);
    match claim {
        Claim::Fails(index) => {
            let thread = run.thread(index);
            if thread.next_step(budget)? != Action::Fail {
                refuse!("{} does not fail after its steps", name(index));
            }
            let (backtrace, message) = (thread.runner.backtrace(), thread.runner.explain());
            Ok(Proof::Failure { thread: index, backtrace, message })
        }
        Claim::Race([a, _]) if run.deeds[a].is_hidden() => refuse!("step {} cannot race", a + 1),
        Claim::Race([a, b]) => {
            run.graph.check_race(causality, a, b)?;
            Ok(Proof::Race([a.min(b), a.max(b)]))
        }
        Claim::Lifetime(claimed @ [access, other]) => {
            let (user, block) = (&run.deeds[access], run.deeds[other].block());
            let uses = access != other
                && user.block() == block
                && !matches!(user.action, Action::Allocate(_));
            let steps = match run.deeds[other].action {
                Action::Allocate(_) if uses => Some([other, access]),
                Action::Free(_) if uses => Some([access, other]),
                _ => None,
            };
            // Two frees are one too many in any order.
            let is_double =
                |[first, _]: [usize; 2]| matches!(run.deeds[first].action, Action::Free(_));
            match steps
                .filter(|&steps| is_double(steps) || !causality.happens_before(steps[0], steps[1]))
            {
                Some(steps) => Ok(Proof::Lifetime { steps, claimed }),
                None => refuse!("steps {} and {} are no memory error", access + 1, other + 1),
            }
        }
        Claim::Hang(culprit) => {
            let (others, mut waits) =
                ((0..run.threads.len()).filter(|&it| it != culprit), Vec::new());
            for thread in std::iter::once(culprit).chain(others) {
                if thread == culprit || !matches!(run.thread(thread).next(budget)?, Action::End(_))
                {
                    let Some(wait) = waiting::of(run, thread)? else {
                        refuse!("{} does not wait for ever", name(thread))
                    };
                    waits.push((thread, wait));
                }
            }
            Ok(Proof::Hang(waits))
        }
    }
}
