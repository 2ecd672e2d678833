//! A state of the search, and its packed form.

use crate::engines::search::env::closure::{Closure, Group};
use crate::engines::search::memory::history::Memory;
use crate::engines::search::memory::view::View;
use crate::engines::search::thread::local::Local;
use crate::system::Var;
use crate::system::hazards::Touch;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    /// Will never act again, and nothing waits for it.
    #[default]
    Gone,
    Unstarted,
    Ready,
    /// Has declined every message that its load could read, and will read a later one or none.
    Waiting,
    /// Was waiting, and now has the [`News`] to choose from.
    Woken,
    /// Has ended, and holds its registers for the epilogue.
    Ended,
}

const STATUSES: [Status; 6] =
    [Status::Gone, Status::Unstarted, Status::Ready, Status::Waiting, Status::Woken, Status::Ended];

/// The default is a thread that is gone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ThreadState {
    pub status: Status,
    pub local: Local,
    pub view: View,
    /// The writes that it has made in loops, if it has a budget for them.
    pub writes: u32,
}

impl ThreadState {
    pub fn is_running(self) -> bool {
        matches!(self.status, Status::Ready | Status::Waiting | Status::Woken)
    }
}

/// The messages that the last write brought, as long as a woken thread has yet to look at them.
#[derive(Clone, Copy, Debug, Default)]
pub struct News {
    pub dis: Option<(Var, usize)>,
    pub env: Group,
}

#[derive(Clone, Debug, Default)]
pub struct State {
    pub memory: Memory,
    pub closure: Closure,
    pub news: News,
    /// The access whose races this run looks for.
    pub mark: Option<Touch>,
    /// The dis threads, then the epilogue.
    pub threads: Vec<ThreadState>,
    /// Which thread stands in each slot, since symmetric threads are sorted. The search leaves
    /// this empty; it is filled in to turn a path into an execution.
    pub identities: Vec<usize>,
}

impl State {
    /// Everything but the closure and the identities.
    pub fn pack(&self, words: &mut Vec<u32>) {
        let (var, index) = self.news.dis.map_or((0, 0), |(var, index)| (var.0, index as u32 + 1));
        words.clear();
        let mark = self
            .mark
            .map_or(0, |it| (it.var.0 + 1) << 2 | u32::from(it.writes) << 1 | u32::from(it.plain));
        words.extend([self.memory.0, var, index, self.news.env.0, mark]);
        for thread in &self.threads {
            words.extend([
                thread.local.0,
                thread.view.0,
                thread.writes << 3 | thread.status as u32,
            ]);
        }
    }

    pub fn unpack(words: &[u32], closure: Closure) -> Self {
        let dis = words[2].checked_sub(1).map(|index| (Var(words[1]), index as usize));
        let mark = (words[4] >> 2).checked_sub(1).map(|var| Touch {
            var: Var(var),
            writes: words[4] & 2 != 0,
            plain: words[4] & 1 != 0,
        });
        let threads = words[5..].chunks_exact(3).map(|thread| ThreadState {
            local: Local(thread[0]),
            view: View(thread[1]),
            status: STATUSES[thread[2] as usize & 7],
            writes: thread[2] >> 3,
        });
        let news = News { dis, env: Group(words[3]) };
        Self {
            memory: Memory(words[0]),
            closure,
            news,
            mark,
            threads: threads.collect(),
            identities: Vec::new(),
        }
    }

    /// Drops the registers that were held for the epilogue.
    pub fn forget_ended(&mut self) {
        let ended = self.threads.iter_mut().filter(|thread| thread.status == Status::Ended);
        ended.for_each(|thread| *thread = ThreadState::default());
    }

    /// Puts interchangeable threads in a fixed order.
    pub fn sort(&mut self, slots: std::ops::Range<usize>) {
        if self.identities.is_empty() {
            return self.threads[slots].sort();
        }
        let mut pairs: Vec<_> =
            slots.clone().map(|slot| (self.threads[slot], self.identities[slot])).collect();
        pairs.sort();
        for (slot, pair) in slots.zip(pairs) {
            (self.threads[slot], self.identities[slot]) = pair;
        }
    }
}
