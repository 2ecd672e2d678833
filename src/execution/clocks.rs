//! Vector clocks on a stack. A clock never changes, so events share it until a join adds to it.

use crate::support::intern::{Id, id};

id!(
    /// An event, by its place in the order in which the graph was built. Event 0 starts the first
    /// thread, and also stands for the write of every initial value.
    pub EventId
);
id!(
    /// A thread, by its place in the order in which the graph's threads started.
    pub Slot
);
id!(
    /// For each thread, the event before which all of its events are known. The default knows none.
    pub Clock
);

pub struct Clocks {
    entries: Vec<u32>,
    width: usize,
}

impl Default for Clocks {
    fn default() -> Self {
        Self { entries: vec![0; 8], width: 8 }
    }
}

impl Clocks {
    pub fn width(&self) -> usize {
        self.width
    }

    /// The next clock to be made. [`Clocks::truncate`] drops it and all later ones.
    #[inline]
    pub fn mark(&self) -> Clock {
        Clock((self.entries.len() >> self.width.trailing_zeros()) as u32)
    }

    #[inline]
    pub fn truncate(&mut self, mark: Clock) {
        self.entries.truncate(mark.index() * self.width);
    }

    pub fn make_room(&mut self, threads: usize) {
        while self.width < threads {
            let padding = vec![0; self.width];
            let rows = self.entries.chunks(self.width);
            self.entries = rows.flat_map(|row| [row, &padding]).flatten().copied().collect();
            self.width *= 2;
        }
    }

    #[inline]
    pub fn row(&self, clock: Clock) -> &[u32] {
        &self.entries[clock.index() * self.width..][..self.width]
    }

    /// The first event of `thread` that `clock` may not know.
    #[inline]
    pub fn bound(&self, clock: Clock, thread: Slot) -> EventId {
        EventId(self.entries[clock.index() * self.width + thread.index()])
    }

    #[inline]
    pub fn join(&mut self, a: Clock, b: Clock) -> Clock {
        if a == b || b == Clock::default() {
            return a;
        }
        if a == Clock::default() {
            return b;
        }
        let pairs = self.row(a).iter().zip(self.row(b));
        if pairs.fold(true, |covers, (a, b)| covers & (a >= b)) { a } else { self.merge(a, b) }
    }

    /// The join of `a` and `b`, which also knows `event` of `thread`.
    #[inline]
    pub fn join_with(&mut self, a: Clock, b: Clock, thread: Slot, event: EventId) -> Clock {
        let joined = self.merge(a, b);
        let entry = &mut self.entries[joined.index() * self.width + thread.index()];
        *entry = (*entry).max(event.0 + 1);
        joined
    }

    #[inline]
    fn merge(&mut self, a: Clock, b: Clock) -> Clock {
        let (merged, end, width) = (self.mark(), self.entries.len(), self.width);
        self.entries.extend_from_within(a.index() * width..(a.index() + 1) * width);
        if b != Clock::default() {
            let (old, new) = self.entries.split_at_mut(end);
            let other = &old[b.index() * width..][..width];
            new.iter_mut().zip(other).for_each(|(mine, theirs)| *mine = (*mine).max(*theirs));
        }
        merged
    }
}
