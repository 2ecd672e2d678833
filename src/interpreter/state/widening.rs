//! Finds the counts that a round of a loop has raised, and widens the large ones.
//!
//! The widened state stands for the one that it replaces, and for those after any further rounds. So
//! nothing is left out but the overflow of the count, which the verdict names as an assumption.

use super::Saved;
use super::{Frame, State, count};
use crate::interpreter::chain::Chain;

/// `new` is one round on from `old`. `None` if it has no count of at least `2^power`.
pub fn widened(old: &State, new: &State, power: u32) -> Option<State> {
    let (mut state, mut found) = (new.clone(), false);
    let mut widen = |old: &Saved, new: &Saved| {
        let each = old.values.iter().zip(&new.values).map(|(&old, &new)| {
            count::widen(old, new, power).inspect(|_| found = true).unwrap_or(new)
        });
        Saved { values: each.collect(), ..*new }
    };
    state.registers = widen(&old.registers, &new.registers);
    let callers = old.at.callers.iter().zip(new.at.callers.iter());
    let frames: Vec<_> = callers
        .map(|(old, new)| {
            (old.spot == new.spot).then(|| Frame {
                registers: widen(&old.registers, &new.registers),
                journal: new.journal.clone(),
                ..*new
            })
        })
        .collect::<Option<_>>()?;
    state.at.callers = Chain::default();
    frames.into_iter().rev().for_each(|frame| state.at.callers.push(frame));
    for (index, (id, object)) in new.heap.entries().iter().enumerate() {
        let before = old.heap.get(*id).filter(|it| !triomphe::Arc::ptr_eq(it, object));
        let Some(before) = before.filter(|it| it.bytes.len() == object.bytes.len()) else {
            continue;
        };
        for offset in (0..object.bytes.len() / 4).map(|lane| 4 * lane) {
            let value =
                count::widen(before.bytes.get(offset, 4), object.bytes.get(offset, 4), power);
            if let Some(value) = value.filter(|_| object.fresh.is_none()) {
                state.heap.at_mut(index).bytes.set(offset, 4, value);
                found = true;
            }
        }
    }
    found.then_some(state)
}
