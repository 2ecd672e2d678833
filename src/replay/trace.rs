//! The saved form of an execution. docs/commands.md describes the JSON.

use super::refusal::{Refusal, refuse};
use crate::frontend::Parameters;
use crate::frontend::compile::Build;
use crate::support::error::Error;
use crate::support::source::read_text;
use crate::system::{Model, Ordering, Value};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt::{self, Write};
use strum::IntoStaticStr;

const NEWEST: u64 = 2;
/// A hash of the sources that decide which steps a compiled program takes.
pub(super) const REVISION: &str = env!("ACQUIT_REVISION");
const MAX_BYTES: u64 = 256 << 20;

/// An execution as it is saved: named threads, their steps, and each variable's modification
/// order. It serializes to the documented JSON. Nothing is known of it until it is replayed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trace {
    pub(crate) version: u64,
    #[serde(default)]
    pub(crate) defines: BTreeMap<String, i64>,
    #[serde(default)]
    pub(crate) replicate: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) model: Option<Model>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) assume_no_overflow: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) compiled: Option<Compiled>,
    pub(crate) threads: Vec<Participant>,
    pub(crate) events: Vec<Step>,
    pub(crate) modification_order: BTreeMap<String, Vec<usize>>,
    pub(crate) violation: Violation,
}

/// What tells one compiled program from another, and lets a fresh machine act as the old one did.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Compiled {
    #[serde(default)]
    pub build: Build,
    #[serde(default)]
    pub revision: String,
    pub fingerprint: String,
    pub knowledge: serde_json::Value,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Participant {
    pub name: String,
    /// In a compiled program, the number by which the code knows the thread.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub number: Option<u32>,
    #[serde(flatten)]
    pub kind: Part,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Part {
    Dis,
    Env { role: String },
    Final,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Kind {
    Load,
    Store,
    Update,
    Fence,
    Spawn,
    Join,
    Alloc,
    Free,
    Choose,
}

/// A value as it is printed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Datum {
    Number(Value),
    /// Such as a pointer.
    Text(String),
}

/// Steps are numbered from 1, and 0 stands for a variable's initial value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Step {
    pub id: usize,
    pub thread: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    pub line: u32,
    pub action: Kind,
    /// Without one, a step is as release-acquire has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ordering: Option<Ordering>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
    /// What a store wrote, a load or an update read, or a thread chose.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<Datum>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reads_from: Option<usize>,
    /// What an update wrote.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stored: Option<Datum>,
    /// The thread that is spawned or joined.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub target: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, IntoStaticStr)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Flaw {
    #[default]
    Assertion,
    Race,
    Memory,
    Hang,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Violation {
    /// Version 1 knows only assertions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Flaw>,
    pub thread: String,
    pub line: u32,
    /// The two steps of a race, or an access and the start or end of its memory's life.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<[usize; 2]>,
}

/// The indices of the steps with these ids.
pub(crate) fn indices(ids: &[usize]) -> Result<Vec<usize>, Refusal> {
    match ids.iter().map(|id| id.checked_sub(1)).collect() {
        Some(indices) => Ok(indices),
        None => refuse!("the trace lists step 0, but steps are numbered from 1"),
    }
}

impl Flaw {
    pub fn name(self) -> &'static str {
        self.into()
    }
}

impl From<String> for Datum {
    fn from(text: String) -> Self {
        text.parse().map_or(Self::Text(text), Self::Number)
    }
}

impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

impl Step {
    /// Such as `x = 1`, `x = 1 -> 2` for an update, or the thread that is spawned.
    pub fn effect(&self) -> String {
        match (self.variable.as_ref().or(self.target.as_ref()), &self.value, &self.stored) {
            (Some(name), Some(value), Some(stored)) => format!("{name} = {value} -> {stored}"),
            (Some(name), Some(value), None) => format!("{name} = {value}"),
            (Some(name), None, _) => name.clone(),
            (None, value, _) => value.as_ref().map(Datum::to_string).unwrap_or_default(),
        }
    }

    pub fn written(&self) -> Option<&Datum> {
        if self.action == Kind::Store { self.value.as_ref() } else { self.stored.as_ref() }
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
            1..=NEWEST => serde_json::from_str(&text).map_err(malformed),
            other => Err(Error::new(format!(
                "{name} has version {other}, and this release reads versions 1 and {NEWEST}"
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
            ("version", Some(json(&self.version))),
            ("defines", Some(json(&self.defines))),
            ("replicate", Some(json(&self.replicate))),
            ("model", self.model.as_ref().map(json)),
            ("assume_no_overflow", self.assume_no_overflow.as_ref().map(json)),
            ("compiled", self.compiled.as_ref().map(json)),
            ("threads", Some(list(&self.threads))),
            ("events", Some(list(&self.events))),
            ("modification_order", Some(json(&self.modification_order))),
            ("violation", Some(json(&self.violation))),
        ];
        let lines = fields.map(|(name, value)| Some(format!("  \"{name}\": {}", value?)));
        format!("{{\n{}\n}}\n", lines.into_iter().flatten().collect::<Vec<_>>().join(",\n"))
    }

    /// The parameters of the program that this trace was made from. Of a compiler's arguments it
    /// gives only those that choose what is compiled, since a trace may come from anyone.
    pub fn parameters(&self) -> Parameters {
        Parameters {
            defines: self.defines.clone(),
            replicate: self.replicate.clone(),
            model: self.model,
            assume_no_overflow: self.assume_no_overflow.unwrap_or_default(),
            build: self.compiled.as_ref().map(|it| it.build.harmless()).unwrap_or_default(),
        }
    }

    /// What the machine had learnt of a compiled program.
    pub(crate) fn knowledge(&self) -> Option<&serde_json::Value> {
        self.compiled.as_ref().map(|compiled| &compiled.knowledge)
    }

    pub(crate) fn is_of_another_revision(&self) -> bool {
        self.compiled.as_ref().is_some_and(|compiled| compiled.revision != REVISION)
    }

    /// Why it does not fit a program with these parameters: `cause`, unless the arguments differ.
    pub(crate) fn misfit(&self, parameters: &Parameters, cause: &str) -> Refusal {
        Refusal::Invalid(match self.compiled.as_ref().map(|it| &it.build.arguments) {
            Some(arguments) if *arguments != parameters.build.arguments => format!(
                "it was made with the compiler's arguments `{}`; if you trust them, give them after `--`",
                arguments.join(" ").escape_debug()
            ),
            _ => cause.to_owned(),
        })
    }

    /// Each thread's place in the list, by its name.
    pub(crate) fn thread_finder(&self) -> Result<impl Fn(&str) -> Result<usize, Refusal>, Refusal> {
        let mut threads = FxHashMap::default();
        for (index, Participant { name, .. }) in self.threads.iter().enumerate() {
            if threads.insert(&name[..], index).is_some() {
                refuse!("the thread `{}` runs twice", name.escape_debug());
            }
        }
        Ok(move |name: &str| match threads.get(name) {
            Some(&thread) => Ok(thread),
            None => refuse!("`{}` is not among the trace's threads", name.escape_debug()),
        })
    }

    pub(crate) fn check_numbering(&self) -> Result<(), Refusal> {
        match self.events.iter().zip(1..).find(|(step, id)| step.id != *id) {
            Some((step, id)) => refuse!("step {id} is numbered {}", step.id),
            None => Ok(()),
        }
    }

    pub(crate) fn env_threads(&self) -> usize {
        self.threads.iter().filter(|thread| matches!(thread.kind, Part::Env { .. })).count()
    }
}
