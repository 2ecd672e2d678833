//! Where the program that is checked may not be the one that its author meant.

use crate::support::source::Span;
use crate::system::Ordering;
use std::collections::{BTreeMap, BTreeSet};

/// All is keyed by place, so that the copies of an unrolled loop count once.
#[derive(Clone, Debug, Default)]
pub struct Caveats {
    /// The accesses that RA checks as stronger than they are written. They cast doubt on `safe`.
    pub weaker: BTreeSet<Span>,
    /// The accesses that RA checks as weaker than they are written. They cast doubt on `unsafe`.
    pub sequential: BTreeSet<Span>,
    /// Legal text that is likely to mislead, with the reason.
    pub pitfalls: BTreeMap<Span, String>,
}

impl Caveats {
    /// Records that the access at `span` is checked with another ordering than it is written with.
    pub fn replace(&mut self, written: Ordering, checked: Ordering, span: Span) {
        if written == Ordering::SeqCst {
            self.sequential.insert(span);
        } else if !written.is_at_least(checked) {
            self.weaker.insert(span);
        }
    }

    pub fn warn(&mut self, span: Span, pitfall: impl Into<String>) {
        self.pitfalls.insert(span, pitfall.into());
    }
}
