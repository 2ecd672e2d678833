//! What may still happen from each control point, by reachability in the control-flow graphs.

use super::{Op, Pc, Place, System, Var};
use crate::support::budget::{Budget, Stop};
use crate::support::intern::{Id, Interner, id};
use petgraph::graph::{DiGraph, NodeIndex};

id!(
    /// A set of variables; the default is the empty one.
    pub VarSet
);

/// Sets of variables as bit vectors of one length.
pub struct VarSets {
    sets: Interner<VarSet, u64>,
    words: usize,
}

impl VarSets {
    fn new(variables: usize) -> Self {
        let words = variables.div_ceil(64);
        Self { sets: Interner::starting_with(&vec![0; words]), words }
    }

    pub fn len(&self) -> usize {
        self.sets.len()
    }

    pub fn contains(&self, set: VarSet, var: Var) -> bool {
        self.sets[set][var.index() / 64] >> (var.index() % 64) & 1 == 1
    }

    pub fn iter(&self, set: VarSet) -> impl Iterator<Item = Var> {
        self.sets[set].iter().enumerate().flat_map(|(index, &word)| {
            std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)))
                .take_while(|&rest| rest != 0)
                .map(move |rest| Var::new(64 * index + rest.trailing_zeros() as usize))
        })
    }
}

/// A directed graph and its strongly connected components, successors first.
pub(super) struct Components {
    graph: DiGraph<(), ()>,
    pub order: Vec<Vec<NodeIndex>>,
}

impl Components {
    pub fn new(nodes: usize, edges: impl IntoIterator<Item = (u32, u32)>) -> Self {
        let mut graph = DiGraph::with_capacity(nodes, nodes);
        (0..nodes).for_each(|_| _ = graph.add_node(()));
        graph.extend_with_edges(edges);
        let order = petgraph::algo::kosaraju_scc(&graph);
        Self { graph, order }
    }

    /// For each node, the variables of the places that `own` gives for the nodes that it reaches.
    fn gather(
        &self,
        sets: &mut VarSets,
        budget: &Budget,
        own: impl Fn(usize) -> Option<Place>,
    ) -> Result<Vec<VarSet>, Stop> {
        let mut gathered = vec![VarSet::default(); self.graph.node_count()];
        let mut bits = vec![0u64; sets.words];
        for component in &self.order {
            bits.fill(0);
            for &node in component {
                let place = own(node.index());
                budget.spend(1 + sets.words / 4 + place.map_or(0, |p| p.len as usize / 16))?;
                for var in place.into_iter().flat_map(Place::cells) {
                    bits[var.index() / 64] |= 1 << (var.index() % 64);
                }
                for next in self.graph.neighbors(node) {
                    let theirs = &sets.sets[gathered[next.index()]];
                    bits.iter_mut().zip(theirs).for_each(|(word, other)| *word |= other);
                }
            }
            let set = sets.sets.intern(&bits);
            component.iter().for_each(|node| gathered[node.index()] = set);
        }
        Ok(gathered)
    }
}

fn control_edges(system: &System) -> impl Iterator<Item = (u32, u32)> {
    system.code.iter().zip(0..).flat_map(|(instruction, pc)| {
        instruction.op.successors(Pc(pc)).into_iter().map(move |next| (pc, next.0))
    })
}

/// The loops of a system.
pub struct Loops {
    control: Components,
    component: Vec<u32>,
}

impl Loops {
    pub fn of(system: &System) -> Self {
        let control = Components::new(system.code.len(), control_edges(system));
        let mut component = vec![0; system.code.len()];
        for (nodes, index) in control.order.iter().zip(0..) {
            nodes.iter().for_each(|node| component[node.index()] = index);
        }
        Self { control, component }
    }

    /// Whether one thread can come to `pc` twice.
    pub fn repeats(&self, pc: Pc) -> bool {
        let node = NodeIndex::new(pc.index());
        self.control.order[self.component[pc.index()] as usize].len() > 1
            || self.control.graph.contains_edge(node, node)
    }

    /// Whether a thread that went from `from` to `to` can never come back.
    pub fn leaves(&self, from: Pc, to: Pc) -> bool {
        self.component[from.index()] != self.component[to.index()]
    }

    /// For each control point, whether it leads to an instruction that is `wanted`.
    pub fn lead_to(&self, system: &System, wanted: impl Fn(&Op) -> bool) -> Vec<bool> {
        let mut leads = vec![false; system.code.len()];
        for component in &self.control.order {
            let reaches = component.iter().any(|&node| {
                wanted(&system.code[node.index()].op)
                    || self.control.graph.neighbors(node).any(|next| leads[next.index()])
            });
            component.iter().for_each(|node| leads[node.index()] = reaches);
        }
        leads
    }

    /// Orders control points so that control only goes to higher ranks, or round a loop.
    pub fn rank(&self, pc: Pc) -> u32 {
        u32::MAX - self.component[pc.index()]
    }
}

/// A node of the graph along which views travel: down the code, and from stores to loads.
#[derive(Clone, Copy)]
pub enum Carrier {
    Thread(Pc),
    Message(Var),
}

/// Which entries of a view matter where.
pub struct Relevance {
    pub sets: VarSets,
    views: Components,
    relevant: Vec<VarSet>,
    code_len: usize,
}

