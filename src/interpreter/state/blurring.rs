//! Finds the counts that a round of a loop has raised, and blurs the large ones.

use super::{Frame, State, count};
use crate::interpreter::chain::Chain;
use crate::llvm::concrete::Value;

/// `new` is one round on from `old`. `None` if it has no count of at least `2^power`.
pub fn blurred(old: &State, new: &State, power: u32) -> Option<State> {
    let (mut state, mut found) = (new.clone(), false);
    let mut blur = |old: &[Value], new: &[Value]| -> Box<[Value]> {
        let each = old.iter().zip(new).map(|(&old, &new)| {
            count::blur(old, new, power).inspect(|_| found = true).unwrap_or(new)
        });
        each.collect()
    };
    state.values = blur(&old.values, &new.values);
    let callers = old.at.callers.iter().zip(new.at.callers.iter());
    let frames: Vec<_> = callers
        .map(|(old, new)| {
            (old.spot == new.spot).then(|| Frame { values: blur(&old.values, &new.values), ..*new })
        })
        .collect::<Option<_>>()?;
    state.at.callers = Chain::default();
    frames.into_iter().rev().for_each(|frame| state.at.callers.push(frame));
    for (index, (id, object)) in new.heap.entries().iter().enumerate() {
        let before = old.heap.get(*id).filter(|it| !std::sync::Arc::ptr_eq(it, object));
        let Some(before) = before.filter(|it| it.bytes.len() == object.bytes.len()) else {
            continue;
        };
        for offset in (0..object.bytes.len() / 4).map(|lane| 4 * lane) {
            let value =
                count::blur(before.bytes.get(offset, 4), object.bytes.get(offset, 4), power);
            if let Some(value) = value.filter(|_| object.fresh.is_none()) {
                state.heap.at_mut(index).bytes.set(offset, 4, value);
                found = true;
            }
        }
    }
    found.then_some(state)
}
