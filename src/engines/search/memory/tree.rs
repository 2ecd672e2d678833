//! A large antichain, as a k-d tree over bits.
//!
//! Each node knows the bits that all of its views have and those that any has, so a search for
//! views below or above a given one skips most of the tree.

use super::view::{View, Views, is_subset};
use smallvec::{SmallVec, smallvec};

/// A leaf is split past this many views. Scanning so few is as quick as going down the tree.
const LEAF: usize = 32;

#[derive(Clone, Copy)]
enum Node {
    Leaf(u32),
    /// The views without the bit are under the first child, and the second comes directly after it.
    Split {
        bit: u32,
        first_child: u32,
    },
}

/// Views with a copy of their words, so that a scan stays in one place.
#[derive(Default)]
struct Leaf {
    members: Vec<View>,
    words: Vec<u64>,
}

pub struct Tree {
    nodes: Vec<Node>,
    leaves: Vec<Leaf>,
    /// For each node the bits of all, then those of any. Removal leaves them, which is safe.
    summaries: Vec<u64>,
    /// The fewest and the most bits of any view that was added. Only one with fewer can be below
    /// another.
    weights: (u32, u32),
}

fn has(words: &[u64], bit: u32) -> bool {
    words[bit as usize / 64] >> (bit % 64) & 1 == 1
}

fn weight(words: &[u64]) -> u32 {
    words.iter().map(|word| word.count_ones()).sum()
}

impl Tree {
    pub fn new(views: &Views, members: impl Iterator<Item = View>) -> Self {
        let (nodes, leaves) = (Vec::new(), vec![Leaf::default()]);
        let mut tree = Self { nodes, leaves, summaries: Vec::new(), weights: (u32::MAX, 0) };
        tree.add_node(views, 0);
        members.for_each(|member| _ = tree.add(views, member));
        tree
    }

    pub fn members(&self) -> impl Iterator<Item = View> {
        self.leaves.iter().flat_map(|leaf| &leaf.members).copied()
    }

    pub fn insert(&mut self, views: &Views, view: View) -> bool {
        let words = views.words(view);
        let weight = weight(words);
        if self.weights.0 < weight && self.any_below(views, words, |_| true) {
            return false;
        }
        let may_have_above = self.weights.1 > weight;
        let new = self.add(views, view);
        if new && may_have_above {
            self.remove_above(views, view);
        }
        new
    }

    pub fn retains(&self, views: &Views, view: View) -> bool {
        let (words, mut node) = (views.words(view), 0);
        // Only a member with fewer bits can have replaced it.
        if weight(words) <= self.weights.0 {
            return true;
        }
        loop {
            match self.nodes[node] {
                Node::Split { bit, first_child } => {
                    node = first_child as usize + usize::from(has(words, bit))
                }
                Node::Leaf(leaf) => return self.leaves[leaf as usize].members.contains(&view),
            }
        }
    }

    /// Adds `view` unless it is a member, and says so.
    pub fn add(&mut self, views: &Views, view: View) -> bool {
        let weight = weight(views.words(view));
        self.weights = (self.weights.0.min(weight), self.weights.1.max(weight));
        self.add_under(views, 0, view)
    }

    fn add_under(&mut self, views: &Views, mut node: usize, view: View) -> bool {
        let words = views.words(view);

        let leaf = loop {
            let (all, any) = self.summaries[2 * node * words.len()..][..2 * words.len()]
                .split_at_mut(words.len());
            for ((all, any), word) in all.iter_mut().zip(any).zip(words) {
                (*all, *any) = (*all & word, *any | word);
            }
            match self.nodes[node] {
                Node::Split { bit, first_child } => {
                    node = first_child as usize + usize::from(has(words, bit))
                }
                Node::Leaf(leaf) => break leaf as usize,
            }
        };
        if self.leaves[leaf].members.contains(&view) {
            return false;
        }
        self.leaves[leaf].members.push(view);
        self.leaves[leaf].words.extend_from_slice(words);
        if self.leaves[leaf].members.len() > LEAF {
            self.split(views, node, leaf);
        }
        true
    }

    fn add_node(&mut self, views: &Views, leaf: usize) {
        self.nodes.push(Node::Leaf(leaf as u32));
        self.summaries.extend(
            [u64::MAX, 0].into_iter().flat_map(|word| std::iter::repeat_n(word, views.width())),
        );
    }

    fn summary(&self, node: usize, width: usize) -> (&[u64], &[u64]) {
        self.summaries[2 * node * width..][..2 * width].split_at(width)
    }

    /// Splits a leaf by the bit that divides it most evenly.
    fn split(&mut self, views: &Views, node: usize, leaf: usize) {
        let Leaf { members, words } = std::mem::take(&mut self.leaves[leaf]);
        let (all, any) = self.summary(node, views.width());
        let with =
            |bit| words.chunks_exact(views.width()).filter(|member| has(member, bit)).count();
        let bit = ((0..64 * views.width() as u32).filter(|&bit| has(any, bit) && !has(all, bit)))
            .min_by_key(|&bit| (2 * with(bit)).abs_diff(members.len()))
            .expect("different views differ in some bit");
        self.nodes[node] = Node::Split { bit, first_child: self.nodes.len() as u32 };
        self.add_node(views, leaf);
        self.add_node(views, self.leaves.len());
        self.leaves.push(Leaf::default());
        members.into_iter().for_each(|member| _ = self.add_under(views, node, member));
    }

    /// Whether `accept` holds for a member that has no bit outside `bound`.
    pub fn any_below(
        &self,
        views: &Views,
        bound: &[u64],
        mut accept: impl FnMut(View) -> bool,
    ) -> bool {
        let mut stack: SmallVec<[u32; 32]> = smallvec![0];
        while let Some(node) = stack.pop() {
            views.unbilled.update(|work| work + 1);
            match self.nodes[node as usize] {
                _ if !is_subset(self.summary(node as usize, bound.len()).0, bound) => {}
                Node::Split { bit, first_child } => {
                    stack.extend(first_child..=first_child + u32::from(has(bound, bit)))
                }
                Node::Leaf(leaf) => {
                    let Leaf { members, words } = &self.leaves[leaf as usize];
                    if words
                        .chunks_exact(bound.len())
                        .zip(members)
                        .any(|(words, &it)| is_subset(words, bound) && accept(it))
                    {
                        return true;
                    }
                }
            }
        }
        false
    }

    /// Drops the members that are strictly above `view`.
    fn remove_above(&mut self, views: &Views, view: View) {
        let (own, mut stack): (_, SmallVec<[u32; 32]>) = (views.words(view), smallvec![0]);
        while let Some(node) = stack.pop() {
            views.unbilled.update(|work| work + 1);
            match self.nodes[node as usize] {
                _ if !is_subset(own, self.summary(node as usize, own.len()).1) => {}
                Node::Split { bit, first_child } => {
                    stack.extend(first_child + u32::from(has(own, bit))..=first_child + 1)
                }
                Node::Leaf(leaf) => {
                    let Leaf { members, words } = &mut self.leaves[leaf as usize];
                    for at in (0..members.len()).rev() {
                        if members[at] != view && is_subset(own, &words[at * own.len()..]) {
                            members.remove(at);
                            words.drain(at * own.len()..(at + 1) * own.len());
                        }
                    }
                }
            }
        }
    }
}
