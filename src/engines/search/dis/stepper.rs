//! What every step of a dis thread works with, and how a thread starts, goes on and stops.

use super::guesses::Guesses;
use super::outlook::Outlook;
use super::plan::Plan;
use super::state::{News, State, Status, ThreadState};
use super::step::{Access, Outcome, Successor, ends_in_violation};
use crate::engines::search::env::environment::{Environment, Grown, Growth};
use crate::engines::search::memory::view::View;
use crate::engines::search::setting::Setting;
use crate::engines::search::thread::local::{Action, Local};
use crate::engines::search::world::World;
use crate::support::budget::Stop;
use crate::system::Var;
use crate::system::flow::{Carrier, Use};

pub struct Stepper<'a> {
    pub world: World<'a>,
    pub plan: Plan,
    pub outlook: Outlook<'a>,
    pub environment: Environment,
    pub guesses: Guesses,
    /// Whether a thread wanted to write more often than its budget allows.
    pub exhausted: bool,
}

impl<'a> Stepper<'a> {
    pub fn new(setting: &'a Setting<'a>, mut guesses: Guesses) -> Result<Self, Stop> {
        let (system, plan) = (setting.system, Plan::new(setting)?);
        // A leader on its own waits for nobody, and forgets all that it can.
        let mut outlook =
            Outlook::new(setting, system.threads.len() > usize::from(plan.leader.is_some()));
        let world = World::new(setting, plan.room(setting, &mut outlook, guesses.widenings)?)?;
        guesses.begin((0..system.variables.len() as u32).map(Var).map(|var| {
            let traffic = plan.traffic(var);
            traffic.is_left_alone() && !traffic.updates && !setting.hazards.threaten(var)
        }));
        let environment = Environment::new(system.variables.len());
        Ok(Self { world, plan, outlook, environment, guesses, exhausted: false })
    }

    pub fn initial(&mut self) -> Result<Outcome, Stop> {
        let system = self.world.system;
        let closure = match self.environment.grow(&mut self.world, Growth::Start)? {
            Grown::Closure { closure, .. } => closure,
            Grown::Offence(offence) => return Ok(Outcome::Env(offence)),
        };
        let unstarted = ThreadState { status: Status::Unstarted, ..ThreadState::default() };
        let threads =
            vec![unstarted; system.threads.len() + usize::from(system.epilogue.is_some())];
        let mut state = State { closure, threads, ..State::default() };
        // A thread with no choice before its first access needs no step to start.
        for slot in 0..system.threads.len() {
            if let [only] = self.first_states(&state, slot)?[..]
                && let Some(failure) = self.advance(&mut state, slot, only, View::BOTTOM)?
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
                next.forget_ended();
            }
            self.go_on(next, slot, (local, state.threads[slot].view), None, out)?;
        }
        Ok(())
    }

    /// Moves the thread in `slot` on to `local`, and gives the violation if it fails there.
    pub fn advance(
        &mut self,
        state: &mut State,
        slot: usize,
        local: Local,
        view: View,
    ) -> Result<Option<Outcome>, Stop> {
        let (local, view) = self.world.arrive(local, view);
        let (system, pc) = (self.world.system, self.world.locals.pc(local));
        let view = self.world.trim(view, Carrier::Thread(pc));
        let epilogue = system.threads.len();
        state.threads[slot] = match self.world.locals.action(local) {
            Action::Fail => return Ok(Some(Outcome::DisFails { slot, pc })),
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
                self.outlook.meet(&self.world.locals, local)?;
                let counts = self.world.setting.prospects.may_write_anything(pc);
                let writes = if counts { state.threads[slot].writes } else { 0 };
                ThreadState { status: Status::Ready, local, view, writes }
            }
        };
        Ok(None)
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
        if !ends_in_violation(out) {
            let outcome = self.advance(&mut state, slot, local, view)?;
            out.push(Successor { access, outcome: outcome.unwrap_or(Outcome::State(state)) });
        }
        self.world.budget.spend(4)
    }

    /// Whether `thread` is running, and may yet use `var` in this way.
    #[inline]
    pub fn may(&self, thread: ThreadState, how: Use, var: Var) -> bool {
        thread.is_running() && self.outlook.may(&self.world.locals, thread.local, how, var)
    }

    /// Checks the guess about `var`, which `thread` is about to access.
    #[inline]
    pub fn watch(&mut self, state: &State, thread: ThreadState, var: Var) {
        if self.guesses.watches(var) && self.world.is_stale(state.memory, var, thread.view) {
            self.guesses.note_stale_access(var);
        }
    }

    /// The variable that a running thread is about to read.
    pub fn awaited(&self, thread: ThreadState) -> Option<Var> {
        match self.world.locals.action(thread.local) {
            Action::Load(var) | Action::Update(var) => Some(var),
            _ => None,
        }
    }

    /// The thread in `slot` stops for good. If the epilogue waits for it, that never runs.
    pub fn abandon(&self, state: &mut State, slot: usize) {
        state.threads[slot] = ThreadState::default();
        let system = self.world.system;
        if slot < system.threads.len() && system.is_awaited(slot) {
            state.threads[system.threads.len()] = ThreadState::default();
            state.forget_ended();
        }
    }

    /// Gives states that differ only in what cannot matter one form.
    pub fn normalize(&self, state: &mut State) {
        if state.threads.iter().all(|thread| thread.status != Status::Woken) {
            state.news = News::default();
        }
        self.plan.symmetric.iter().for_each(|run| state.sort(run.clone()));
    }
}