impl Relevance {
    pub fn of(system: &System, budget: &Budget) -> Result<Self, Stop> {
        let code_len = system.code.len();
        let message = |var: Var| code_len as u32 + var.0;
        let mut edges: Vec<_> = control_edges(system).collect();
        for (pc, op) in system.active_roles().into_iter().flat_map(|role| system.ops(role)) {
            budget.spend(op.accesses().map_or(1, |place| place.len as usize))?;
            let cells = |place: Option<Place>| place.into_iter().flat_map(Place::cells);
            edges.extend(cells(op.writes()).map(|var| (pc.0, message(var))));
            // An update passes what it read on to what it writes.
            let reader = if matches!(op, Op::Update { .. }) { pc } else { pc.next() };
            edges.extend(cells(op.reads()).map(|var| (message(var), reader.0)));
        }
        if let Some(epilogue) = &system.epilogue {
            let entry = system.role(epilogue.role).entry;
            let awaited = system.threads.iter().filter(|thread| thread.name().is_some());
            edges.extend(awaited.map(|thread| (system.role(thread.roles()[0]).exit.0, entry.0)));
        }
        let views = Components::new(code_len + system.variables.len(), edges);
        let mut sets = VarSets::new(system.variables.len());
        let relevant = views.gather(&mut sets, budget, |node| match system.code.get(node) {
            Some(instruction) => instruction.op.accesses(),
            None => Some(Place::fixed(Var::new(node - code_len))),
        })?;
        Ok(Self { sets, views, relevant, code_len })
    }

    /// The variables that this carrier's view may yet be asked about, by its thread or by anyone
    /// who comes to know what it knows. No step depends on the other entries.
    pub fn at(&self, carrier: Carrier) -> VarSet {
        self.relevant[match carrier {
            Carrier::Thread(pc) => pc.index(),
            Carrier::Message(var) => self.code_len + var.index(),
        }]
    }

    /// Every carrier, after those that it passes its view to, as far as cycles allow.
    pub fn receivers_first(&self) -> impl Iterator<Item = Carrier> {
        self.views.order.iter().flat_map(|component| {
            let mut nodes: Vec<_> = component.iter().map(|node| node.index()).collect();
            nodes.sort_unstable_by(|a, b| b.cmp(a));
            nodes.into_iter().map(|node| match node.checked_sub(self.code_len) {
                None => Carrier::Thread(Pc::new(node)),
                Some(var) => Carrier::Message(Var::new(var)),
            })
        })
    }
}

/// A way to access a variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Read,
    Write,
    /// Reading it without writing it in the same step, and going on.
    Look,
    PlainRead,
    PlainWrite,
}

impl Use {
    pub const ALL: [Self; 5] =
        [Self::Read, Self::Write, Self::Look, Self::PlainRead, Self::PlainWrite];

    /// What the instruction at `pc` uses in this way.
    pub fn place(self, system: &System, pc: Pc) -> Option<Place> {
        let op = &system.at(pc).op;
        match self {
            Self::Read => op.reads(),
            Self::Write => op.writes(),
            Self::Look => {
                op.reads().filter(|_| op.writes().is_none() || system.attempt(pc).is_some())
            }
            Self::PlainRead => op.reads().filter(|_| op.is_plain()),
            Self::PlainWrite => op.writes().filter(|_| op.is_plain()),
        }
    }
}

/// What one thread may itself do from each control point on.
pub struct Prospects {
    sets: VarSets,
    /// For each [`Use`], the variables of each control point.
    uses: Vec<Vec<VarSet>>,
    /// `None` if there is no fence.
    unfenced: Option<Vec<VarSet>>,
    goal: Vec<bool>,
}

impl Prospects {
    pub fn of(system: &System, loops: &Loops, budget: &Budget) -> Result<Self, Stop> {
        let (mut sets, mut uses) = (VarSets::new(system.variables.len()), Vec::new());
        for how in Use::ALL {
            let place = |pc| how.place(system, Pc::new(pc));
            uses.push(match (0..system.code.len()).any(|pc| place(pc).is_some()) {
                true => loops.control.gather(&mut sets, budget, place)?,
                false => vec![VarSet::default(); system.code.len()],
            });
        }
        let unfenced = system.fence.map(|fence| {
            let is_fence = |pc| matches!(system.at(Pc(pc)).op, Op::Update { place, .. } if place.base == fence);
            let edges = control_edges(system).filter(|&(from, _)| !is_fence(from));
            Components::new(system.code.len(), edges).gather(&mut sets, budget, |pc| system.code[pc].op.accesses())
        });
        let unfenced = unfenced.transpose()?;
        Ok(Self { sets, uses, unfenced, goal: loops.lead_to(system, Op::is_goal) })
    }

    #[inline]
    pub fn may(&self, pc: Pc, how: Use, var: Var) -> bool {
        self.sets.contains(self.uses[how as usize][pc.index()], var)
    }

    /// The variables that it may use in this way, as a bit vector.
    pub(super) fn words(&self, pc: Pc, how: Use) -> &[u64] {
        &self.sets.sets[self.uses[how as usize][pc.index()]]
    }

    pub fn may_access_before_fence(&self, pc: Pc, var: Var) -> bool {
        self.unfenced.as_ref().is_none_or(|sets| self.sets.contains(sets[pc.index()], var))
    }

    pub fn may_write_anything(&self, pc: Pc) -> bool {
        self.uses[Use::Write as usize][pc.index()] != VarSet::default()
    }

    pub fn may_reach_goal(&self, pc: Pc) -> bool {
        self.goal[pc.index()]
    }
}
