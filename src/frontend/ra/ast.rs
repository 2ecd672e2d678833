//! The syntax tree of a `.ra` program.

use crate::frontend::{Name, Node, Tree, deepest};
use crate::support::arith::{Int, Operator};
use crate::support::source::Span;

pub enum Item<'a> {
    Const(Name<'a>, Expr<'a>),
    Domain(Expr<'a>),
    Shared { variables: Vec<Shared<'a>>, plain: bool },
    Dis { name: Name<'a>, copies: Option<Expr<'a>>, body: Block<'a> },
    Env { name: Name<'a>, body: Block<'a> },
    Final(Span, Block<'a>),
}

pub struct Shared<'a> {
    pub name: Name<'a>,
    pub len: Option<Expr<'a>>,
    pub initial: Option<Initial<'a>>,
}

pub enum Initial<'a> {
    /// One value, for every cell.
    All(Expr<'a>),
    Each(Vec<Expr<'a>>),
}

pub type Block<'a> = Vec<Statement<'a>>;

pub struct Statement<'a> {
    pub kind: StatementKind<'a>,
    pub span: Span,
}

pub enum StatementKind<'a> {
    Let(Name<'a>, Option<Expr<'a>>),
    /// With the place of its `=`.
    Assign(Access<'a>, Span, Expr<'a>),
    Assume(Expr<'a>),
    Assert(Expr<'a>),
    /// `skip`, `fence`, `break`, `continue` or `return`. They are not keywords, so programs may use the names.
    Word(Name<'a>),
    Call(Call<'a>),
    If(Vec<(Expr<'a>, Block<'a>)>, Option<Block<'a>>),
    Loop(Repetition<'a>, Block<'a>),
    For(Name<'a>, Range<'a>, Block<'a>),
    Choose(Vec<Block<'a>>),
    Empty,
}

/// `from..to`
pub type Range<'a> = [Expr<'a>; 2];

pub enum Repetition<'a> {
    While(Expr<'a>),
    Forever,
    AnyNumber,
}

pub type Expr<'a> = Node<ExprKind<'a>>;

pub enum ExprKind<'a> {
    Number(Int),
    Access(Access<'a>),
    /// `thread.register`
    Member(Access<'a>, Name<'a>),
    /// `0 <op> e`, which is what `!e` and `-e` mean.
    FromZero(Operator, Expr<'a>),
    Binary(Operator, Expr<'a>, Expr<'a>),
    Call(Call<'a>),
    Any(Name<'a>, Range<'a>),
}

/// `name` or `name[index]`
pub struct Access<'a> {
    pub name: Name<'a>,
    pub index: Option<Expr<'a>>,
}

pub struct Call<'a> {
    pub name: Name<'a>,
    pub arguments: Vec<Expr<'a>>,
    pub span: Span,
}

impl Tree for ExprKind<'_> {
    fn depth_below(&self) -> usize {
        match self {
            Self::Number(_) => 0,
            Self::Access(access) | Self::Member(access, _) => deepest(&access.index),
            Self::FromZero(_, a) => deepest([a]),
            Self::Binary(_, a, b) | Self::Any(_, [a, b]) => deepest([a, b]),
            Self::Call(call) => deepest(&call.arguments),
        }
    }
}
