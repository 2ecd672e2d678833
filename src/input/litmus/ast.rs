//! The syntax tree of a litmus test.

use crate::input::{Name, Node, Tree, deepest};
use crate::support::arith::{Int, Operator};

pub struct Test<'a> {
    pub initial: Vec<(Location<'a>, Option<Expr<'a>>)>,
    pub threads: Vec<Thread<'a>>,
    /// The `locations` line.
    pub shown: Vec<Location<'a>>,
    pub filter: Option<Proposition<'a>>,
    pub condition: Option<(Quantifier, Proposition<'a>)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Exists,
    NotExists,
    Forall,
}

/// A thread's register, or a shared variable.
#[derive(Clone, Copy)]
pub struct Location<'a> {
    pub thread: Option<Int>,
    pub name: Name<'a>,
}

pub struct Thread<'a> {
    pub name: Name<'a>,
    pub parameters: Vec<Name<'a>>,
    pub body: Vec<Statement<'a>>,
}

impl Thread<'_> {
    /// The `n` of `Pn`.
    pub fn number(&self) -> Option<Int> {
        self.name.text.strip_prefix('P')?.parse().ok()
    }
}

pub type Statement<'a> = Node<StatementKind<'a>>;

pub enum StatementKind<'a> {
    Evaluate(Expr<'a>),
    Declare(Vec<(Name<'a>, Option<Expr<'a>>)>),
    Block(Vec<Statement<'a>>),
    If(Expr<'a>, Statement<'a>, Option<Statement<'a>>),
    While(Expr<'a>, Statement<'a>),
}

pub type Expr<'a> = Node<ExprKind<'a>>;

pub enum ExprKind<'a> {
    Number(Int),
    Name(Name<'a>),
    Dereference(Expr<'a>),
    Address(Expr<'a>),
    /// `constant <op> e`, which is what `!e`, `-e` and `~e` mean.
    FromConstant(Int, Operator, Expr<'a>),
    Binary(Operator, Expr<'a>, Expr<'a>),
    Assign(Expr<'a>, Expr<'a>),
    Call(Name<'a>, Vec<Expr<'a>>),
}

impl Expr<'_> {
    /// The value of a literal, with its sign: `-n` may be an `int` although `n` is not.
    pub fn number(&self) -> Option<Int> {
        match &*self.kind {
            ExprKind::Number(value) => Some(*value),
            ExprKind::FromConstant(0, Operator::Sub, inner) => match *inner.kind {
                ExprKind::Number(value) => Some(-value),
                _ => None,
            },
            _ => None,
        }
    }
}

pub type Proposition<'a> = Node<PropositionKind<'a>>;

pub enum PropositionKind<'a> {
    Number(Int),
    Location(Location<'a>),
    /// A variable's name used as a value.
    Address,
    Not(Proposition<'a>),
    Binary(Operator, Proposition<'a>, Proposition<'a>),
}

impl Tree for StatementKind<'_> {
    fn depth_below(&self) -> usize {
        match self {
            Self::Evaluate(_) | Self::Declare(_) => 0,
            Self::Block(body) => deepest(body),
            Self::If(_, then, otherwise) => deepest(otherwise.iter().chain([then])),
            Self::While(_, body) => deepest([body]),
        }
    }
}

impl Tree for ExprKind<'_> {
    fn depth_below(&self) -> usize {
        match self {
            Self::Number(_) | Self::Name(_) => 0,
            Self::Dereference(a) | Self::Address(a) | Self::FromConstant(_, _, a) => deepest([a]),
            Self::Binary(_, a, b) | Self::Assign(a, b) => deepest([a, b]),
            Self::Call(_, arguments) => deepest(arguments),
        }
    }
}

impl Tree for PropositionKind<'_> {
    fn depth_below(&self) -> usize {
        match self {
            Self::Number(_) | Self::Location(_) | Self::Address => 0,
            Self::Not(a) => deepest([a]),
            Self::Binary(_, a, b) => deepest([a, b]),
        }
    }
}
