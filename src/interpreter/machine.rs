//! A compiled program as a [`Machine`].

use super::code::Program;
use super::event::Stride;
use super::memory::{Context, World, escape};
use super::naming;
use super::reductions::{Reduction, Reductions};
use super::run::advance;
use super::settings::{Mode, Settings, Sighting, Sightings};
use super::state::{BlockId, Bytes, Kind, Object, Owner, State, Task};
use super::thread::{Direct, Thread};
use crate::frontend::compile::{Compiled, Language};
use crate::llvm::Module;
use crate::llvm::concrete::Value;
use crate::llvm::ir::FunctionId;
use crate::support::budget::{Budget, Stop};
use crate::system::Ordering;
use crate::system::backtrace::Format;
use crate::system::machine::{Action, Fault, History, Location, Machine, Runner, ThreadId, Word};
use crate::system::subject::Subject;
use std::path::PathBuf;
use std::sync::Arc;

pub struct Interpreter {
    world: World,
    /// The main thread at the end of its prologue: all that it does before its first action.
    opening: Stride,
}

/// Why a program cannot start.
pub enum Unfit {
    Stopped(Stop),
    Unmodelled(String),
}

impl From<Stop> for Unfit {
    fn from(stop: Stop) -> Self {
        Self::Stopped(stop)
    }
}

impl Interpreter {
    /// Runs the prologue.
    pub fn new(compiled: &Compiled, mode: Mode, budget: &Budget) -> Result<Self, Unfit> {
        // A queue would only block samples. And Rust has too many locals for each to be shared.
        let few = Reductions::NONE.with(Reduction::QueuelessWaits);
        let reductions = match (mode, compiled.language) {
            (Mode::Unreduced, Language::Rust) => few.with(Reduction::PrivateBlocks),
            (Mode::Unreduced, _) => few,
            _ => Reductions::ALL,
        };
        Self::with(compiled, mode, reductions, budget)
    }

    /// What `main` does before its first action happens before all else, so it is run only once, and
    /// leaves the initial memory.
    pub fn with(
        compiled: &Compiled,
        mode: Mode,
        reductions: Reductions,
        budget: &Budget,
    ) -> Result<Self, Unfit> {
        let module = &compiled.module;
        if module.function_count().max(module.global_count()) >= BlockId::MAX_SYMBOLS {
            return Err(Unfit::Unmodelled(
                "the program has too many functions or globals".to_owned(),
            ));
        }
        let unmodelled = |what| Unfit::Unmodelled(format!("{what} is not modelled"));
        let start = Stride::opening(start(module, compiled.entry).map_err(unmodelled)?);
        let is_rust = compiled.language == Language::Rust;
        let mut world = World::new(Program::new(Arc::clone(module), is_rust, reductions), mode);
        let context = Context { world: &world, epoch: &world.epoch(), budget };
        let mut opening = match reductions.has(Reduction::Prologue) {
            true => advance(context, &start, Word::default())?,
            false => start,
        };
        world.image = opening.state.heap.clone();
        escape::learn_from_prologue(&world);
        opening.state.owner = Owner::of(ThreadId(0)).unwrap_or(Owner::PROLOGUE);
        opening.state.serial = 0;
        Ok(Self { world, opening })
    }

    /// What it has learnt of the program still holds.
    pub fn configure(&mut self, settings: Settings) {
        if settings.env_threads != self.world.epoch().settings.env_threads {
            self.world.sightings.remove(Sighting::MoreEnvThreads);
        }
        self.world.sightings.remove(Sighting::Impatience);
        self.world.sightings.remove(Sighting::Generosity);
        self.world.revise(|epoch| (epoch.settings, epoch.strict) = (settings, false));
    }

    /// From now on threads take only steps that memory allows, as a replay needs.
    pub fn be_strict(&mut self) {
        self.world.revise(|epoch| epoch.strict = true);
    }

    /// Whether the fault is the race of a load that the optimiser of a library may have added.
    pub fn may_be_benign(&self, history: &History) -> bool {
        let Fault::Race(first, second) = history.fault else { return false };
        [first, second].iter().any(|&step| match history.steps[step].action {
            Action::Load { location, ordering: Ordering::Plain } => {
                self.world.is_speculated(location)
            }
            _ => false,
        })
    }

    pub fn could_assume(&self) -> bool {
        self.world.program.module.program_mentions(&["__VERIFIER_assume"])
    }

    /// Whether the user's code has a call that starts a thread.
    pub fn could_spawn(&self) -> bool {
        self.world.program.module.program_mentions(&[
            "pthread_create",
            "thrd_create",
            "__acquit_spawn",
        ])
    }

    pub fn mode(&self) -> Mode {
        self.world.mode
    }

    pub fn sightings(&self) -> &Sightings {
        &self.world.sightings
    }
}

/// The main thread, with a name for the program as its only argument and an empty environment.
fn start(module: &Module, entry: FunctionId) -> Result<State, String> {
    let task = |function| Task { function, arguments: Vec::new() };
    let [name, list] = [1, 2].map(|serial| BlockId::private(Owner::PROLOGUE, 1, serial));
    let arguments = [1, list.address(), list.address() + 8].map(Value::new).to_vec();
    let mut state = State::new(Task { arguments, ..task(entry) });
    let pointers = Bytes::of(Value::new(name.address()), 16);
    for (block, bytes) in [(name, Bytes::defined(b"program\0")), (list, pointers)] {
        let origin = state.at.clone();
        let object = Object { kind: Kind::Static, bytes, origin, site: u64::MAX, fresh: None };
        state.heap.insert(block, object);
    }
    let affairs = state.affairs_mut();
    affairs.tasks.extend(module.constructors()?.into_iter().rev().map(task));
    affairs.handlers.extend(module.destructors()?.into_iter().rev().map(task));
    Ok(state)
}

impl Machine for Interpreter {
    fn main(&self) -> Box<dyn Runner<'_> + '_> {
        let (epoch, mut opening) = (self.world.epoch(), self.opening.clone());
        opening.state.heap.retain(|block| !epoch.escaped.contains(&block));
        match self.world.mode {
            Mode::Explored => Box::new(Thread::new(&self.world, epoch, Arc::new(opening))),
            _ => Box::new(Direct::new(&self.world, epoch, opening)),
        }
    }

    fn initial(&self, location: Location) -> Word {
        self.world.initial(location)
    }
}

impl Subject for Interpreter {
    fn print(&self, word: Word, format: Format) -> String {
        naming::print(&self.world, word, format)
    }

    fn fingerprint(&self) -> u64 {
        self.world.program.module.fingerprint()
    }

    fn knowledge(&self) -> serde_json::Value {
        self.world.knowledge()
    }

    fn learn(&self, knowledge: &serde_json::Value) -> Result<(), String> {
        self.world.learn(knowledge)
    }

    fn locate(&self, file: &str) -> PathBuf {
        let known = self.world.paths.lock().ok().and_then(|paths| paths.get(file).cloned());
        known.unwrap_or_else(|| file.into())
    }
}
