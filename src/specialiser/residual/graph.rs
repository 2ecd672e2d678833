//! The code of one role, as a graph of small steps.

use super::term::{Register, Term};
use crate::support::intern::{Id, id};
use crate::system::Ordering;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};

id!(pub Label);
id!(
    /// A piece of shared memory that every access reads or writes whole.
    pub Cell
);
id!(
    /// A line of the user's source.
    pub Site
);
id!(
    /// What goes wrong at a [`Step::Fail`].
    pub Cause
);
id!(pub Role);
id!(
    /// A call that starts threads. What they are given may make several roles of it.
    pub Origin
);

/// What the cell that stands for an object's lifetime holds.
pub mod lifetime {
    pub const UNBORN: u128 = 0;
    pub const LIVE: u128 = 1;
    pub const FREED: u128 = 2;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Effect {
    Any(Register),
    Load {
        to: Register,
        cell: Cell,
        ordering: Ordering,
    },
    Store {
        cell: Cell,
        value: Term,
        ordering: Ordering,
    },
    /// As [`Op::Update`](crate::system::Op::Update).
    Update {
        to: Register,
        cell: Cell,
        condition: Term,
        value: Term,
        ordering: Ordering,
        failure: Ordering,
    },
    Fence(Ordering),
    /// Reads an object's lifetime with a plain load, and fails unless it is [`lifetime::LIVE`].
    CheckAlive(Cell),
    Spawn(Role),
    /// Waits for all the threads that have started there.
    Join(Origin),
    /// The thread has come to the user's assertion at this site.
    Reach(Site),
}

impl Effect {
    pub fn assigns(self) -> Option<Register> {
        match self {
            Self::Any(to) | Self::Load { to, .. } | Self::Update { to, .. } => Some(to),
            _ => None,
        }
    }

    pub fn access(self) -> Option<(Cell, Ordering)> {
        match self {
            Self::Load { cell, ordering, .. }
            | Self::Store { cell, ordering, .. }
            | Self::Update { cell, ordering, .. } => Some((cell, ordering)),
            Self::CheckAlive(cell) => Some((cell, Ordering::Plain)),
            _ => None,
        }
    }

