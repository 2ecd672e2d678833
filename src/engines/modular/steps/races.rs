//! Data races. Each view says, for each variable and kind of access, whether it may have missed one.
//!
//! That is exact while accesses of one kind are ordered, as under a lock. Where they are not, as
//! among readers, a run *marks* one access, and views say only whether they have missed that one.

use super::messages::Access;
use crate::engines::modular::analysis::{Kind, Kinds};
use crate::engines::modular::memory::Lag;
use crate::engines::modular::plan::Plan;
use crate::engines::modular::setback::{Alarm, Revision, Setback};
use crate::engines::modular::state::{Mode, State, States};
use crate::system::Pc;
use smallvec::smallvec;

/// Checks an access against the earlier ones, and records it for the later ones.
pub fn check(
    plan: &Plan,
    mut state: State,
    (pc, Access { thread, var, .. }): (Pc, Access),
    kind: Kind,
    may_mark: bool,
) -> Result<States, Setback> {
    let (layout, racing) = (&plan.layout, plan.analysis.accesses.usage(var).racing);
    let Some(column) = layout.window(var).column.filter(|_| racing.has(kind)) else {
        return Ok(smallvec![state]);
    };
    let (unseen, is_marked) =
        (state.threads[thread].lag(layout, var).unseen(), plan.settings.marked.contains(&var));
    if unseen.meets(kind.conflicts()) {
        return Err(match is_marked || unseen.has(Kind::PlainWrite) {
            true => Setback::Alarm(Alarm::Race(pc, var)),
            false => Setback::Revise(Revision::Mark(var)),
        });
    }
    let record = |state: &mut State| {
        // Who sees a plain write sees every access before it.
        let missing = |lag: Lag| match kind {
            Kind::PlainWrite => lag.with_unseen(Kinds::of(&[kind])),
            _ => lag | Lag::default().with_unseen(Kinds::of(&[kind])),
        };
        state.update(layout, column, missing);
        state.threads[thread].update(layout, column, |lag| lag.with_unseen(unseen));
        state.threads[thread].mode = Mode::Committed;
    };
    if kind == Kind::PlainWrite && state.mark.is_some_and(|(marked, _)| marked == var) {
        // What races with the mark from now on races with this write, in the run without a mark.
        return Ok(States::new());
    }
    if kind == Kind::PlainWrite || !is_marked {
        record(&mut state);
    } else if may_mark && state.mark.is_none() {
        let mut marked = State { mark: Some((var, kind)), ..state.clone() };
        record(&mut marked);
        return Ok(smallvec![state, marked]);
    }
    Ok(smallvec![state])
}
