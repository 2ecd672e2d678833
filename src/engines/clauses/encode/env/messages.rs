//! The paper's `emp`: a predicate for each variable that env threads store to.

use crate::engines::clauses::datalog::{Atom, Predicate, Program, Rule, Term};
use crate::engines::clauses::encode::guess::Guess;
use crate::engines::clauses::encode::setting::Setting;
use crate::engines::clauses::encode::view::{Entry, View};
use crate::support::arith::{Int, Interval};
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::system::{Ordering, Var};
use std::collections::BTreeMap;

/// More than any stack can hold, and far from overflow.
const MANY: Int = 1 << 64;

struct Relation {
    predicate: Predicate,
    values: Interval,
    /// The columns after the value.
    entries: Vec<(Entry, String, Interval)>,
    repeats: Int,
}

pub struct Messages(BTreeMap<Var, Relation>);

impl Messages {
    pub fn new(
        setting: &Setting<'_>,
        guess: &Guess<'_>,
        program: &mut Program,
    ) -> Result<Self, Stop> {
        let (system, mut relations) = (setting.system, BTreeMap::new());
        // Then a message has the view of every env message that it was derived from.
        let views_grow = system.env_roles().flat_map(|role| system.ops(role)).all(|(_, op)| {
            let mut cells = op.accesses().into_iter().flat_map(|place| place.cells());
            op.is_at_least(Ordering::AcqRel) || cells.all(|var| setting.env_values(var).is_none())
        });
        for var in (0..system.variables.len()).map(Var::new) {
            let Some(values) = setting.env_values(var) else { continue };
            let column = |&entry| {
                let low = Int::from(entry == Entry::At(var));
                (entry, setting.entry_name(entry), Interval::new(low, guess.range(entry).high))
            };
            let entries: Vec<_> = setting.flow.of_message(var).iter().map(column).collect();
            setting.budget.spend(1 + entries.len())?;
            let names = ["value"].into_iter().chain(entries.iter().map(|it| &it.1[..]));
            let predicate = program.add_predicate(format!("emp_{}", setting.name(var)), names);
            let sizes = entries.iter().filter(|_| !views_grow).map(|it| it.2.size());
            let repeats = sizes
                .fold(setting.env_value_count(var), |all, size| all.saturating_mul(size).min(MANY));
            relations.insert(var, Relation { predicate, values, entries, repeats });
        }
        Ok(Self(relations))
    }

    pub fn has(&self, var: Var) -> bool {
        self.0.contains_key(&var)
    }

    /// How often `predicate` need occur on one branch of a derivation.
    pub fn repeats(&self, predicate: Predicate) -> Int {
        self.0.values().find(|it| it.predicate == predicate).map_or(1, |it| it.repeats)
    }

    /// The message with this value and view.
    pub fn atom(&self, var: Var, value: Term, view: &View<Term>) -> Atom {
        let Relation { predicate, entries, .. } = &self.0[&var];
        let entries =
            entries.iter().map(|it| view.get(&it.0).cloned().unwrap_or(Term::Constant(0)));
        Atom::new(*predicate, [value].into_iter().chain(entries))
    }

    /// A message with this value, and a view that has new variables of `rule` where `view` is silent.
    pub fn matching(&self, var: Var, value: Term, view: &View<Term>, rule: &mut Rule) -> Atom {
        self.atom(var, value, &self.completed(var, view, rule))
    }

    /// Makes any message of `var` a premise of `rule`, and gives its value and its view.
    pub fn premise(&self, var: Var, rule: &mut Rule) -> (Term, View<Term>) {
        let value = rule.add_variable("message_value", self.0[&var].values);
        let view = self.completed(var, &View::new(), rule);
        rule.body.push(self.atom(var, value.clone(), &view));
        (value, view)
    }

    fn completed(&self, var: Var, view: &View<Term>, rule: &mut Rule) -> View<Term> {
        let part = |(entry, name, range): &(Entry, String, Interval)| {
            let any = || rule.add_variable(format!("message_{name}"), *range);
            (*entry, view.get(entry).cloned().unwrap_or_else(any))
        };
        self.0[&var].entries.iter().map(part).collect()
    }
}
