//! Between a transcript, which has a system's numbers, and a trace, which has its names.

use super::transcript::{Access, Entry, Transcript};
use crate::frontend::Lowered;
use crate::replay::refusal::{Refusal, refuse};
use crate::replay::trace::{self, Datum, Flaw, Kind, Part, Participant, Step, Trace};
use crate::replay::{Actor, Read, Violation};
use crate::system::{Model, System, Var};
use rustc_hash::{FxHashMap, FxHashSet};
use std::borrow::Cow;

/// A name for each variable that no other has. Those of a specialised system may share theirs.
fn names(system: &System) -> Vec<Cow<'_, str>> {
    let mut seen = FxHashSet::default();
    let variables = (0..).map(Var).zip(&system.variables);
    let names =
        variables.map(|(var, it)| match Some(var) == system.fence || seen.insert(&it.name) {
            true => Cow::from(&it.name),
            false => format!("{}#{}", it.name, var.0).into(),
        });
    names.collect()
}

/// The trace has version 1 if that can hold it.
pub fn save(program: &Lowered, transcript: &Transcript) -> Trace {
    let Lowered { system, parameters, .. } = program;
    let usual_model = if program.litmus.is_some() { Model::Ra } else { Model::C11 };
    let is_new = transcript.violation != Violation::Check
        || transcript.entries.iter().any(|entry| entry.unusual_ordering().is_some())
        || (program.model != usual_model
            && (program.litmus.is_some() || program.has_other_orderings()))
        || parameters.assume_no_overflow;
    let (threads, names) = (participants(system, &transcript.threads), names(system));
    let name = |var: Var| names[var.0 as usize].to_string();
    let step = |(id, &entry): (usize, &Entry)| {
        let action = entry.kind(system);
        let access = entry.access.filter(|_| action != Kind::Fence);
        let (read, written) = access.map_or((None, None), |access| (access.read, access.written));
        let is_hidden_swap = action == Kind::Fence && entry.access.is_some();
        Step {
            id,
            thread: threads[entry.thread].name.clone(),
            file: None,
            line: entry.line,
            action,
            ordering: (is_new && !is_hidden_swap).then_some(entry.ordering),
            variable: access.map(|access| name(access.var)),
            value: read.map(|read| read.value).or(written).map(Datum::Number),
            reads_from: read.map(|read| read.from.map_or(0, |from| from + 1)),
            stored: read.and(written).map(Datum::Number),
            target: None,
        }
    };
    let order = |(&var, writes): (&Var, &Vec<usize>)| {
        let steps = writes.iter().map(|write| write + 1).collect();
        (Some(var) != system.fence && !writes.is_empty()).then(|| (name(var), steps))
    };
    let (flaw, steps) = match transcript.violation {
        Violation::Check => (Flaw::Assertion, None),
        Violation::Race(first, second) => (Flaw::Race, Some([first + 1, second + 1])),
        Violation::Hang => (Flaw::Hang, None),
    };
    let (thread, line) = (threads[transcript.culprit].name.clone(), transcript.line);
    Trace {
        version: if is_new { 2 } else { 1 },
        defines: parameters.defines.clone(),
        replicate: parameters.replicate.clone(),
        model: is_new.then_some(program.model),
        assume_no_overflow: is_new.then_some(parameters.assume_no_overflow),
        compiled: None,
        events: (1..).zip(&transcript.entries).map(step).collect(),
        modification_order: transcript.order.iter().filter_map(order).collect(),
        violation: trace::Violation { kind: is_new.then_some(flaw), thread, line, steps },
        threads,
    }
}

pub fn participants(system: &System, actors: &[Actor]) -> Vec<Participant> {
    let mut copies = FxHashMap::default();
    let participant = |actor: &Actor| match actor {
        Actor::Dis(name) => Participant { name: name.clone(), number: None, kind: Part::Dis },
        Actor::Final => Participant { name: "final".to_owned(), number: None, kind: Part::Final },
        Actor::Env(role) => {
            let (copy, role) = (copies.entry(*role).or_insert(0), system.role(*role).name.clone());
            *copy += 1;
            Participant { name: format!("{role}#{copy}"), number: None, kind: Part::Env { role } }
        }
    };
    actors.iter().map(participant).collect()
}

