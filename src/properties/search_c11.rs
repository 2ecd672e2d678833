//! The search against brute force, on programs with orderings, fences and plain accesses.

use super::generator::{Features, program, ring};
use super::races::{race_for_gaps, race_with_fences};
use super::search::{Census, altered_outcomes_agree};
use super::workers::{array_work, handover};
use crate::system::{Op, Ordering, System};
use fastrand::Rng;

fn unaltered(_: &mut System, _: &mut Rng) {}

/// Gives each access of the program's own variables the ordering that `choose` does, if it can have it.
fn reorder(system: &mut System, mut choose: impl FnMut(&Op) -> Option<Ordering>) {
    let fence = system.fence;
    for op in system.code.iter_mut().map(|instruction| &mut instruction.op) {
        if op.accesses().is_none_or(|place| Some(place.base) == fence) {
            continue;
        }
        match (choose(op), op) {
            (Some(new), Op::Load { ordering, .. }) => *ordering = new.load_half(),
            (Some(new), Op::Store { ordering, .. }) => *ordering = new.store_half(),
            (Some(new), Op::Update { ordering, failure, .. }) if new.is_atomic() => {
                (*ordering, *failure) = (new, new.load_half())
            }
            _ => {}
        }
    }
}

fn weaken(system: &mut System, rng: &mut Rng) {
    let weaker = [Ordering::Relaxed, Ordering::Acquire, Ordering::Release];
    reorder(system, |_| weaker.get(rng.usize(..5)).copied());
}

/// Makes some plain accesses atomic and a few atomic ones plain, so that a variable has both.
fn mix(system: &mut System, rng: &mut Rng) {
    reorder(system, |op| match op.write_ordering().or(op.read_ordering(false)) {
        Some(Ordering::Plain) => [Ordering::Relaxed, Ordering::AcqRel].get(rng.usize(..4)).copied(),
        _ => (rng.usize(..16) == 0).then_some(Ordering::Plain),
    });
}

fn has_both_kinds(census: Census) {
    let Census { finished, racy, .. } = census;
    assert!(racy * 10 >= finished && racy * 10 <= finished * 9, "{census:?}");
}

#[test]
fn outcomes_with_orderings() {
    for (env, env_threads) in [(false, 0), (true, 2)] {
        let features = |rng: &mut Rng| {
            Features { env, other_loops: rng.bool(), ..Features::default() }.with_c11(rng)
        };
        let draw = |rng: &mut Rng| {
            let features = features(rng);
            if rng.usize(..3) == 0 { program(rng, features) } else { ring(rng, features) }
        };
        altered_outcomes_agree(300, env_threads, draw, unaltered);
    }
}

#[test]
fn relaxed_races_for_gaps() {
    altered_outcomes_agree(60, 1, race_for_gaps, weaken);
    altered_outcomes_agree(60, 0, race_with_fences, weaken);
}

#[test]
fn races_on_data_that_is_handed_over() {
    has_both_kinds(altered_outcomes_agree(400, 0, |rng| handover(rng, false), unaltered));
    has_both_kinds(altered_outcomes_agree(300, 2, |rng| handover(rng, true), unaltered));
}

#[test]
fn races_on_variables_with_plain_and_atomic_accesses() {
    has_both_kinds(altered_outcomes_agree(200, 0, |rng| handover(rng, false), mix));
    has_both_kinds(altered_outcomes_agree(200, 2, |rng| handover(rng, true), mix));
}

#[test]
fn outcomes_of_work_on_arrays() {
    altered_outcomes_agree(150, 0, array_work, unaltered);
}

#[test]
fn seq_cst_fences_beside_release_and_acquire_are_exact() {
    let draw = |rng: &mut Rng| {
        let (env, plain) = (rng.usize(..4) == 0, rng.usize(..3) == 0);
        let text = ring(rng, Features { env, plain, fences: true, ..Features::default() });
        ["acquire", "release", "acq_rel"]
            .iter()
            .fold(text, |text, it| text.replace(&format!("fence({it})"), "fence(seq_cst)"))
    };
    let census = altered_outcomes_agree(200, 1, draw, unaltered);
    assert!(census.exact * 10 >= census.total * 7, "{census:?}");
}

#[test]
fn variables_that_are_seq_cst_throughout_are_exact() {
    let draw = |rng: &mut Rng| {
        let features = Features { plain: rng.usize(..3) == 0, ..Features::default() };
        if rng.usize(..4) == 0 {
            handover(rng, false).replace("relaxed", "seq_cst")
        } else {
            ring(rng, features)
        }
    };
    let strengthen = |system: &mut System, rng: &mut Rng| {
        let spared = rng.u32(..8);
        reorder(system, |op| {
            let is_atomic = op.write_ordering().or(op.read_ordering(false))?.is_atomic();
            let is_spared = op.accesses()?.base.0 == spared;
            is_atomic.then_some(if is_spared { Ordering::AcqRel } else { Ordering::SeqCst })
        })
    };
    let census = altered_outcomes_agree(200, 0, draw, strengthen);
    assert_eq!(census.exact, census.finished);
}

#[test]
fn seq_cst_beside_weaker_orderings_hides_nothing() {
    let draw = |rng: &mut Rng| {
        let features = Features { env: rng.bool(), seq_cst: true, ..Features::default() };
        let features = Features { orderings: rng.bool(), ..features.with_c11(rng) };
        ring(rng, features)
    };
    altered_outcomes_agree(200, 1, draw, unaltered);
}
