//! Leaves out the third round in a row that undoes its writes, as one does that polls under a spin
//! lock, or raises a count and lowers it again.
//!
//! Such a round ends in a state that its start covers. Its writes to each cell are adjacent in the
//! modification order, and the last restores what the first has read. If no other thread reads one of
//! the *transient* values before that, the execution without the round is allowed too: who read the
//! last write reads the one before the round, with no more synchronization. A race needs one round.
//!
//! To check the condition, a transient word carries the *mark* of its writer. Another thread may
//! *glimpse* it only as an attempt on a lock does, in reads that some reduction then leaves out. If it
//! writes, ends, turns to another cell or goes on after a second glimpse, the cell is *exposed*, and
//! exploration starts again with all its rounds. The shortest execution that exposes a cell has at most
//! two rounds that are glimpsed, since the reads of one glimpse could all be of one write. So it is
//! explored.
//!
//! An update is adjacent to the write before it if it reads its thread's mark. A store is if every
//! store to the cell follows a marked write of its thread, and any other exposes the cell.

use super::past::{Past, note_polled};
use super::state_set::{Finder, Member};
use crate::interpreter::event::{Event, Flow, Role};
use crate::interpreter::memory::{Context, Transience, cell};
use crate::system::Ordering;
use crate::system::machine::{Action, Location, ThreadId, Word};
use smallvec::SmallVec;
use std::collections::BTreeMap;

/// How many rounds in a row are explored: those of two glimpses.
pub const KEPT: u32 = 2;
/// The high half of a marked word's tag, whose low half names the thread. As a set of bits that were
/// never written it has no sense. Each byte of the tag is even, or a report would show a time.
const MARK: u64 = 0x5eec_c0de;

fn key(location: Location) -> u64 {
    u64::from(location.block.0) << 32 | u64::from(location.offset)
}

fn mark(thread: ThreadId) -> u64 {
    MARK << 32 | u64::from(thread.0 / 128) << 9 | u64::from(thread.0 % 128) << 1
}

/// What is known of a cell whose transient words are marked. No round is left out for hangs.
fn marked<'a>(context: Context<'a>, location: Location) -> Option<&'a Transience> {
    let known = context.epoch.transient.get(&key(location));
    known.filter(|it| !it.is_exposed && !context.epoch.settings.hangs)
}

#[derive(Clone, Copy)]
struct Glimpse {
    location: Location,
    word: Word,
    /// Whether the thread has since read another word, and whether a marked one.
    is_over: bool,
    is_followed: bool,
}

/// Puts marks on a thread's writes, and takes them off what it reads.
#[derive(Clone, Default)]
pub struct Marks {
    /// The cells to which its last write is marked.
    open: SmallVec<[Location; 2]>,
    /// Its last read, if that was of a cell with marks, and the word without its mark.
    read: Option<(Location, Word, Word)>,
    glimpse: Option<Glimpse>,
}

impl Marks {
    /// The answer to `request` without its mark, and whether that was the thread's own.
    pub fn hear(
        &mut self,
        context: Context<'_>,
        thread: ThreadId,
        request: &Event,
        word: Word,
    ) -> (Word, bool) {
        self.read = None;
        let Some((location, _)) = request.read().filter(|it| marked(context, it.0).is_some())
        else {
            return (word, false);
        };
        let (is_marked, is_own) = (word.tag >> 32 == MARK, word.tag == mark(thread));
        if let Some(glimpse) = &mut self.glimpse {
            glimpse.is_over |= word != glimpse.word;
            glimpse.is_followed |= glimpse.is_over && is_marked;
        } else if is_marked && !is_own {
            self.glimpse = Some(Glimpse { location, word, is_over: false, is_followed: false });
        }
        let bare = if is_marked { Word::new(word.bits) } else { word };
        self.read = Some((location, word, bare));
        (bare, is_own)
    }

    /// The action of `event`, with its mark.
    pub fn tell(&mut self, context: Context<'_>, thread: ThreadId, event: &Event) -> Flow<Action> {
        let expose = |location| {
            Err(context.world.revise(|epoch| {
                epoch.transient.entry(key(location)).or_default().is_exposed = true
            }))
        };
        if let Some(glimpse) = self.glimpse.filter(|it| !it.allows(event)) {
            return expose(glimpse.location);
        }
        match (event.action, &event.role, self.read) {
            (Action::Commit(_), Role::Unchanged, Some((_, word, _))) => {
                return Ok(Action::Commit(word));
            }
            (Action::Commit(new), _, Some((location, _, old))) => {
                self.open.retain(|it| *it != location);
                let steps = marked(context, location).map(|it| &it.steps);
                if old.tag | new.tag == 0
                    && steps.is_some_and(|it| it.contains(&(old.bits, new.bits)))
                {
                    self.open.push(location);
                    return Ok(Action::Commit(Word { tag: mark(thread), ..new }));
                }
            }
            (_, Role::Unpublished, _) => {}
            (Action::Store { location, .. }, ..) if let Some(cell) = marked(context, location) => {
                if cell.is_stored && !self.open.contains(&location) {
                    return expose(location);
                }
                self.open.retain(|it| *it != location);
            }
            _ => {}
        }
        Ok(event.action)
    }
}