/// Looks up the trace's names in `system`.
pub fn resolve(trace: &Trace, system: &System) -> Result<Transcript, Refusal> {
    let named = names(system).into_iter().zip((0..).map(Var));
    let variables: FxHashMap<_, _> = named.filter(|it| Some(it.1) != system.fence).collect();
    let variable = |name: &str| match variables.get(name) {
        Some(&var) => Ok::<_, Refusal>(var),
        None => refuse!("the program has no shared variable `{}`", name.escape_debug()),
    };
    if trace.compiled.is_some() {
        refuse!("it is a trace of a compiled program");
    }
    trace.check_numbering()?;
    let thread = trace.thread_finder()?;
    let violation = match (trace.violation.kind.unwrap_or_default(), trace.violation.steps) {
        (Flaw::Assertion, None) => Violation::Check,
        (Flaw::Hang, None) => Violation::Hang,
        (Flaw::Race, Some([a @ (1..), b @ (1..)])) => Violation::Race(a.min(b) - 1, a.max(b) - 1),
        (Flaw::Memory, _) => refuse!("only a compiled program can have a memory error"),
        (flaw, _) => {
            refuse!("the violation does not have the fields of its kind, `{}`", flaw.name())
        }
    };
    let mut transcript = Transcript {
        threads: actors(trace, system)?,
        violation,
        culprit: thread(&trace.violation.thread)?,
        line: trace.violation.line,
        ..Transcript::default()
    };
    for (id, step) in (1..).zip(&trace.events) {
        let number = |datum: Option<&Datum>| match datum {
            Some(Datum::Text(_)) => refuse!("step {id} has a value that is no number"),
            Some(&Datum::Number(value)) => Ok(Some(value)),
            None => Ok::<_, Refusal>(None),
        };
        let (value, written) = (number(step.value.as_ref())?, number(step.written())?);
        let read = value
            .zip(step.reads_from)
            .map(|(value, from)| Read { value, from: from.checked_sub(1) });
        let var = match (step.action, &step.variable, value, step.reads_from, &step.stored) {
            (Kind::Fence, None, None, None, None) if step.ordering.is_some() => None,
            (Kind::Fence, None, None, None, None) => match system.fence {
                None => refuse!("step {id} is a fence, and the program has none"),
                hidden => hidden,
            },
            (Kind::Load, Some(name), Some(_), Some(_), None)
            | (Kind::Store, Some(name), Some(_), None, None)
            | (Kind::Update, Some(name), Some(_), Some(_), Some(_)) => Some(variable(name)?),
            _ => refuse!("step {id} does not have the fields of its action, `{}`", step.action),
        };
        let access = var.map(|var| Access { var, read, written });
        let ordering = step.ordering.or(access.map(Access::usual_ordering));
        let ordering = ordering.expect("a fence without an ordering is an access");
        let (thread, line) = (thread(&step.thread)?, step.line);
        transcript.entries.push(Entry { thread, line, ordering, access });
    }
    for (name, writes) in &trace.modification_order {
        transcript.order.insert(variable(name)?, trace::indices(writes)?);
    }
    transcript.chain_fences(system);
    Ok(transcript)
}

fn actors(trace: &Trace, system: &System) -> Result<Vec<Actor>, Refusal> {
    let mut actors = Vec::new();
    for Participant { name, kind, .. } in &trace.threads {
        let shown = name.escape_debug();
        actors.push(match kind {
            Part::Dis if system.threads.iter().any(|thread| thread.name() == Some(name)) => {
                Actor::Dis(name.clone())
            }
            Part::Dis => refuse!("the program has no dis thread `{shown}`"),
            Part::Final if system.epilogue.is_some() && name == "final" => Actor::Final,
            Part::Final => refuse!("the program has no `final` block that `{shown}` could be"),
            Part::Env { role } => {
                let copy = name
                    .strip_prefix(role)
                    .and_then(|rest| rest.strip_prefix('#')?.parse::<u64>().ok());
                match system.env_roles().find(|&it| system.role(it).name == *role) {
                    Some(role) if copy.is_some() => Actor::Env(role),
                    Some(_) => {
                        refuse!("`{shown}` is not named as a copy of `{role}`, such as `{role}#1`")
                    }
                    None => refuse!("the program has no env role `{}`", role.escape_debug()),
                }
            }
        });
    }
    Ok(actors)
}
