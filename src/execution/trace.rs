//! The saved form of an execution. docs/commands.md describes the JSON.

use super::counterexample::{Refusal, refuse};
use super::{Actor, Event, Execution, Read};
use crate::input::{Lowered, Parameters};
use crate::support::error::Error;
use crate::support::source::read_text;
use crate::system::{System, Value, Var};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt::{self, Write};

const VERSION: u64 = 1;
const MAX_BYTES: u64 = 256 << 20;

/// An execution as it is saved: named threads, their steps, and each variable's modification
/// order. It serializes to the documented JSON. Nothing is known of it until it is replayed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trace {
    version: u64,
    #[serde(default)]
    defines: BTreeMap<String, i64>,
    #[serde(default)]
    replicate: Vec<String>,
    pub(super) threads: Vec<Participant>,
    pub(super) events: Vec<Step>,
    pub(super) modification_order: BTreeMap<String, Vec<usize>>,
    pub(super) violation: Violation,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Participant {
    pub name: String,
    #[serde(flatten)]
    kind: Part,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Part {
    Dis,
    Env { role: String },
    Final,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    Load,
    Store,
    Update,
    Fence,
}

/// Steps are numbered from 1, and 0 stands for a variable's initial value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Step {
    pub id: usize,
    pub thread: String,
    pub line: u32,
    pub action: Kind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
    /// What a store wrote, or a load or an update read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reads_from: Option<usize>,
    /// What an update wrote.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stored: Option<Value>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Violation {
    pub thread: String,
    pub line: u32,
}

impl Kind {
    pub fn of(system: &System, event: Event) -> Self {
        match (event.read, event.written) {
            _ if Some(event.var) == system.fence => Self::Fence,
            (Some(_), Some(_)) => Self::Update,
            (Some(_), None) => Self::Load,
            (None, _) => Self::Store,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Load => "load",
            Self::Store => "store",
            Self::Update => "update",
            Self::Fence => "fence",
        })
    }
}

impl Step {
    pub fn written(&self) -> Option<Value> {
        if self.action == Kind::Store { self.value } else { self.stored }
    }
}

