//! A stretch of one thread's code, executed on terms. It becomes one rule.

use super::junction::Key;
use crate::engines::clauses::datalog::{Atom, Program, Rule, Term};
use crate::support::arith::{Interval, Operator};
use crate::system::{Expr, ExprId, Exprs, Var};
use std::collections::BTreeMap;

/// A load of a dis message. What the slots pin is only known once all threads are encoded, so
/// variables stand in for the message until then.
#[derive(Clone)]
pub struct DisLoad {
    pub var: Var,
    pub message: Vec<(Key, Term)>,
    /// The loading dis thread, and the number of writes that it has made.
    pub reader: Option<(usize, usize)>,
}

#[derive(Clone)]
pub struct Path {
    /// The head is set last.
    pub rule: Rule,
    /// What the thread holds. A view entry that is absent is 0.
    pub state: BTreeMap<Key, Term>,
    /// A rule has room for one message beside the thread's state.
    pub has_loaded: bool,
    pub dis_load: Option<DisLoad>,
    /// The first and the last line that the path has been through.
    pub lines: Option<(u32, u32)>,
}

impl Path {
    pub fn new(program: &Program, name: &str) -> Self {
        let mut rule = Rule::new(Atom::new(program.goal(), []), []);
        rule.comment = name.to_owned();
        Self { rule, state: BTreeMap::new(), has_loaded: false, dis_load: None, lines: None }
    }

    pub fn get(&self, key: Key) -> Term {
        self.state.get(&key).cloned().unwrap_or(Term::Constant(0))
    }

    /// Adds a constraint, and tells whether the path is still possible as far as constants show.
    pub fn require(&mut self, constraint: Term) -> bool {
        let possible = constraint != Term::FALSE;
        if !matches!(constraint, Term::Constant(value) if value != 0) {
            self.rule.constraints.push(constraint);
        }
        possible
    }

    /// A copy that goes on only if `constraint` holds.
    pub fn assuming(&self, constraint: Term) -> Option<Self> {
        let mut path = (constraint != Term::FALSE).then(|| self.clone())?;
        path.require(constraint).then_some(path)
    }

    pub fn choose(&mut self, name: &str, range: Interval) -> Term {
        if range.size() == 1 {
            Term::Constant(range.low)
        } else {
            self.rule.add_variable(name, range)
        }
    }

    /// A variable for a compound term, so that using it again does not copy it.
    pub fn define(&mut self, name: &str, term: Term, range: Interval) -> Term {
        if term.operands().is_empty() {
            return term;
        }
        let variable = self.rule.add_variable(name, range);
        self.require(variable.clone().equals(term));
        variable
    }

    pub fn term(&mut self, exprs: &Exprs, expr: ExprId) -> Term {
        match exprs[expr] {
            Expr::Const(value) => Term::Constant(value),
            Expr::Reg(reg, range) => self.narrowed(self.get(Key::Register(reg)), range),
            Expr::Wrap(inner, domain) => self.term(exprs, inner).wrap(domain),
            Expr::Binary(op, a, b) => {
                let [left, right] = [a, b].map(|side| self.term(exprs, side));
                let constant = |term: &Term| matches!(term, Term::Constant(_));
                let is_linear = match op {
                    Operator::Mul => constant(&left) || constant(&right),
                    Operator::Div | Operator::Rem => constant(&right),
                    other => {
                        !matches!(other, Operator::BitAnd | Operator::BitOr | Operator::BitXor)
                    }
                };
                if is_linear {
                    return left.apply(op, right);
                }
                // Linear arithmetic spells these out case by case, and so repeats their operands.
                let left = self.define("operand", left, exprs.range(a));
                left.apply(op, self.define("operand", right, exprs.range(b)))
            }
        }
    }

    /// A column may be wider than the register that passes through it, and the absence of overflow
    /// was shown for the register's range.
    fn narrowed(&mut self, term: Term, range: Interval) -> Term {
        match term {
            Term::Variable(index) if range.covers(self.rule.variables[index].range) => term,
            Term::Constant(_) => term,
            _ => {
                let narrow = self.rule.add_variable("r", range);
                self.require(narrow.clone().equals(term));
                narrow
            }
        }
    }

    /// The value of an expression, as a variable or a constant.
    pub fn value(&mut self, exprs: &Exprs, name: &str, expr: ExprId) -> Term {
        let term = self.term(exprs, expr);
        self.define(name, term, exprs.range(expr))
    }
}
