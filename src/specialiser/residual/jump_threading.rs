//! Rebuilds a graph with one tree of tests between each effect and the next.
//!
//! That threads jumps, and leaves no temporaries. An effect is copied for each of the few constants
//! that its live registers may hold, which unrolls short loops and removes flags.
//!
//! It leaves out a branch that the tests before it exclude, and a round with no effect after which
//! the live registers hold what they held before. So each thread has the same sequences of effects.

use super::graph::{Effect, Graph, Label, Site, Step};
use super::liveness::Live;
use super::path_condition::PathCondition;
use super::term::{Node, Register, Term, Terms};
use super::values::Values;
use crate::llvm::ir::Binary;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::Id;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// A register that takes more constants than a lock has states is a count, and gets no copies.
const MAX_CONSTANTS: usize = 4;
/// Of one effect: room for a flag beside such a register.
const MAX_COPIES: usize = 2 * MAX_CONSTANTS;
/// In one tree. A tree can be exponentially larger than the code that it comes from.
const MAX_TESTS: usize = 96;
/// The nodes of a term. Each substitution can double them.
const MAX_TERM: u32 = 128;

/// What registers hold, in terms of what they held at the root of the tree.
type Bindings = BTreeMap<Register, Term>;

enum Retry {
    /// The tree has to end at this step.
    Root(Label),
    /// A register takes too many constants.
    Everything,
    Stopped(Stop),
}

/// The new graph.
#[derive(Default)]
struct Output {
    graph: Graph,
    copies: FxHashMap<Label, Vec<(Bindings, Label)>>,
    pending: Vec<(Label, Bindings, Label)>,
    shared: FxHashMap<Step, Label>,
}

struct Rebuilder<'a> {
    old: &'a Graph,
    live: &'a Live,
    values: &'a Values,
    terms: &'a mut Terms,
    budget: &'a Budget,
    is_join: Vec<bool>,
    /// The steps without an effect at which trees end.
    roots: FxHashSet<Label>,
    /// The registers for which no copies are made.
    varying: FxHashSet<Register>,
    output: Output,
    /// The joins on the way from the root, and what their live registers held.
    trail: Vec<(Label, Vec<Term>)>,
    visits: BTreeMap<Label, usize>,
    tests: usize,
}

pub fn rebuild(
    old: &Graph,
    live: &Live,
    values: &Values,
    terms: &mut Terms,
    budget: &Budget,
) -> Result<Graph, Stop> {
    let mut is_join: Vec<_> = old.predecessors().iter().map(|it| it.len() > 1).collect();
    is_join[old.entry.index()] = true;
    let mut rebuilder = Rebuilder {
        old,
        live,
        values,
        terms,
        budget,
        is_join,
        roots: FxHashSet::default(),
        varying: FxHashSet::default(),
        output: Output::default(),
        trail: Vec::new(),
        visits: BTreeMap::new(),
        tests: 0,
    };
    loop {
        match rebuilder.run() {
            Ok(()) => return Ok(rebuilder.output.graph),
            Err(Retry::Stopped(stop)) => return Err(stop),
            Err(_) => rebuilder.output = Output::default(),
        }
    }
}

