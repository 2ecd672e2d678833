//! The threads that sampling runs, against exploration with no reductions.

use super::batch::{Batch, Observed, explore};
use super::clang;
use super::reductions::{EFFORT, ROUNDS, program};
use crate::engines::sample::{self, Sampler};
use crate::frontend::Parameters;
use crate::interpreter::{Interpreter, Mode, Reductions, Settings};
use crate::properties::{Evidence, for_seeds};
use crate::replay::MachineReplayer;
use crate::support::budget::{Budget, Limits};

#[test]
fn samples_are_real_and_find_nearly_all() {
    let Some(_) = clang("the sampled interpreter") else { return };
    let (mut found, mut all) = (0, 0);
    for_seeds(2, |rng| {
        let programs: Vec<_> = (0..100).map(|_| program(rng)).collect();
        let batch = Batch::new(programs.iter().map(String::as_str), "int main(void) {}");
        for (index, text) in programs.iter().enumerate() {
            let (_evidence, program) = (Evidence(text.clone()), batch.program(index));
            let settings = Settings { patience: ROUNDS, ..Settings::default() };
            let Some(reference) = explore(&program, Reductions::NONE, settings, EFFORT) else {
                continue;
            };
            let is_whole = reference.gave_up.is_none() && !reference.is_restricted;
            let (budget, mode) =
                (Budget::new(&Limits::default()), [Mode::Sampled, Mode::Unreduced][index % 2]);
            let Ok(machine) = Interpreter::new(&program, mode, &budget) else {
                panic!("it cannot start")
            };
            let (machine, mut sampler) = (Observed::main(machine), Sampler::new([rng.u64(..); 3]));
            let settings = sample::Settings { ends_with_main: true, ..sample::Settings::default() };
            let mut samples =
                std::iter::repeat_with(|| sampler.sample(&machine, settings, &budget));
            let fault = budget.with_effort(EFFORT / 2, || samples.find_map(Result::transpose));
            if let Some(Ok(fault)) = fault {
                assert!(reference.fault.is_some() || !is_whole, "a fault is invented");
                let parameters = Parameters::default();
                let replayer = MachineReplayer::new(&machine.machine, &parameters, &budget);
                replayer.confirm(&fault.history).unwrap();
                (found, all) = (found + 1, all + 1);
            } else if reference.fault.is_some() {
                all += 1;
            } else if is_whole {
                assert!(
                    sampler.notes.iter().all(|it| reference.results.contains(&it.bits)),
                    "a result is invented"
                );
                (found, all) = (found + sampler.notes.len(), all + reference.results.len());
            }
        }
    });
    println!("the samples have found {found} of {all} faults and results");
    assert!(all > 100 && 10 * found >= 9 * all);
}
