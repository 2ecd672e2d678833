//! The advice against brute force: what it writes is safe, and fails with any one ordering weaker.

use super::generator::{self, Features};
use super::{brute_force, for_seeds, parse};
use crate::frontend::ra::Ordered;
use crate::system::{Op, Ordering, System};
use crate::{Advice, Options, Parameters, Verdict};
use std::sync::atomic::AtomicU64;

fn advise(text: &str) -> Advice {
    let (parameters, options) = (Parameters::default(), Options::default());
    Advice::on_text("random.ra", text.as_bytes(), &parameters, &options, &AtomicU64::new(0))
        .unwrap()
}

fn changed(advice: &Advice) -> Option<String> {
    advice.changed_text().map(|text| String::from_utf8(text).unwrap())
}

fn fails(system: &System) -> bool {
    let found = brute_force(system, 0);
    assert!(!found.truncated);
    found.fails || !found.races.is_empty()
}

/// The system with the ordering of one instruction replaced, if it has an atomic one.
fn replaced(
    system: &System,
    at: usize,
    choose: impl Fn(Ordered, Ordering) -> Option<Ordering>,
) -> Option<System> {
    let mut system = system.clone();
    match &mut system.code[at].op {
        Op::Load { ordering, .. } if ordering.is_atomic() => {
            *ordering = choose(Ordered::Load, *ordering)?
        }
        Op::Store { ordering, .. } if ordering.is_atomic() => {
            *ordering = choose(Ordered::Store, *ordering)?
        }
        Op::Fence(ordering) => *ordering = choose(Ordered::Fence, *ordering)?,
        Op::Update { ordering, failure, .. } => {
            *ordering = choose(Ordered::Update, *ordering)?;
            *failure = ordering.load_half();
        }
        _ => return None,
    }
    Some(system)
}

#[test]
fn advice_is_safe_and_weakest() {
    let (mut fixed, mut unfixable, mut needed) = (0, 0, 0);
    for_seeds(120, |rng| {
        let features = Features { seq_cst: rng.bool(), ..Features::default() }.with_c11(rng);
        let text = generator::ring(rng, features);
        let (program, _evidence) = parse(&text);
        let advice = advise(&text);
        let Some(mut safe) = changed(&advice) else {
            assert!(matches!(advice.verdict(), Verdict::Unsafe(_)));
            let strongest = |system: System, at| {
                replaced(&system, at, |_, _| Some(Ordering::SeqCst)).unwrap_or(system)
            };
            assert!(fails(&(0..program.system.code.len()).fold(program.system, strongest)));
            unfixable += 1;
            return;
        };
        if matches!(advice.as_written().verdict, Verdict::Unsafe(_)) {
            assert!(!fails(&parse(&safe).0.system));
            safe = changed(&advise(&safe)).unwrap();
            fixed += 1;
        }
        let (weakest, _evidence) = parse(&safe);
        assert!(!fails(&weakest.system));
        for at in 0..weakest.system.code.len() {
            for &level in Ordered::Update.allowed() {
                let lower = |kind: Ordered, old: Ordering| {
                    (old != level && old.is_at_least(level) && kind.allowed().contains(&level))
                        .then_some(level)
                };
                if let Some(weaker) = replaced(&weakest.system, at, lower) {
                    assert!(fails(&weaker), "instruction {at} could be {level}");
                    needed += 1;
                }
            }
        }
    });
    assert!(fixed > 5 && unfixable > 5 && needed > 30, "{fixed} {unfixable} {needed}");
}
