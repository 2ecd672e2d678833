//! Boolean gates as clauses of a SAT solver. Equal gates are built once, and constants are folded.

use crate::support::budget::{Budget, Stop};
use batsat::{Callbacks, ClauseKind, Solver, SolverInterface, SolverOpts, lbool};
use rustc_hash::FxHashMap;
use std::cell::Cell;

pub use batsat::Lit;

/// The work of one conflict, in the budget's units.
const CONFLICT_WORK: usize = 512;

/// Charges the solver's work to the budget, and stops it at a limit.
struct Meter<'a> {
    budget: &'a Budget,
    stopped: Cell<Option<Stop>>,
}

impl Callbacks for Meter<'_> {
    fn on_new_clause(&mut self, _: &[Lit], kind: ClauseKind) {
        if let (ClauseKind::Learnt, Err(stop)) = (kind, self.budget.spend(CONFLICT_WORK)) {
            self.stopped.set(Some(stop));
        }
    }

    fn stop(&self) -> bool {
        self.stopped.get().is_some()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Gate {
    And(Lit, Lit),
    Xor(Lit, Lit),
    Majority(Lit, Lit, Lit),
}

pub struct Circuit<'a> {
    solver: Solver<Meter<'a>>,
    gates: FxHashMap<Gate, Lit>,
    truth: Lit,
    clause: Vec<Lit>,
}

impl<'a> Circuit<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        let mut solver = Solver::new(SolverOpts::default(), Meter { budget, stopped: None.into() });
        let truth = Lit::new(solver.new_var_default(), true);
        let mut circuit = Self { solver, gates: FxHashMap::default(), truth, clause: Vec::new() };
        circuit.require(&[truth]);
        circuit
    }

    pub fn constant(&self, value: bool) -> Lit {
        self.truth.apply_sign(value)
    }

    pub fn input(&mut self) -> Lit {
        Lit::new(self.solver.new_var_default(), true)
    }

    /// Requires that one of `literals` holds.
    pub fn require(&mut self, literals: &[Lit]) {
        self.clause.clear();
        self.clause.extend_from_slice(literals);
        self.solver.add_clause_reuse(&mut self.clause);
    }

    fn gate(&mut self, gate: Gate) -> Lit {
        if let Some(&known) = self.gates.get(&gate) {
            return known;
        }
        let out = self.input();
        let clauses: &[&[Lit]] = match gate {
            Gate::And(a, b) => &[&[!out, a], &[!out, b], &[out, !a, !b]],
            Gate::Xor(a, b) => &[&[!out, a, b], &[!out, !a, !b], &[out, !a, b], &[out, a, !b]],
            Gate::Majority(a, b, c) => &[
                &[!out, a, b],
                &[!out, a, c],
                &[!out, b, c],
                &[out, !a, !b],
                &[out, !a, !c],
                &[out, !b, !c],
            ],
        };
        clauses.iter().for_each(|clause| self.require(clause));
        self.gates.insert(gate, out);
        out
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        // The constants sort first.
        match (a.min(b), a.max(b)) {
            (a, b) if a == self.truth || a == b => b,
            (a, b) if a == !self.truth || a == !b => !self.truth,
            (a, b) => self.gate(Gate::And(a, b)),
        }
    }

    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        let positive = |it: Lit| Lit::new(it.var(), true);
        let (low, high) = (positive(a.min(b)), positive(a.max(b)));
        let out = match low {
            _ if low == high => !self.truth,
            _ if low == self.truth => !high,
            _ => self.gate(Gate::Xor(low, high)),
        };
        out.apply_sign(a.sign() == b.sign())
    }

    pub fn majority(&mut self, mut inputs: [Lit; 3]) -> Lit {
        inputs.sort();
        match inputs {
            [a, b, c] if a == self.truth => self.or(b, c),
            [a, b, c] if a == !self.truth => self.and(b, c),
            [a, b, c] if a == b || b == c => b,
            [a, b, c] if a == !b => c,
            [a, b, c] if b == !c => a,
            [a, b, c] => self.gate(Gate::Majority(a, b, c)),
        }
    }

    pub fn choose(&mut self, test: Lit, then: Lit, otherwise: Lit) -> Lit {
        let (then, otherwise) = (self.and(test, then), self.and(!test, otherwise));
        self.or(then, otherwise)
    }

    /// The number of inputs and gates.
    pub fn size(&self) -> usize {
        self.solver.num_vars() as usize
    }

    /// Whether all that is required can hold together with `assumed`.
    pub fn solve(&mut self, assumed: &[Lit]) -> Result<bool, Stop> {
        let before = self.solver.num_propagations();
        let answer = self.solver.solve_limited(assumed);
        let meter = self.solver.cb();
        meter.stopped.get().map_or(Ok(()), Err)?;
        meter.budget.spend(8 + (self.solver.num_propagations() - before) as usize)?;
        Ok(answer == lbool::TRUE)
    }

    /// Whether `literal` holds in the solution that was found last.
    pub fn holds(&self, literal: Lit) -> bool {
        self.solver.value_lit(literal) == lbool::TRUE
    }
}
