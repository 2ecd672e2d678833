//! Drops the reads that only tell a thread what to try next.
//!
//! A lock reads its word again and again, and then trusts nothing but its compare-exchange. A
//! thread that guesses in place of such a read has all its behaviours and more, as its views are
//! only lower. The read itself stays as one choice, so no race is lost.
//!
//! The loop around a compare-exchange then becomes one update with a condition.

use super::graph::{Cell, Effect, Graph, Label, Site, Step};
use super::liveness::{Live, Liveness};
use super::program::Residual;
use super::term::{Node, Register, Term, Terms};
use crate::llvm::ir::Binary;
use crate::support::budget::{Budget, Stop};
use crate::system::Ordering;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// The most steps between one read and the effects that may follow it. The ways there can be
/// exponentially many, and a retry has only a few tests.
const MAX_STEPS: usize = 512;

/// A compare-exchange, and the branch on its outcome.
struct Exchange {
    to: Register,
    cell: Cell,
    expected: Term,
    success: Label,
    failure: Label,
}

fn exchange(graph: &Graph, terms: &Terms, label: Label) -> Option<Exchange> {
    let Step::Do(Effect::Update { to, cell, condition, .. }, next) = graph[label] else {
        return None;
    };
    let expected = match terms[condition] {
        Node::Equal(read, other) | Node::Equal(other, read) if read == terms.read(to) => other,
        _ => return None,
    };
    let [success, failure] = match graph[next] {
        Step::Branch(test, both) if test == condition => both,
        Step::Branch(test, [a, b]) if terms[test] == Node::Not(condition) => [b, a],
        _ => return None,
    };
    let exchange = Exchange { to, cell, expected, success, failure };
    (!terms.registers(expected).contains(&to)).then_some(exchange)
}

/// Splits each compare-exchange that is tried again into one that succeeds, and a read.
pub fn split_exchanges(residual: &mut Residual) {
    let terms = &mut residual.terms;
    for graph in residual.roles.iter_mut().map(|role| &mut role.graph) {
        let is_retried = |it: &Exchange| {
            let is_silent =
                |it: &Step| matches!(it, Step::Move(..) | Step::Branch(..) | Step::Fork(_));
            let mut next = graph.first_past(it.failure, is_silent).into_iter();
            next.any(|label| graph[label].effect().is_some_and(|next| reads(next, it.cell)))
        };
        let found = |label| Some((label, exchange(graph, terms, label).filter(is_retried)?));
        for (label, it) in graph.labels().filter_map(found).collect::<Vec<_>>() {
            let Some(update @ Effect::Update { condition, failure, .. }) = graph[label].effect()
            else {
                continue;
            };
            let site = graph.site(label);
            let mut add = |step| graph.add(step, site);
            let halt = add(Step::Halt);
            let insisting = add(Step::Branch(condition, [it.success, halt]));
            let failing = match terms.as_known(it.expected) {
                Some(_) => add(Step::Branch(condition, [halt, it.failure])),
                None => it.failure,
            };
            let load = Effect::Load { to: it.to, cell: it.cell, ordering: failure };
            graph[label] =
                Step::Fork([add(Step::Do(update, insisting)), add(Step::Do(load, failing))]);
        }
    }
    residual.tidy();
}

fn reads(effect: Effect, cell: Cell) -> bool {
    effect.assigns().is_some() && effect.access().is_some_and(|it| it.0 == cell && it.1.is_atomic())
}

/// The operands of a chain of `operator`.
fn chain(terms: &Terms, operator: Binary, term: Term) -> BTreeSet<Term> {
    match terms[term] {
        Node::Binary(it, a, b) if it == operator => {
            &chain(terms, operator, a) | &chain(terms, operator, b)
        }
        _ => BTreeSet::from([term]),
    }
}

/// `a || b` for disjunctions of conjunctions, without the parts that make no difference.
fn either(terms: &mut Terms, a: Term, b: Term) -> Term {
    let cases = &chain(terms, Binary::Or, a) | &chain(terms, Binary::Or, b);
    let mut cases: Vec<_> = cases.into_iter().map(|it| chain(terms, Binary::And, it)).collect();
    'simplify: loop {
        let count = cases.len();
        for (i, j) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))) {
            match cases[i].difference(&cases[j]).copied().collect::<Vec<_>>()[..] {
                [] if i != j => _ = cases.remove(j),
                [only] if cases[j].contains(&terms.not(only)) => {
                    _ = cases[j].remove(&terms.not(only))
                }
                _ => continue,
            }
            continue 'simplify;
        }
        break;
    }
    let (never, always) = (terms.known(0, 1), terms.known(1, 1));
    cases.into_iter().fold(never, |any, case| {
        let all = case.into_iter().fold(always, |all, it| terms.binary(Binary::And, all, it));
        terms.binary(Binary::Or, any, all)
    })
}

