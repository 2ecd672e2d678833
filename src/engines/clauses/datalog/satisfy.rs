//! Finds the instances of one linear rule, by propagation and enumeration.

use super::guesses::Guesses;
use super::{Program, Rule, Term};
use crate::support::arith::{Int, Interval, Operator};
use crate::support::budget::{Budget, Stop};

/// The values of the program's parameters, then of the rule's variables.
pub struct Assignment<'a> {
    pub program: &'a Program,
    pub rule: &'a Rule,
    pub values: Vec<Option<Int>>,
    /// The unknowns that equations have bound, so that a branch can undo its own.
    pub trail: Vec<usize>,
}

impl Assignment<'_> {
    fn slot(&self, term: &Term) -> Option<usize> {
        match *term {
            Term::Parameter(index) => Some(index),
            Term::Variable(index) => Some(self.program.parameters.len() + index),
            _ => None,
        }
    }

    fn range(&self, slot: usize) -> Interval {
        let parameters = &self.program.parameters;
        parameters.get(slot).unwrap_or_else(|| &self.rule.variables[slot - parameters.len()]).range
    }

    /// The term's value, or an unknown that it needs.
    pub fn eval(&self, term: &Term) -> Result<Int, usize> {
        match term {
            Term::Constant(value) => Ok(*value),
            Term::Binary(op, operands) => match (op, self.eval(&operands[0])?) {
                (Operator::And, 0) => Ok(0),
                (Operator::Or, a) if a != 0 => Ok(1),
                (_, a) => Ok(op.apply(a, self.eval(&operands[1])?)),
            },
            Term::Max(operands) => Ok(self.eval(&operands[0])?.max(self.eval(&operands[1])?)),
            Term::Wrap(operand, into) => Ok(into.wrap(self.eval(operand)?)),
            Term::Variable(_) | Term::Parameter(_) => {
                let slot = self.slot(term).unwrap_or_default();
                self.values[slot].ok_or(slot)
            }
        }
    }

    /// Whether `term` is or can be made `value`, unless that depends on an unknown inside it.
    pub fn unify(&mut self, term: &Term, value: Int) -> Result<bool, usize> {
        match self.eval(term) {
            Err(slot) if self.slot(term).is_some() => {
                self.values[slot] = Some(value);
                self.trail.push(slot);
                Ok(self.range(slot).contains(value))
            }
            known => known.map(|known| known == value),
        }
    }

    fn holds(&mut self, constraint: &Term) -> Result<bool, usize> {
        match constraint {
            Term::Binary(Operator::Eq, sides) => match self.eval(&sides[1]) {
                Ok(value) => self.unify(&sides[0], value),
                Err(needed) => self.unify(&sides[1], self.eval(&sides[0]).map_err(|_| needed)?),
            },
            _ => self.eval(constraint).map(|value| value != 0),
        }
    }

    /// Calls `found` for each extension in which the constraints hold and the head is known.
    /// A parameter that nothing asks about stays unbound, and so stands for all its values.
    pub fn solve(
        &mut self,
        constraints: &[Term],
        guesses: &mut Option<Guesses<'_>>,
        budget: &Budget,
        found: &mut impl FnMut(&Self),
    ) -> Result<(), Stop> {
        budget.spend(1 + constraints.len() / 4)?;
        let mut rest = constraints;
        let needed = loop {
            let Some((first, later)) = rest.split_first() else {
                break self.rule.head.arguments.iter().find_map(|term| self.eval(term).err());
            };
            match self.holds(first) {
                Ok(true) => rest = later,
                Ok(false) => return Ok(()),
                Err(slot) => break Some(slot),
            }
        };
        let parameters = self.program.parameters.len();
        let Some(slot) = needed else {
            let is_news = self.rule.body.is_empty() || self.trail.iter().any(|&it| it < parameters);
            if guesses.as_mut().filter(|_| is_news).map_or(Ok(true), |it| it.allow(&self.values))? {
                found(self);
            }
            return Ok(());
        };
        let options = guesses.as_mut().map_or(Ok(None), |it| it.options(&self.values, slot))?;
        let (range, depth) = (self.range(slot), self.trail.len());
        let unrestricted = options.is_none().then_some(range.low..=range.high);
        for value in options
            .iter()
            .flat_map(|it| it.iter().copied())
            .chain(unrestricted.into_iter().flatten())
        {
            self.values[slot] = Some(value);
            self.solve(rest, guesses, budget, found)?;
            self.trail.drain(depth..).for_each(|bound| self.values[bound] = None);
        }
        self.values[slot] = None;
        Ok(())
    }
}
