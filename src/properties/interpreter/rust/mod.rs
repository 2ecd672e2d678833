//! Generated Rust programs: the runtime and the interpreter against the real standard library, and
//! the reductions against the interpreter with none.

mod contracts;
mod generator;

use super::batch::{Outcomes, compile, explore, starting_in};
use super::reductions::compare;
use crate::frontend::compile::Compiled;
use crate::interpreter::{Reduction, Reductions, Settings};
use crate::properties::{Evidence, for_seeds};
use crate::system::machine::Fault;
use fastrand::Rng;
use generator::{Bug, Program};
use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

/// Enough to pay for starting rustc twice.
const PROGRAMS: usize = 20;
/// The work after which a program is taken to be too large: about half a second.
const EFFORT: u64 = 1 << 22;
/// No loop of a program needs more rounds that write.
const PATIENCE: u32 = 16;

/// The reference keeps the first few of these.
const KEPT: [Reduction; 5] = {
    use Reduction::*;
    [Registers, Prologue, PrivateBlocks, IdleRounds, Acceleration]
};

/// Whether the real `main` succeeds, and the lines that name each program and a real result of it.
fn run_natively(source: &Path) -> (bool, String) {
    let binary = source.with_extension("");
    let mut rustc = Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.args(["--edition=2021", "--cap-lints=allow", "-o"]).arg(&binary).arg(source);
    let compiled = rustc.output().unwrap();
    assert!(compiled.status.success(), "{}", String::from_utf8_lossy(&compiled.stderr));
    let ran = Command::new(&binary).arg("all").output().unwrap();
    let results = String::from_utf8(ran.stderr).unwrap();
    assert!(ran.status.success(), "{results}");
    (Command::new(&binary).output().unwrap().status.success(), results)
}

fn outcomes(program: &Compiled, hangs: bool, effort: u64) -> Option<Outcomes> {
    let settings = Settings { patience: PATIENCE, hangs, ..Settings::default() };
    explore(program, Reductions::ALL, settings, effort)
}

/// Tells whether the program was small enough.
fn check(rng: &mut Rng, program: &Program, compiled: &Compiled, real: &BTreeSet<u64>) -> bool {
    // A bug ends the search early. It takes long only to miss one.
    let effort = if program.bug.is_some() { u64::MAX } else { EFFORT };
    let Some(found) = outcomes(compiled, program.bug == Some(Bug::Hang), effort) else {
        return false;
    };
    let _evidence = Evidence(format!("{found:?}\nand real runs give {real:?}"));
    match (program.bug, &found.fault) {
        (Some(Bug::Hang), Some(Fault::Hang(_)))
        | (Some(Bug::Race), Some(Fault::Race(..)))
        | (Some(Bug::Memory), Some(Fault::Failed(_) | Fault::Dead { .. })) => return true,
        (Some(bug), _) => panic!("it misses the bug: {bug:?}"),
        (None, fault) => assert_eq!(*fault, None, "it invents a fault"),
    }
    assert_eq!(found.gave_up, None);
    assert!(!real.is_empty() && found.results.is_superset(real), "a real result is lost");
    // Waits are modelled apart for hangs, which costs as much again.
    if rng.u8(..4) == 0
        && let Some(found) = outcomes(compiled, true, EFFORT)
    {
        assert_eq!(found.fault, None, "it invents a hang");
    }
    true
}

#[test]
fn rust_does_what_it_really_does_with_any_reductions() {
    let (mut checked, mut compared, mut total) = (0, 0, 0);
    for_seeds(2, |rng| {
        let (batch, folder) = (generator::batch(rng, PROGRAMS), tempfile::tempdir().unwrap());
        let source = folder.path().join("random.rs");
        std::fs::write(&source, &batch.text).unwrap();
        let ((succeeds, results), main) = (run_natively(&source), compile(&source, &[]));
        assert_eq!(outcomes(&main, false, EFFORT).unwrap().fault.is_none(), succeeds, "in `main`");
        for program in &batch.programs {
            let (_evidence, compiled) =
                (Evidence(program.text.clone()), starting_in(&main, &program.name));
            let lines = results.lines().filter_map(|line| line.split_once(' '));
            let real = lines.filter(|it| it.0 == program.name).map(|it| it.1.parse().unwrap());
            let is_small = check(rng, program, &compiled, &real.collect());
            (checked, total) = (checked + usize::from(is_small), total + 1);
            // Unoptimised Rust makes so many accesses, and the library's locks spin so long, that
            // only the smallest programs get through with no reductions at all.
            let kept = KEPT[..[0, 3, 3, KEPT.len()][rng.usize(..4)]].iter();
            let kept = kept.fold(Reductions::NONE, |kept, &it| kept.with(it));
            let alone = rng.choose_multiple(Reductions::EACH, 2);
            compared += usize::from(is_small && compare(&compiled, kept, &alone, EFFORT / 4));
        }
    });
    println!("of {total} programs, {checked} were checked and {compared} compared");
    assert!(4 * checked >= 3 * total && 3 * compared >= total);
}
