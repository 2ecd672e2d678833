//! Proofs of a compiled program, by way of its System. Only the interpreter can refute it.

use super::attempt::{Abort, Answer, Attempt};
use super::constants::{SPECIALISING, SYSTEM_FAVOUR};
use super::modular::{Prover, accept, assumptions};
use super::portfolio::{self, Mode};
use super::run::{Run, Task, Totals};
use super::{Engine, Method, Options, claim};
use crate::engines::modular::{Alarm, Findings, Overflow};
use crate::frontend::compile::Compiled;
use crate::frontend::{Lowered, Parameters};
use crate::llvm::ir::Symbol;
use crate::specialiser::{Refusal, Specialised, Trouble};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use crate::system::overflow::Counter;
use crate::system::{Model, System, Var};
use std::sync::Arc;
use std::time::Duration;

/// The program as a System, or why there is none.
pub fn specialise(
    compiled: &Compiled,
    parameters: &Parameters,
    budget: &Budget,
) -> Attempt<(Specialised, Lowered)> {
    let function = |name: &String| match compiled.module.symbol(name)? {
        Symbol::Function(function) => Some(function),
        Symbol::Global(_) => None,
    };
    let replicated: Vec<_> = parameters.replicate.iter().filter_map(function).collect();
    let Compiled { name, module, entry, .. } = compiled;
    let attempt = || Specialised::of(name, module, *entry, &replicated, budget);
    let specialised =
        budget.with_effort(SPECIALISING, attempt).map_err(|refusal| match refusal {
            Refusal::OutOfReach(line, what) => {
                Abort::because(format!("{line}: {what} is out of reach of a proof"))
            }
            Refusal::Stopped(Stop::Effort) => {
                Abort::because("the program is too large for a proof")
            }
            Refusal::Stopped(stop) => stop.into(),
        })?;
    let lowered = Lowered {
        source: specialised.source.clone(),
        parameters: parameters.clone(),
        system: specialised.system.clone(),
        wrapping: None,
        model: Model::C11,
        litmus: None,
        caveats: <_>::default(),
    };
    Ok((specialised, lowered))
}

/// A proof, and whether the System has several threads. `None` if it has a violation, which the
/// program may not have.
pub fn attempt(
    compiled: &Compiled,
    parameters: &Parameters,
    options: &Options,
    totals: Totals,
    budget: &Budget,
) -> Attempt<Option<(Answer, bool)>> {
    let (specialised, lowered) = specialise(compiled, parameters, budget)?;
    let (specialised, task) = (Arc::new(specialised), Task::new(lowered, options.clone(), totals));
    let (system, mut run) = (&specialised.system, task.run(budget));
    budget.log(format_args!("has a System of class {}", run.class));
    let mut answer = match (options.engine, options.method) {
        (Engine::Crepe, Method::Search) => run.by_search()?,
        (Engine::Crepe, method) => run.by_proofs(&specialised, method != Method::Modular)?,
        _ => run.through_datalog()?,
    };
    if !answer.is_safe() {
        return Ok(None);
    }
    let unreached = answer.reached.iter().flat_map(|reached| specialised.unreached(reached));
    let warning = |line| format!("{line}: no thread ever reaches this assertion");
    answer.warnings = unreached.map(warning).collect();
    let locate = |span| specialised.line(span).to_string();
    let assuming = assumptions(system, &answer.counters.take().unwrap_or_default(), locate);
    let answer = answer.claiming(claim(!system.env.is_empty(), options), assuming);
    Ok(Some((answer, system.threads.len() + system.env.len() > 1)))
}

impl Run<'_> {
    /// Invariants, in turns with the search if that `may_search` and can decide the System.
    fn by_proofs(&mut self, specialised: &Arc<Specialised>, may_search: bool) -> Attempt {
        let (budget, is_fixed) = (self.budget, specialised.system.env.is_empty());
        let threads_end = self.class.threads.iter().all(|shape| !shape.surely_endless);
        let mut searches = may_search && (is_fixed || self.search_decides());
        // Threads that end seldom need an invariant, and the interpreter can use the core.
        if is_fixed && threads_end && budget.has_company() {
            match self.search_for_proof() {
                Err(Abort::Inconclusive(_)) => searches = false,
                other => return other,
            }
            budget.give_way(Duration::MAX);
        }
        let specialised = specialised.clone();
        let mut methods = vec![self.entry("modular", move |run| run.by_invariants(&specialised))];
        methods.extend(searches.then(|| self.entry("search", |run| run.search_for_proof())));
        budget.with_effort(self.proof_patience(), || portfolio::run(Mode::InTurns, methods, budget))
    }

    /// What stands in the way of the search means nothing to the user of a compiler.
    fn search_for_proof(&mut self) -> Attempt {
        let mute = |it: Abort| it.amended(|why| (why.causes, why.cleared) = (vec![], None));
        Some(self.by_search().map_err(mute)?).filter(Answer::is_safe).ok_or(Abort::SILENT)
    }

    /// The program is safe if each System of one of these sets has an invariant.
    fn by_invariants(&self, specialised: &Arc<Specialised>) -> Attempt {
        type Systems = fn(&Specialised) -> &[System];
        let sets: [(_, Systems); 3] = [
            ("parts", |it| &it.parts),
            ("loose", |it| it.loose.as_slice()),
            ("exact", |it| std::slice::from_ref(&it.system)),
        ];
        let sets = sets.into_iter().filter(|(_, systems)| !systems(specialised).is_empty());
        let methods = sets.zip(0..).map(|((name, systems), rank)| {
            let specialised = specialised.clone();
            let prove = move |run: &mut Run| run.prove_all(systems(&specialised), &specialised);
            self.entry(name, prove).costing(SYSTEM_FAVOUR.pow(rank))
        });
        portfolio::run(Mode::InTurns, methods.collect(), self.budget).map(accept)
    }

    /// Gives the checks that are reached in every System, and the counters as the exact one has them.
    fn prove_all(&self, systems: &[System], specialised: &Specialised) -> Attempt<Findings> {
        let (exact, mut all) = (&specialised.system, Findings::default());
        for (index, system) in systems.iter().enumerate() {
            let cause = |it: &Prover| std::ptr::eq(system, exact).then(|| explain(it, specialised));
            let found = self.prove(Prover::new(system, Overflow::LongRuns), cause)?;
            all.asserted =
                if index == 0 { found.asserted } else { &all.asserted & &found.asserted };
            all.counters.extend(found.counters.into_iter().map(|counter| match counter {
                Counter::Variable(var) => {
                    let name = &system.variable(var).name;
                    let same = exact.variables.iter().position(|it| it.name == *name);
                    Counter::Variable(Var::new(same.expect("the exact System has every variable")))
                }
                other => other,
            }));
        }
        Ok(all)
    }
}

/// Why `prover`, which works on the exact System, has no proof.
fn explain(prover: &Prover, specialised: &Specialised) -> String {
    let (pc, trouble) = match prover.alarm() {
        Some(Alarm::Check(pc)) => (pc, specialised.trouble(specialised.system.at(pc).span)),
        Some(Alarm::Race(pc, var)) => (pc, specialised.race(specialised.system.at(pc).span, var)),
        _ => (<_>::default(), None),
    };
    let line = specialised.line(specialised.system.at(pc).span);
    match trouble {
        Some(Trouble::Violation(what)) => format!("{line}: no invariant excludes {what}"),
        Some(Trouble::OutOfReach(what)) => format!("{line}: {what} is out of reach of a proof"),
        None => prover.cause(|span| specialised.line(span).to_string()),
    }
}
