//! The loops and the joins of one function.

use crate::llvm::ir::{Body, Local, Op, Pc};
use crate::specialiser::residual::graph::postorder;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use std::ops::Range;

#[derive(Clone, Default)]
pub struct Block {
    pub code: Range<usize>,
    pub successors: SmallVec<[usize; 2]>,
    /// Its place in reverse postorder.
    pub rank: u32,
    /// The heads of the loops that it is in, the outermost first.
    pub heads: SmallVec<[usize; 2]>,
    pub is_join: bool,
    /// Whether every path from it ends in `unreachable`, as after a panic.
    pub never_returns: bool,
}

pub struct Cfg {
    pub blocks: Vec<Block>,
    /// The addresses of the variables that have a scope.
    pub scoped: FxHashSet<Local>,
}

impl Cfg {
    pub fn of(body: &Body) -> Self {
        let scoped = body.code.iter().filter_map(|it| match it.op {
            Op::BeginScope { local, .. } => Some(local),
            _ => None,
        });
        let mut cfg =
            Self { blocks: vec![Block::default(); body.blocks.len()], scoped: scoped.collect() };
        let ends = body.blocks.iter().skip(1).map(|pc| pc.index()).chain([body.code.len()]);
        for ((block, start), end) in cfg.blocks.iter_mut().zip(&body.blocks).zip(ends) {
            block.code = start.index()..end;
        }
        for index in 0..cfg.blocks.len() {
            let edges = body.code[cfg.blocks[index].code.end - 1].op.edges();
            cfg.blocks[index].successors = edges.map(|edge| cfg.at(edge.target)).collect();
        }
        let order = postorder(cfg.blocks.len(), 0, |it| cfg.blocks[it].successors.iter().copied());
        let mut predecessors = vec![Vec::new(); cfg.blocks.len()];
        for (&index, rank) in order.iter().zip((0..order.len() as u32).rev()) {
            let block = &cfg.blocks[index];
            block.successors.iter().for_each(|&next| predecessors[next].push(index));
            let never_returns = !matches!(body.code[block.code.end - 1].op, Op::Return(_))
                && block.successors.iter().all(|&next| cfg.blocks[next].never_returns);
            (cfg.blocks[index].rank, cfg.blocks[index].never_returns) = (rank, never_returns);
        }
        for &head in order.iter().rev() {
            cfg.blocks[head].is_join = predecessors[head].len() > 1;
            for member in cfg.members(head, &predecessors) {
                cfg.blocks[member].heads.push(head);
            }
        }
        cfg
    }

    /// The block that `pc` is in.
    pub fn at(&self, pc: Pc) -> usize {
        self.blocks.partition_point(|block| block.code.end <= pc.index())
    }

    /// The blocks of the loop at `head`: none if there is no loop, or if it has another way in.
    fn members(&self, head: usize, predecessors: &[Vec<usize>]) -> Vec<usize> {
        let is_behind = |&block: &usize| self.blocks[block].rank >= self.blocks[head].rank;
        let mut pending: Vec<_> = predecessors[head].iter().copied().filter(is_behind).collect();
        let mut members = FxHashSet::default();
        members.extend((!pending.is_empty()).then_some(head));
        while let Some(block) = pending.pop() {
            if !is_behind(&block) {
                return Vec::new();
            }
            if members.insert(block) {
                pending.extend(&predecessors[block]);
            }
        }
        members.into_iter().collect()
    }
}
