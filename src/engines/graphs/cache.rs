//! Each thread's steps, as a tree that branches on the answers that it was given.
//!
//! Most executions repeat what a thread has done in another, so its code seldom runs. The tree is
//! cut back to the current graph when it grows large, which keeps the memory bounded.

use super::halt::Halt;
use crate::execution::event::NodeId;
use crate::execution::memory::{BlockId, CellId, Memory};
use crate::support::budget::Budget;
use crate::support::intern::Id;
use crate::system::machine::{Action, Machine, Runner, ThreadId, Word};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Index;

/// A runner takes about this many times the memory of a node.
const SNAPSHOT_WEIGHT: usize = 8;
/// The most steps that must be run again to get a runner back.
const SNAPSHOT_PERIOD: u8 = 64;

type Snapshot<'m> = Box<dyn Runner<'m> + 'm>;

#[derive(Clone, Copy)]
pub struct Node {
    pub action: Action,
    /// The action's cell or block, or for a spawn the new thread's root.
    target: Option<u32>,
    /// `None` at a root, which stands before its thread's first action.
    pub parent: Option<NodeId>,
    /// The answer to the parent's action.
    pub answer: Word,
    /// The child that was last asked for, and its answer.
    recent: Option<(NodeId, Word)>,
    /// The steps since the last node that keeps its runner; 0 if this one does.
    distance: u8,
    has_notes: bool,
}

impl Node {
    #[inline]
    pub fn cell(&self) -> CellId {
        CellId(self.target.unwrap_or(0))
    }

    pub fn block(&self) -> BlockId {
        BlockId(self.target.unwrap_or(0))
    }
}

pub struct Cache<'m> {
    machine: &'m dyn Machine,
    nodes: Vec<Node>,
    runners: Vec<Option<Snapshot<'m>>>,
    /// The children of the nodes that have several.
    children: FxHashMap<(NodeId, Word), NodeId>,
    notes: FxHashMap<NodeId, Vec<Word>>,
    vacant: Vec<NodeId>,
    snapshots: usize,
    /// The nodes and snapshots that the last collection kept.
    kept: (usize, usize),
}

impl<'m> Cache<'m> {
    /// The first thread's root is the default node.
    pub fn new(machine: &'m dyn Machine) -> Self {
        let mut cache = Self {
            machine,
            nodes: Vec::new(),
            runners: Vec::new(),
            children: FxHashMap::default(),
            notes: FxHashMap::default(),
            vacant: Vec::new(),
            snapshots: 0,
            kept: (0, 0),
        };
        cache.add_root(machine.main());
        cache
    }

    /// Where a thread is once the action of `node` has got `answer`.
    #[inline]
    pub fn child(
        &mut self,
        node: NodeId,
        answer: Word,
        memory: &mut Memory,
        budget: &Budget,
    ) -> Result<NodeId, Halt> {
        let child = match self[node].recent {
            Some((child, known)) if known == answer => return Ok(child),
            Some(_) if let Some(&child) = self.children.get(&(node, answer)) => child,
            _ => self.extend(node, answer, memory, budget)?,
        };
        self.nodes[node.index()].recent = Some((child, answer));
        Ok(child)
    }

    /// The root of the thread that the action of `node` starts, and its id.
    pub fn spawned(
        &mut self,
        node: NodeId,
        id: impl FnOnce() -> ThreadId,
        budget: &Budget,
    ) -> Result<(NodeId, ThreadId), Halt> {
        if let Some(root) = self[node].target.map(NodeId) {
            return Ok((root, ThreadId(self[root].answer.bits as u32)));
        }
        let id = id();
        let runner = self.restore(node, budget)?.child(id);
        let root = self.add_root(runner);
        self.nodes[root.index()].answer = Word::new(id.0.into());
        self.nodes[node.index()].target = Some(root.0);
        Ok((root, id))
    }

    pub fn explain(&mut self, node: NodeId, budget: &Budget) -> Result<String, Halt> {
        Ok(self.restore(node, budget)?.explain())
    }

    /// Says that an execution has really come to `node`.
    #[inline]
    pub fn arrive(&mut self, node: NodeId, notes: &mut FxHashSet<Word>) {
        if std::mem::take(&mut self.nodes[node.index()].has_notes) {
            notes.extend(self.notes.remove(&node).unwrap_or_default());
        }
    }

    /// Whether it has grown by more than `room` nodes beyond twice what it must keep.
    pub fn is_full(&self, room: usize) -> bool {
        self.nodes.len() - self.vacant.len() > room + 2 * self.kept.0
            || self.snapshots > room / SNAPSHOT_WEIGHT + 2 * self.kept.1
    }