/// Gives the guessed updates that write alike one register and one condition, so that they merge.
pub fn unite_updates(residual: &mut Residual) {
    let terms = &mut residual.terms;
    for graph in residual.roles.iter_mut().map(|role| &mut role.graph) {
        let (mut registers, mut kinds) = (FxHashMap::default(), FxHashMap::default());
        let mut found = Vec::new();
        for label in graph.labels() {
            let Step::Do(Effect::Update { to, cell, condition, value, ordering, failure }, next) =
                graph[label]
            else {
                continue;
            };
            let Step::Branch(test, [success, halt]) = graph[next] else { continue };
            if test != condition || graph[halt] != Step::Halt || terms.registers(test)[..] != [to] {
                continue;
            }
            let width = terms.width(terms.read(to));
            let register = *registers.entry(cell).or_insert_with(|| terms.fresh(width));
            let read = terms.read(register);
            let [condition, value] = [condition, value]
                .map(|term| terms.substitute(term, &|it| (it == to).then_some(read)));
            // Constants are told apart by what they replace.
            let kind = (cell, value, ordering, failure, terms.as_known(value).map(|_| condition));
            let all = kinds.entry(kind).or_insert(condition);
            *all = either(terms, *all, condition);
            found.push((label, to, kind, [success, halt]));
        }
        for (label, old, kind @ (cell, value, ordering, failure, _), [success, halt]) in found {
            let (to, condition, site) = (registers[&cell], kinds[&kind], graph.site(label));
            let moved = graph.add(Step::Move(vec![(old, terms.read(to))], success), site);
            let insisting = graph.add(Step::Branch(condition, [moved, halt]), site);
            graph[label] = Step::Do(
                Effect::Update { to, cell, condition, value, ordering, failure },
                insisting,
            );
        }
    }
}

/// A way from a read to an effect that can do without it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Way {
    target: Label,
    /// The tests that do not depend on the value read.
    tests: Vec<Term>,
    /// What the registers that are live at the target hold.
    moves: Vec<(Register, Term)>,
    /// Whether the target is a compare-exchange that expects the value read, or a failure.
    confirms: bool,
}

/// Works on one read.
struct Guess<'a> {
    old: &'a Graph,
    new: &'a mut Graph,
    live: &'a Live,
    terms: &'a mut Terms,

    read: (Label, Register, Cell, Ordering),
    /// With the values of the read that lead each way.
    ways: BTreeMap<Way, Term>,
    steps: usize,
}

/// Tells whether any read has been dropped, for some of its outcomes.
pub fn guess_reads(residual: &mut Residual, budget: &Budget) -> Result<bool, Stop> {
    let (liveness, mut has_changed) = (Liveness::of(residual, budget)?, false);
    for (role, live) in residual.roles.iter_mut().zip(&liveness.roles) {
        let (old, new, terms) = (&role.graph.clone(), &mut role.graph, &mut residual.terms);
        // Updates with one register can be merged.
        let mut registers = FxHashMap::default();
        for label in old.labels() {
            let Step::Do(load @ Effect::Load { to, cell, ordering }, next) = old[label] else {
                continue;
            };
            if !ordering.is_atomic() || !live.before(next).contains(&to) {
                continue;
            }
            let width = terms.width(terms.read(to));
            let register = *registers.entry(cell).or_insert_with(|| terms.fresh(width));
            let (read, ways) = ((label, to, cell, ordering), BTreeMap::new());
            let mut guess = Guess { old, new, live, terms, read, ways, steps: 0 };
            let rest = guess.walk(next, BTreeMap::new(), Vec::new());
            budget.spend(16 * guess.steps)?;
            let goes_on = |way: &Way| old[way.target].effect().is_some();
            if let Some(rest) = rest.filter(|_| guess.ways.keys().any(goes_on)) {
                let mut choice = guess.add(Step::Do(load, rest));
                for (way, values) in std::mem::take(&mut guess.ways) {
                    let start = guess.build(way, values, register);
                    choice = guess.add(Step::Fork([start, choice]));
                }
                new[label] = Step::goto(choice);
                has_changed = true;
            }
        }
    }
    Ok(has_changed)
}

