//! Sets of minimal views.

use super::view::{View, Views, is_subset};
use smallvec::{SmallVec, smallvec};

/// Up to this many views are scanned; more are split by a bit.
const LEAF: usize = 16;

/// Views of which none is below another.
pub enum Antichain {
    Few(SmallVec<[View; 4]>),
    Many(Box<Tree>),
}

impl Default for Antichain {
    fn default() -> Self {
        Self::Few(SmallVec::new())
    }
}

impl Antichain {
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Few(members) if members.is_empty())
    }

    pub fn is_large(&self) -> bool {
        matches!(self, Self::Many(_))
    }

    /// Adds `view` unless a member is at or below it, and drops the members above it.
    pub fn insert(&mut self, views: &Views, view: View) -> bool {
        match self {
            Self::Few(members) if members.iter().any(|&member| views.le(member, view)) => {
                return false;
            }
            Self::Few(members) => members.retain(|member| !views.le(view, *member)),
            Self::Many(tree) if tree.any_below(views, views.words(view), |_| true) => return false,
            Self::Many(tree) => tree.remove_above(views, view),
        }
        self.push(views, view);
        true
    }

    /// Adds a view that is known to be incomparable with every member.
    pub fn push(&mut self, views: &Views, view: View) {
        match self {
            Self::Few(members) if members.len() < LEAF => members.push(view),
            Self::Few(members) => {
                let mut tree = Tree::default();
                tree.add_leaf(views, members.iter().copied().chain([view]).collect());
                *self = Self::Many(Box::new(tree));
            }
            Self::Many(tree) => tree.push(views, view),
        }
    }

    pub fn contains(&self, views: &Views, view: View) -> bool {
        match self {
            Self::Few(members) => members.contains(&view),
            Self::Many(tree) => tree.contains(views, view),
        }
    }

    /// Visits the members that have no bit outside `bound`, or all of them.
    pub fn each(&self, views: &Views, bound: Option<&[u64]>, mut visit: impl FnMut(View)) {
        match (self, bound) {
            (Self::Few(members), _) => (members.iter().copied())
                .filter(|&member| bound.is_none_or(|bound| is_subset(views.words(member), bound)))
                .for_each(visit),
            (Self::Many(tree), Some(bound)) => {
                tree.any_below(views, bound, |member| {
                    visit(member);
                    false
                });
            }
            (Self::Many(tree), None) => {
                tree.nodes.iter().flat_map(Node::members).for_each(|&m| visit(m))
            }
        }
    }
}

enum Node {
    Leaf(Vec<View>),
    /// The views without the bit are under `children[0]`.
    Split {
        bit: usize,
        children: [usize; 2],
    },
}

impl Node {
    fn members(&self) -> &[View] {
        match self {
            Self::Leaf(members) => members,
            Self::Split { .. } => &[],
        }
    }
}

/// A k-d tree over bits. Each node knows the bits that all of its views have and those that any
/// has, so a search for views below or above a given one skips most of the tree.
#[derive(Default)]
pub struct Tree {
    nodes: Vec<Node>,
    /// For each node, one view's worth of each kind of word. Removal leaves them, which is safe.
    all: Vec<u64>,
    any: Vec<u64>,
}

fn has(words: &[u64], bit: usize) -> bool {
    words[bit / 64] >> (bit % 64) & 1 == 1
}

impl Tree {
    fn add_leaf(&mut self, views: &Views, members: Vec<View>) -> usize {
        let node = self.nodes.len();
        self.all.resize((node + 1) * views.width(), u64::MAX);
        self.any.resize((node + 1) * views.width(), 0);
        members.iter().for_each(|&member| self.summarize(node, views.words(member)));
        self.nodes.push(Node::Leaf(members));
        node
    }

    fn summarize(&mut self, node: usize, words: &[u64]) {
        for (at, word) in (node * words.len()..).zip(words) {
            self.all[at] &= word;
            self.any[at] |= word;
        }
    }

