//! Leaves out a round of a loop that ends in a state which the one at its start covers.
//!
//! If the round has only read, the execution without it is allowed too, since to drop reads only
//! relaxes the axioms, and the thread does the same from there on. Its reads may race, so the engine
//! is told of the round ([`Action::Idle`]) and watches them.
//!
//! A round that also takes a lock and gives it back, or writes only what no execution needs, cannot
//! be watched. It goes only if it is *spare*: each of its reads has another that races whenever it
//! does ([`debts`] says when). Whoever takes the lock next then follows the holder before, with less
//! synchronization. Only an attempt on the lock that fails could tell, which `library/memory.rs` makes
//! up for. Such a round is kept while hangs are sought, unless it has a wait: that ended spuriously or
//! timed out, so no round with one is a hang.

use super::acceleration::{MAX_REPEATS, Repetition};
use super::past::{Moment, Past, Round, debts, note_polled};
use super::redundant_reads::Shortcuts;
use super::state_set::{Finder, Member, StateSet};
use super::undone;
use crate::interpreter::event::{Event, Halt, Stride};
use crate::interpreter::memory::Context;
use crate::interpreter::reductions::Reduction;
use crate::interpreter::settings::Sighting;
use crate::support::budget::Stop;
use crate::system::machine::Action;
use std::collections::BTreeSet;
use std::sync::Arc;

/// How many earlier visits of one place are compared with the present one. More only costs time.
pub const VISITS: usize = 12;

/// One way in which a thread goes on.
#[derive(Clone)]
pub struct Way {
    pub states: StateSet,
    pub shortcuts: Shortcuts,
    /// What comes between its events and its request.
    pub verdict: Option<Verdict>,
    pub laps: u32,
    pub undone: u32,
    /// How many rounds it has made of loops that count too far.
    pub counted: u32,
}

impl Way {
    pub fn of(states: StateSet) -> Self {
        Self {
            states,
            shortcuts: Shortcuts::default(),
            verdict: None,
            laps: 0,
            undone: 0,
            counted: 0,
        }
    }
}

#[derive(Clone)]
pub enum Verdict {
    /// It is as it was before the action with this index. If `is_spare`, that round read nothing new.
    Idle {
        since: u32,
        is_spare: bool,
    },
    Halt(Event),
}

impl Verdict {
    pub fn of(halt: Halt, request: &Event) -> Result<Self, Stop> {
        match halt {
            Halt::Ask(action, role) => {
                Ok(Self::Halt(Event { action, role, at: request.at.clone() }))
            }
            Halt::Stop(stop) => Err(stop),
        }
    }
}

pub struct Pruner<'a> {
    pub context: Context<'a>,
    pub past: &'a Past,
    pub shortcuts: &'a Shortcuts,
    pub counted: u32,
}

