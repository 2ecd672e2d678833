//! What evaluation asks about functions, worked out once.

use super::cfg::Cfg;
use crate::llvm::Module;
use crate::llvm::ir::{Body, Callee, FunctionId, Op};
use crate::llvm::library::Known;
use crate::llvm::std_names::{self, VecOp};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Clone, Copy)]
pub enum Meaning<'m> {
    Defined(&'m Body),
    Known(Known),
    /// One of the ways into a panic. They write shared counters before they fail, to no purpose.
    Panic,
    Unknown,
}

pub struct Code<'m> {
    pub body: &'m Body,
    pub cfg: Cfg,
    /// For each block, whether it ends in the test of an assertion.
    pub asserts: Vec<bool>,
    pub vec_op: Option<VecOp>,
}

pub struct Functions<'m> {
    module: &'m Module,
    meanings: FxHashMap<FunctionId, Meaning<'m>>,
    code: FxHashMap<FunctionId, Rc<Code<'m>>>,
}

impl<'m> Functions<'m> {
    pub fn new(module: &'m Module) -> Self {
        Self { module, meanings: FxHashMap::default(), code: FxHashMap::default() }
    }

    /// Whether it panics, and if so whether for an assertion. This does not read its body.
    fn panics(&self, id: FunctionId) -> Option<bool> {
        std_names::panics(self.module.function(id).name)
    }

    pub fn meaning(&mut self, id: FunctionId) -> Meaning<'m> {
        if let Some(&meaning) = self.meanings.get(&id) {
            return meaning;
        }
        let meaning = (self.panics(id).map(|_| Meaning::Panic))
            .or_else(|| self.module.body(id).map(Meaning::Defined))
            .or_else(|| Known::named(self.module.function(id).name).map(Meaning::Known));
        *self.meanings.entry(id).or_insert(meaning.unwrap_or(Meaning::Unknown))
    }

    /// Those that evaluation has entered.
    pub fn entered(&self) -> impl Iterator<Item = &Rc<Code<'m>>> {
        self.code.values()
    }

    pub fn enter(&mut self, id: FunctionId, body: &'m Body) {
        if self.code.contains_key(&id) {
            return;
        }
        let cfg = Cfg::of(body);
        let reports = |id| {
            let is_c =
                matches!(Known::named(self.module.function(id).name), Some(Known::AssertFail));
            is_c || self.panics(id) == Some(true)
        };
        let mut fails = vec![false; cfg.blocks.len()];
        let mut failing: Vec<_> =
            (0..fails.len()).filter(|&it| cfg.blocks[it].never_returns).collect();
        failing.sort_by_key(|&it| std::cmp::Reverse(cfg.blocks[it].rank));
        for index in failing {
            let block = &cfg.blocks[index];
            fails[index] = matches!(block.successors[..], [next] if fails[next])
                || body.code[block.code.clone()].iter().any(|it| {
                    matches!(&it.op, Op::Call(call) if matches!(call.callee, Callee::Direct(id) if reports(id)))
                });
        }
        let tests = |successors: &[usize]| matches!(*successors, [a, b] if fails[a] != fails[b]);
        let asserts = cfg.blocks.iter().map(|block| tests(&block.successors)).collect();
        let vec_op = std_names::vec_op(self.module.function(id).name);
        self.code.insert(id, Rc::new(Code { body, cfg, asserts, vec_op }));
    }

    /// Of a function that has been entered.
    pub fn code(&self, id: FunctionId) -> &Rc<Code<'m>> {
        &self.code[&id]
    }
}
