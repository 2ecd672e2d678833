//! Small numbers for the classes of the values that have left a variable's window.

use super::Olds;
use crate::engines::modular::analysis::Cell;
use crate::engines::modular::failure::Failure;
use crate::engines::modular::numbers::{Class, ClassId, Classes, Term, Zone};
use crate::system::Var;
use rustc_hash::FxHashMap;

/// The number of every class that comes too late for one of its own.
const ANY_OTHER: usize = Olds::CAPACITY as usize - 1;

#[derive(Default)]
pub struct OldValues(FxHashMap<Var, Vec<ClassId>>);

impl OldValues {
    /// The classes that `value` may be in.
    pub fn of(
        &mut self,
        classes: &mut Classes,
        (var, cell): (Var, Cell),
        zone: &Zone,
        value: Term,
    ) -> Result<Olds, Failure> {
        let (known, mut bits) = (self.0.entry(var).or_default(), 0);
        for class in classes.of(cell, zone, value)? {
            let number = known.iter().position(|&other| other == class).unwrap_or(known.len());
            if number == known.len() && number < ANY_OTHER {
                known.push(class);
            }
            bits |= 1 << number;
        }
        Ok(Olds(bits))
    }

    /// The values that one member of a set stands for.
    pub fn class(&self, classes: &Classes, (var, cell): (Var, Cell), member: Olds) -> Class {
        let id = self.0.get(&var).and_then(|known| known.get(member.0.trailing_zeros() as usize));
        id.map_or(Class::of(cell.range), |&id| classes.get(id))
    }
}
