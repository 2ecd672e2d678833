//! How often a dis thread goes round a loop.
//!
//! If it comes back to a loop's head with the same live registers, and has changed no variable,
//! then the execution without those rounds is one too: its views are only lower. So it stops there,
//! unless the marked access is in them. A loop that only waits has one round, and needs no bound.

use super::formula::Part;
use super::guard::Guard;
use super::run::Run;
use super::state::State;
use crate::engines::clauses::datalog::Term;
use crate::engines::clauses::encode::setting::Setting;
use crate::system::Pc;

/// So many rounds are free of the bound if they write nothing and are sure to happen.
const SURE_ROUNDS: usize = 256;

/// A time that a thread may be at the head of a loop.
struct Visit {
    head: Pc,
    guard: Guard,
    registers: Vec<Term>,
    /// The candidates for the mark before it.
    candidates: usize,
}

#[derive(Default)]
pub struct Rounds {
    visits: Vec<Visit>,
}

impl Rounds {
    pub fn enter(&mut self, state: &mut State, head: Pc, run: &Run, setting: &Setting<'_>) {
        state.quiet.insert(self.visits.len(), Term::TRUE);
        let registers = live(state, head, setting).collect();
        self.visits.push(Visit {
            head,
            guard: state.guard,
            registers,
            candidates: run.marks.count(),
        });
    }

    /// `state` after its jump back to `head` at the end of `round`, if it goes on.
    pub fn repeat(
        &self,
        mut state: State,
        (head, round): (Pc, usize),
        part: Part,
        run: &mut Run,
        setting: &Setting<'_>,
    ) -> Option<State> {
        let (mut idle, mut is_quiet, mut is_sure) = (Vec::new(), false, false);
        for (visit, quiet) in state.quiet.iter().map(|(&index, quiet)| (&self.visits[index], quiet))
        {
            if visit.head == head {
                let quiet = run.guards.given(state.guard, quiet);
                is_quiet |= quiet == Term::TRUE;
                is_sure |= quiet == Term::TRUE && visit.guard == state.guard;
                let same = live(&state, head, setting)
                    .zip(&visit.registers)
                    .map(|(now, then)| now.equals(then.clone()));
                idle.push(Term::all(same.chain([quiet, run.marks.since(visit.candidates).not()])));
            }
        }
        let is_busy = run.formula.settled(&Term::any(idle).not()).0;
        state.guard = run.guards.and(&mut run.formula, part, state.guard, &is_busy)?;
        if is_sure && is_busy == Term::TRUE && round < SURE_ROUNDS {
            return Some(state);
        }
        state.rounds += 1;
        state.writing_rounds += usize::from(!is_quiet);
        let lacks_writes = state.writing_rounds > setting.bound.writing_rounds;
        if !lacks_writes && state.rounds <= setting.bound.rounds {
            return Some(state);
        }
        run.lacks_rounds |= !lacks_writes;
        run.overflows.push(run.guards.term(state.guard).clone());
        None
    }
}

fn live(state: &State, head: Pc, setting: &Setting<'_>) -> impl Iterator<Item = Term> {
    setting.liveness.registers(head).iter().map(|&reg| state.register(reg))
}
