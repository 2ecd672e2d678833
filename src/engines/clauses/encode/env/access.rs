//! The rules for the loads and stores of env threads.

use super::messages::Messages;
use super::path::{Key, Path};
use crate::engines::clauses::datalog::{Atom, Predicate, Program, Rule, Term};
use crate::engines::clauses::encode::Query;
use crate::engines::clauses::encode::guess::Guess;
use crate::engines::clauses::encode::setting::Setting;
use crate::engines::clauses::encode::view::{Entry, Layer, Slot};
use crate::support::arith::{Int, Interval};
use crate::support::budget::Stop;
use crate::system::{Ordering, Place, Reg, Var};
use std::collections::BTreeMap;

/// Memory, as env threads meet it.
pub struct Accesses<'a, 'b> {
    pub setting: &'a Setting<'a>,
    pub guess: &'b mut Guess<'a>,
    pub program: &'b mut Program,
    pub messages: Messages,
    /// Holds if an env thread meets the query.
    pub failure: Predicate,
    /// For each variable that env threads store to: that one of them can read it as plain.
    pub plain_readers: BTreeMap<Var, Predicate>,
}

impl Accesses<'_, '_> {
    /// Ends `path` in a violation, if `test` holds.
    pub fn fail(&mut self, path: &Path, test: &Term, what: &str) {
        if self.setting.query == Query::Violation
            && let Some(mut path) = path.clone().assuming(test, self.program)
        {
            path.rule.comment = format!("{what} in {}", path.rule.comment);
            path.end(Atom::new(self.failure, []), self.program);
        }
    }

    /// `path` for each variable that `place` may name.
    pub fn cells(&self, mut path: Path, place: Place) -> Result<Vec<(Var, Path)>, Stop> {
        let Some(index) = place.index else { return Ok(vec![(place.base, path)]) };
        let index = path.value("index", &self.setting.system.exprs, index, self.program);
        self.setting.budget.spend(place.len as usize * path.size())?;
        let cell = |(offset, var): (Int, Var)| {
            Some((var, path.clone().assuming(&index.clone().equals(offset), self.program)?))
        };
        Ok((0..).zip(place.cells()).filter_map(cell).collect())
    }

    /// Moves the view of `var` to the first open gap at or after it. A lower view can do all that
    /// a higher one can, and whoever reads the message may take a copy from a later gap.
    fn move_to_gap(&mut self, mut path: Path, var: Var) -> Option<Path> {
        let (view, mut ways, mut before) = (path.current(Entry::At(var)), Vec::new(), Term::FALSE);
        for (gap, closed) in self.guess.gaps(var, self.program) {
            let is_first = Term::from(gap - 1).at_most(view.clone()).or(before);
            let test = Term::all([view.clone().at_most(gap), is_first, closed.clone().not()]);
            ways.extend(
                Some((gap, self.program.settled(&path.rule, &test).0))
                    .filter(|it| it.1 != Term::FALSE),
            );
            before = closed;
        }
        let range = Interval::new(ways.first()?.0, ways.last()?.0);
        let gap = path.choose(&format!("gap_{}", self.setting.name(var)), range);
        path.views.set(Entry::At(var), gap.clone());
        path.assuming(
            &Term::any(ways.into_iter().map(|(at, test)| gap.clone().equals(at).and(test))),
            self.program,
        )
    }

    /// `path` after loading each dis message of `var` into `reg`, and after loading an env message.
    /// What follows needs the slots in `wanted`.
    pub fn load(
        &mut self,
        path: Path,
        (reg, var, ordering): (Reg, Var, Ordering),
        wanted: &[Slot],
    ) -> Result<Vec<Path>, Stop> {
        let (setting, own, mut loaded) = (self.setting, Entry::At(var), Vec::new());
        let is_wanted = |entry| {
            let layer = Layer::receiving(entry, var, ordering);
            layer.is_some_and(|layer| wanted.binary_search(&(layer, entry)).is_ok())
        };
        for message in self.guess.messages(var, is_wanted, self.program) {
            setting.budget.spend(16 * path.size())?;
            // The paper has `<` here, with which nobody could read a message twice.
            let is_fresh = message.exists.and(path.current(own).at_most(message.position.clone()));
            let Some(mut path) = path.clone().assuming(&is_fresh, self.program) else { continue };
            path.source += &format!("; {} is {}", setting.name(var), message.note);
            path.set(Key::Register(reg), message.value);
            path.views.set(own, message.position);
            path.join(setting, self.program, |views, join| {
                views.load(var, ordering, &message.view, wanted, join)
            });
            loaded.push(path);
        }
        if self.messages.has(var) {
            if !ordering.is_atomic() {
                self.read_beside_stores(path.clone(), var);
            }
            let mut path = path;
            let (value, view) = self.messages.premise(var, &mut path.rule);
            path.set(Key::Register(reg), value);
            path.join(setting, self.program, |views, join| {
                views.load(var, ordering, &view, wanted, join)
            });
            path.has_loaded = true;
            let goes_on_with_it = wanted.binary_search(&(Layer::Current, own)).is_ok();
            loaded.extend(if goes_on_with_it { self.move_to_gap(path, var) } else { Some(path) });
        }
        let has_branched = loaded.len() > 1;
        for path in &mut loaded {
            path.has_loaded |= has_branched;
            self.race_with_mark(path, var, ordering, false);
        }
        Ok(loaded)
    }

    /// `path` after storing `value` to `var`, unless that is a violation.
    pub fn store(&mut self, path: Path, var: Var, value: Term, ordering: Ordering) -> Option<Path> {
        if !ordering.is_atomic() {
            self.fail(&path, &Term::TRUE, "a plain store races with that of a copy,");
            return None;
        }
        self.race_with_mark(&path, var, ordering, true);
        let path = self.move_to_gap(path, var)?;
        let mut view = path.views.message(ordering);
        view.extend([Entry::At(var), Entry::Clock].map(|entry| (entry, path.current(entry))));
        path.clone().end(self.messages.atom(var, value, &view), self.program);
        Some(path)
    }

    /// A copy of the thread may stop after this access, and then nothing happens after that. So it
    /// races with the marked access unless it has seen it.
    fn race_with_mark(&mut self, path: &Path, var: Var, ordering: Ordering, writes: bool) {
        if self.setting.racy.contains(&var) && self.setting.query == Query::Violation {
            let conflict = self.guess.conflict(var, ordering, writes, self.program);
            self.fail(path, &conflict.and(path.current(Entry::Mark).at_most(0)), "data race");
        }
    }

    /// For the same reason, a plain load races with any store that an env thread can make.
    fn read_beside_stores(&mut self, path: Path, var: Var) {
        if self.setting.query != Query::Violation {
            return;
        }
        let (name, program) = (self.setting.name(var), &mut *self.program);
        let reads = *self.plain_readers.entry(var).or_insert_with(|| {
            let reads = program.add_predicate(format!("etp_reads_{name}"), [""; 0]);
            let mut race = Rule::new(Atom::new(self.failure, []), [Atom::new(reads, [])]);
            race.comment = format!("data race of two env threads on {name}");
            self.messages.premise(var, &mut race);
            program.rules.push(race);
            reads
        });
        path.end(Atom::new(reads, []), program);
    }
}
