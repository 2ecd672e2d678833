//! The entries of the dis threads' views, as a graph of maxima.
//!
//! A load may read writes that are unfolded after it, so the graph is built first and has cycles.
//! Then an entry gets an unknown only if some constraint needs it and its range leaves it open.
//! The unknown is an upper bound, since no step is easier with a higher view.

use super::formula::{Formula, Part};
use crate::engines::clauses::datalog::Term;
use crate::support::arith::Interval;
use crate::support::budget::{Budget, Stop};
use crate::support::intern::{Id, id};
use std::collections::BTreeMap;

id!(
    /// A number that is not negative. The default is 0.
    pub Node
);

/// A node that counts if a test holds.
pub type Input = (Term, Node);

struct Maximum {
    part: Part,
    name: String,
    inputs: Vec<Input>,
    /// Whether it is spelled out in each node that it is an input of.
    is_inlined: bool,
    range: Interval,
    term: Option<Term>,
    is_used: bool,
    is_exact: bool,
}

pub struct Maxima {
    nodes: Vec<Maximum>,
    /// The nodes that have an unknown, but no constraints on it yet.
    unbounded: Vec<Node>,
    /// Those whose unknown is yet to be made exact.
    loose: Vec<Node>,
}

impl Default for Maxima {
    fn default() -> Self {
        let mut maxima = Self { nodes: Vec::new(), unbounded: Vec::new(), loose: Vec::new() };
        maxima.add(Part::default(), String::new(), Vec::new());
        maxima
    }
}

impl Maxima {
    /// The greatest of the inputs that count, or 0.
    pub fn add(&mut self, part: Part, name: String, inputs: Vec<Input>) -> Node {
        let (range, term) = (Interval::point(0), None);
        let (is_inlined, is_used, is_exact) = (false, false, false);
        self.nodes.push(Maximum { part, name, inputs, is_inlined, range, term, is_used, is_exact });
        Node::new(self.nodes.len() - 1)
    }

    /// As [`Self::add`], for a node that is only ever the input of a join.
    pub fn add_inlined(&mut self, inputs: Vec<Input>) -> Node {
        let node = self.add(Part::default(), String::new(), inputs);
        self.nodes[node.index()].is_inlined = true;
        node
    }

    pub fn join(&mut self, part: Part, name: String, a: Option<Node>, b: Node) -> Node {
        self.add(part, name, a.into_iter().chain([b]).map(|it| (Term::TRUE, it)).collect())
    }

    pub fn add_input(&mut self, node: Node, input: Input) {
        self.nodes[node.index()].inputs.push(input);
    }

    /// Makes a node without inputs stand for `term`.
    pub fn assign(&mut self, node: Node, term: Term, formula: &Formula) {
        let node = &mut self.nodes[node.index()];
        (node.range, node.term) = (formula.range(&term), Some(term));
    }

    /// A node for a term.
    pub fn leaf(&mut self, term: Term, formula: &Formula) -> Node {
        let node = self.add(Part::default(), String::new(), Vec::new());
        self.assign(node, term, formula);
        node
    }

    /// Works out the ranges, once the graph is complete.
    pub fn settle(&mut self) {
        let mut users = vec![Vec::new(); self.nodes.len()];
        for index in 0..self.nodes.len() {
            let mut low = self.nodes[index].range.low;
            for (test, input) in &self.nodes[index].inputs {
                users[input.index()].push(index);
                low = low.max(if *test == Term::TRUE { self.range(*input).low } else { 0 });
            }
            self.nodes[index].range.low = low;
        }
        let mut leaves: Vec<_> =
            (0..self.nodes.len()).filter(|&it| self.nodes[it].term.is_some()).collect();
        leaves.sort_by_key(|&it| -self.nodes[it].range.high);
        for leaf in leaves {
            let (high, mut open) = (self.nodes[leaf].range.high, vec![leaf]);
            while let Some(index) = open.pop() {
                self.nodes[index].range.high = self.nodes[index].range.high.max(high);
                open.append(&mut users[index]);
            }
        }
    }

