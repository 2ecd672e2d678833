//! Sampling against the axioms and against brute force.

use super::contention::{self, Contention};
use super::generator::{self, Features};
use super::graphs::{WRITES, brute_force, observed};
use super::{for_seeds, parse};
use crate::engines::graphs::{self, Instance};
use crate::engines::sample::{self, Sampler, Settings};
use crate::frontend::Lowered;
use crate::replay::{Refusal, Replayer};
use crate::support::budget::{Budget, Limits};
use crate::system::machine::{Fault, History};
use fastrand::Rng;

/// Enough for the rarest outcome of these programs. Most are done after a few hundred.
const SAMPLES: usize = 400_000;

fn draw(rng: &mut Rng) -> String {
    if rng.bool() {
        let features = Contention { symmetric: rng.bool(), loops: rng.bool(), plain: rng.bool() };
        return contention::program(rng, features);
    }
    let features =
        Features { other_loops: true, seq_cst: rng.bool(), ..Features::default() }.with_c11(rng);
    if rng.bool() { generator::ring(rng, features) } else { generator::program(rng, features) }
}

fn replay(program: &Lowered, instance: &Instance<'_>, history: &History) -> Result<(), Refusal> {
    let budget = Budget::new(&Limits::default());
    let execution = graphs::execution(instance, &program.source, history, &budget)?;
    Replayer::new(program, &budget)?.confirm(&execution).map(drop)
}

#[test]
fn every_sample_is_an_execution_and_so_is_what_it_shrinks_to() {
    let mut replayed = 0;
    for_seeds(300, |rng| {
        // Each sample that comes to its end fails there, and so is handed out whole.
        let text = draw(rng);
        let threads = text.split("final").next().unwrap();
        let (program, _evidence) = parse(&format!("{threads} final {{ assert false; }}"));
        let (program, budget) = (program.clone(), Budget::new(&Limits::default()));
        let instance = Instance::new(&program.system, WRITES.into(), &budget).unwrap();
        let (mut sampler, settings) =
            (Sampler::new([rng.u64(..); 3]), Settings { may_block: rng.bool(), ..<_>::default() });
        for round in 0..40 {
            let Some(fault) = sampler.sample(&instance, settings, &budget).unwrap() else {
                continue;
            };
            replay(&program, &instance, &fault.history).unwrap();
            if round % 10 == 0 {
                replay(
                    &program,
                    &instance,
                    &sample::shrink(&instance, settings, fault, &budget).unwrap().history,
                )
                .unwrap();
            }
            replayed += 1;
        }
    });
    assert!(replayed > 5000, "only {replayed} samples have ended");
}

#[test]
fn samples_reach_each_outcome_race_and_hang_and_no_other() {
    let mut compared = 0;
    for_seeds(300, |rng| {
        let (program, _evidence) = parse(&draw(rng));
        let (program, budget) = (observed(program), Budget::new(&Limits::default()));
        let Some(brute) = brute_force(&program.system) else { return };
        let instance = Instance::new(&program.system, WRITES.into(), &budget).unwrap();
        let settings = Settings { hangs: rng.bool(), may_block: true, ..Settings::default() };
        let is_faulty = brute.fails || !brute.races.is_empty() || settings.hangs && brute.hangs;
        let mut sampler = Sampler::new([rng.u64(..); 3]);
        compared += 1;
        for round in 1..=SAMPLES {
            if let Some(fault) = sampler.sample(&instance, settings, &budget).unwrap() {
                match replay(&program, &instance, &fault.history) {
                    Ok(()) => return assert!(is_faulty, "it invents a violation"),
                    Err(why) => assert!(matches!(fault.history.fault, Fault::Hang(_)), "{why}"),
                }
            } else if round % 100 == 0 {
                let reports = instance.reports(&sampler.notes);
                assert!(is_faulty || reports.is_subset(&brute.reports), "it invents an outcome");
                if !is_faulty && reports == brute.reports {
                    return;
                }
            }
        }
        let reports = instance.reports(&sampler.notes);
        panic!("it misses a violation ({is_faulty}), or {:?}", brute.reports.difference(&reports));
    });
    assert!(compared > 150, "only {compared} programs were small enough");
}