    pub fn writes(self) -> Option<(Cell, Term)> {
        match self {
            Self::Store { cell, value, .. } | Self::Update { cell, value, .. } => {
                Some((cell, value))
            }
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// The thread goes no further, and has not ended.
    Halt,
    End,
    Fail(Cause),
    Do(Effect, Label),
    /// All the terms are read before any register is written.
    Move(Vec<(Register, Term)>, Label),
    Branch(Term, [Label; 2]),
    Fork([Label; 2]),
}

impl Step {
    pub fn goto(target: Label) -> Self {
        Self::Move(Vec::new(), target)
    }

    pub fn successors(&self) -> &[Label] {
        match self {
            Self::Halt | Self::End | Self::Fail(_) => &[],
            Self::Do(_, next) | Self::Move(_, next) => std::slice::from_ref(next),
            Self::Branch(_, both) | Self::Fork(both) => both,
        }
    }

    pub fn successors_mut(&mut self) -> &mut [Label] {
        match self {
            Self::Halt | Self::End | Self::Fail(_) => &mut [],
            Self::Do(_, next) | Self::Move(_, next) => std::slice::from_mut(next),
            Self::Branch(_, both) | Self::Fork(both) => both,
        }
    }

    pub fn effect(&self) -> Option<Effect> {
        match *self {
            Self::Do(effect, _) => Some(effect),
            _ => None,
        }
    }

    pub fn terms_mut(&mut self) -> SmallVec<[&mut Term; 2]> {
        match self {
            Self::Do(Effect::Update { condition, value, .. }, _) => [condition, value].into(),
            Self::Do(Effect::Store { value, .. }, _) | Self::Branch(value, _) => {
                std::iter::once(value).collect()
            }
            Self::Move(moves, _) => moves.iter_mut().map(|(_, value)| value).collect(),
            _ => SmallVec::new(),
        }
    }

    pub fn terms(&self) -> SmallVec<[Term; 2]> {
        self.clone().terms_mut().into_iter().map(|term| *term).collect()
    }
}

/// The nodes of a graph with `len` of them that can be reached from `from`.
pub fn postorder<I: Iterator<Item = usize>>(
    len: usize,
    from: usize,
    successors: impl Fn(usize) -> I,
) -> Vec<usize> {
    let (mut seen, mut order) = (vec![false; len], Vec::new());
    let mut stack = vec![(from, successors(from))];
    seen[from] = true;
    while let Some((_, rest)) = stack.last_mut() {
        match rest.find(|&next| !std::mem::replace(&mut seen[next], true)) {
            Some(next) => stack.push((next, successors(next))),
            None => order.extend(stack.pop().map(|it| it.0)),
        }
    }
    order
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub entry: Label,
    steps: Vec<Step>,
    sites: Vec<Site>,
}

impl Graph {
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    pub fn add(&mut self, step: Step, site: Site) -> Label {
        self.steps.push(step);
        self.sites.push(site);
        Label::new(self.steps.len() - 1)
    }

    pub fn set(&mut self, label: Label, step: Step, site: Site) {
        (self.steps[label.index()], self.sites[label.index()]) = (step, site);
    }

    pub fn site(&self, label: Label) -> Site {
        self.sites[label.index()]
    }

    pub fn labels(&self) -> impl DoubleEndedIterator<Item = Label> + use<> {
        (0..self.len()).map(Label::new)
    }

    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter()
    }

    pub fn effects(&self) -> impl Iterator<Item = Effect> {
        self.steps.iter().filter_map(Step::effect)
    }

    /// Makes the step at `label`, which has one successor, do nothing.
    pub fn skip(&mut self, label: Label) {
        self[label] = Step::goto(self[label].successors()[0]);
    }

    /// Moves the step at `label` to a new label, and leaves `label` free for one before it.
    pub fn displace(&mut self, label: Label) -> Label {
        self.add(self[label].clone(), self.site(label))
    }

    /// What can be reached from `from`, in reverse postorder.
    pub fn reachable(&self, from: Label) -> Vec<Label> {
        let successors = |it| self[Label::new(it)].successors().iter().rev().map(|it| it.index());
        postorder(self.len(), from.index(), successors).into_iter().rev().map(Label::new).collect()
    }

    /// The first steps from `from` on that fail `passes`.
    pub fn first_past(&self, from: Label, passes: fn(&Step) -> bool) -> BTreeSet<Label> {
        let (mut seen, mut pending) = (BTreeSet::from([from]), vec![from]);
        while let Some(label) = pending.pop() {
            if passes(&self[label]) {
                pending.extend(self[label].successors().iter().filter(|&&next| seen.insert(next)));
            }
        }
        seen.retain(|&label| !passes(&self[label]));
        seen
    }

    /// Drops what cannot be reached and the steps that do nothing, and numbers the rest in
    /// reverse postorder.
    pub fn tidy(&mut self) {
        for label in self.labels() {
            let mut chain = vec![label];
            while let Step::Move(moves, next) = &self[chain[chain.len() - 1]]
                && moves.is_empty()
            {
                let (next, last) = (*next, chain[chain.len() - 1]);
                // Cutting the chain behind us turns a cycle of empty steps into a halt.
                self[last] = Step::Halt;
                if chain.contains(&next) {
                    break;
                }
                chain.push(next);
            }
            let end = chain.pop().unwrap_or(label);
            chain.into_iter().for_each(|link| self[link] = Step::goto(end));
        }
        let past = |graph: &Self, label: Label| match &graph[label] {
            Step::Move(moves, next) if moves.is_empty() => *next,
            _ => label,
        };
        self.entry = past(self, self.entry);
        for label in self.labels() {
            for index in 0..self[label].successors().len() {
                self[label].successors_mut()[index] = past(self, self[label].successors()[index]);
            }
        }
        let order = self.reachable(self.entry);
        let mut moved = vec![Label::default(); self.len()];
        order.iter().enumerate().for_each(|(new, old)| moved[old.index()] = Label::new(new));
        let mut tidy = Self::default();
        for label in order {
            let mut step = std::mem::replace(&mut self[label], Step::Halt);
            step.successors_mut().iter_mut().for_each(|next| *next = moved[next.index()]);
            tidy.add(step, self.site(label));
        }
        *self = tidy;
    }

    pub fn predecessors(&self) -> Vec<SmallVec<[Label; 2]>> {
        let mut predecessors = vec![SmallVec::new(); self.len()];
        for label in self.labels() {
            self[label].successors().iter().for_each(|next| predecessors[next.index()].push(label));
        }
        predecessors
    }

    /// The strongly connected components among `members`, each sorted, sources first.
    pub fn components(&self, members: &[Label]) -> Vec<Vec<Label>> {
        let mut graph = DiGraph::<(), ()>::new();
        let nodes: FxHashMap<_, _> = members.iter().map(|&it| (it, graph.add_node(()))).collect();
        for label in members {
            for next in self[*label].successors().iter().filter_map(|next| nodes.get(next)) {
                graph.add_edge(nodes[label], *next, ());
            }
        }
        let components = petgraph::algo::kosaraju_scc(&graph).into_iter().rev();
        components
            .map(|component| {
                let mut labels: Vec<_> = component.iter().map(|it| members[it.index()]).collect();
                labels.sort_unstable();
                labels
            })
            .collect()
    }

    pub fn is_loop(&self, component: &[Label]) -> bool {
        component.len() > 1 || self[component[0]].successors().contains(&component[0])
    }
}

impl Index<Label> for Graph {
    type Output = Step;

    fn index(&self, label: Label) -> &Step {
        &self.steps[label.index()]
    }
}

impl IndexMut<Label> for Graph {
    fn index_mut(&mut self, label: Label) -> &mut Step {
        &mut self.steps[label.index()]
    }
}