    fn contains(&self, views: &Views, view: View) -> bool {
        let mut node = 0;
        while let Node::Split { bit, children } = self.nodes[node] {
            node = children[usize::from(has(views.words(view), bit))];
        }
        self.nodes[node].members().contains(&view)
    }

    fn push(&mut self, views: &Views, view: View) {
        let (words, mut node) = (views.words(view), 0);
        loop {
            self.summarize(node, words);
            match &mut self.nodes[node] {
                Node::Split { bit, children } => node = children[usize::from(has(words, *bit))],
                Node::Leaf(members) if members.len() < LEAF => return members.push(view),
                Node::Leaf(members) => {
                    members.push(view);
                    let members = std::mem::take(members);
                    return self.split(views, node, &members);
                }
            }
        }
    }

    /// Splits a leaf by the bit that divides it most evenly.
    fn split(&mut self, views: &Views, node: usize, members: &[View]) {
        let start = node * views.width();
        let varies = |&bit: &usize| has(&self.any[start..], bit) && !has(&self.all[start..], bit);
        let with = |bit| members.iter().filter(|&&member| has(views.words(member), bit)).count();
        let bit = ((0..64 * views.width()).filter(varies))
            .min_by_key(|&bit| with(bit).abs_diff(members.len() / 2))
            .expect("different views differ in some bit");
        let (ones, zeros) = members.iter().partition(|&&member| has(views.words(member), bit));
        let children = [self.add_leaf(views, zeros), self.add_leaf(views, ones)];
        self.nodes[node] = Node::Split { bit, children };
    }

    fn any_below(
        &self,
        views: &Views,
        bound: &[u64],
        mut accept: impl FnMut(View) -> bool,
    ) -> bool {
        let mut stack: SmallVec<[usize; 32]> = smallvec![0];
        while let Some(node) = stack.pop() {
            if !is_subset(&self.all[node * bound.len()..], bound) {
                continue;
            }
            match &self.nodes[node] {
                Node::Split { bit, children } if has(bound, *bit) => {
                    stack.extend_from_slice(children)
                }
                Node::Split { children, .. } => stack.push(children[0]),
                Node::Leaf(members) => {
                    if members
                        .iter()
                        .any(|&view| is_subset(views.words(view), bound) && accept(view))
                    {
                        return true;
                    }
                }
            }
        }
        false
    }

    fn remove_above(&mut self, views: &Views, view: View) {
        let words = views.words(view);
        let mut stack: SmallVec<[usize; 32]> = smallvec![0];
        while let Some(node) = stack.pop() {
            if !is_subset(words, &self.any[node * words.len()..]) {
                continue;
            }
            match &mut self.nodes[node] {
                Node::Split { bit, children } if has(words, *bit) => stack.push(children[1]),
                Node::Split { children, .. } => stack.extend_from_slice(children),
                Node::Leaf(members) => {
                    members.retain(|&other| !is_subset(words, views.words(other)))
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::view::Position;
    use super::*;
    use crate::system::Var;

    #[test]
    fn keeps_exactly_the_minimal_views() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut views = Views::new([Position(7); 10]);
        let (mut antichain, mut naive) = (Antichain::default(), Vec::new());
        for _ in 0..4000 {
            let view =
                views.edit(View::BOTTOM, (0..10).map(|var| (Var(var), Position(rng.usize(..8)))));
            let new = naive.iter().all(|&other| !views.le(other, view));
            assert_eq!(antichain.insert(&views, view), new);
            if new {
                naive.retain(|&other| !views.le(view, other));
                naive.push(view);
                assert!(antichain.contains(&views, view));
            }
            let mut below = 0;
            antichain.each(&views, Some(views.words(view)), |_| below += 1);
            assert_eq!(below, naive.iter().filter(|&&other| views.le(other, view)).count());
        }
        let mut members = Vec::new();
        antichain.each(&views, None, |view| members.push(view));
        members.sort();
        naive.sort();
        assert!(antichain.is_large());
        assert_eq!(members, naive);
    }
}