impl Trace {
    /// Reads a saved trace, in any of the encodings that programs may have. Messages call it `name`.
    pub fn read(name: &str, reader: impl std::io::Read) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Header {
            version: u64,
        }
        let text = read_text(name, reader, MAX_BYTES)?;
        let malformed = |cause| Error::new(format!("{name} is not a trace: {cause}"));
        match serde_json::from_str::<Header>(&text).map_err(malformed)?.version {
            VERSION => serde_json::from_str(&text).map_err(malformed),
            other => Err(Error::new(format!(
                "{name} has version {other}, and this release reads version {VERSION}"
            ))),
        }
    }

    /// The JSON, with one step on each line.
    pub fn to_json(&self) -> String {
        fn json(value: &impl Serialize) -> String {
            serde_json::to_string(value).expect("a trace has only strings as keys")
        }
        fn list(items: &[impl Serialize]) -> String {
            let mut text = "[".to_owned();
            for (index, item) in items.iter().enumerate() {
                _ = write!(text, "{}\n    {}", if index == 0 { "" } else { "," }, json(item));
            }
            text + "\n  ]"
        }
        let fields = [
            ("version", json(&self.version)),
            ("defines", json(&self.defines)),
            ("replicate", json(&self.replicate)),
            ("threads", list(&self.threads)),
            ("events", list(&self.events)),
            ("modification_order", json(&self.modification_order)),
            ("violation", json(&self.violation)),
        ];
        format!(
            "{{\n{}\n}}\n",
            fields.map(|(name, value)| format!("  \"{name}\": {value}")).join(",\n")
        )
    }

    /// The parameters of the program that this trace was made from.
    pub fn parameters(&self) -> Parameters {
        Parameters {
            defines: self.defines.clone(),
            replicate: self.replicate.clone(),
            ..Parameters::default()
        }
    }

    pub(super) fn env_threads(&self) -> usize {
        self.threads.iter().filter(|thread| matches!(thread.kind, Part::Env { .. })).count()
    }

    pub(super) fn new(program: &Lowered, execution: &Execution) -> Self {
        let system = &program.system;
        let mut copies = FxHashMap::default();
        let participant = |actor: &Actor| match actor {
            Actor::Dis(name) => Participant { name: name.clone(), kind: Part::Dis },
            Actor::Final => Participant { name: "final".to_owned(), kind: Part::Final },
            Actor::Env(role) => {
                let (copy, role) =
                    (copies.entry(*role).or_insert(0), system.role(*role).name.clone());
                *copy += 1;
                Participant { name: format!("{role}#{copy}"), kind: Part::Env { role } }
            }
        };
        let threads: Vec<_> = execution.threads.iter().map(participant).collect();
        let step = |(id, &event): (usize, &Event)| {
            let (action, thread) = (Kind::of(system, event), threads[event.thread].name.clone());
            let shown = Some(event).filter(|_| action != Kind::Fence);
            let read = shown.and_then(|event| event.read);
            Step {
                id,
                thread,
                line: event.line,
                action,
                variable: shown.map(|event| system.variable(event.var).name.clone()),
                value: read.map(|read| read.value).or(shown.and_then(|event| event.written)),
                reads_from: read.map(|read| read.from.map_or(0, |from| from + 1)),
                stored: read.and(event.written),
            }
        };
        let orders = execution
            .order
            .iter()
            .filter(|&(&var, writes)| Some(var) != system.fence && !writes.is_empty());
        Self {
            version: VERSION,
            defines: program.parameters.defines.clone(),
            replicate: program.parameters.replicate.clone(),
            events: (1..).zip(&execution.events).map(step).collect(),
            modification_order: orders
                .map(|(&var, writes)| {
                    (
                        system.variable(var).name.clone(),
                        writes.iter().map(|write| write + 1).collect(),
                    )
                })
                .collect(),
            violation: Violation {
                thread: threads[execution.culprit].name.clone(),
                line: execution.line,
            },
            threads,
        }
    }

    /// Looks up the trace's names in `system`.
    pub(super) fn resolve(&self, system: &System) -> Result<Execution, Refusal> {
        let named = (0..).zip(&system.variables).filter(|&(var, _)| Some(Var(var)) != system.fence);
        let variables: FxHashMap<_, _> =
            named.map(|(var, variable)| (&variable.name[..], Var(var))).collect();
        let variable = |name: &str| match variables.get(name) {
            Some(&var) => Ok(var),
            None => refuse!("the program has no shared variable `{}`", name.escape_debug()),
        };
        let threads: FxHashMap<_, _> =
            self.threads.iter().zip(0..).map(|(it, index)| (&it.name[..], index)).collect();
        let thread = |name: &str| match threads.get(name) {
            Some(&thread) => Ok(thread),
            None => refuse!("`{}` is not among the trace's threads", name.escape_debug()),
        };
        let mut execution = Execution {
            threads: self.actors(system)?,
            culprit: thread(&self.violation.thread)?,
            line: self.violation.line,
            ..Execution::default()
        };
        for (id, step) in (1..).zip(&self.events) {
            if step.id != id {
                refuse!("step {id} is numbered {}", step.id);
            }
            let read = step
                .value
                .zip(step.reads_from)
                .map(|(value, from)| Read { value, from: from.checked_sub(1) });
            let var = match (step.action, &step.variable, step.value, step.reads_from, step.stored)
            {
                (Kind::Fence, None, None, None, None) => match system.fence {
                    Some(var) => var,
                    None => refuse!("step {id} is a fence, and the program has none"),
                },
                (Kind::Load, Some(name), Some(_), Some(_), None)
                | (Kind::Store, Some(name), Some(_), None, None)
                | (Kind::Update, Some(name), Some(_), Some(_), Some(_)) => variable(name)?,
                _ => refuse!("step {id} does not have the fields of its action, `{}`", step.action),
            };
            execution.events.push(Event {
                thread: thread(&step.thread)?,
                line: step.line,
                var,
                read,
                written: step.written(),
            });
        }
        for (name, writes) in &self.modification_order {
            let Some(writes) = writes.iter().map(|id| id.checked_sub(1)).collect() else {
                refuse!("a modification order lists step 0");
            };
            execution.order.insert(variable(name)?, writes);
        }
        execution.chain_fences(system.fence);
        Ok(execution)
    }

    fn actors(&self, system: &System) -> Result<Vec<Actor>, Refusal> {
        let (mut names, mut actors) = (FxHashSet::default(), Vec::new());
        for Participant { name, kind } in &self.threads {
            let shown = name.escape_debug();
            if !names.insert(name) {
                refuse!("the thread `{shown}` runs twice");
            }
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
                        Some(_) => refuse!(
                            "`{shown}` is not named as a copy of `{role}`, such as `{role}#1`"
                        ),
                        None => refuse!("the program has no env role `{}`", role.escape_debug()),
                    }
                }
            });
        }
        Ok(actors)
    }
}
