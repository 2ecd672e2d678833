//! Bit-vector terms over the registers of a residual program, simplified as they are built.

use crate::llvm::concrete;
use crate::llvm::ir::{Binary, Comparison, Scalar};
use crate::support::intern::{Id, id};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::ops::Index;

id!(pub Term);
id!(
    /// It has at most [`MAX_WIDTH`] bits, and belongs to one role.
    pub Register
);

/// The widest register or cell.
pub const MAX_WIDTH: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Known(u128),
    Register(Register),
    /// Wrapping. A constant operand of a commutative operator is the second.
    Binary(Binary, Term, Term),
    Equal(Term, Term),
    /// A constant operand is the second.
    Less {
        signed: bool,
        left: Term,
        right: Term,
    },
    Not(Term),
    /// Drops high bits, or adds zeros.
    Resize(Term),
    SignExtend(Term),
}

#[derive(Clone, Copy)]
struct Entry {
    node: Node,
    width: u32,
    /// The number of nodes, as a tree.
    size: u32,
}

/// Every term. Equal terms share an id.
#[derive(Clone, Default)]
pub struct Terms {
    entries: Vec<Entry>,
    ids: FxHashMap<(Node, u32), Term>,
    registers: Vec<Term>,
}

pub fn mask(width: u32) -> u128 {
    u128::MAX >> (128 - width)
}

pub fn signed(bits: u128, width: u32) -> i128 {
    (bits << (128 - width)).cast_signed() >> (128 - width)
}

/// An integer operator on constants. It is total: its callers have checked divisors and shifts.
fn fold(operator: Binary, width: u32, a: u128, b: u128) -> u128 {
    let [a, b] = [a, b].map(concrete::Value::new);
    concrete::binary(operator, Scalar::Int(width as u8), a, b).map_or(0, |it| it.bits)
}

impl Node {
    pub fn operands(self) -> SmallVec<[Term; 2]> {
        match self {
            Self::Known(_) | Self::Register(_) => SmallVec::new(),
            Self::Not(a) | Self::Resize(a) | Self::SignExtend(a) => [a][..].into(),
            Self::Binary(_, a, b) | Self::Equal(a, b) | Self::Less { left: a, right: b, .. } => {
                [a, b].into()
            }
        }
    }
}

impl Terms {
    fn add(&mut self, node: Node, width: u32) -> Term {
        let size = node.operands().iter().fold(1u32, |sum, &it| sum.saturating_add(self.size(it)));
        *self.ids.entry((node, width)).or_insert_with(|| {
            self.entries.push(Entry { node, width, size });
            Term::new(self.entries.len() - 1)
        })
    }

    pub fn width(&self, term: Term) -> u32 {
        self.entries[term.index()].width
    }

    pub fn size(&self, term: Term) -> u32 {
        self.entries[term.index()].size
    }

    pub fn known(&mut self, bits: u128, width: u32) -> Term {
        self.add(Node::Known(bits & mask(width)), width)
    }

    pub fn as_known(&self, term: Term) -> Option<u128> {
        match self[term] {
            Node::Known(bits) => Some(bits),
            _ => None,
        }
    }

    pub fn fresh(&mut self, width: u32) -> Register {
        let register = Register::new(self.registers.len());
        let term = self.add(Node::Register(register), width);
        self.registers.push(term);
        register
    }

    pub fn read(&self, register: Register) -> Term {
        self.registers[register.index()]
    }

    pub fn register_count(&self) -> usize {
        self.registers.len()
    }

    pub fn binary(&mut self, operator: Binary, a: Term, b: Term) -> Term {
        use Binary::*;
        let width = self.width(a);
        debug_assert_eq!(width, self.width(b));
        match (self.as_known(a), self.as_known(b)) {
            (_, Some(constant)) => self.with_constant(operator, a, constant),
            (Some(_), None) if matches!(operator, Add | Mul | And | Or | Xor) => {
                self.binary(operator, b, a)
            }
            _ if a == b && matches!(operator, Sub | Xor) => self.known(0, width),
            _ if a == b && matches!(operator, And | Or) => a,
            _ => self.add(Node::Binary(operator, a, b), width),
        }
    }

