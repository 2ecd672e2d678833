//! One instruction's questions about the time, and what it adds to the timeline.

use crate::interpreter::event::{Flow, Halt, Role};
use crate::interpreter::memory::{Bus, cell};
use crate::interpreter::state::count;
use crate::interpreter::state::linear::{self, Linear, Solution, Unknown};
use crate::interpreter::state::symbolic::{self, Timeline};
use crate::llvm::concrete::Value;
use crate::llvm::ir::Scalar;
use crate::system::Ordering::Relaxed;
use crate::system::machine::{Action, Location, Word};
use std::sync::{Arc, PoisonError};

pub const CLOCK: Location = cell::hidden(cell::Hidden::Clock);
/// The range of the clock. It starts with the machine, and ends before 64 bits of nanoseconds do.
pub const FIRST_SECOND: i128 = 1;
pub const LAST_SECOND: i128 = 1 << 32;
/// In 2025. With an earlier one, a product of the date that always overflows would be assumed not to.
pub const EARLIEST_DATE: i128 = 1_750_000_000;

pub struct Solver<'a, 'b> {
    pub bus: &'b mut Bus<'a>,
    pub timeline: Timeline,
    unknowns: u32,
}

/// Runs `work`, and only then changes the thread, since to choose is to start the instruction again.
pub fn with_solver<T>(
    bus: &mut Bus<'_>,
    work: impl FnOnce(&mut Solver<'_, '_>) -> Flow<T>,
) -> Flow<T> {
    let (before, unknowns) = (Arc::clone(&bus.state.affairs.timeline), bus.state.affairs.unknowns);
    let mut solver = Solver { bus, timeline: Timeline::clone(&before), unknowns };
    let result = work(&mut solver)?;
    if solver.timeline.constraints.len() > before.constraints.len() && is_shared(solver.bus) {
        solver.share(&before)?;
    }
    let Solver { bus, timeline, unknowns } = solver;
    let affairs = bus.state.affairs_mut();
    (affairs.timeline, affairs.unknowns) = (Arc::new(timeline), unknowns);
    bus.retire();
    Ok(result)
}

pub fn too_hard() -> Box<Halt> {
    Halt::unmodelled("this use of a number that depends on the time")
}

/// `a + factor * b`.
pub fn sum(a: impl Into<Linear>, factor: i128, b: &Linear) -> Flow<Linear> {
    a.into().plus(factor, b).ok_or_else(too_hard)
}

/// Whether what a thread learns of the time must fit what all others have.
pub fn is_shared(bus: &Bus<'_>) -> bool {
    !bus.context.epoch.settings.generous && !bus.state.is_alone()
}

impl Solver<'_, '_> {
    /// Adds what is new since `before` to the shared timeline, and takes that for its own.
    fn share(&mut self, before: &Timeline) -> Flow<()> {
        let world = self.bus.context.world;
        let update = Action::Update { location: CLOCK, ordering: Relaxed, failure: Relaxed };
        if let Some(shared) = world.timeline(self.bus.ask(update, || Role::Ordinary)?.bits) {
            let mut own = std::mem::replace(&mut self.timeline, shared);
            self.timeline.constraints.extend(own.constraints.drain(before.constraints.len()..));
            own.moments
                .drain(before.moments.len()..)
                .try_for_each(|moment| self.advance(moment))?;
        }
        match self.solve()? {
            Solution::Found(_) => {}
            Solution::None => return Err(Halt::plain(Action::Blocked)),
            Solution::Inconclusive => return Err(too_hard()),
        }
        // An execution without this write has fewer constraints, so a round may go with it.
        let number = world.number_timeline(self.timeline.clone());
        self.bus.tell(Action::Commit(Word::new(number)), Role::Unpublished);
        Ok(())
    }

    pub fn fresh(&mut self, low: i128, high: i128) -> Linear {
        self.unknowns += 1;
        Unknown { thread: self.bus.state.thread.0, serial: self.unknowns, low, high }.into()
    }

    /// Makes `moment` the latest.
    pub fn advance(&mut self, moment: Linear) -> Flow<()> {
        self.assume(sum(moment.clone(), -1, &self.timeline.now())?);
        self.timeline.moments.push(moment);
        Ok(())
    }

    /// Takes it that `form` is at least 0.
    pub fn assume(&mut self, form: Linear) {
        self.timeline.constraints.push(form);
    }

    pub fn solve(&self) -> Flow<Solution> {
        Ok(linear::solve(&self.constraints_with(&[])?))
    }

    fn constraints_with(&self, more: &[Linear]) -> Flow<Vec<Linear>> {
        let all = [&self.timeline.constraints, more].concat();
        self.bus.context.budget.spend(4 * all.len() * all.len())?;
        Ok(all)
    }

    /// False only if these cannot all be at least 0.
    pub fn allows(&self, forms: &[Linear]) -> Flow<bool> {
        let is_negative = |form: &Linear| form.bounds().is_some_and(|(_, high)| high < 0);
        if forms.iter().any(is_negative) {
            return Ok(false);
        }
        // An instruction asks again after each choice, and so does each execution that comes to it.
        let (known, question) =
            (&self.bus.context.world.feasible, Bus::hash((&self.timeline.constraints, forms)));
        let known = || known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&answer) = known().get(&question) {
            return Ok(answer);
        }
        let answer = !linear::is_contradictory(&self.constraints_with(forms)?);
        known().insert(question, answer);
        Ok(answer)
    }

    /// Whether `a >= b`. If either may be so, the thread chooses.
    pub fn is_at_least(&mut self, a: impl Into<Linear>, b: impl Into<Linear>) -> Flow<bool> {
        let holds = sum(a, -1, &b.into())?;
        if let Some((low, high)) = holds.bounds()
            && (low >= 0 || high < 0)
        {
            return Ok(low >= 0);
        }
        let ways = [sum(-1, -1, &holds)?, holds];
        match (self.allows(&ways[..1])?, self.allows(&ways[1..])?) {
            (false, false) => return Err(Halt::plain(Action::Blocked)),
            (true, true) => self.bus.join_world()?,
            (_, holds) => return Ok(holds),
        }
        let role = if is_shared(self.bus) {
            Role::Ordinary
        } else {
            self.bus.approximate().map(|()| Role::Time)?
        };
        let holds = self.bus.ask(Action::Choose(2), || role)?.bits == 1;
        self.assume(ways[usize::from(holds)].clone());
        Ok(holds)
    }

    /// A number that equals `value` in its low bits.
    pub fn form(&self, value: Value, ty: Scalar) -> Flow<Linear> {
        form(self.bus, value, ty)
    }

    pub fn value(&self, form: Linear, ty: Scalar) -> Flow<Value> {
        value(self.bus, form, ty)
    }
}

pub fn form(bus: &Bus<'_>, value: Value, ty: Scalar) -> Flow<Linear> {
    let value = count::carry(value, ty);
    match (value.known(), symbolic::decode(value, ty)) {
        (Some(bits), _) => Ok(ty.signed(bits).into()),
        (_, Some(id)) => bus.context.world.form(id).ok_or_else(too_hard),
        _ => Err(Halt::undefined(value)),
    }
}

pub fn value(bus: &Bus<'_>, form: Linear, ty: Scalar) -> Flow<Value> {
    match form.terms.is_empty() {
        true => Ok(Value::fitted(ty, form.constant.cast_unsigned(), 0)),
        false => symbolic::encode(bus.context.world.number_form(form), ty).ok_or_else(too_hard),
    }
}
