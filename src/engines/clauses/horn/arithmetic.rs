//! Terms in SMT-LIB's linear integer arithmetic.

use crate::engines::clauses::datalog::{Program, Rule, Term};
use crate::support::arith::{Int, Interval, Operator};

/// An operand with at most this many values is split into cases.
const MAX_CASES: Int = 256;

pub struct Speller<'a> {
    pub program: &'a Program,
    pub rule: &'a Rule,
    pub parameters: &'a [String],
    pub variables: &'a [String],
}

pub fn number(value: Int) -> String {
    if value < 0 { format!("(- {})", value.unsigned_abs()) } else { value.to_string() }
}

/// `op` on any number of operands; `unit` if there are none.
pub fn fold(op: &str, unit: &str, operands: Vec<String>) -> String {
    match &operands[..] {
        [] => unit.to_owned(),
        [only] => only.clone(),
        _ => format!("({op} {})", operands.join(" ")),
    }
}

impl Speller<'_> {
    fn range(&self, term: &Term) -> Interval {
        self.program.range(self.rule, term).expect("the terms of a rule have ranges")
    }

    fn name(&self, unknown: &Term) -> &str {
        match *unknown {
            Term::Variable(index) => &self.variables[index],
            Term::Parameter(index) => &self.parameters[index],
            _ => unreachable!("only unknowns have names"),
        }
    }

    pub fn formula(&self, term: &Term) -> String {
        if let Some((flag, is_set)) = self.program.tested_flag(self.rule, term) {
            return if is_set {
                self.name(flag).to_owned()
            } else {
                format!("(not {})", self.name(flag))
            };
        }
        let (op, [a, b]) = match term {
            Term::Constant(value) => return (*value != 0).to_string(),
            Term::Binary(op, sides) if op.is_boolean() => (*op, &**sides),
            _ => return format!("(not (= {} 0))", self.integer(term)),
        };
        match (op, a, b) {
            (Operator::And | Operator::Or, ..) => {
                let operands = term.flattened(op).into_iter().map(|it| self.formula(it));
                fold(if op == Operator::And { "and" } else { "or" }, "", operands.collect())
            }
            (Operator::Eq, test, Term::Constant(0)) | (Operator::Eq, Term::Constant(0), test)
                if test.is_boolean() =>
            {
                format!("(not {})", self.formula(test))
            }
            (Operator::Eq, ..) if a.is_boolean() && b.is_boolean() => {
                format!("(= {} {})", self.formula(a), self.formula(b))
            }
            (Operator::Eq, ..) => format!("(= {} {})", self.integer(a), self.integer(b)),
            (Operator::Ne, ..) => format!("(not (= {} {}))", self.integer(a), self.integer(b)),
            _ => format!("({op} {} {})", self.integer(a), self.integer(b)),
        }
    }

    pub fn integer(&self, term: &Term) -> String {
        match term {
            Term::Constant(value) => number(*value),
            Term::Variable(_) | Term::Parameter(_) => match self.program.unknown(self.rule, term) {
                Some(unknown) if unknown.is_flag => format!("(ite {} 1 0)", self.name(term)),
                _ => self.name(term).to_owned(),
            },
            Term::Binary(op, _) if op.is_boolean() => format!("(ite {} 1 0)", self.formula(term)),
            Term::Binary(op, sides) => self.binary(*op, &sides[0], &sides[1]),
            Term::Max(sides) => format!(
                "(ite (>= {0} {1}) {0} {1})",
                self.integer(&sides[0]),
                self.integer(&sides[1])
            ),
            Term::Wrap(inner, into) => self.wrap(inner, *into),
        }
    }

    fn wrap(&self, term: &Term, into: Interval) -> String {
        let (range, size, it) = (self.range(term), into.size(), self.integer(term));
        let (low, high) = (number(into.low), number(into.high));
        // Spacer generalizes over comparisons far better than over `mod`.
        let is_near = Interval::new(into.low - size, into.high + size).covers(range)
            && term.operands().iter().all(|operand| operand.operands().is_empty());
        match (range.low < into.low, range.high > into.high) {
            (false, false) => it,
            _ if !is_near && into.low == 0 => format!("(mod {it} {size})"),
            _ if !is_near => format!("(+ (mod (- {it} {low}) {size}) {low})"),
            (false, true) => format!("(ite (> {it} {high}) (- {it} {size}) {it})"),
            (true, false) => format!("(ite (< {it} {low}) (+ {it} {size}) {it})"),
            (true, true) => format!(
                "(ite (> {it} {high}) (- {it} {size}) (ite (< {it} {low}) (+ {it} {size}) {it}))"
            ),
        }
    }

    fn binary(&self, op: Operator, a: &Term, b: &Term) -> String {
        let (left, right) = (self.integer(a), self.integer(b));
        let division = if op == Operator::Div { "div" } else { "mod" };
        match (op, a, b) {
            (Operator::Add | Operator::Sub, ..)
            | (Operator::Mul, Term::Constant(_), _)
            | (Operator::Mul, _, Term::Constant(_)) => {
                format!("({op} {left} {right})")
            }
            (Operator::Mul, ..) if self.range(a).size() < self.range(b).size() => {
                self.binary(op, b, a)
            }
            (Operator::Div | Operator::Rem, _, Term::Constant(0)) => "0".to_owned(),
            (Operator::Div | Operator::Rem, _, Term::Constant(_)) => {
                format!("({division} {left} {right})")
            }
            (Operator::Mul | Operator::Div | Operator::Rem, ..)
                if self.range(b).size() <= MAX_CASES =>
            {
                let (range, case) =
                    (self.range(b), |value| self.binary(op, a, &Term::Constant(value)));
                let opened = (range.low..range.high)
                    .map(|value| format!("(ite (= {right} {}) {} ", number(value), case(value)));
                opened.collect::<String>()
                    + &case(range.high)
                    + &")".repeat((range.size() - 1).max(0) as usize)
            }
            // No linear term of modest size says this.
            (Operator::Div | Operator::Rem, ..) => {
                format!("(ite (= {right} 0) 0 ({division} {left} {right}))")
            }
            (Operator::Mul, ..) => self.sum_over_bits(self.range(b), |bit, weight| {
                format!("(ite {} (* {weight} {left}) 0)", bit(&right))
            }),
            _ => {
                let connective = match op {
                    Operator::BitAnd => "and",
                    Operator::BitOr => "or",
                    _ => "distinct",
                };
                self.sum_over_bits(self.range(a).hull(self.range(b)), |bit, weight| {
                    format!("(ite ({connective} {} {}) {weight} 0)", bit(&left), bit(&right))
                })
            }
        }
    }

    /// Adds up a term for each bit of two's complement. `part` gets a test for the bit, and its weight.
    fn sum_over_bits(
        &self,
        range: Interval,
        part: impl Fn(&dyn Fn(&str) -> String, &str) -> String,
    ) -> String {
        let weight = |bit: u32| 1u128 << bit;
        let mut parts: Vec<_> = (0..range.bits())
            .map(|bit| {
                part(
                    &|it| format!("(= (mod (div {it} {}) 2) 1)", weight(bit)),
                    &weight(bit).to_string(),
                )
            })
            .collect();
        parts.extend(
            (range.low < 0).then(|| {
                part(&|it| format!("(< {it} 0)"), &format!("(- {})", weight(range.bits())))
            }),
        );
        fold("+", "0", parts)
    }
}
