//! A dis thread at one point of its unfolded code, on all the ways that lead there.

use super::event::Latest;
use super::formula::Part;
use super::guard::Guard;
use super::maxima::Node;
use super::run::Run;
use crate::engines::clauses::datalog::Term;
use crate::engines::clauses::encode::setting::Setting;
use crate::engines::clauses::encode::view::Views;
use crate::support::arith::Interval;
use crate::support::budget::Stop;
use crate::system::{Pc, Reg, Var};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Default)]
pub struct State {
    pub guard: Guard,
    pub registers: BTreeMap<Reg, Term>,
    pub views: Views<Node>,
    /// For the variables that the thread may have written.
    pub latest: BTreeMap<Var, Latest>,
    /// For each time that the thread may have been at a head of the loop that it is in: that it
    /// was, and has changed no variable since.
    pub quiet: BTreeMap<usize, Term>,
    /// The rounds that it has at least made of that loop, and those of them that may have written.
    pub rounds: usize,
    pub writing_rounds: usize,
}

impl State {
    pub fn register(&self, reg: Reg) -> Term {
        self.registers.get(&reg).cloned().unwrap_or(Term::Constant(0))
    }

    pub fn latest(&self, var: Var) -> Latest {
        self.latest.get(&var).cloned().unwrap_or_else(|| [None].into())
    }

    /// The state before `pc` of a thread that comes there in one of `states` at most.
    pub fn merge(
        mut states: Vec<Self>,
        pc: Pc,
        part: Part,
        run: &mut Run,
        setting: &Setting<'_>,
    ) -> Result<Self, Stop> {
        if states.len() == 1 {
            return Ok(states.remove(0));
        }
        let Run { formula, guards, maxima, .. } = run;
        let tests: Vec<_> = states.iter().map(|it| guards.term(it.guard).clone()).collect();
        let mut merged = Self {
            guard: guards.or(formula, part, states.iter().map(|it| it.guard)),
            rounds: states.iter().map(|it| it.rounds).min().unwrap_or(0),
            writing_rounds: states.iter().map(|it| it.writing_rounds).min().unwrap_or(0),
            ..Self::default()
        };
        let (registers, slots) = (setting.liveness.registers(pc), setting.slots(pc));
        setting.budget.spend(
            4 * states.len() * (1 + registers.len() + slots.len() + states[0].quiet.len()),
        )?;
        for &reg in registers {
            let value = agreed(states.iter().map(|it| it.register(reg)).collect(), |values| {
                let range = values.iter().map(|it| formula.range(it)).reduce(Interval::hull);
                let value = formula.number(
                    part,
                    &format!("r{}", reg.0),
                    range.unwrap_or(Interval::point(0)),
                );
                for (test, own) in tests.iter().zip(values) {
                    formula.require_if(part, test, value.clone().equals(own));
                }
                value
            });
            merged.registers.insert(reg, value);
        }
        for slot in slots {
            let nodes = states.iter().map(|it| it.views.0.get(&slot).copied().unwrap_or_default());
            let node = agreed(nodes.collect(), |nodes| {
                maxima.add(
                    part,
                    setting.slot_name(slot),
                    tests.iter().cloned().zip(nodes).collect(),
                )
            });
            merged.views.0.extend((node != Node::default()).then_some((slot, node)));
        }
        for var in states.iter().flat_map(|it| it.latest.keys().copied()).collect::<BTreeSet<_>>() {
            merged.latest.insert(var, states.iter().flat_map(|it| it.latest(var)).collect());
        }
        for visit in states.iter().flat_map(|it| it.quiet.keys().copied()).collect::<BTreeSet<_>>()
        {
            let own = |it: &Self| {
                it.quiet.get(&visit).map_or(Term::FALSE, |quiet| guards.given(it.guard, quiet))
            };
            let quiet = agreed(states.iter().map(own).collect(), |each| {
                formula.define(
                    part,
                    "quiet",
                    &Term::any(tests.iter().zip(each).map(|(test, it)| test.clone().and(it))),
                )
            });
            merged.quiet.insert(visit, quiet);
        }
        Ok(merged)
    }
}

/// The one value if all are the same, or else what `mix` makes of them.
fn agreed<T: PartialEq>(mut values: Vec<T>, mix: impl FnOnce(Vec<T>) -> T) -> T {
    if values.iter().all(|it| *it == values[0]) { values.swap_remove(0) } else { mix(values) }
}