impl Rebuilder<'_> {
    fn run(&mut self) -> Result<(), Retry> {
        self.output.graph.entry = self.tree(self.old.entry, &Bindings::new(), false)?;
        while let Some((old, bindings, new)) = self.output.pending.pop() {
            let mut step = self.old[old].clone();
            if self.has_effect(old) {
                // An update's terms read the register that it writes, so that must not be bound.
                debug_assert!(
                    step.effect()
                        .and_then(Effect::assigns)
                        .is_none_or(|to| !bindings.contains_key(&to))
                );
                for term in step.terms_mut() {
                    *term = self.terms.substitute(*term, &|it| bindings.get(&it).copied());
                }

                step.successors_mut()[0] = self.tree(step.successors()[0], &bindings, false)?;
            } else {
                step = Step::goto(self.tree(old, &bindings, true)?);
            }
            self.output.graph[new] = step;
        }
        Ok(())
    }

    fn has_effect(&self, label: Label) -> bool {
        match self.old[label].effect() {
            Some(Effect::Any(to)) => self.terms.width(self.terms.read(to)) > 1,
            effect => effect.is_some(),
        }
    }

    fn tree(&mut self, from: Label, bindings: &Bindings, is_root: bool) -> Result<Label, Retry> {
        loop {
            (self.trail, self.visits, self.tests) = Default::default();
            match self.walk(from, bindings.clone(), &PathCondition::default(), is_root) {
                Err(Retry::Root(label)) => _ = self.roots.insert(label),
                other => return other,
            }
        }
    }

    fn walk(
        &mut self,
        mut at: Label,
        mut bindings: Bindings,
        facts: &PathCondition,
        mut is_root: bool,
    ) -> Result<Label, Retry> {
        let (old, depth) = (self.old, self.trail.len());
        let built = loop {
            self.budget.spend(16 + bindings.len()).map_err(Retry::Stopped)?;
            let (site, was_root) = (old.site(at), std::mem::take(&mut is_root));
            if self.has_effect(at) || (self.roots.contains(&at) && !was_root) {
                break self.leave(at, &bindings, facts)?;
            }
            if self.is_join[at.index()] && self.comes_round(at, &bindings)? {
                break self.share(Step::Halt, site);
            }
            let mut read = |term| self.terms.substitute(term, &|it| bindings.get(&it).copied());
            match old[at] {
                Step::Halt | Step::End | Step::Fail(_) => break self.share(old[at].clone(), site),
                Step::Move(ref moves, next) => {
                    let moved: Vec<_> = moves.iter().map(|&(to, it)| (to, read(it))).collect();
                    if !was_root && moved.iter().any(|it| self.terms.size(it.1) > MAX_TERM) {
                        return Err(Retry::Root(at));
                    }
                    bindings.extend(moved);
                    at = next;
                }
                Step::Branch(test, targets) => {
                    let test = read(test);
                    if !was_root && self.terms.size(test) > MAX_TERM {
                        return Err(Retry::Root(at));
                    }
                    match facts.decide(self.terms, self.values, test) {
                        Some(holds) => at = targets[usize::from(!holds)],
                        // Engines know an update that insists by this test of its whole condition.
                        None if old[targets[1]] == Step::Halt => {
                            let facts = facts.with(test);
                            let both = [
                                self.walk(targets[0], bindings, &facts, false)?,
                                self.share(Step::Halt, site),
                            ];
                            break if both[0] == both[1] {
                                both[0]
                            } else {
                                self.share(Step::Branch(test, both), site)
                            };
                        }
                        None => break self.branch(at, test, &bindings, facts)?,
                    }
                }
                Step::Fork(_) => {
                    self.count_test(at)?;
                    let mut choice = self.share(Step::Halt, site);
                    for target in old.first_past(at, |it| matches!(it, Step::Fork(_))) {
                        let built = self.walk(target, bindings.clone(), facts, false)?;
                        choice = self.fork([choice, built], site);
                    }
                    break choice;
                }
                Step::Do(effect, next) => {
                    self.count_test(at)?;
                    let mut both = [next; 2];
                    for (bit, built) in (0..).zip(&mut both) {
                        bindings.extend(effect.assigns().map(|to| (to, self.terms.known(bit, 1))));
                        *built = self.walk(next, bindings.clone(), facts, false)?;
                    }
                    break self.fork(both, site);
                }
            }
        };
        self.trail.truncate(depth);
        Ok(built)
    }

    /// Whether the path has been here before with the same values, and so adds nothing.
    fn comes_round(&mut self, at: Label, bindings: &Bindings) -> Result<bool, Retry> {
        let held = |&it: &Register| bindings.get(&it).copied().unwrap_or(self.terms.read(it));
        let now: Vec<_> = self.live.before(at).iter().map(held).collect();
        let earlier = || self.trail.iter().filter(|it| it.0 == at);
        if earlier().any(|it| it.1 == now) {
            return Ok(true);
        }
        if earlier().count() > 1 {
            return Err(Retry::Root(at));
        }
        self.trail.push((at, now));
        if !self.old[at].successors().is_empty() {
            *self.visits.entry(at).or_default() += 1;
        }
        Ok(false)
    }

    fn count_test(&mut self, at: Label) -> Result<(), Retry> {
        self.tests += 1;
        if self.tests <= MAX_TESTS {
            return Ok(());
        }
        let busy = self.visits.iter().find(|&(label, &n)| n > 2 && !self.roots.contains(label));
        let root = busy.map_or(at, |(&label, _)| label);
        if self.roots.contains(&root) { Ok(()) } else { Err(Retry::Root(root)) }
    }

    /// Asks about the first simple test in `test`, and goes on with what is left of it.
    fn branch(
        &mut self,
        at: Label,
        test: Term,
        bindings: &Bindings,
        facts: &PathCondition,
    ) -> Result<Label, Retry> {
        let first = match self.settle(test, facts) {
            Ok(holds) => {
                let target = self.old[at].successors()[usize::from(!holds)];
                return self.walk(target, bindings.clone(), facts, false);
            }
            Err(first) => first,
        };
        self.count_test(at)?;
        let opposite = self.terms.not(first);
        let [yes, no] = [first, opposite].map(|it| facts.with(it));
        let then = self.branch(at, test, bindings, &yes)?;
        let otherwise = self.branch(at, test, bindings, &no)?;
        Ok(match then == otherwise {
            true => then,
            false => self.share(Step::Branch(first, [then, otherwise]), self.old.site(at)),
        })
    }

    /// The outcome of `test`, or else the first part of it that is open.
    fn settle(&mut self, test: Term, facts: &PathCondition) -> Result<bool, Term> {
        match (facts.decide(self.terms, self.values, test), self.terms[test]) {
            (Some(holds), _) => Ok(holds),
            (_, Node::Not(inner)) => Ok(!self.settle(inner, facts)?),
            (_, Node::Binary(Binary::And, a, b)) => {
                Ok(self.settle(a, facts)? && self.settle(b, facts)?)
            }
            (_, Node::Binary(Binary::Or, a, b)) => {
                Ok(self.settle(a, facts)? || self.settle(b, facts)?)
            }
            _ => Err(test),
        }
    }

    /// A choice among all that `targets` choose among, each once.
    fn fork(&mut self, targets: [Label; 2], site: Site) -> Label {
        let (mut open, mut choices) = (targets.to_vec(), BTreeSet::new());
        while let Some(label) = open.pop() {
            match self.output.graph[label] {
                Step::Fork(more) if self.output.shared.get(&Step::Fork(more)) == Some(&label) => {
                    open.extend(more);
                }
                _ if self.output.shared.get(&Step::Halt) == Some(&label) => {}
                _ => _ = choices.insert(label),
            }
        }
        let forks = choices.into_iter().reduce(|a, b| self.share(Step::Fork([a, b]), site));
        forks.unwrap_or(targets[0])
    }

    fn share(&mut self, step: Step, site: Site) -> Label {
        let Output { graph, shared, .. } = &mut self.output;
        *shared.entry(step).or_insert_with_key(|step| graph.add(step.clone(), site))
    }

    /// Ends a tree at a copy of the step at `target`.
    fn leave(
        &mut self,
        target: Label,
        bindings: &Bindings,
        facts: &PathCondition,
    ) -> Result<Label, Retry> {
        let (mut constants, mut moves) = (Bindings::new(), Vec::new());
        for &register in self.live.before(target) {
            let own = self.terms.read(register);
            let term = bindings.get(&register).copied().unwrap_or(own);
            match facts.constant(self.terms, self.values, term) {
                Some(bits) if !self.varying.contains(&register) => {
                    constants.insert(register, self.terms.known(bits, self.terms.width(term)));
                }
                _ if term != own => moves.push((register, term)),
                _ => {}
            }
        }
        let (copy, site) = (self.copy(target, constants)?, self.old.site(target));
        Ok(if moves.is_empty() { copy } else { self.share(Step::Move(moves, copy), site) })
    }

    fn copy(&mut self, target: Label, constants: Bindings) -> Result<Label, Retry> {
        let copies = self.output.copies.entry(target).or_default();
        if let Some(&(_, copy)) = copies.iter().find(|it| it.0 == constants) {
            return Ok(copy);
        }
        let copy = self.output.graph.add(Step::Halt, self.old.site(target));
        copies.push((constants.clone(), copy));
        let variety = |register: &Register| {
            copies.iter().map(|it| it.0.get(register)).collect::<BTreeSet<_>>().len()
        };
        let worst = copies.iter().flat_map(|it| it.0.keys()).max_by_key(|it| variety(it));
        if let Some(worst) = worst
            && (variety(worst) > MAX_CONSTANTS || copies.len() > MAX_COPIES)
        {
            self.varying.insert(*worst);
            return Err(Retry::Everything);
        }
        self.output.pending.push((target, constants, copy));
        Ok(copy)
    }
}
