//! Expressions over registers. They cannot fail or overflow: lowering has ruled that out.

use super::Value;
use crate::support::arith::{Int, Interval, Operator};
use crate::support::intern::{Id, id};
use rustc_hash::FxHashMap;
use std::ops::Index;

id!(pub ExprId);
id!(
    /// A register of one role, declared or temporary.
    pub Reg
);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Const(Int),
    /// A register, and the values that it can hold here.
    Reg(Reg, Interval),
    Binary(Operator, ExprId, ExprId),
    /// Reduces a value into a domain.
    Wrap(ExprId, Interval),
}

/// Every expression of a system. Equal expressions share an id.
#[derive(Clone, Debug, Default)]
pub struct Exprs {
    nodes: Vec<Expr>,
    ranges: Vec<Interval>,
    ids: FxHashMap<Expr, ExprId>,
}

impl Exprs {
    fn add(&mut self, expr: Expr, range: Interval) -> ExprId {
        *self.ids.entry(expr).or_insert_with(|| {
            self.nodes.push(expr);
            self.ranges.push(range);
            ExprId::new(self.nodes.len() - 1)
        })
    }

    pub fn constant(&mut self, value: Int) -> ExprId {
        self.add(Expr::Const(value), Interval::point(value))
    }

    pub fn register(&mut self, reg: Reg, range: Interval) -> ExprId {
        self.add(Expr::Reg(reg, range), range)
    }

    /// `None` if the result may overflow.
    pub fn binary(&mut self, op: Operator, a: ExprId, b: ExprId) -> Option<ExprId> {
        let range = op.range(self.range(a), self.range(b))?;
        Some(match (self[a], self[b]) {
            (Expr::Const(a), Expr::Const(b)) => self.constant(op.apply(a, b)),
            _ => self.add(Expr::Binary(op, a, b), range),
        })
    }

    /// A comparison or a connective, which cannot overflow.
    pub fn test(&mut self, op: Operator, a: ExprId, b: ExprId) -> ExprId {
        self.binary(op, a, b).expect("the result is 0 or 1")
    }

    pub fn compare(&mut self, op: Operator, a: ExprId, b: Int) -> ExprId {
        let b = self.constant(b);
        self.test(op, a, b)
    }

    pub fn not(&mut self, a: ExprId) -> ExprId {
        self.compare(Operator::Eq, a, 0)
    }

    pub fn wrap(&mut self, a: ExprId, domain: Interval) -> ExprId {
        match self[a] {
            _ if domain.covers(self.range(a)) => a,
            Expr::Const(value) => self.constant(domain.wrap(value)),
            _ => self.add(Expr::Wrap(a, domain), domain),
        }
    }

    pub fn range(&self, expr: ExprId) -> Interval {
        self.ranges[expr.index()]
    }

    pub fn as_constant(&self, expr: ExprId) -> Option<Int> {
        match self[expr] {
            Expr::Const(value) => Some(value),
            _ => None,
        }
    }

    #[inline]
    pub fn eval(&self, expr: ExprId, registers: &[Value]) -> Int {
        match self[expr] {
            Expr::Const(value) => value,
            Expr::Reg(reg, range) => {
                // Constants are folded, and the modular method's classes are cut, by these ranges.
                let value = registers[reg.index()].into();
                debug_assert!(range.contains(value), "a value lies in its static range");
                value
            }
            _ => self.eval_compound(expr, registers),
        }
    }

    fn eval_compound(&self, expr: ExprId, registers: &[Value]) -> Int {
        match self[expr] {
            Expr::Binary(op, a, b) => op.apply(self.eval(a, registers), self.eval(b, registers)),
            Expr::Wrap(a, domain) => domain.wrap(self.eval(a, registers)),
            _ => self.eval(expr, registers),
        }
    }

    /// For an expression whose range fits a [`Value`], as that of anything assigned or stored does.
    #[inline]
    pub fn value(&self, expr: ExprId, registers: &[Value]) -> Value {
        self.eval(expr, registers) as Value
    }

    #[inline]
    pub fn holds(&self, expr: ExprId, registers: &[Value]) -> bool {
        self.eval(expr, registers) != 0
    }

    /// Calls `visit` with each mention of a register.
    pub fn each_register(&self, expr: ExprId, visit: &mut impl FnMut(Reg)) {
        match self[expr] {
            Expr::Const(_) => {}
            Expr::Reg(reg, _) => visit(reg),
            Expr::Binary(_, a, b) => {
                self.each_register(a, visit);
                self.each_register(b, visit);
            }
            Expr::Wrap(a, _) => self.each_register(a, visit),
        }
    }
}

impl Index<ExprId> for Exprs {
    type Output = Expr;

    #[inline]
    fn index(&self, id: ExprId) -> &Expr {
        &self.nodes[id.index()]
    }
}
