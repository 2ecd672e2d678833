//! The interpreter against the processor on sequential C, and against brute force on concurrent C.

mod concurrent;
mod sequential;
mod specialised;

use crate::engines::graphs::{self, Finding, Tally};
use crate::frontend::compile::{self, Build, Compiled, Language};
use crate::interpreter::{Interpreter, Settings};
use crate::support::budget::{Budget, Limits, Stop};
use crate::system::machine::{Action, Fault, Location, Machine, Runner, ThreadId, Word};
use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

/// The C compiler. If there is none, says that `test` is skipped.
fn clang(test: &str) -> Option<OsString> {
    let clang = std::env::var_os("ACQUIT_CLANG").unwrap_or("clang".into());
    let found = Command::new(&clang).arg("--version").output().is_ok();
    if !found {
        _ = writeln!(std::io::stderr(), "SKIPPED {test}: clang is not on the PATH");
    }
    found.then_some(clang)
}

fn compile(path: &Path, arguments: &[&str]) -> Compiled {
    let build =
        Build { arguments: arguments.iter().map(|&it| it.into()).collect(), ..Build::default() };
    let compiled = compile::compile(path, &build, &Budget::new(&Limits::default()));
    compiled.unwrap_or_else(|error| panic!("{error:?}")).remove(0)
}

/// All that the function `entry` can return, or else a fault.
fn results(program: &Compiled, entry: &str, generous: bool) -> Result<BTreeSet<u64>, Fault> {
    let program =
        Compiled::new("random.c", Arc::clone(&program.module), Language::C, entry).unwrap();
    let budget = Budget::new(&Limits::default());
    let Ok(mut machine) = Interpreter::new(&program, &budget) else {
        panic!("{entry} cannot start")
    };
    machine.configure(Settings { patience: 64, generous, ..Settings::default() });
    let settings = graphs::Settings { cores: Some(1), ..graphs::Settings::default() };
    match graphs::explore(&Observed(machine), &settings, &budget, &mut Tally::default()).unwrap() {
        Finding::Fault(history) => Err(history.fault),
        Finding::Clear(clear) => {
            assert_eq!(clear.gave_up, None, "in {entry}");
            Ok(clear.notes.iter().map(|word| word.bits).collect())
        }
    }
}

/// A machine that notes the result of its main thread.
struct Observed(Interpreter);

struct Main<'m>(Box<dyn Runner<'m> + 'm>, Option<Word>);

impl Machine for Observed {
    fn main(&self) -> Box<dyn Runner<'_> + '_> {
        Box::new(Main(self.0.main(), None))
    }

    fn initial(&self, location: Location) -> Word {
        self.0.initial(location)
    }
}

impl<'m> Runner<'m> for Main<'m> {
    fn resume(&mut self, answer: Word, budget: &Budget) -> Result<Action, Stop> {
        let action = self.0.resume(answer, budget)?;
        self.1 = if let Action::End(result) = action { Some(result) } else { None };
        Ok(action)
    }

    fn fork(&self) -> Box<dyn Runner<'m> + 'm> {
        Box::new(Self(self.0.fork(), self.1))
    }

    fn child(&self, id: ThreadId) -> Box<dyn Runner<'m> + 'm> {
        self.0.child(id)
    }

    fn explain(&self) -> String {
        self.0.explain()
    }

    fn notes(&mut self) -> Vec<Word> {
        self.1.take().into_iter().collect()
    }
}
