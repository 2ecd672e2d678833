//! The invariant itself: a fact has to cover each state of a real run, with any choice of its
//! env threads, and of the access that is marked.

use super::runner::{Effect, Refusal, Rules, Run, Status, View};
use crate::engines::modular::analysis::{Custom, Kind, Kinds, Shares};
use crate::engines::modular::invariant::Invariant;
use crate::engines::modular::memory::{Signs, Source, ViewEntry};
use crate::engines::modular::numbers::{Term, Zone};
use crate::engines::modular::plan::{Burst, Plan};
use crate::engines::modular::state::{AbstractView, Mode, Position, State, Thread};
use crate::support::arith::{Int, Interval};
use crate::support::intern::Id;
use crate::system::{Op, Pc, Var};
use fastrand::Rng;

const STEPS: usize = 60;

/// A real run, with its ghosts and its mark.
#[derive(Clone)]
struct Haunted<'a> {
    run: Run<'a>,
    shares: Vec<Shares>,
    active: u64,
    /// A thread, and its access.
    mark: Option<(usize, usize)>,
}

/// Follows one random run with two to four env threads, and gives the states that it has checked.
pub fn check_run(invariant: &mut Invariant, rng: &mut Rng) -> usize {
    let Plan { system, analysis, .. } = &invariant.plan;
    // The method lets a sum wrap if nothing depends on it.
    let is_guarded = |&pc: &Pc| {
        invariant.plan.assumed_sum(pc).is_some() && analysis.relevance.needs_result(system, pc)
    };
    let guarded: Vec<_> = (0..system.code.len()).map(Pc::new).filter(is_guarded).collect();
    let rules = Rules {
        is_sequential: analysis.accesses.are_sequential,
        orders_fences: analysis.orders_fences,
        guarded: &guarded,
    };
    let roles: Vec<_> = system.env_roles().collect();
    let count = if roles.is_empty() { 0 } else { rng.usize(2..=4) };
    let env: Vec<_> = (0..count).map(|_| roles[rng.usize(..roles.len())]).collect();
    let run = Run::new(system, rules, &env, rng);
    let shares = vec![Shares::default(); run.threads.len()];
    let (mut now, mut checked) = (Haunted { run, shares, active: 0, mark: None }, 0);
    for thread in 0..now.run.threads.len() {
        match now.run.run_on(thread, |pc| invariant.plan.rest(pc).is_some(), rng) {
            Err(Refusal::Over) => return 0,
            other => other.expect("the program was proved"),
        }
    }
    let mut thread = 0;
    for _ in 0..STEPS {
        if rng.bool() {
            thread = rng.usize(..now.run.threads.len());
        }
        let mut next = now.clone();
        match next.step(&invariant.plan, thread, rng) {
            Ok(()) => now = next,
            Err(Refusal::Waits) => continue,
            Err(Refusal::Over) => break,
            Err(Refusal::Violation) => panic!("a program that was proved has failed"),
        }
        if let Some(state) = now.abstracted(invariant, rng) {
            assert!(
                invariant.covers(state.clone()),
                "{:?} lacks {state:#x?}",
                invariant.plan.settings
            );
            checked += 1;
        }
    }
    checked
}