impl Glimpse {
    /// Whether the thread may still be left out, or be waiting, after `event`.
    fn allows(&self, event: &Event) -> bool {
        match event.action {
            Action::Idle { .. } | Action::Blocked | Action::Restart | Action::Fence(_) => true,
            Action::Commit(_) => matches!(event.role, Role::Unchanged),
            Action::Choose(_) => !self.is_followed,
            _ => !self.is_followed && event.read().is_some_and(|it| it.0 == self.location),
        }
    }
}

struct Write {
    /// What it has read, if it is an update, and whether that had the thread's mark.
    read: Option<(Word, bool)>,
    word: Word,
    ordering: Ordering,
}

/// How these writes to one cell undo themselves, if they do.
///
/// A round that starts in the middle of another would show the lasting value as transient. Locks
/// and counts mostly rise first, so only such rounds are taken.
fn transience(writes: &[Write]) -> Option<Transience> {
    let ((last, before), first) = (writes.split_last()?, writes.first()?);
    let lasting = first.read?.0;
    let is_restored = last.word == lasting
        && !before.is_empty()
        && (last.read.is_some() || first.ordering.acquires() && last.ordering.releases())
        && writes.windows(2).all(|it| it[1].read.is_none_or(|read| read.0 == it[0].word));
    let step = |write: &Write| {
        let (old, new) = (write.read?.0, write.word);
        (old.tag | new.tag == 0 && new.bits > lasting.bits).then_some((old.bits, new.bits))
    };
    let steps = before.iter().map(step).collect::<Option<_>>().filter(|_| is_restored)?;
    Some(Transience { steps, is_stored: last.read.is_none(), is_exposed: false })
}

/// How many rounds in a row have undone their writes and led to `members`. `laps` counts those that
/// have written anything, and `visits` limits the search.
pub fn rounds(
    context: Context<'_>,
    past: &Past,
    members: &[Member],
    laps: u32,
    visits: usize,
) -> Flow<u32> {
    let now = &members[0].stride;
    let returns = past.rounds(context, now).zip(1..).filter(|it| it.0.returns_to(&now.request));
    let lap = returns.take(visits).find(|(round, _)| {
        let mut finder = Finder::new(round.start.states.members(), 0);
        !round.can_go() && members.iter().all(|it| finder.find(it).is_some())
    });
    let Some((round, length)) = lap.filter(|it| !it.0.unlocks) else { return Ok(0) };
    let (mut cells, mut count) = (BTreeMap::<_, Vec<_>>::new(), 0);
    for (earlier, event) in past.effects(now, length) {
        let (location, read, word, ordering) = match (event.action, earlier.states.request().action)
        {
            (Action::Commit(word), Action::Update { location, ordering, .. }) => {
                (location, Some((earlier.answer, earlier.has_own_mark)), word, ordering)
            }
            (Action::Store { location, ordering, value }, _) => (location, None, value, ordering),
            _ => return Ok(0),
        };
        cells.entry(location).or_default().insert(0, Write { read, word, ordering });
        count += 1;
    }
    let (mut unknown, mut is_adjacent) = (Vec::new(), true);
    for (&location, writes) in &cells {
        let known = context.epoch.transient.get(&key(location));
        // A wide cell needs its tag.
        let is_fit = cell::extent(location).1 <= 8 && known.is_none_or(|it| !it.is_exposed);
        let Some(found) = transience(writes).filter(|_| is_fit) else { return Ok(0) };
        is_adjacent &= writes[1..].iter().all(|it| it.read.is_none_or(|read| read.1));
        if !known
            .is_some_and(|it| it.steps.is_superset(&found.steps) && it.is_stored >= found.is_stored)
        {
            unknown.push((key(location), found));
        }
    }
    if count != round.effects {
        Ok(0)
    } else if unknown.is_empty() && is_adjacent {
        note_polled(context, round.locks);
        Ok(round.start.undone + 1)
    } else if unknown.is_empty() || laps <= KEPT || context.epoch.strict {
        Ok(0)
    } else {
        Err(context.world.revise(|epoch| {
            for (key, found) in unknown {
                let known = epoch.transient.entry(key).or_default();
                known.steps.extend(found.steps);
                known.is_stored |= found.is_stored;
            }
        }))
    }
}