    pub fn with_constant(&mut self, operator: Binary, a: Term, constant: u128) -> Term {
        use Binary::*;
        let width = self.width(a);
        let (constant, ones) = (constant & mask(width), mask(width));
        let b = self.known(constant, width);
        match (operator, self[a]) {
            (_, Node::Known(bits)) => self.known(fold(operator, width, bits, constant), width),
            (Add | Or | Xor | Shl | LShr | AShr, _) if constant == 0 => a,
            (Mul | UDiv, _) if constant == 1 => a,
            (Mul | And, _) if constant == 0 => b,
            (And, _) if constant == ones => a,
            (Or, _) if constant == ones => b,
            (Xor, _) if width == 1 => self.not(a),
            (Sub, _) => self.with_constant(Add, a, constant.wrapping_neg()),
            (Shl, _) if constant < width.into() => self.with_constant(Mul, a, 1 << constant),
            (LShr, _) if constant < width.into() => self.with_constant(UDiv, a, 1 << constant),
            (Add | And | Or | Xor, Node::Binary(inner, base, other))
                if inner == operator
                    && let Some(other) = self.as_known(other) =>
            {
                self.with_constant(operator, base, fold(operator, width, other, constant))
            }
            (And | Or | Xor, Node::Resize(narrow))
                if self.width(narrow) < width
                    && (operator == And || constant <= mask(self.width(narrow))) =>
            {
                let narrow = self.with_constant(operator, narrow, constant);
                self.resize(narrow, width)
            }
            _ => self.add(Node::Binary(operator, a, b), width),
        }
    }

    pub fn not(&mut self, a: Term) -> Term {
        match self[a] {
            Node::Known(bits) => self.known(bits ^ 1, 1),
            Node::Not(inner) => inner,
            _ => self.add(Node::Not(a), 1),
        }
    }

    pub fn compare(&mut self, comparison: Comparison, a: Term, b: Term) -> Term {
        use Comparison::*;
        let signed = matches!(comparison, Slt | Sle | Sgt | Sge);
        let test = match comparison {
            Eq | Ne => self.equal(a, b),
            Ult | Slt | Uge | Sge => self.less(signed, a, b),
            Ugt | Sgt | Ule | Sle => self.less(signed, b, a),
        };
        if matches!(comparison, Eq | Ult | Slt | Ugt | Sgt) { test } else { self.not(test) }
    }

    pub fn equal(&mut self, a: Term, b: Term) -> Term {
        match (self[a], self[b]) {
            _ if a == b => self.known(1, 1),
            (_, Node::Known(bits)) => self.is(a, bits),
            (Node::Known(bits), _) => self.is(b, bits),
            (Node::Resize(x), Node::Resize(y)) | (Node::SignExtend(x), Node::SignExtend(y))
                if self.width(x) == self.width(y) && self.width(x) < self.width(a) =>
            {
                self.equal(x, y)
            }
            _ => self.add(Node::Equal(a.min(b), a.max(b)), 1),
        }
    }

    /// Whether `a` is this constant.
    pub fn is(&mut self, a: Term, bits: u128) -> Term {
        let width = self.width(a);
        let bits = bits & mask(width);
        match self[a] {
            Node::Known(other) => self.known((other == bits).into(), 1),
            _ if width == 1 && bits == 1 => a,
            _ if width == 1 => self.not(a),
            Node::Resize(narrow) if self.width(narrow) < width => {
                let fits = bits <= mask(self.width(narrow));
                if fits { self.is(narrow, bits) } else { self.known(0, 1) }
            }
            Node::SignExtend(narrow) => {
                let fits = signed(bits, self.width(narrow)) == signed(bits, width);
                if fits { self.is(narrow, bits) } else { self.known(0, 1) }
            }
            Node::Binary(Binary::Add, base, step) if let Some(step) = self.as_known(step) => {
                self.is(base, bits.wrapping_sub(step))
            }
            Node::Binary(Binary::Sub | Binary::Xor, x, y) if bits == 0 => self.equal(x, y),
            Node::Binary(Binary::SRem, x, y)
                if bits == 0 && self.as_known(y).is_some_and(u128::is_power_of_two) =>
            {
                let rest = self.binary(Binary::URem, x, y);
                self.is(rest, 0)
            }
            _ => {
                let b = self.known(bits, width);
                self.add(Node::Equal(a, b), 1)
            }
        }
    }

    pub fn less(&mut self, is_signed: bool, left: Term, right: Term) -> Term {
        let width = self.width(left);
        let least = if is_signed { 1 << (width - 1) } else { 0 };
        match (self[left], self[right]) {
            _ if left == right => self.known(0, 1),
            (Node::Known(a), Node::Known(b)) => self.known(((a ^ least) < (b ^ least)).into(), 1),
            (Node::Known(a), _) if a ^ least == mask(width) => self.known(0, 1),
            (Node::Known(a), _) => {
                let above = self.known(a.wrapping_add(1), width);
                let below = self.less(is_signed, right, above);
                self.not(below)
            }
            (_, Node::Known(b)) if b == least => self.known(0, 1),
            (_, Node::Known(b)) if b ^ least == mask(width) => {
                let is_greatest = self.is(left, b);
                self.not(is_greatest)
            }
            (Node::Resize(narrow), Node::Known(b)) if self.width(narrow) < width => {
                if is_signed && signed(b, width) < 0 || b > mask(self.width(narrow)) {
                    return self.known((!is_signed || signed(b, width) > 0).into(), 1);
                }
                let bound = self.known(b, self.width(narrow));
                self.less(false, narrow, bound)
            }
            (Node::Binary(Binary::And, _, bits), Node::Known(b))
                if !is_signed && self.as_known(bits).is_some_and(|bits| bits < b) =>
            {
                self.known(1, 1)
            }
            // This is how rustc asks whether a sum has wrapped.
            (Node::Binary(Binary::Add, base, step), _)
                if !is_signed
                    && base == right
                    && let Some(step) = self.as_known(step) =>
            {
                let first = self.known(step.wrapping_neg(), width);
                let fits = self.less(false, base, first);
                self.not(fits)
            }
            _ => self.add(Node::Less { signed: is_signed, left, right }, 1),
        }
    }

