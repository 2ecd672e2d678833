//! The syntax tree of a litmus test.

use super::types::Type;
use crate::frontend::{Name, Node, Tree, deepest};
use crate::support::arith::{Int, Operator};

pub struct Test<'a> {
    pub initial: Vec<Initial<'a>>,
    pub threads: Vec<Thread<'a>>,
    /// The `locations` line.
    pub shown: Vec<Location<'a>>,
    pub filter: Option<Proposition<'a>>,
    pub condition: Option<(Quantifier, Proposition<'a>)>,
}

pub struct Initial<'a> {
    pub declared: Option<Type<'a>>,
    pub location: Location<'a>,
    pub value: Option<Expr<'a>>,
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
    pub parameters: Vec<(Type<'a>, Name<'a>)>,
    pub body: Vec<Statement<'a>>,
}

/// The `n` of `Pn`.
pub fn thread_number(name: Name<'_>) -> Option<Int> {
    name.text.strip_prefix('P')?.parse().ok()
}

pub type Statement<'a> = Node<StatementKind<'a>>;

pub enum StatementKind<'a> {
    Evaluate(Expr<'a>),
    Declare(Vec<Declarator<'a>>),
    Block(Vec<Statement<'a>>),
    If(Expr<'a>, Statement<'a>, Option<Statement<'a>>),
    /// `for`, or `while`.
    Loop(Header<'a>, Statement<'a>),
    DoWhile(Statement<'a>, Expr<'a>),
    Break,
    Continue,
    Return(Option<Expr<'a>>),
}

pub struct Declarator<'a> {
    pub declared: Type<'a>,
    pub name: Name<'a>,
    pub value: Option<Expr<'a>>,
}

/// `for (start; condition; step)`
pub struct Header<'a> {
    pub start: Option<Statement<'a>>,
    pub condition: Option<Expr<'a>>,
    pub step: Option<Expr<'a>>,
}

impl<'a> StatementKind<'a> {
    /// The expressions and the statements directly inside this one.
    pub fn parts(&self) -> (Vec<&Expr<'a>>, Vec<&Statement<'a>>) {
        match self {
            Self::Evaluate(expr) => (vec![expr], vec![]),
            Self::Declare(all) => (all.iter().flat_map(|it| &it.value).collect(), vec![]),
            Self::Block(body) => (vec![], body.iter().collect()),
            Self::If(condition, then, otherwise) => {
                (vec![condition], otherwise.iter().chain([then]).collect())
            }
            Self::Loop(Header { start, condition, step }, body) => {
                (condition.iter().chain(step).collect(), start.iter().chain([body]).collect())
            }
            Self::DoWhile(body, condition) => (vec![condition], vec![body]),
            Self::Break | Self::Continue => (vec![], vec![]),
            Self::Return(result) => (result.iter().collect(), vec![]),
        }
    }
}

pub type Expr<'a> = Node<ExprKind<'a>>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Infix {
    /// An operator that converts both sides to one type.
    Same(Operator),
    ShiftLeft,
    ShiftRight,
}

pub enum ExprKind<'a> {
    Number(Int),
    Name(Name<'a>),
    Dereference(Expr<'a>),
    Address(Expr<'a>),
    Cast(Type<'a>, Expr<'a>),
    /// `constant <op> e`, which is what `!e`, `-e` and `~e` mean.
    FromConstant(Int, Operator, Expr<'a>),
    Binary(Infix, Expr<'a>, Expr<'a>),
    /// `condition ? then : otherwise`
    Choice(Expr<'a>, Expr<'a>, Expr<'a>),
    Comma(Expr<'a>, Expr<'a>),
    /// `=`, or with an operator `+=` and the like.
    Assign(Expr<'a>, Option<Infix>, Expr<'a>),
    /// `++` or `--`.
    Step {
        target: Expr<'a>,
        op: Operator,
        gives_old: bool,
    },
    Call(Name<'a>, Vec<Expr<'a>>),
}

impl<'a> ExprKind<'a> {
    pub fn operands(&self) -> Vec<&Expr<'a>> {
        match self {
            Self::Number(_) | Self::Name(_) => vec![],
            Self::Dereference(a)
            | Self::Address(a)
            | Self::Cast(_, a)
            | Self::FromConstant(_, _, a)
            | Self::Step { target: a, .. } => vec![a],
            Self::Binary(_, a, b) | Self::Comma(a, b) | Self::Assign(a, _, b) => vec![a, b],
            Self::Choice(a, b, c) => vec![a, b, c],
            Self::Call(_, arguments) => arguments.iter().collect(),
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
        deepest(self.parts().1)
    }
}

impl Tree for ExprKind<'_> {
    fn depth_below(&self) -> usize {
        deepest(self.operands())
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
