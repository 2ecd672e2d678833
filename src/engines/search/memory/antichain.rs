//! Sets of minimal views.

use super::tree::Tree;
use super::view::{View, Views, is_subset};
use smallvec::SmallVec;

/// Up to this many views are simply scanned, which is quicker than building a tree.
const FEW: usize = 16;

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
    #[inline]
    pub fn insert(&mut self, views: &Views, view: View) -> bool {
        match self {
            Self::Few(members) if members.iter().any(|&member| views.le(member, view)) => {
                return false;
            }
            Self::Few(members) => members.retain(|member| !views.le(view, *member)),
            Self::Many(tree) => return tree.insert(views, view),
        }
        self.push(views, view);
        true
    }

    /// Adds a view that is known to be incomparable with every member.
    #[inline]
    pub fn push(&mut self, views: &Views, view: View) {
        match self {
            Self::Few(members) if members.len() < FEW => members.push(view),
            Self::Few(members) => {
                *self =
                    Self::Many(Box::new(Tree::new(views, members.iter().copied().chain([view]))))
            }
            Self::Many(tree) => _ = tree.add(views, view),
        }
    }

    /// Whether a view that was once added is still a member.
    #[inline]
    pub fn retains(&self, views: &Views, view: View) -> bool {
        match self {
            Self::Few(members) => members.contains(&view),
            Self::Many(tree) => tree.retains(views, view),
        }
    }

    /// Visits the members that have no bit outside `bound`, or all of them.
    #[inline]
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
            (Self::Many(tree), None) => tree.members().for_each(visit),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::view::{Layers, Position};
    use super::*;
    use crate::system::Var;

    #[test]
    fn keeps_exactly_the_minimal_views() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut views = Views::new(&[Position(7); 10], Layers::default());
        let (mut antichain, mut naive, mut added) = (Antichain::default(), Vec::new(), Vec::new());
        for _ in 0..4000 {
            let view =
                views.edit(View::BOTTOM, (0..10).map(|var| (Var(var), Position(rng.usize(..8)))));
            let new = naive.iter().all(|&other| !views.le(other, view));
            assert_eq!(antichain.insert(&views, view), new);
            if new {
                naive.retain(|&other| !views.le(view, other));
                naive.push(view);
            }
            added.extend(new.then_some(view));
            let earlier = added[rng.usize(..added.len())];
            assert_eq!(antichain.retains(&views, earlier), naive.contains(&earlier));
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
