//! Data races. Each view says, for each variable and kind of access, whether it may have missed one.
//!
//! That is exact while accesses of one kind are ordered, as under a lock. Where they are not, as
//! among readers, a run *marks* one access, and views say only whether they have missed that one.
//! Any access can be the marked one, so each race is found in some run.
//!
//! Accesses before a variable's last plain write are left out. They happen before that write, or
//! there was a race. So what races with one of them races with the write.

use super::messages::Access;
use super::successors::{DeadEnd, Next};
use crate::engines::modular::analysis::{Kind, Kinds};
use crate::engines::modular::failure::{Alarm, Failure, Revision};
use crate::engines::modular::memory::ViewEntry;
use crate::engines::modular::plan::Plan;
use crate::engines::modular::state::{Mode, State};
use crate::system::Pc;

/// Checks an access against the earlier ones.
pub fn exclude(
    plan: &Plan,
    state: &State,
    (pc, Access { thread, var, .. }): (Pc, Access),
    kind: Kind,
) -> Result<(), Failure> {
    let unseen = state.threads[thread].entry(&plan.layout, var).unseen();
    if !unseen.meets(kind.conflicts()) || !plan.analysis.accesses.usage(var).racing.has(kind) {
        return Ok(());
    }
    Err(match plan.settings.marked.contains(&var) || unseen.has(Kind::PlainWrite) {
        true => Failure::Alarm(Alarm::Race(pc, var)),
        false => Failure::Revise(Revision::Mark(var)),
    })
}

/// Checks an access against the earlier ones, and records it for the later ones.
pub fn check(
    plan: &Plan,
    mut state: State,
    (pc, access @ Access { thread, var, .. }): (Pc, Access),
    kind: Kind,
    may_mark: bool,
) -> Result<impl Iterator<Item = Next> + use<>, Failure> {
    let only = |next| Ok([next].into_iter().chain(None));
    let (layout, racing) = (&plan.layout, plan.analysis.accesses.usage(var).racing);
    let Some(column) = layout.window(var).column.filter(|_| racing.has(kind)) else {
        return only(Ok(state));
    };
    exclude(plan, &state, (pc, access), kind)?;
    let unseen = state.threads[thread].entry(layout, var).unseen();
    let record = |state: &mut State| {
        // Who sees a plain write sees every access before it.
        let missing = |entry: ViewEntry| match kind {
            Kind::PlainWrite => entry.with_unseen(Kinds::of(&[kind])),
            _ => entry | ViewEntry::default().with_unseen(Kinds::of(&[kind])),
        };
        state.update(layout, column, missing);
        state.threads[thread].update(layout, column, |entry| entry.with_unseen(unseen));
        state.threads[thread].mode = Mode::Committed;
    };
    if kind == Kind::PlainWrite && state.mark.is_some_and(|(marked, _)| marked == var) {
        // What races with the mark from now on races with this write, in the run without a mark.
        return only(Err(DeadEnd::Covered));
    }
    if kind == Kind::PlainWrite || !plan.settings.marked.contains(&var) {
        record(&mut state);
    } else if may_mark && state.mark.is_none() {
        let mut marked = State { mark: Some((var, kind)), ..state.clone() };
        record(&mut marked);
        return Ok([Ok(state)].into_iter().chain(Some(Ok(marked))));
    }
    only(Ok(state))
}
