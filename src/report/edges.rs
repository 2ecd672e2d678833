//! The edges of a picture: which are implied by others, and which lead to the violation.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// Finding implied edges takes quadratic space, and nobody reads a larger picture edge by edge.
const MAX_REDUCED: usize = 4096;

pub const PATH_COLOUR: &str = "#ffc9c4";

#[derive(Clone, Copy, PartialEq, Eq, strum::EnumIter)]
pub enum Relation {
    ProgramOrder,
    ReadsFrom,
    /// Reads-from that synchronizes, in a program in which not all does.
    Synchronizes,
    ModificationOrder,
    /// From one of RA's fences to the next.
    FenceOrder,
    /// From a spawn to the thread, and from the thread to a join or to `final`.
    Thread,
    /// From a stale read to the write that it has not seen.
    Missed,
    Conflict,
    /// Between an access and the allocation or the free that it clashes with.
    Lifetime,
}

impl Relation {
    /// Its label, its meaning and its colour.
    fn look(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::ProgramOrder => ("po", "program order", "#444444"),
            Self::ReadsFrom => ("rf", "is read by", "#1a7f37"),
            Self::Synchronizes => ("sw", "is read by, and synchronizes", "#0550ae"),
            Self::ModificationOrder => ("mo", "is overwritten by", "#8250df"),
            Self::FenceOrder => ("sc", "order of fences", "#0550ae"),
            Self::Thread => ("thread", "starts, or is waited for", "#6e7781"),
            Self::Missed => ("missed", "does not see", "#9a6700"),
            Self::Conflict => ("race", "races with", "#cf222e"),
            Self::Lifetime => ("error", "memory that is not alive", "#cf222e"),
        }
    }

    pub fn label(self) -> &'static str {
        self.look().0
    }

    pub fn meaning(self) -> &'static str {
        self.look().1
    }

    pub fn colour(self) -> &'static str {
        self.look().2
    }

    pub fn is_read(self) -> bool {
        matches!(self, Self::ReadsFrom | Self::Synchronizes)
    }

    /// Whether its target needs its source to have happened. Such an edge leads to a later node.
    pub fn is_cause(self) -> bool {
        self.is_read() || matches!(self, Self::ProgramOrder | Self::FenceOrder | Self::Thread)
    }

    pub fn is_labelled(self) -> bool {
        !matches!(self, Self::ProgramOrder | Self::Thread)
    }
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub from: usize,
    pub relation: Relation,
    pub to: usize,
    /// Whether it lies on the path to the violation.
    pub is_marked: bool,
}

impl Edge {
    pub fn new(from: usize, relation: Relation, to: usize) -> Self {
        Self { from, relation, to, is_marked: false }
    }
}

/// For each node, those from which some edges lead to it. The edges must be sorted by their targets.
fn pasts<'a>(edges: impl Iterator<Item = &'a Edge>, nodes: usize) -> Vec<FixedBitSet> {
    let mut pasts = vec![FixedBitSet::with_capacity(nodes); nodes];
    for edge in edges {
        let (earlier, later) = pasts.split_at_mut(edge.to);
        later[0].union_with(&earlier[edge.from]);
        later[0].insert(edge.from);
    }
    pasts
}

/// Drops each edge between threads that only says what a path of others says. Causes come first,
/// sorted by their targets.
pub fn reduce(edges: &mut Vec<Edge>, nodes: usize) {
    if nodes > MAX_REDUCED {
        return;
    }
    let causes = || edges.iter().filter(|edge| edge.relation.is_cause());
    let all = pasts(causes(), nodes);
    let synchronized = pasts(causes().filter(|edge| edge.relation != Relation::ReadsFrom), nodes);
    let is_entry =
        |edge: &&Edge| matches!(edge.relation, Relation::ProgramOrder | Relation::Thread);
    let previous: FxHashMap<_, _> =
        causes().filter(is_entry).map(|edge| (edge.to, edge.from)).collect();
    edges.retain(|&Edge { from, relation, to, .. }| {
        let is_known = |pasts: &[FixedBitSet]| {
            previous.get(&to).is_some_and(|&it| it == from || pasts[it][from])
        };
        match relation {
            Relation::ReadsFrom | Relation::FenceOrder => !is_known(&all),
            Relation::Synchronizes => !is_known(&synchronized),
            Relation::ModificationOrder => !all[to][from],
            _ => true,
        }
    });
}

/// Marks the path to the violation, which is between the two nodes of `pair` or at `failure`. It
/// leads there from a write through the read that misses it, if there is one.
pub fn highlight(
    edges: &mut [Edge],
    stale: Option<[usize; 2]>,
    pair: Option<[usize; 2]>,
    failure: usize,
) {
    let mut incoming = FxHashMap::<_, Vec<_>>::default();
    for (index, edge) in edges.iter().enumerate().filter(|(_, edge)| edge.relation.is_cause()) {
        incoming.entry(edge.to).or_default().push((index, edge.from));
    }
    let incoming = |node: usize| incoming.get(&node).map_or(&[][..], Vec::as_slice);
    // A shortest path, found backward.
    let path = |from: usize, to: usize| {
        let (mut onward, mut queue) = (FxHashMap::default(), VecDeque::from([to]));
        while let Some(node) = queue.pop_front() {
            for &(edge, earlier) in incoming(node).iter().rev() {
                onward.entry(earlier).or_insert_with(|| {
                    queue.push_back(earlier);
                    (edge, node)
                });
            }
        }
        let hops = std::iter::successors(onward.get(&from), |(_, next)| onward.get(next));
        hops.map(|&(edge, _)| edge).collect::<Vec<_>>()
    };
    let mut marked = pair.map_or(Vec::new(), |[first, second]| path(first, second));
    if let Some([write, read]) = stale.filter(|_| marked.is_empty()) {
        let ends = pair.map_or(vec![failure], Vec::from);
        marked =
            ends.into_iter().flat_map(|end| path(read, end)).chain(path(write, read)).collect();
    } else if pair.is_none() {
        // What the failing thread has read last, and where that came from.
        let hops =
            std::iter::successors(incoming(failure).last(), |&&(_, from)| incoming(from).last());
        marked = hops.map(|&(edge, _)| edge).collect();
    }
    marked.into_iter().for_each(|edge| edges[edge].is_marked = true);
}
