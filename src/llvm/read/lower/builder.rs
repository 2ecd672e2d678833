//! The registers and the code of a function, as they grow.

use crate::llvm::ir::{
    Binary, Body, Cast, Edge, Instruction, Local, Locals, Op, Operand, Pc, Place, Scalar,
    VariableId,
};
use crate::llvm::read::constant::displace;
use crate::llvm::read::flaw::{Flaw, Read, damaged, quote};
use crate::llvm::read::scope::Scope;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// The most instructions, and the most registers, once vectors and aggregates are taken apart.
const MAX_SIZE: usize = 1 << 22;

/// One for each part of a value.
pub type Operands = SmallVec<[Operand; 2]>;

/// A vector, or a scalar as one lane.
pub struct Lanes {
    pub ty: Scalar,
    pub values: Operands,
}

pub struct Builder<'a> {
    pub scope: &'a Scope,
    /// Where in the file the statement at hand is.
    pub position: usize,
    pub place: Option<Place>,
    /// The name of its result, if it has one.
    pub name: Option<&'a str>,
    code: Vec<Instruction>,
    locals: Vec<Scalar>,
    /// Arguments and moves, which take room that instructions do not account for.
    operands: usize,
    named: FxHashMap<&'a str, Locals>,
    /// The names that the function defines. All are known before any code is made.
    defined: FxHashSet<&'a str>,
    variables: Vec<(&'a str, VariableId)>,
    damage: Option<(usize, Flaw)>,
}

impl<'a> Builder<'a> {
    pub fn new(scope: &'a Scope, position: usize) -> Self {
        Self {
            scope,
            position,
            place: None,
            name: None,
            code: Vec::new(),
            locals: Vec::new(),
            operands: 0,
            named: FxHashMap::default(),
            defined: FxHashSet::default(),
            variables: Vec::new(),
            damage: None,
        }
    }

    pub fn declare(&mut self, name: &'a str) -> Read<()> {
        match self.defined.insert(name) {
            true => Ok(()),
            false => damaged(format!("{} is defined twice", quote(name))),
        }
    }

    /// Declares a parameter.
    pub fn define(&mut self, name: Option<&'a str>, parts: &[(u64, Scalar)]) -> Read<Locals> {
        name.map_or(Ok(()), |name| self.declare(name))?;
        self.registers(name, parts)
    }

    pub fn describe(&mut self, name: &'a str, variable: VariableId) {
        self.variables.push((name, variable));
    }

    /// The registers of a value with these parts: fresh ones if it has no name.
    pub fn registers(&mut self, name: Option<&'a str>, parts: &[(u64, Scalar)]) -> Read<Locals> {
        if let Some(name) = name {
            if let Some(&known) = self.named.get(name) {
                return self.expect(known, parts);
            } else if !self.defined.contains(name) {
                return damaged(format!("{} is not defined", quote(name)));
            }
        }
        self.reserve(0)?;
        let locals = Locals { first: self.locals.len() as u32, count: parts.len() as u32 };
        self.locals.extend(parts.iter().map(|&(_, ty)| ty));
        self.named.extend(name.map(|name| (name, locals)));
        Ok(locals)
    }

    /// `locals`, if they have the types of these parts.
    pub fn expect(&self, locals: Locals, parts: &[(u64, Scalar)]) -> Read<Locals> {
        let types = locals.iter().map(|local| self.locals[local.index()]);
        match types.eq(parts.iter().map(|&(_, ty)| ty)) {
            true => Ok(locals),
            false => damaged("a value is used at another type than it has"),
        }
    }

    /// The registers of the result of the instruction at hand.
    pub fn results(&mut self, parts: &[(u64, Scalar)]) -> Read<Locals> {
        self.registers(self.name, parts)
    }

    /// Emits what `op` makes of the register of a scalar result.
    pub fn result(&mut self, ty: Scalar, op: impl FnOnce(Local) -> Op) -> Read<Locals> {
        let result = self.results(&[(0, ty)])?;
        self.emit(op(Local(result.first)));
        Ok(result)
    }

