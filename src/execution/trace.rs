//! The saved form of an execution. docs/commands.md describes the JSON.

use crate::input::Parameters;
use crate::support::error::Error;
use crate::support::source::read_text;
use crate::system::{Model, Ordering, Value};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt::{self, Write};

const NEWEST: u64 = 2;
const MAX_BYTES: u64 = 256 << 20;

/// An execution as it is saved: named threads, their steps, and each variable's modification
/// order. It serializes to the documented JSON. Nothing is known of it until it is replayed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trace {
    pub(super) version: u64,
    #[serde(default)]
    pub(super) defines: BTreeMap<String, i64>,
    #[serde(default)]
    pub(super) replicate: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) model: Option<Model>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) assume_no_overflow: Option<bool>,
    pub(super) threads: Vec<Participant>,
    pub(super) events: Vec<Step>,
    pub(super) modification_order: BTreeMap<String, Vec<usize>>,
    pub(super) violation: Violation,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Participant {
    pub name: String,
    #[serde(flatten)]
    pub kind: Part,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(super) enum Part {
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
    /// Without one, a step is as release-acquire has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ordering: Option<Ordering>,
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Flaw {
    #[default]
    Assertion,
    Race,
    Memory,
    Hang,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Violation {
    /// Version 1 knows only assertions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Flaw>,
    pub thread: String,
    pub line: u32,
    /// The two steps of a race.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<[usize; 2]>,
}

impl Flaw {
    pub fn name(self) -> &'static str {
        match self {
            Self::Assertion => "assertion",
            Self::Race => "race",
            Self::Memory => "memory",
            Self::Hang => "hang",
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
            ("threads", Some(list(&self.threads))),
            ("events", Some(list(&self.events))),
            ("modification_order", Some(json(&self.modification_order))),
            ("violation", Some(json(&self.violation))),
        ];
        let lines = fields.map(|(name, value)| Some(format!("  \"{name}\": {}", value?)));
        format!("{{\n{}\n}}\n", lines.into_iter().flatten().collect::<Vec<_>>().join(",\n"))
    }

    /// The parameters of the program that this trace was made from.
    pub fn parameters(&self) -> Parameters {
        Parameters {
            defines: self.defines.clone(),
            replicate: self.replicate.clone(),
            model: self.model,
            assume_no_overflow: self.assume_no_overflow.unwrap_or_default(),
            ..Parameters::default()
        }
    }

    pub(super) fn env_threads(&self) -> usize {
        self.threads.iter().filter(|thread| matches!(thread.kind, Part::Env { .. })).count()
    }
}
