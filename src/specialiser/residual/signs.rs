//! Whether the System holds a register or a cell as a signed or as an unsigned number.
//!
//! Either is exact. The one that the program means saves conversions, which provers find hard.

use super::graph::{Cell, Effect, Step};
use super::program::Residual;
use super::term::{MAX_WIDTH, Node, Register, Term, Terms};
use crate::llvm::ir::Binary;
use crate::support::intern::Id;
use petgraph::unionfind::UnionFind;

/// By register, and then by cell.
pub struct Signs {
    signed: Vec<bool>,
    registers: usize,
}

/// The registers from which `term` is computed without a change of width.
fn sources(terms: &Terms, term: Term) -> Vec<Register> {
    match terms[term] {
        Node::Register(register) => vec![register],
        Node::Binary(_, a, b) => [sources(terms, a), sources(terms, b)].concat(),
        _ => Vec::new(),
    }
}

impl Signs {
    pub fn of(residual: &Residual) -> Self {
        let (terms, registers) = (&residual.terms, residual.terms.register_count());
        let mut classes = UnionFind::<usize>::new(registers + residual.cells.len());
        let mut link = |holder: usize, term: Term| {
            sources(terms, term).into_iter().for_each(|it| _ = classes.union(holder, it.index()));
        };
        let (mut as_signed, mut as_unsigned) = (Vec::new(), Vec::new());
        for step in residual.roles.iter().flat_map(|role| role.graph.steps()) {
            if let Step::Move(moves, _) = step {
                moves.iter().for_each(|&(to, value)| link(to.index(), value));
            }
            if let Some((effect, (cell, _))) =
                step.effect().and_then(|it| Some(it).zip(it.access()))
            {
                let read = effect.assigns().map(|to| terms.read(to));
                let written = Effect::writes(effect).map(|it| it.1);
                read.into_iter().chain(written).for_each(|it| link(registers + cell.index(), it));
            }
            for term in step.terms() {
                terms.each(term, &mut |part| {
                    let inputs =
                        || terms[part].operands().into_iter().flat_map(|it| sources(terms, it));
                    if let Node::Equal(a, b) | Node::Less { left: a, right: b, .. } = terms[part] {
                        inputs().take(1).for_each(|it| {
                            [a, b].into_iter().for_each(|side| link(it.index(), side))
                        });
                    }
                    match terms[part] {
                        Node::Less { signed: true, .. }
                        | Node::SignExtend(_)
                        | Node::Binary(Binary::SDiv | Binary::SRem | Binary::AShr, ..) => {
                            as_signed.extend(inputs());
                        }
                        Node::Less { signed: false, .. }
                        | Node::Binary(
                            Binary::UDiv | Binary::URem | Binary::And | Binary::Or,
                            ..,
                        ) => {
                            as_unsigned.extend(inputs());
                        }
                        _ => {}
                    }
                });
            }
        }
        let mut by_class = vec![false; registers + residual.cells.len()];
        as_signed.into_iter().for_each(|it| by_class[classes.find(it.index())] = true);
        as_unsigned.into_iter().for_each(|it| by_class[classes.find(it.index())] = false);
        let widths = (0..registers).map(|it| terms.width(terms.read(Register::new(it))));
        let widths = widths.chain(residual.cells.iter().map(|cell| cell.width));
        // A `Value` holds 64 bits only with a sign.
        let is_signed =
            |(index, width)| width == MAX_WIDTH || (width > 1 && by_class[classes.find(index)]);
        Self { signed: widths.enumerate().map(is_signed).collect(), registers }
    }

    pub fn register(&self, register: Register) -> bool {
        self.signed[register.index()]
    }

    pub fn cell(&self, cell: Cell) -> bool {
        self.signed[self.registers + cell.index()]
    }

    /// The reading of `term` that needs no conversion.
    pub fn term(&self, terms: &Terms, term: Term) -> bool {
        match terms[term] {
            Node::Register(register) => self.register(register),
            Node::Binary(_, a, b) => self.term(terms, a) || self.term(terms, b),
            node => matches!(node, Node::SignExtend(_)),
        }
    }
}