    /// Drops every node that does not lead to one of `live`.
    pub fn collect(&mut self, live: impl Iterator<Item = NodeId>) {
        let mut marked = vec![false; self.nodes.len()];
        for node in live {
            let mut next = Some(node);
            while let Some(node) = next.filter(|node| !marked[node.index()]) {
                marked[node.index()] = true;
                next = self[node].parent;
            }
        }
        self.children.clear();
        self.vacant.clear();
        self.notes.retain(|node, _| marked[node.index()]);
        for (id, node) in (0..).map(NodeId).zip(&mut self.nodes) {
            node.recent = None;
            if !marked[id.index()] {
                self.runners[id.index()] = None;
                self.vacant.push(id);
            } else if matches!(node.action, Action::Spawn { .. }) {
                node.target = node.target.filter(|&root| marked[root as usize]);
            }
        }
        for id in (0..self.nodes.len()).filter(|&id| marked[id]).map(NodeId::new) {
            if let Node { parent: Some(parent), answer, .. } = self[id] {
                self.children.insert((parent, answer), id);
                self.nodes[parent.index()].recent = Some((id, answer));
            }
        }
        self.snapshots = self.runners.iter().flatten().count();
        self.kept = (self.nodes.len() - self.vacant.len(), self.snapshots);
    }

    #[cold]
    fn extend(
        &mut self,
        parent: NodeId,
        answer: Word,
        memory: &mut Memory,
        budget: &Budget,
    ) -> Result<NodeId, Halt> {
        budget.spend(4)?;
        let Node { recent: sibling, distance, .. } = self[parent];
        let handed_on = (distance > 0 && sibling.is_none())
            .then(|| self.runners[parent.index()].take())
            .flatten();
        self.snapshots -= usize::from(handed_on.is_some());
        let mut runner = match handed_on {
            Some(runner) => runner,
            None => self.restore(parent, budget)?.fork(),
        };
        let action = runner.resume(answer, budget)?;
        let (target, branches) = match action {
            Action::Restart => return Err(Halt::Restart),
            Action::Load { location, ordering } | Action::Update { location, ordering, .. } => {
                (Some(memory.cell(location, self.machine).0), ordering.is_atomic())
            }
            Action::Store { location, .. } => (Some(memory.cell(location, self.machine).0), false),
            Action::Allocate(block) | Action::Free(block) => (Some(memory.block(block).0), false),
            other => (None, matches!(other, Action::Choose(_))),
        };
        let notes = runner.notes();
        let node = Node {
            action,
            target,
            parent: Some(parent),
            answer,
            recent: None,
            distance: if branches { 0 } else { (distance + 1) % SNAPSHOT_PERIOD },
            has_notes: !notes.is_empty(),
        };
        let goes_on = !matches!(action, Action::End(_) | Action::Blocked | Action::Idle { .. });
        let child = self.add(node, goes_on.then_some(runner));
        if node.has_notes {
            self.notes.insert(child, notes);
        }
        if let Some((sibling, other)) = sibling {
            self.children.extend([((parent, other), sibling), ((parent, answer), child)]);
        }
        Ok(child)
    }

    /// The runner whose last action is that of `node`, run again from an ancestor if need be.
    fn restore(&mut self, node: NodeId, budget: &Budget) -> Result<&Snapshot<'m>, Halt> {
        if self.runners[node.index()].is_none() {
            let lacks_runner = |at: &NodeId| self.runners[at.index()].is_none();
            let line = std::iter::successors(Some(node), |&at| self[at].parent);
            let missing: Vec<_> = line.take_while(lacks_runner).collect();
            let ancestor = missing.last().and_then(|&oldest| self[oldest].parent);
            let snapshot = ancestor.and_then(|at| self.runners[at.index()].as_ref());
            let mut runner = snapshot.expect("a root keeps its runner").fork();
            for &at in missing.iter().rev() {
                // Another core may have taught the machine something in the meantime.
                if runner.resume(self[at].answer, budget)? != self[at].action {
                    return Err(Halt::Restart);
                }
                runner.notes();
            }
            self.runners[node.index()] = Some(runner);
            self.snapshots += 1;
        }
        Ok(self.runners[node.index()].as_ref().expect("it was just restored"))
    }

    fn add_root(&mut self, runner: Snapshot<'m>) -> NodeId {
        let root = Node {
            action: Action::Restart,
            target: None,
            parent: None,
            answer: Word::default(),
            recent: None,
            distance: 0,
            has_notes: false,
        };
        self.add(root, Some(runner))
    }

    fn add(&mut self, node: Node, runner: Option<Snapshot<'m>>) -> NodeId {
        self.snapshots += usize::from(runner.is_some());
        let Some(id) = self.vacant.pop() else {
            self.nodes.push(node);
            self.runners.push(runner);
            return NodeId::new(self.nodes.len() - 1);
        };
        (self.nodes[id.index()], self.runners[id.index()]) = (node, runner);
        id
    }
}

impl Index<NodeId> for Cache<'_> {
    type Output = Node;

    #[inline]
    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }
}
