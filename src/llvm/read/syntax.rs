//! The syntax tree of one statement.

use crate::llvm::ir::Scalar;

#[derive(Debug)]
pub enum Statement<'a> {
    Type(Type<'a>),
    Variable(Type<'a>, Option<Value<'a>>),
    /// A function's result and parameters, of which `None` is `...`.
    Header(Type<'a>, Vec<Option<Formal<'a>>>),
    Operation(Operation<'a>),
    Phi(Type<'a>, Vec<(Value<'a>, &'a str)>),
    Exit(Exit<'a>),
    /// A call, and where it returns to.
    Invoke(Operation<'a>, &'a str),
}

#[derive(Debug)]
pub enum Operation<'a> {
    Binary(&'a str, Typed<'a>, Value<'a>),
    Compare(Attributes<'a>, Typed<'a>, Value<'a>),
    Cast(&'a str, Typed<'a>, Type<'a>),
    Simple(&'a str, Attributes<'a>, Vec<Typed<'a>>),
    /// The operands are the base and then the indices.
    ElementPointer(Type<'a>, Vec<Typed<'a>>),
    Extract(Typed<'a>, Vec<u128>),
    Insert(Typed<'a>, Typed<'a>, Vec<u128>),
    Alloca(Type<'a>, Option<Typed<'a>>),
    Load(Attributes<'a>, Type<'a>, Typed<'a>),
    /// The operator is among the attributes.
    Rmw(Attributes<'a>, Typed<'a>, Typed<'a>),
    Fence(Attributes<'a>),
    Call(Call<'a>),
}

/// The last instruction of a block.
#[derive(Debug)]
pub enum Exit<'a> {
    Return(Type<'a>, Option<Value<'a>>),
    Jump(&'a str),
    Branch(Typed<'a>, &'a str, &'a str),
    Switch(Typed<'a>, &'a str, Vec<(Typed<'a>, &'a str)>),
    Unreachable,
}

#[derive(Debug)]
pub struct Call<'a> {
    pub attributes: Attributes<'a>,
    pub result: Type<'a>,
    pub callee: Callee<'a>,
    pub arguments: Vec<(Attributes<'a>, Typed<'a>)>,
}

#[derive(Debug)]
pub enum Callee<'a> {
    Value(Value<'a>),
    /// The text and the constraints.
    Assembly(&'a str, &'a str),
}

#[derive(Debug)]
pub struct Formal<'a> {
    pub ty: Type<'a>,
    pub attributes: Attributes<'a>,
    pub name: Option<&'a str>,
}

#[derive(Debug, Default)]
pub struct Attributes<'a> {
    pub words: Vec<&'a str>,
    pub by_value: Option<Type<'a>>,
}

impl<'a> Attributes<'a> {
    pub fn with(mut self, word: Option<&'a str>) -> Self {
        self.words.extend(word);
        self
    }

    pub fn and(mut self, more: Self) -> Self {
        self.words.extend(more.words);
        self
    }

    pub fn copying(self, ty: Type<'a>) -> Self {
        Self { by_value: Some(ty), ..self }
    }

    pub fn has(&self, word: &str) -> bool {
        self.words.contains(&word)
    }
}

#[derive(Debug)]
pub enum Type<'a> {
    Void,
    Scalar(Scalar),
    Wide(u32),
    Named(&'a str),
    Array(u128, Box<Type<'a>>),
    Vector(u128, Box<Type<'a>>),
    Struct { fields: Vec<Type<'a>>, packed: bool },
}

#[derive(Debug)]
pub struct Typed<'a> {
    pub ty: Type<'a>,
    pub value: Value<'a>,
}

#[derive(Debug)]
pub enum Value<'a> {
    Local(&'a str),
    Global(&'a str),
    Integer(u128),
    Float(&'a str),
    Bytes(&'a str),
    Zero,
    Undefined,
    Aggregate(Vec<Typed<'a>>),
    Splat(Box<Typed<'a>>),
    Expression(Box<Operation<'a>>),
}
