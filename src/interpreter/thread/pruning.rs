//! What becomes of the states that an answer has led to, in the light of the thread's past.

use super::bundle::{Bundle, Finder, Member};
use super::past::{Past, Round, debts};
use super::rivals::Rivals;
use super::script::{MAX_REPEATS, Script};
use crate::interpreter::event::{Event, Halt, Stride};
use crate::interpreter::memory::Context;
use crate::interpreter::settings::Sighting;
use crate::support::budget::Stop;
use crate::system::machine::Action;
use std::collections::BTreeSet;
use std::sync::Arc;

/// How many earlier visits of one place are compared with the present one.
const VISITS: usize = 12;

/// One way in which a thread goes on.
#[derive(Clone)]
pub struct Way {
    pub bundle: Bundle,
    pub rivals: Rivals,
    /// What comes between its events and its request.
    pub verdict: Option<Verdict>,
    pub laps: u32,
    /// How many rounds it has made of loops that count too far.
    pub counted: u32,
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
    pub rivals: &'a Rivals,
    pub counted: u32,
}

impl Pruner<'_> {
    /// `members` all do the same. `None` if other executions cover them.
    pub fn prune(&self, mut members: Vec<Member>) -> Result<Option<Way>, Stop> {
        let (context, lead) = (self.context, Arc::clone(&members[0].stride));
        let (request, settings) = (&lead.request, &context.edition.settings);
        let (mut rivals, mut counted) = (self.rivals.beside(&lead), self.counted);
        let way = |members, rivals, verdict, laps, counted| {
            Ok(Bundle::new(members).map(|bundle| Way { bundle, rivals, verdict, laps, counted }))
        };
        if request.is_final() || request.is_effect() {
            if matches!(request.action, Action::End(_)) {
                rivals.sift(context, &mut members);
            }
            return way(members, Rivals::default(), None, 0, counted);
        }
        let quiet = self.past.quiet(&lead);
        let returns =
            || (0..quiet.len()).filter(|&it| quiet[it].can_go() && quiet[it].returns_to(request));
        for index in returns().take(VISITS) {
            let (round, is_spare) = (quiet[index], debts(&quiet, index, request).is_empty());
            let mut finder = Finder::new(round.start.bundle.members(), 0);
            let others: Vec<_> =
                members.iter().filter(|it| finder.find(it).is_none()).cloned().collect();
            if others.is_empty() && round.only_reads() {
                let verdict = Verdict::Idle { since: round.start.index, is_spare };
                return way(members, rivals, Some(verdict), 0, counted);
            } else if others.is_empty() && round.locks && settings.hangs {
                let halt = Halt::give_up("a thread polls under a lock, and may do so for ever");
                return way(members, rivals, Some(Verdict::of(*halt, request)?), 0, counted);
            } else if is_spare
                && others.len() < members.len()
                && (round.only_reads() || !settings.hangs)
            {
                if round.locks {
                    context.world.sightings.add(Sighting::LockedRound);
                }
                members = others;
            }
            if members.is_empty() {
                return Ok(None);
            }
        }
        if let Some(index) = returns().next().filter(|&index| quiet[index].only_reads()) {
            let script = Script::new(&quiet[..=index], &lead);
            if counted == 0 && script.close(context, &mut members)? {
                rivals.repeat(context, &script, request)?;
            } else {
                counted += 1;
            }
        }
        rivals.sift(context, &mut members);
        let (laps, halt) = self.laps(&lead, members.first());
        let halt = halt.or_else(|| {
            (counted > settings.patience).then(|| {
                Halt::give_up(format!("a waiting loop counts its rounds past {MAX_REPEATS}"))
            })
        });
        let verdict = halt.map(|halt| Verdict::of(*halt, request)).transpose()?;
        way(members, rivals, verdict, laps, counted)
    }

    /// How often the thread has come back to this state by rounds that write, and why it must stop.
    fn laps(&self, now: &Stride, member: Option<&Member>) -> (u32, Option<Box<Halt>>) {
        let Some(member) = member else { return (0, None) };
        let visits = self.past.rounds(now).enumerate().filter(|it| it.1.returns_to(&now.request));
        let visits: Vec<_> = visits.take(VISITS).collect();
        let is_lap = |(_, round): &&(usize, Round<'_>)| {
            !round.can_go() && Finder::new(round.start.bundle.members(), 0).find(member).is_some()
        };
        let lap = visits.iter().find(is_lap);
        // Waits that end at once are the likely cause of a round that undoes what it does.
        let restless = lap.filter(|(_, it)| it.effects > 1 || it.effects == 1 && it.locks);
        let laps = lap.map_or(0, |(_, round)| round.start.laps + 1);
        let Context { world, edition, .. } = self.context;
        let patience = edition.settings.patience;
        if let Some(&(length, round)) = restless.or(visits.get(VISITS - 1))
            && round.dozes
        {
            let strides = self.past.rounds(now).take(length).map(|it| it.start.bundle.lead());
            let dozes: BTreeSet<_> =
                strides.chain([now]).flat_map(|it| &it.dozes).copied().collect();
            // Among several, one of a lock that happened to be taken is not to blame.
            if !dozes.is_subset(&edition.restless)
                && (dozes.len() == 1 || laps == 0 || laps > patience)
            {
                return (0, Some(world.revise(|edition| edition.restless.extend(dozes))));
            }
        }
        let halt = (laps > patience).then(|| {
            world.sightings.add(Sighting::Impatience);
            Halt::give_up(format!("a loop that writes is still going after {laps} like rounds"))
        });
        (laps, halt)
    }
}