impl Haunted<'_> {
    fn step(&mut self, plan: &Plan, thread: usize, rng: &mut Rng) -> Result<(), Refusal> {
        let (pc, rests) = (self.run.threads[thread].pc, |pc| plan.rest(pc).is_some());
        let mut has_written = false;
        match self.run.threads[thread].status {
            Status::Unborn if thread < plan.dis => self.run.start_epilogue()?,
            Status::Running => {
                let mut next = Some((pc, Burst::default()));
                while let Some((pc, burst)) = next {
                    let effect = self.run.execute(thread, rng)?;
                    self.account(plan, thread, pc, effect, rng);
                    let kind = effect.access.map(|access| self.run.accesses[access].1);
                    has_written |= rests(pc)
                        && self.run.threads[thread].status != Status::Blocked
                        && !matches!(kind, Some(Kind::PlainRead | Kind::AtomicRead));
                    effect.child.map_or(Ok(()), |child| self.run.run_on(child, rests, rng))?;
                    let (to, status) =
                        (self.run.threads[thread].pc, self.run.threads[thread].status);
                    next = plan
                        .burst(burst, pc, to)
                        .filter(|_| status == Status::Running)
                        .map(|it| (to, it));
                }
            }
            _ => return Err(Refusal::Waits),
        }
        self.run.run_on(thread, rests, rng)?;
        // A thread that blocks after a read is one that has not read.
        let is_blocked = self.run.threads[thread].status == Status::Blocked;
        if is_blocked && !has_written { Err(Refusal::Waits) } else { Ok(()) }
    }

    fn account(&mut self, plan: &Plan, thread: usize, pc: Pc, effect: Effect, rng: &mut Rng) {
        for (index, ghost) in plan.analysis.ghosts.iter().enumerate() {
            let share = self.shares[thread][index];
            if let Some((_, last, new)) = effect.appended.filter(|it| it.0 == ghost.var) {
                let (last, new) = (Int::from(last), Int::from(new));
                let (takes, gives) = match ghost.custom {
                    Custom::Counter(amount) => (new - last == amount, last - new == amount),
                    Custom::Winner(value) => (value.is_none_or(|value| value == last), true),
                };
                self.shares[thread][index] += u8::from(takes && ghost.can_take(pc, share));
                self.shares[thread][index] -= u8::from(gives && share > 0);
            }
            if let Some(child) = effect.child {
                self.shares[child][index] = ghost.dowry(self.run.threads[child].role, share);
                self.shares[thread][index] -= self.shares[child][index];
            }
        }
        match plan.system.at(pc).op {
            Op::Spawn(role) => self.active |= plan.activity(role),
            Op::JoinAll(role) => self.active &= !plan.activity(role),
            _ => {}
        }
        let Some(access) = effect.access else { return };
        let (var, kind) = self.run.accesses[access];
        if kind == Kind::PlainWrite {
            self.mark.take_if(|&mut (_, marked)| self.run.accesses[marked].0 == var);
        } else if plan.settings.marked.contains(&var)
            && plan.analysis.accesses.usage(var).racing.has(kind)
            && rng.usize(..4) == 0
        {
            self.mark.get_or_insert((thread, access));
        }
    }

    /// The state with some of the env threads, if there are enough.
    fn abstracted(&self, invariant: &mut Invariant, rng: &mut Rng) -> Option<State> {
        let (run, dis) = (&self.run, invariant.plan.dis);
        let marker = self.mark.map(|(thread, _)| thread).filter(|&thread| thread >= dis);
        let is_live =
            |&it: &usize| matches!(run.threads[it].status, Status::Running | Status::Unborn);
        let mut others: Vec<_> =
            (dis..run.threads.len()).filter(is_live).filter(|&it| Some(it) != marker).collect();
        rng.shuffle(&mut others);
        let chosen = others.get(..invariant.plan.settings.precision.threads)?;
        let all = (0..dis).chain(marker).chain(chosen.iter().copied());
        let threads = all.map(|thread| self.thread(invariant, thread)).collect();
        let views = self.memory_views(invariant);
        let Plan { layout, analysis, .. } = &invariant.plan;
        let mut values = vec![Term::exactly(0); layout.values.len()];
        for (var, messages) in (0..).map(Var).zip(&run.memory) {
            let (window, initial) = (layout.window(var), &messages[0]);
            for (age, start) in (0..window.depth).filter_map(|age| Some((age, window.values?))) {
                let message = messages.iter().rev().nth(age).unwrap_or(initial);
                values[start + age] = Term::exactly(message.value.into());
            }
        }
        for (index, ghost) in analysis.ghosts.iter().enumerate() {
            let total: Int = self.shares.iter().map(|shares| Int::from(shares[index])).sum();
            values.push(Term::exactly(total * ghost.unit()));
        }
        Some(State {
            threads,
            fixed: dis + marker.iter().len(),
            values,
            views,
            zone: Zone::default(),
            mark: self.mark.map(|(_, access)| run.accesses[access]),
            active: self.active,
            fresh: None,
        })
    }

    fn thread(&self, invariant: &mut Invariant, index: usize) -> Thread {
        let (real, plan) = (&self.run.threads[index], &invariant.plan);
        let mut thread =
            Thread { shares: self.shares[index], mode: Mode::Resting, ..Thread::unborn() };
        match real.status {
            Status::Unborn => return thread,
            Status::Blocked => return Thread { position: Position::Halted(real.role), ..thread },
            Status::Running | Status::Ended => thread.position = Position::At(real.pc),
        }
        for &reg in plan.analysis.relevance.live(real.pc) {
            thread.assign(reg, Term::exactly(real.registers[reg.index()].into()));
        }
        if let Some(guess) = plan.rest(real.pc).and_then(|rest| rest.guess) {
            let (cell, expected) =
                (plan.analysis.sorts.variable(guess.var), thread.registers[guess.nth].1);
            let Invariant { classes, olds, .. } = invariant;
            thread.guess = olds.of(classes, (guess.var, cell), &Zone::default(), expected).unwrap();
            thread.assign(guess.reg, Term::exactly(guess.range.low));
        }
        let is_awaited = index < plan.system.threads.len() && plan.system.is_awaited(index);
        if real.status == Status::Running || is_awaited {
            let acquirable = plan.layout.acquirable.map(|_| &real.acquirable);
            let released = plan.layout.released.map(|_| &real.released);
            for view in [Some(&real.current), acquirable, released].into_iter().flatten() {
                thread.views.extend(self.entries(invariant, view));
            }
        }
        thread
    }

    fn memory_views(&self, invariant: &mut Invariant) -> Vec<ViewEntry> {
        let layout = &invariant.plan.layout;
        let mut views = vec![ViewEntry::default(); layout.memory_rows * layout.width];
        let mut rows = vec![(Some(0), &self.run.bottom), (layout.fenced, &self.run.fenced)];
        for (var, messages) in (0..).map(Var).zip(&self.run.memory) {
            for (at, message) in messages.iter().enumerate() {
                let source = self.source(invariant, var, at);
                rows.push((
                    source.and_then(|it| invariant.plan.layout.message(var, it)),
                    &message.view,
                ));
            }
        }
        for (row, view) in rows.into_iter().filter_map(|(row, view)| Some((row?, view))) {
            let entries = self.entries(invariant, view);
            let row = &mut views[invariant.plan.layout.row(row)];
            row.iter_mut().zip(entries).for_each(|(entry, new)| *entry = *entry | new);
        }
        views
    }

    /// What the summary calls the message at this position, unless nobody may read it.
    fn source(&self, invariant: &mut Invariant, var: Var, at: usize) -> Option<Source> {
        let (Invariant { plan, classes, olds, .. }, messages) =
            (invariant, &self.run.memory[var.index()]);
        let (window, age) = (plan.layout.window(var), messages.len() - 1 - at);
        if age < window.depth || !window.is_weak {
            return (age < window.depth).then_some(Source::Age(age));
        }
        let value = Term::exactly(messages[window.values.map_or(0, |_| at)].value.into());
        let cell = plan.analysis.sorts.variable(var);
        Some(Source::Old(olds.of(classes, (var, cell), &Zone::default(), value).ok()?))
    }

    fn entries(&self, invariant: &mut Invariant, view: &View) -> AbstractView {
        let mut entries =
            AbstractView::from_elem(ViewEntry::default(), invariant.plan.layout.width);
        for (var, messages) in (0..).map(Var).zip(&self.run.memory) {
            let window = invariant.plan.layout.window(var).clone();
            let Some(column) = window.column else { continue };
            entries[column] =
                ViewEntry::default().with_unseen(self.unseen(&invariant.plan, view, var));
            for at in self.run.position(view, var.index())..messages.len() - 1 {
                let Some(source) = self.source(invariant, var, at) else { continue };
                let difference =
                    Int::from(messages[at].value) - Int::from(messages[messages.len() - 1].value);
                let signs = Signs::of(Interval::point(window.values.map_or(0, |_| difference)));
                entries[column] =
                    entries[column].including(source, !messages[at + 1].is_glued, signs);
            }
        }
        entries
    }

    /// The kinds of the accesses from the last plain write on that `view` has missed.
    fn unseen(&self, plan: &Plan, view: &View, var: Var) -> Kinds {
        let accesses = &self.run.accesses;
        let start = accesses.iter().rposition(|&it| it == (var, Kind::PlainWrite)).unwrap_or(0);
        let is_recorded = |access: usize, kind| {
            let is_mark = self.mark.is_some_and(|(_, marked)| marked == access);
            plan.analysis.accesses.usage(var).racing.has(kind)
                && (kind == Kind::PlainWrite || is_mark || !plan.settings.marked.contains(&var))
        };
        let missed =
            (start..accesses.len()).filter(|&it| accesses[it].0 == var && !view.has_seen(it));
        let kinds = missed.filter(|&it| is_recorded(it, accesses[it].1)).map(|it| accesses[it].1);
        Kinds::of(&kinds.collect::<Vec<_>>())
    }
}