    pub fn lanes(&mut self, count: usize, ty: Scalar) -> Read<Locals> {
        self.results(&SmallVec::<[_; 2]>::from_elem((0, ty), count))
    }

    /// Accounts for so many more operands.
    pub fn reserve(&mut self, operands: usize) -> Read<()> {
        self.operands += operands;
        match self.locals.len().max(self.code.len()).max(self.operands) {
            ..=MAX_SIZE => Ok(()),
            _ => damaged(format!("a function passes the limit of {MAX_SIZE} instructions")),
        }
    }

    pub fn next(&self) -> Pc {
        Pc(self.code.len() as u32)
    }

    pub fn emit(&mut self, op: Op) {
        self.code.push(Instruction { op, place: self.place });
    }

    /// Puts `flaw` in place of the code from `start` on.
    pub fn give_up(&mut self, start: Pc, flaw: Flaw) {
        self.code.truncate(start.index());
        self.emit(Op::Unsupported(flaw.phrase().into()));
        if matches!(flaw, Flaw::Damaged(_)) {
            self.damage.get_or_insert((self.position, flaw));
        }
    }

    pub fn copy(&mut self, to: Locals, values: &[Operand]) -> Locals {
        to.iter().zip(values).for_each(|(to, &value)| self.emit(Op::Copy { to, value }));
        to
    }

    /// Emits what `op` makes of a fresh register, and gives that.
    pub fn temporary(&mut self, ty: Scalar, op: impl FnOnce(Local) -> Op) -> Read<Operand> {
        let to = Local(self.registers(None, &[(0, ty)])?.first);
        self.emit(op(to));
        Ok(Operand::Local(to))
    }

    pub fn binary(
        &mut self,
        operator: Binary,
        ty: Scalar,
        left: Operand,
        right: Operand,
    ) -> Read<Operand> {
        self.temporary(ty, |to| Op::Binary { to, operator, ty, left, right })
    }

    /// An integer at another width, extended with zeros.
    pub fn resize(&mut self, value: Operand, from: Scalar, into: Scalar) -> Read<Operand> {
        match value {
            _ if from == into => Ok(value),
            Operand::Bits(bits) => Ok(Operand::Bits(bits & into.mask())),
            _ => self.temporary(into, |to| Op::Cast { to, cast: Cast::Resize, from, into, value }),
        }
    }

    pub fn displace(&mut self, base: Operand, offset: u64) -> Read<Operand> {
        let offset = offset.cast_signed();
        match displace(base, offset) {
            Some(constant) => Ok(constant),
            None if offset == 0 => Ok(base),
            None => self.temporary(Scalar::Pointer, |to| Op::Offset {
                to,
                base,
                offset,
                indices: Box::default(),
            }),
        }
    }

    /// Completes `body`, whose edges so far hold the numbers of blocks. Gives the first damage.
    pub fn finish(mut self, blocks: Vec<Pc>, body: &mut Body) -> Option<(usize, Flaw)> {
        let aim = |edge: &mut Edge| edge.target = blocks[edge.target.index()];
        for instruction in &mut self.code {
            match &mut instruction.op {
                Op::Jump(edge) => aim(edge),
                Op::Branch { then, otherwise, .. } => [then, otherwise].into_iter().for_each(aim),
                Op::Switch { cases, otherwise, .. } => {
                    cases.iter_mut().map(|(_, edge)| edge).chain([otherwise]).for_each(aim);
                }
                _ => {}
            }
        }
        let address = |&(name, variable): &(&str, VariableId)| {
            let local = self.named.get(name)?.iter().next()?;
            (self.locals[local.index()] == Scalar::Pointer).then_some((local, variable))
        };
        body.variables = self.variables.iter().filter_map(address).collect();
        (body.locals, body.code, body.blocks) =
            (self.locals.into(), self.code.into(), blocks.into());
        self.damage
    }
}
