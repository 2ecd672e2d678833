//! Many generated programs in one file of C, and what the interpreter finds of each.

use crate::engines::graphs::{self, Finding, Tally};
use crate::frontend::compile::{self, Build, Compiled};
use crate::interpreter::{Interpreter, Mode, Reductions, Settings, Sighting};
use crate::llvm::ir::Symbol;
use crate::support::budget::{Budget, Limits, Stop};
use crate::system::machine::{Action, Fault, Location, Machine, Runner, ThreadId, Word};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// What the generated programs may use.
const HEADERS: &str = "#define _GNU_SOURCE
#include <assert.h>
#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <threads.h>
#include <time.h>
#include <unistd.h>
#define futex(word, operation, value, timeout) syscall(SYS_futex, word, operation, value, timeout, 0, -1)
";

/// Programs that each have a function `long start$(void)`. Each `$` becomes the program's number.
pub struct Batch {
    pub source: PathBuf,
    compiled: Compiled,
    _folder: tempfile::TempDir,
}

impl Batch {
    pub fn new<'a>(programs: impl Iterator<Item = &'a str>, main: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let numbered =
            programs.enumerate().map(|(index, text)| text.replace('$', &index.to_string()));
        let source = folder.path().join("random.c");
        std::fs::write(&source, HEADERS.to_owned() + &numbered.collect::<String>() + main).unwrap();
        Self { compiled: compile(&source, &["-w"]), source, _folder: folder }
    }

    pub fn program(&self, index: usize) -> Compiled {
        starting_in(&self.compiled, &format!("start{index}"))
    }
}

pub fn compile(path: &Path, arguments: &[&str]) -> Compiled {
    let build =
        Build { arguments: arguments.iter().map(|&it| it.into()).collect(), ..Build::default() };
    let compiled = compile::compile(path, &build, &Budget::new(&Limits::default()));
    compiled.unwrap_or_else(|error| panic!("{error:?}")).remove(0)
}

pub fn starting_in(program: &Compiled, entry: &str) -> Compiled {
    let Some(Symbol::Function(entry)) = program.module.symbol(entry) else { panic!("no {entry}") };
    Compiled { entry, ..program.clone() }
}

/// What one exploration has found.
#[derive(Debug, Default)]
pub struct Outcomes {
    /// All that the main thread can return, unless there is a fault.
    pub results: BTreeSet<u64>,
    pub fault: Option<Fault>,
    pub gave_up: Option<String>,
    /// Whether executions were left out under an assumption about spurious failures or wake-ups.
    pub is_restricted: bool,
    /// Whether executions may have been added.
    pub is_approximate: bool,
    pub executions: u64,
}

/// `None` if it takes more than `effort`.
pub fn explore(
    program: &Compiled,
    reductions: Reductions,
    settings: Settings,
    effort: u64,
) -> Option<Outcomes> {
    let budget = Budget::new(&Limits::default());
    let Ok(mut machine) = Interpreter::with(program, Mode::Explored, reductions, &budget) else {
        panic!("it cannot start")
    };
    let search =
        graphs::Settings { cores: Some(1), hangs: settings.hangs, ..graphs::Settings::default() };
    machine.configure(settings);
    let (machine, mut tally) = (Observed::main(machine), Tally::default());
    let finding =
        budget.with_effort(effort, || graphs::explore(&machine, &search, &budget, &mut tally));
    let has = |sighting| machine.machine.sightings().has(sighting);
    let is_restricted = has(Sighting::SecondSpuriousFailure) || has(Sighting::SecondSpuriousWakeUp);
    let outcomes = Outcomes {
        is_restricted,
        executions: tally.executions,
        is_approximate: has(Sighting::Generosity),
        ..Outcomes::default()
    };
    Some(match finding.ok()? {
        Finding::Fault(history) => Outcomes { fault: Some(history.fault), ..outcomes },
        Finding::Clear(clear) => {
            let results = clear.notes.iter().map(|word| word.bits).collect();
            Outcomes { results, gave_up: clear.gave_up, ..outcomes }
        }
    })
}

/// A machine that notes the result of its main thread, or of each.
pub struct Observed {
    pub machine: Interpreter,
    pub notes_all: bool,
}

impl Observed {
    pub fn main(machine: Interpreter) -> Self {
        Self { machine, notes_all: false }
    }
}

struct Thread<'m> {
    runner: Box<dyn Runner<'m> + 'm>,
    result: Option<Word>,
    notes_all: bool,
}

impl Machine for Observed {
    fn main(&self) -> Box<dyn Runner<'_> + '_> {
        Box::new(Thread { runner: self.machine.main(), result: None, notes_all: self.notes_all })
    }

    fn initial(&self, location: Location) -> Word {
        self.machine.initial(location)
    }
}

impl<'m> Runner<'m> for Thread<'m> {
    fn resume(&mut self, answer: Word, budget: &Budget) -> Result<Action, Stop> {
        let action = self.runner.resume(answer, budget)?;
        self.result = if let Action::End(result) = action { Some(result) } else { None };
        Ok(action)
    }

    fn fork(&self) -> Box<dyn Runner<'m> + 'm> {
        Box::new(Self { runner: self.runner.fork(), ..*self })
    }

    fn child(&self, id: ThreadId) -> Box<dyn Runner<'m> + 'm> {
        let runner = self.runner.child(id);
        if self.notes_all { Box::new(Self { runner, result: None, ..*self }) } else { runner }
    }

    fn explain(&self) -> String {
        self.runner.explain()
    }

    fn notes(&mut self) -> Vec<Word> {
        self.result.take().into_iter().collect()
    }
}
