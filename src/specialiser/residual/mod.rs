//! The residual program: what evaluation could not decide, made small and then a System.
//!
//! Each pass keeps every execution that leads to a violation, and may add others.

mod bisimulation;
mod dead_code;
pub mod emit;
pub mod graph;
mod jump_threading;
mod liveness;
mod lower;
mod path_condition;
pub mod program;
mod retries;

mod flags;
mod slices;
mod spin_counts;
pub mod term;
pub mod values;

use crate::support::budget::{Budget, Stop};
use liveness::Liveness;
use program::Residual;
use values::Values;

/// Each pass gives the others more to do, but hardly after this many rounds.
const MAX_ROUNDS: usize = 6;

/// Keeps every violation, and leaves a spawn or a join only where a flag cannot stand for it.
pub fn simplify(residual: &mut Residual, budget: &Budget) -> Result<(), Stop> {
    shrink(residual, budget)?;
    let starts = flags::replace_spawns(residual);
    shrink(residual, budget)?;
    flags::raise_first(residual, &starts);
    shrink(residual, budget)
}

/// A program with more behaviours and no more accesses, which provers find much easier.
pub fn loosened(residual: &Residual, budget: &Budget) -> Result<Option<Residual>, Stop> {
    let (mut loose, mut rounds) = (residual.clone(), 0);
    retries::split_exchanges(&mut loose);
    while rounds < MAX_ROUNDS && retries::guess_reads(&mut loose, budget)? {
        shrink(&mut loose, budget)?;
        rounds += 1;
    }
    retries::unite_updates(&mut loose);
    shrink(&mut loose, budget)?;
    let accesses = |it: &Residual| it.effects().filter(|effect| effect.access().is_some()).count();
    Ok((rounds > 0 && accesses(&loose) <= accesses(residual)).then_some(loose))
}

/// No programs, or some that between them have every violation of this one.
pub fn parts(residual: &Residual, budget: &Budget) -> Result<Vec<Residual>, Stop> {
    let mut parts = slices::split(residual).map_or(Vec::new(), Vec::from);
    parts.iter_mut().try_for_each(|part| shrink(part, budget))?;
    Ok(parts)
}

fn shrink(residual: &mut Residual, budget: &Budget) -> Result<(), Stop> {
    residual.tidy();
    for _ in 0..MAX_ROUNDS {
        let before = (residual.size(), residual.effects().count());
        dead_code::remove(residual, budget)?;
        dead_code::remove_last_joins(residual);
        residual.tidy();
        let (values, liveness) = (Values::of(residual, budget)?, Liveness::of(residual, budget)?);
        for (role, live) in residual.roles.iter_mut().zip(&liveness.roles) {
            role.graph =
                jump_threading::rebuild(&role.graph, live, &values, &mut residual.terms, budget)?;
            role.graph.tidy();
            spin_counts::forget(&mut role.graph, &residual.terms, &values);

            dead_code::remove_repeated_checks(&mut role.graph, budget)?;
        }
        residual.tidy();
        dead_code::remove(residual, budget)?;
        residual.tidy();
        for role in &mut residual.roles {
            bisimulation::merge(&mut role.graph, budget)?;
        }
        if before == (residual.size(), residual.effects().count()) {
            break;
        }
    }
    Ok(())
}
