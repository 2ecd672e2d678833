//! The steps of dis threads, and how they start. Their accesses are in `read` and `write`.

use super::closure::Fact;
use super::environment::{Environment, Grown, Growth, Write};
use super::inference::Cause;
use super::local::{Action, Local};
use super::plan::Plan;
use super::schedule::forget_ended;
use super::state::{State, Status, ThreadState};
use super::view::View;
use super::world::World;
use crate::support::budget::{Budget, Stop};
use crate::system::flow::Carrier;
use crate::system::{Pc, System, Value, Var};

/// The message that a load read.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    /// The dis message that this many others follow. Counting from the end survives forgetting.
    Dis {
        newer: usize,
    },
    Env(Fact),
}

/// A message that a load may read, and the view that it then has.
#[derive(Clone, Copy, Debug)]
pub struct Offer {
    pub value: Value,
    pub source: Source,
    pub view: View,
}

#[derive(Clone, Copy, Debug)]
pub struct Written {
    pub value: Value,
    /// The number of dis messages that follow the new one.
    pub newer: usize,
    pub write: Write,
}

/// One memory access of the thread in `slot`.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub slot: usize,
    pub pc: Pc,
    pub var: Var,
    pub read: Option<Offer>,
    pub written: Option<Written>,
}

#[derive(Debug)]
pub enum Outcome {
    State(State),
    DisFails { slot: usize, pc: Pc },
    EnvFails { pc: Pc, cause: Cause },
}

#[derive(Debug)]
pub struct Successor {
    pub access: Option<Access>,
    pub outcome: Outcome,
}

impl Successor {
    pub fn is_violation(&self) -> bool {
        !matches!(self.outcome, Outcome::State(_))
    }
}

pub struct Stepper<'a> {
    pub world: World<'a>,
    pub plan: Plan,
    pub environment: Environment,
    /// Whether a thread wanted to write more often than its budget allows.
    pub exhausted: bool,
}

impl<'a> Stepper<'a> {
    pub fn new(system: &'a System, max_writes: u32, budget: &'a Budget) -> Result<Self, Stop> {
        let plan = Plan::new(system, max_writes, budget)?;
        let world = World::new(system, budget, plan.views(system, budget)?)?;
        let environment = Environment::new(system.variables.len());
        Ok(Self { world, plan, environment, exhausted: false })
    }

    pub fn initial(&mut self) -> Result<Outcome, Stop> {
        let system = self.world.system;
        let closure = match self.environment.grow(&mut self.world, Growth::Start)? {
            Grown::Closure { closure, .. } => closure,
            Grown::Failure { pc, cause } => return Ok(Outcome::EnvFails { pc, cause }),
        };
        let unstarted = ThreadState { status: Status::Unstarted, ..ThreadState::default() };
        let threads =
            vec![unstarted; system.threads.len() + usize::from(system.epilogue.is_some())];
        let mut state = State { closure, threads, ..State::default() };
        // A thread with no choice before its first access needs no step to start.
        for slot in 0..system.threads.len() {
            if let [only] = self.first_states(&state, slot)?[..]
                && let Err(failure) = self.advance(&mut state, slot, only, View::BOTTOM)
            {
                return Ok(failure);
            }
        }
        self.normalize(&mut state);
        Ok(Outcome::State(state))
    }

    fn first_states(&mut self, state: &State, slot: usize) -> Result<Vec<Local>, Stop> {
        let (system, locals) = (self.world.system, &mut self.world.locals);
        let mut imported = Vec::new();
        let roles = match (system.threads.get(slot), &system.epilogue) {
            (Some(thread), _) => thread.roles(),
            (None, None) => &[],
            (None, Some(epilogue)) => {
                for import in &epilogue.imports {
                    imported.push((
                        import.to,
                        locals.register(state.threads[import.thread].local, import.from),
                    ));
                }
                std::slice::from_ref(&epilogue.role)
            }
        };
        let mut first = Vec::new();
        for &role in roles {
            first.extend(locals.start(system.role(role).entry, &imported)?);
        }
        Ok(first)
    }

    pub fn start(
        &mut self,
        state: &State,
        slot: usize,
        out: &mut Vec<Successor>,
    ) -> Result<(), Stop> {
        for local in self.first_states(state, slot)? {
            let mut next = state.clone();
            if slot == self.world.system.threads.len() {
                forget_ended(&mut next);
            }
            self.go_on(next, slot, (local, state.threads[slot].view), None, out)?;
        }
        Ok(())
    }

    /// Moves the thread in `slot` on to `local`.
    pub fn advance(
        &mut self,
        state: &mut State,
        slot: usize,
        local: Local,
        view: View,
    ) -> Result<(), Outcome> {
        let (system, pc) = (self.world.system, self.world.locals.pc(local));
        let view = self.world.trim(view, Carrier::Thread(pc));
        let epilogue = system.threads.len();
        state.threads[slot] = match self.world.locals.action(local) {
            Action::Fail => return Err(Outcome::DisFails { slot, pc }),
            Action::End
                if slot < epilogue
                    && system.is_awaited(slot)
                    && state.threads[epilogue].status != Status::Gone =>
            {
                state.threads[epilogue].view =
                    self.world.views.join(state.threads[epilogue].view, view);
                ThreadState { status: Status::Ended, local, ..ThreadState::default() }
            }
            Action::End => ThreadState::default(),
            _ => {
                let counts = self.plan.prospects.may_write_anything(pc);
                let writes = if counts { state.threads[slot].writes } else { 0 };
                ThreadState { status: Status::Ready, local, view, writes }
            }
        };
        Ok(())
    }

    /// Adds the successor after a step that wrote nothing.
    pub fn go_on(
        &mut self,
        mut state: State,
        slot: usize,
        (local, view): (Local, View),
        access: Option<Access>,
        out: &mut Vec<Successor>,
    ) -> Result<(), Stop> {
        if !out.last().is_some_and(Successor::is_violation) {
            let outcome =
                self.advance(&mut state, slot, local, view).err().unwrap_or(Outcome::State(state));
            out.push(Successor { access, outcome });
        }
        self.world.budget.spend(4)
    }
}