    pub fn range(&self, node: Node) -> Interval {
        self.nodes[node.index()].range
    }

    /// Whether a constraint has asked for the node's term.
    pub fn is_used(&self, node: Node) -> bool {
        self.nodes[node.index()].is_used
    }

    /// The inputs that can raise `node` above the least of its range, with the tests for each.
    fn inputs(&self, node: Node) -> BTreeMap<Node, Vec<Term>> {
        let (mut found, mut open) =
            (BTreeMap::<_, Vec<_>>::new(), self.nodes[node.index()].inputs.clone());
        while let Some((test, input)) = open.pop() {
            let Maximum { inputs, is_inlined, range, .. } = &self.nodes[input.index()];
            match is_inlined {
                _ if range.high <= self.range(node).low || test == Term::FALSE => {}
                true => {
                    open.extend(inputs.iter().map(|(own, it)| (test.clone().and(own.clone()), *it)))
                }
                false => found.entry(input).or_default().insert(0, test),
            }
        }
        found
    }

    /// The earliest node that is sure to be equal to `node`.
    fn representative(&self, mut node: Node) -> Node {
        loop {
            let mut inputs = self.inputs(node);
            match inputs.pop_first() {
                Some((only, tests))
                    if inputs.is_empty()
                        && tests.contains(&Term::TRUE)
                        && only < node
                        && self.range(only) == self.range(node) =>
                {
                    node = only
                }
                _ => return node,
            }
        }
    }

    /// An upper bound on `node`.
    pub fn term(&mut self, node: Node, formula: &mut Formula) -> Term {
        let node = self.representative(node);
        let Maximum { part, name, range, term, is_used, .. } = &mut self.nodes[node.index()];
        *is_used = true;
        let unknown = || {
            self.unbounded.push(node);
            formula.number(*part, name, *range)
        };
        term.get_or_insert_with(unknown).clone()
    }

    /// `node` itself. An evaluation that tries each value of a parameter has no use for slack.
    pub fn exact_term(&mut self, node: Node, formula: &mut Formula) -> Term {
        let node = self.representative(node);
        if !std::mem::replace(&mut self.nodes[node.index()].is_exact, true) {
            self.loose.push(node);
        }
        self.term(node, formula)
    }

    /// That `node` is `bound` or less.
    pub fn at_most(&mut self, node: Node, bound: &Term, formula: &mut Formula) -> Term {
        let (own, other) = (self.range(node), formula.range(bound));
        match own.high <= other.low || own.low > other.high {
            true => Term::Constant((own.high <= other.low).into()),
            false => self.term(node, formula).at_most(bound.clone()),
        }
    }

    /// That `node` is less than `bound`.
    pub fn below(&mut self, node: Node, bound: &Term, formula: &mut Formula) -> Term {
        match self.range(node).high < formula.range(bound).low {
            true => Term::TRUE,
            false => bound.clone().at_most(self.term(node, formula)).not(),
        }
    }

    /// Ties each unknown to its inputs, which may give those unknowns too.
    pub fn constrain(&mut self, formula: &mut Formula, budget: &Budget) -> Result<(), Stop> {
        while let Some(node) = self.loose.pop() {
            let (own, inputs) = (self.term(node, formula), self.inputs(node));
            budget.spend(8 * inputs.len())?;
            if inputs.is_empty() {
                continue;
            }
            let mut ways = vec![own.clone().at_most(self.range(node).low)];
            for (input, tests) in inputs {
                ways.push(
                    Term::any(tests).and(own.clone().at_most(self.exact_term(input, formula))),
                );
            }
            formula.require(self.nodes[node.index()].part, &Term::any(ways));
        }
        while let Some(node) = self.unbounded.pop() {
            let own = self.term(node, formula);
            for (input, tests) in self.inputs(node) {
                budget.spend(8 * tests.len())?;
                let bound = self.term(input, formula).at_most(own.clone());
                formula.require_if(self.nodes[node.index()].part, &Term::any(tests), bound);
            }
        }
        Ok(())
    }
}