    pub fn resize(&mut self, a: Term, width: u32) -> Term {
        let from = self.width(a);
        match self[a] {
            _ if from == width => a,
            Node::Known(bits) => self.known(bits, width),
            Node::Resize(inner) if width < from || self.width(inner) < from => {
                self.resize(inner, width)
            }
            Node::SignExtend(inner) if width <= self.width(inner) => self.resize(inner, width),
            Node::Binary(
                operator @ (Binary::Add
                | Binary::Sub
                | Binary::Mul
                | Binary::And
                | Binary::Or
                | Binary::Xor),
                x,
                y,
            ) if width < from => {
                let (x, y) = (self.resize(x, width), self.resize(y, width));
                self.binary(operator, x, y)
            }
            _ => self.add(Node::Resize(a), width),
        }
    }

    pub fn sign_extend(&mut self, a: Term, width: u32) -> Term {
        let from = self.width(a);
        match self[a] {
            _ if from >= width => self.resize(a, width),
            Node::Known(bits) => self.known(signed(bits, from).cast_unsigned(), width),
            Node::Resize(inner) if self.width(inner) < from => self.resize(inner, width),
            _ => self.add(Node::SignExtend(a), width),
        }
    }

    /// `term` with the registers replaced for which `with` gives a term.
    pub fn substitute(&mut self, term: Term, with: &dyn Fn(Register) -> Option<Term>) -> Term {
        let (node, width) = (self[term], self.width(term));
        let new: SmallVec<[Term; 2]> =
            node.operands().into_iter().map(|it| self.substitute(it, with)).collect();
        match node {
            Node::Register(register) => with(register).unwrap_or(term),
            Node::Known(_) => term,
            _ if new == node.operands() => term,
            Node::Binary(operator, ..) => self.binary(operator, new[0], new[1]),
            Node::Equal(..) => self.equal(new[0], new[1]),
            Node::Less { signed, .. } => self.less(signed, new[0], new[1]),
            Node::Not(_) => self.not(new[0]),
            Node::Resize(_) => self.resize(new[0], width),
            Node::SignExtend(_) => self.sign_extend(new[0], width),
        }
    }

    /// The value of the outermost operator of `term` on these operands.
    pub fn apply(&self, term: Term, a: u128, b: u128) -> u128 {
        let width = self.width(term);
        match self[term] {
            Node::Known(bits) => bits,
            Node::Register(_) | Node::Resize(_) => a & mask(width),
            Node::Binary(operator, ..) => fold(operator, width, a, b),
            Node::Equal(..) => (a == b).into(),
            Node::Less { signed: false, .. } => (a < b).into(),
            Node::Less { left, .. } => {
                (signed(a, self.width(left)) < signed(b, self.width(left))).into()
            }
            Node::Not(_) => a ^ 1,
            Node::SignExtend(inner) => signed(a, self.width(inner)).cast_unsigned() & mask(width),
        }
    }

    pub fn evaluate(&self, term: Term, registers: &dyn Fn(Register) -> u128) -> u128 {
        if let Node::Register(register) = self[term] {
            return registers(register);
        }
        let mut operands = self[term].operands().into_iter().map(|it| self.evaluate(it, registers));
        self.apply(term, operands.next().unwrap_or(0), operands.next().unwrap_or(0))
    }

    /// The registers in `term`, each once.
    pub fn registers(&self, term: Term) -> SmallVec<[Register; 4]> {
        let (mut found, mut pending) = (SmallVec::new(), SmallVec::<[Term; 8]>::from_elem(term, 1));
        while let Some(part) = pending.pop() {
            match self[part] {
                Node::Register(register) if !found.contains(&register) => found.push(register),
                node => pending.extend(node.operands().into_iter().rev()),
            }
        }
        found
    }
}

impl Index<Term> for Terms {
    type Output = Node;

    fn index(&self, term: Term) -> &Node {
        &self.entries[term.index()].node
    }
}
