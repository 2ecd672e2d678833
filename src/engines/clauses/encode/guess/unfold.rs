//! Unfolds each dis thread into an acyclic graph, and executes it on terms.

use super::formula::Part;
use super::rounds::Rounds;
use super::run::Run;
use super::state::State;
use super::step::Step;
use crate::engines::clauses::datalog::Term;
use crate::engines::clauses::encode::setting::Setting;
use crate::engines::clauses::encode::view::Layer;
use crate::support::arith::{Int, Interval};
use crate::support::budget::Stop;
use crate::system::{Op, Pc, RoleId, Thread};
use std::collections::{BTreeMap, BTreeSet};

pub fn threads(setting: &Setting<'_>) -> Result<Run, Stop> {
    let (system, mut run) = (setting.system, Run::new());
    let mut ends = Vec::new();
    for (index, thread) in system.threads.iter().enumerate() {
        let name = match thread {
            Thread::Named { name, .. } => name.clone(),
            Thread::Copy { roles } if roles.len() == 1 => {
                format!("{}[{index}]", system.role(roles[0]).name)
            }
            Thread::Copy { .. } => format!("env[{index}]"),
        };
        let part = run.formula.open(name.clone(), format!("{name}: its role"));
        let choice =
            run.formula.number(part, "role", Interval::new(0, thread.roles().len() as Int - 1));
        let mut end = None;
        for (number, &role) in (0..).zip(thread.roles()) {
            let is_chosen = choice.clone().equals(Term::Constant(number));
            if let Some(guard) =
                run.guards.and(&mut run.formula, part, Default::default(), &is_chosen)
            {
                end = Unfolding::new(setting, index, &name).role(
                    role,
                    State { guard, ..State::default() },
                    &mut run,
                )?;
            }
        }
        ends.push(end);
    }
    if let Some(epilogue) = &system.epilogue
        && let Some(start) = await_all(setting, &ends, &mut run)
    {
        Unfolding::new(setting, ends.len(), "final").role(epilogue.role, start, &mut run)?;
    }
    Ok(run)
}

/// The epilogue's first state, if every thread that it waits for can end.
fn await_all(setting: &Setting<'_>, ends: &[Option<State>], run: &mut Run) -> Option<State> {
    let part = run.formula.open("final".to_owned(), "final: every dis thread has ended".to_owned());
    let (system, mut start) = (setting.system, State::default());
    for (thread, end) in ends.iter().enumerate().filter(|&(thread, _)| system.is_awaited(thread)) {
        let end = end.as_ref()?;
        let has_ended = run.guards.term(end.guard).clone();
        start.guard = run.guards.and(&mut run.formula, part, start.guard, &has_ended)?;
        for (entry, node) in end.views.layer(Layer::Current) {
            start.views.raise((Layer::Current, entry), node, &mut |slot, a, b| {
                run.maxima.join(part, setting.slot_name(slot), a, b)
            });
        }
        let imports = system.imports().iter().filter(|import| import.thread == thread);
        start.registers.extend(imports.map(|import| (import.to, end.register(import.from))));
    }
    Some(start)
}

/// A control point in one round of its outermost loop. Control only goes to greater points.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Point {
    rank: u32,
    round: usize,
    pc: Pc,
}

struct Unfolding<'a> {
    setting: &'a Setting<'a>,
    thread: usize,
    name: &'a str,
    waiting: BTreeMap<Point, Vec<State>>,
    rounds: Rounds,
    /// How many accesses have been unfolded on each line.
    accesses: BTreeMap<u32, usize>,
    /// The last group of constraints, and its line.
    last: Option<(Part, u32)>,
}

impl<'a> Unfolding<'a> {
    fn new(setting: &'a Setting<'a>, thread: usize, name: &'a str) -> Self {
        let (waiting, accesses) = (BTreeMap::new(), BTreeMap::new());
        Self { setting, thread, name, waiting, rounds: Rounds::default(), accesses, last: None }
    }

    /// The thread's state at its end, if it can come there.
    fn role(mut self, role: RoleId, start: State, run: &mut Run) -> Result<Option<State>, Stop> {
        let (setting, system, mut end) = (self.setting, self.setting.system, None);
        let back = |(pc, op): (Pc, &Op)| op.successors(pc).into_iter().filter(move |&to| to <= pc);
        let heads: BTreeSet<_> = system.ops(role).flat_map(back).collect();
        self.arrive(start, system.role(role).entry, 0);
        while let Some((Point { round, pc, .. }, arrivals)) = self.waiting.pop_first() {
            let part = self.part(pc, run);
            let mut state = State::merge(arrivals, pc, part, run, setting)?;
            setting.budget.spend(
                16 + 4 * (state.registers.len() + state.views.0.len() + state.quiet.len()),
            )?;
            if heads.contains(&pc) {
                self.rounds.enter(&mut state, pc, run, setting);
            }
            if matches!(system.at(pc).op, Op::End) {
                end = Some(state);
                continue;
            }
            for (state, to) in
                (Step { setting, run, thread: self.thread, pc, part, state }).execute()?
            {
                if setting.loops.leaves(pc, to) {
                    self.arrive(
                        State { quiet: BTreeMap::new(), rounds: 0, writing_rounds: 0, ..state },
                        to,
                        0,
                    );
                } else if to > pc {
                    self.arrive(state, to, round);
                } else if let Some(state) =
                    self.rounds.repeat(state, (to, round), part, run, setting)
                {
                    self.arrive(state, to, round + 1);
                }
            }
        }
        Ok(end)
    }

    fn arrive(&mut self, state: State, pc: Pc, round: usize) {
        self.waiting
            .entry(Point { rank: self.setting.loops.rank(pc), round, pc })
            .or_default()
            .push(state);
    }

    /// The group for the constraints of the instruction at `pc`. Each access opens one.
    fn part(&mut self, pc: Pc, run: &mut Run) -> Part {
        let (op, line, name) = (&self.setting.system.at(pc).op, self.setting.line(pc), self.name);
        let (mut prefix, mut note) = (format!("{name}_line{line}"), format!("{name}, line {line}"));
        match (op.accesses(), self.last) {
            (None, Some((part, last))) if last == line => return part,
            (None, _) => {}
            (Some(place), _) => {
                let earlier = self.accesses.entry(line).or_default();
                *earlier += 1;
                prefix.extend((*earlier > 1).then(|| format!("_{earlier}")));
                let kind = match op {
                    Op::Load { .. } => "load",
                    Op::Store { .. } => "store",
                    _ => "read-modify-write",
                };
                let cell = self.setting.name(place.base);
                let target =
                    cell.split_once('[').filter(|_| place.index.is_some()).map_or(cell, |it| it.0);
                note += &format!(": {kind} of {target}");
            }
        }
        self.last.insert((run.formula.open(prefix, note), line)).0
    }
}