impl Guess<'_> {
    fn site(&self) -> Site {
        self.old.site(self.read.0)
    }

    fn add(&mut self, step: Step) -> Label {
        self.new.add(step, self.old.site(self.read.0))
    }

    fn depends(&self, term: Term) -> bool {
        self.terms.registers(term).contains(&self.read.1)
    }

    /// Copies the steps up to the next effects, without the ways that it notes. `None` if there
    /// are too many.
    fn walk(
        &mut self,
        at: Label,
        mut held: BTreeMap<Register, Term>,
        tests: Vec<Term>,
    ) -> Option<Label> {
        self.steps += 1;
        if self.steps > MAX_STEPS {
            return None;
        }
        let mut step = self.old[at].clone();
        let mut read = |term| self.terms.substitute(term, &|it| held.get(&it).copied());
        let mut outcomes = [None; 2];
        match step {
            Step::Move(ref moves, _) => {
                let moved: Vec<_> = moves.iter().map(|&(to, it)| (to, read(it))).collect();
                if moved.iter().any(|it| self.terms.size(it.1) > MAX_STEPS as u32) {
                    return None;
                }
                held.extend(moved);
            }
            Step::Branch(test, _) => {
                let test = read(test);
                outcomes = [test, self.terms.not(test)].map(Some);
            }
            Step::Fork(_) => {}
            _ => return Some(if self.note(at, &held, &tests) { self.add(Step::Halt) } else { at }),
        }
        for (next, outcome) in step.successors_mut().iter_mut().zip(outcomes) {
            *next =
                self.walk(*next, held.clone(), tests.iter().copied().chain(outcome).collect())?;
        }
        Some(self.new.add(step, self.old.site(at)))
    }

    /// Tells whether the way to `target` can do without the read, and notes it if so.
    fn note(&mut self, target: Label, held: &BTreeMap<Register, Term>, tests: &[Term]) -> bool {
        let (_, to, cell, _) = self.read;
        let Some(effect) = self.old[target].effect() else {
            // A failure keeps a read of its own, with the last test before it.
            let is_failure = matches!(self.old[target], Step::Fail(_));
            let last =
                tests.last().filter(|&&it| is_failure && self.terms.registers(it)[..] == [to]);
            let Some(&last) = last else { return false };
            let tests = tests.iter().copied().filter(|&it| !self.depends(it)).collect();
            self.admit(Way { target, tests, moves: Vec::new(), confirms: true }, last);
            return true;
        };
        let value = |&it: &Register| (it, held.get(&it).copied().unwrap_or(self.terms.read(it)));
        let moves: Vec<_> = self.live.before(target).iter().map(value).collect();
        let confirms = exchange(self.old, self.terms, target).is_some_and(|it| {
            let expected = self.terms.substitute(it.expected, &|it| held.get(&it).copied());
            it.cell == cell && expected == self.terms.read(to) && self.old[it.failure] == Step::Halt
        });

        let is_forgotten = moves.iter().all(|it| !self.depends(it.1));
        if !(confirms || (is_forgotten && reads(effect, cell))) {
            return false;
        }
        let (own, tests): (Vec<_>, _) = tests.iter().partition(|&&it| self.depends(it));
        let always = self.terms.known(1, 1);
        let values =
            own.into_iter().fold(always, |all, it| self.terms.binary(Binary::And, all, it));
        self.admit(Way { target, tests, moves, confirms }, values);
        true
    }

    fn admit(&mut self, way: Way, values: Term) {
        let earlier = self.ways.get(&way).copied().unwrap_or(values);
        self.ways.insert(way, either(self.terms, earlier, values));
    }

    /// The steps of `way`. An update reads into `register`.
    fn build(&mut self, way: Way, values: Term, register: Register) -> Label {
        let (halt, old, site) = (self.add(Step::Halt), self.old, self.site());
        let exchange = exchange(old, self.terms, way.target).filter(|_| way.confirms);
        let start = match (exchange, old[way.target].effect()) {
            (Some(it), Some(Effect::Update { cell, value, ordering, failure, .. })) => {
                let (guessed, read, terms) =
                    (self.read.1, self.terms.read(register), &mut *self.terms);
                let mut confirmed =
                    |term| terms.substitute(term, &|it| (it == guessed).then_some(read));
                let condition = confirmed(values);
                let mut moves: Vec<_> =
                    way.moves.iter().map(|&(to, it)| (to, confirmed(it))).collect();
                moves.push((it.to, read));
                let held = |register| moves.iter().find(|it| it.0 == register).map(|it| it.1);
                let value = terms.substitute(value, &held);
                let moved = self.add(Step::Move(moves, it.success));
                let insisting = self.add(Step::Branch(condition, [moved, halt]));
                let update =
                    Effect::Update { to: register, cell, condition, value, ordering, failure };
                self.new.add(Step::Do(update, insisting), site)
            }
            _ if way.confirms => {
                let ((_, guessed, cell, ordering), read) = (self.read, self.terms.read(register));
                let test = self.terms.substitute(values, &|it| (it == guessed).then_some(read));
                let failing = self.add(Step::Branch(test, [way.target, halt]));
                self.add(Step::Do(Effect::Load { to: register, cell, ordering }, failing))
            }
            _ => self.add(Step::Move(way.moves, way.target)),
        };
        way.tests.into_iter().rfold(start, |next, test| self.add(Step::Branch(test, [next, halt])))
    }
}
