//! A run in the user's names, which is how it is saved.

use super::plan::Plan;
use super::run::{Deed, Run};
use crate::replay::axioms::{self, Event};
use crate::replay::refusal::{Refusal, refuse};

use crate::replay::trace::{Datum, Kind, Part, Participant, Step, Trace};
use crate::system::Var;
use crate::system::machine::Action;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

pub struct Names {
    pub threads: Vec<Participant>,
    /// By the run's variables. No two are equal.
    variables: Vec<String>,
}

impl Names {
    pub fn of(run: &Run<'_>, plan: &Plan) -> Self {
        let main = Participant { name: "main".to_owned(), number: Some(0), kind: Part::Dis };
        let (mut threads, mut variables) = (vec![main; plan.threads.len()], Vec::new());
        let (mut copies, mut namesakes) = (FxHashMap::default(), FxHashMap::default());
        for (Deed { backtrace, .. }, event) in run.deeds.iter().zip(&run.graph.events) {
            match event.kind {
                axioms::Kind::Spawn(child) => {
                    // Rust's threads all start in one function of the runtime.
                    let role = Some(backtrace.name.clone())
                        .filter(|it| !it.is_empty() && !it.contains("::"));
                    let role = role.unwrap_or_else(|| "thread".to_owned());
                    let copy = copies.entry(role.clone()).and_modify(|it| *it += 1).or_insert(1);
                    threads[child] = Participant {
                        name: format!("{role}#{copy}"),
                        number: Some(plan.threads[child].0),
                        kind: if backtrace.spawns_env { Part::Env { role } } else { Part::Dis },
                    };
                }
                axioms::Kind::Access(access) if access.var.0 as usize == variables.len() => {
                    variables.push(
                        match *namesakes
                            .entry(&backtrace.name)
                            .and_modify(|it| *it += 1)
                            .or_insert(1)
                        {
                            1 => backtrace.name.clone(),
                            nth => format!("{} ({nth})", backtrace.name),
                        },
                    );
                }
                _ => {}
            }
        }
        Self { threads, variables }
    }

    pub fn variable(&self, var: Var) -> String {
        self.variables[var.0 as usize].clone()
    }

    pub fn steps(&self, run: &Run<'_>) -> Vec<Step> {
        let step = |(id, (deed, event)): (usize, (&Deed, &Event))| {
            let print = |word| Datum::from(run.subject.print(word, deed.backtrace.format));
            let (read, frame) = (event.access().filter(|access| access.reads), &deed.site.frame);
            let (action, value) = match deed.action {
                Action::Store { value, .. } => (Kind::Store, Some(print(value))),
                _ if deed.written.is_some() => (Kind::Update, Some(print(deed.answer))),
                _ if read.is_some() => (Kind::Load, Some(print(deed.answer))),
                Action::Fence(_) => (Kind::Fence, None),
                Action::Spawn { .. } => (Kind::Spawn, None),
                Action::Join(_) => (Kind::Join, None),
                Action::Allocate(_) => (Kind::Alloc, None),
                Action::Free(_) => (Kind::Free, None),
                _ => (Kind::Choose, Some(deed.answer.bits.to_string().into())),
            };
            let (variable, target) = match event.kind {
                axioms::Kind::Access(access) => (Some(self.variable(access.var)), None),
                axioms::Kind::Spawn(other) | axioms::Kind::Join(other) => {
                    (None, Some(self.threads[other].name.clone()))
                }
                _ => (deed.block().map(|_| deed.backtrace.name.clone()), None),
            };
            Step {
                id,
                thread: self.threads[event.thread].name.clone(),
                file: Some(frame.file.clone()).filter(|file| !file.is_empty()),
                line: frame.line,
                action,
                ordering: (event.access().is_some() || action == Kind::Fence).then_some(
                    if deed.is_hidden() {
                        crate::system::Ordering::Relaxed
                    } else {
                        event.ordering
                    },
                ),
                variable,
                value,
                reads_from: read.map(|read| read.source.map_or(0, |source| source + 1)),
                stored: read.and(deed.written).map(print),
                target,
            }
        };
        (1..).zip(run.deeds.iter().zip(&run.graph.events)).map(step).collect()
    }

    pub fn modification_order(&self, run: &Run<'_>) -> BTreeMap<String, Vec<usize>> {
        let ids = |writes: &[usize]| writes.iter().map(|write| write + 1).collect();
        run.graph.order.iter().map(|(&var, writes)| (self.variable(var), ids(writes))).collect()
    }
}

/// A variable's name without the number that tells it from others of that name.
pub fn without_namesake(name: &str) -> &str {
    let parts = name.strip_suffix(')').and_then(|it| it.rsplit_once(" ("));
    parts.filter(|(_, nth)| nth.parse::<u32>().is_ok()).map_or(name, |(name, _)| name)
}

/// Checks that a saved trace says what a run along it has done. Only paths may differ.
pub fn compare(saved: &Trace, real: &Trace) -> Result<(), Refusal> {
    for (said, done) in saved.events.iter().zip(&real.events) {
        if *said != (Step { file: said.file.clone(), ..done.clone() }) {
            let Step { id, thread, action, line, .. } = done;
            let ordering = done.ordering.map_or(String::new(), |it| format!("{it} "));
            refuse!(
                "step {id} is not what {thread} does there: the {ordering}{action} `{}` at line {line}",
                done.effect().escape_debug()
            );
        }
    }
    if saved.threads != real.threads {
        refuse!("its threads are not those that its steps spawn");
    }
    if saved.modification_order != real.modification_order {
        refuse!("its modification orders are not listed under the places that their steps write");
    }
    if saved.violation != real.violation {
        let (kind, thread) =
            (real.violation.kind.unwrap_or_default().name(), &real.violation.thread);
        refuse!(
            "its steps lead to another violation: `{kind}` in {thread} at line {}",
            real.violation.line
        );
    }
    Ok(())
}