impl Pruner<'_> {
    /// `members` all do the same. `None` if other executions cover them.
    pub fn prune(&self, mut members: Vec<Member>) -> Result<Option<Way>, Stop> {
        let (context, lead) = (self.context, Arc::clone(&members[0].stride));
        let (request, settings) = (&lead.request, &context.epoch.settings);
        let (mut shortcuts, mut counted) = (self.shortcuts.beside(&lead), self.counted);
        let way = |members, shortcuts, verdict, laps, counted| {
            Ok(StateSet::new(members).map(|states| Way {
                states,
                shortcuts,
                verdict,
                laps,
                undone: 0,
                counted,
            }))
        };
        if request.is_final() || request.is_effect() {
            if matches!(request.action, Action::End(_)) {
                shortcuts.sift(context, &mut members);
            }
            return way(members, Shortcuts::default(), None, 0, counted);
        }
        let (quiet, reductions) =
            (self.past.quiet(context, &lead), context.world.program.reductions);
        // The rounds that could go and end here, from the shortest on.
        let returns =
            || (0..quiet.len()).filter(|&it| quiet[it].can_go() && quiet[it].returns_to(request));
        let is_reduced =
            |&index: &usize| quiet[index].locks != 0 || reductions.has(Reduction::IdleRounds);
        for index in returns().filter(is_reduced).take(VISITS) {
            let (round, is_spare) = (quiet[index], debts(&quiet, index, request).is_empty());
            let mut finder = Finder::new(round.start.states.members(), 0);
            let others: Vec<_> =
                members.iter().filter(|it| finder.find(it).is_none()).cloned().collect();
            if others.is_empty() && settings.hangs && round.waits && round.only_reads() {
                // The engine would take an idle round for a hang.
                return Ok(None);
            } else if others.is_empty() && round.only_reads() {
                let verdict = Verdict::Idle { since: round.start.index, is_spare };
                return way(members, shortcuts, Some(verdict), 0, counted);
            } else if others.is_empty() && round.locks != 0 && settings.hangs && !round.waits {
                let halt = Halt::give_up("a thread polls under a lock, and may do so for ever");
                return way(members, shortcuts, Some(Verdict::of(*halt, request)?), 0, counted);
            } else if is_spare
                && others.len() < members.len()
                && (round.only_reads() || !settings.hangs || round.waits)
            {
                // The members that are covered go, and the others go on.
                note_polled(context, round.locks);
                members = others;
            }
            if members.is_empty() {
                return Ok(None);
            }
        }
        if let Some(index) = returns()
            .next()
            .filter(|&index| quiet[index].only_reads() && !quiet[index].renews(&lead))
            .filter(|_| reductions.has(Reduction::Acceleration))
        {
            let repetition = Repetition::new(&quiet[..=index], &lead);
            if counted == 0 && repetition.close(context, &mut members)? {
                shortcuts.repeat(context, &repetition, request)?;
            } else {
                counted += 1;
            }
        }
        shortcuts.sift(context, &mut members);
        let ((laps, mut halt), mut undone) = (self.laps(&lead, members.first()), 0);
        if laps > 0 && halt.is_none() && !settings.hangs && reductions.has(Reduction::UndoneRounds)
        {
            match undone::rounds(context, self.past, &members, laps, VISITS) {
                Ok(rounds) if rounds > undone::KEPT => return Ok(None),
                Ok(rounds) => undone = rounds,
                Err(restart) => halt = Some(restart),
            }
        }
        let halt = halt.or_else(|| {
            (counted > settings.patience).then(|| {
                Halt::give_up(format!("a waiting loop counts its rounds past {MAX_REPEATS}"))
            })
        });
        let verdict = halt.map(|halt| Verdict::of(*halt, request)).transpose()?;
        Ok(way(members, shortcuts, verdict, laps, counted)?.map(|it| Way { undone, ..it }))
    }

    /// How often the thread has come back to this state by rounds that write, and why it must stop.
    fn laps(&self, now: &Stride, member: Option<&Member>) -> (u32, Option<Box<Halt>>) {
        let Some(member) = member else { return (0, None) };
        let Context { world, epoch, .. } = self.context;
        let patience = epoch.settings.patience;
        let mut visits = self
            .past
            .rounds(self.context, now)
            .enumerate()
            .filter(|it| it.1.returns_to(&now.request));
        if !world.program.reductions.has(Reduction::IdleRounds) {
            return (0, visits.nth(patience as usize).map(|_| Halt::give_up("a loop is cut off")));
        }
        let visits: Vec<_> = visits.take(VISITS).collect();
        let is_lap = |(_, round): &&(usize, Round<'_>)| {
            !round.can_go() && Finder::new(round.start.states.members(), 0).find(member).is_some()
        };
        let lap = visits.iter().find(is_lap);
        if let Some(halt) =
            lap.filter(|it| it.1.start.laps == 1).and_then(|it| self.claim(now, it.0 + 1))
        {
            return (0, Some(halt));
        }
        // Waits that end at once are the likely cause of a round that undoes what it does.
        let restless = lap.filter(|(_, it)| it.effects > 1 || it.effects == 1 && it.locks != 0);
        let laps = lap.map_or(0, |(_, round)| round.start.laps + 1);
        if let Some(&(length, round)) = restless.or(visits.get(VISITS - 1))
            && round.waits
        {
            let strides =
                self.past.rounds(self.context, now).take(length).map(|it| it.start.states.lead());
            let waits: BTreeSet<_> =
                strides.chain([now]).flat_map(|it| &it.waits).copied().collect();
            // Among several, one of a lock that happened to be taken is not to blame.
            if !waits.is_subset(&epoch.restless)
                && (waits.len() == 1 || laps == 0 || laps > patience)
            {
                return (0, Some(world.revise(|epoch| epoch.restless.extend(waits))));
            }
        }
        let halt = (laps > patience).then(|| {
            world.sightings.add(Sighting::Impatience);
            Halt::give_up(format!("a loop that writes is still going after {laps} like rounds"))
        });
        (laps, halt)
    }

    /// Claims the cells that the last `length` moments have written, if those before did just the same.
    /// A count of the rounds must stay in memory, where it does not tell the thread's states apart.
    fn claim(&self, now: &Stride, length: usize) -> Option<Box<Halt>> {
        let Context { world, epoch, .. } = self.context;
        if epoch.strict || !world.program.reductions.has(Reduction::OwnCells) {
            return None;
        }
        let actions = |length| self.past.effects(now, length).map(|it| it.1.action);
        if !actions(2 * length).eq(actions(length).chain(actions(length))) {
            return None;
        }
        let cell = |(earlier, event): (&Moment, &Event)| match event.action {
            Action::Store { location, .. } => Some(location),
            Action::Commit(_) => Some(earlier.states.request().read()?.0),
            _ => None,
        };
        let written: Vec<_> = self.past.effects(now, length).filter_map(cell).collect();
        world.claim(now.state.thread, &written)
    }
}
