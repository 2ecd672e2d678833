//! The random decisions of one sample: who moves, what is read, and how a choice goes.
//!
//! No one distribution finds all bugs, so each sample first draws its own. Threads stand in a queue,
//! and the first that can move does. To send it to the back now and then is PCT (Burckhardt, Kothari,
//! Musuvathi and Nagarakatte, ASPLOS 2010), and to bring a random one to the front at every step is
//! a uniform choice. Reads are of the last write but for a few, as in PCTWM (Gao, Chakraborty and
//! Kulahcioglu Ozkan, ASPLOS 2023).

use super::Settings;
use super::lengths::Lengths;
use super::run::{Decision, Interruption, Run};
use crate::execution::clocks::Slot;
use crate::support::intern::Id;
use crate::system::machine::Action;
use fastrand::Rng;

/// The most accesses of one sample that try an older write. Each may cost a pass over the graph.
const MAX_STALE: usize = 32;
/// A choice's first way is the ordinary one. Half of the samples take another only once in so many.
const RARELY: u64 = 16;
/// A loop that a choice decides has up to 2 to this power rounds, where a fair coin would give few.
const LOOP_POWER: u32 = 7;

pub struct Strategy {
    rng: Rng,
    env_threads: usize,
    /// Each thread, with how many of its next choices are to go round a loop.
    queue: Vec<(Slot, usize)>,
    has_priorities: bool,
    /// The moving thread is interrupted once in 2 to this power steps.
    burst: u32,
    /// An access tries an older write once in 2 to this power.
    freshness: u32,
    is_rare: bool,
    has_loops: bool,
}

impl Strategy {
    pub fn new(mut rng: Rng, Settings { env_threads, .. }: Settings, lengths: &Lengths) -> Self {
        let scale = lengths.typical().map_or(0, |it| it.ilog2() + 1);
        let has_priorities = scale > 0 && rng.bool();
        Self {
            burst: match has_priorities {
                // About one to four changes of priority, or any number.
                true if rng.bool() => scale.saturating_sub(rng.u32(..3)),
                false if rng.bool() => 0,
                _ => rng.u32(..=scale),
            },
            freshness: if rng.bool() { rng.u32(1..3) } else { rng.u32(1..=scale + 1) },
            is_rare: scale == 0 || rng.bool(),
            has_loops: scale > 0 && rng.u32(..4) == 0,
            queue: Vec::new(),
            has_priorities,
            env_threads,
            rng,
        }
    }

    /// Whether no thread waits long for its turn, so that the sample's length is the program's own.
    pub fn is_fair(&self) -> bool {
        self.burst <= 2
    }

    /// Runs the threads until none can move, or for as long as `lengths` allows. Gives the steps up to
    /// the end of the program.
    pub fn drive(&mut self, run: &mut Run<'_>, lengths: &Lengths) -> Result<usize, Interruption> {
        let (mut limit, mut patience, mut end) = (lengths.limit(), lengths.short() / 2, None);
        run.start()?;
        while run.decisions.len() < limit && !run.is_full() {
            self.admit(run);
            let Some(index) = self.pick(run) else {
                run.rest()?;
                break;
            };
            let thread = self.queue[index].0;
            let way = self.way(run, index);
            run.step(Decision { thread, way })?;
            if run.yields(thread) {
                self.queue[index..].rotate_left(1);
            }
            // A thread that polls is the likely cause of so many steps, and must give way sooner.
            if run.decisions.len() > patience {
                (self.burst, patience) = (self.burst.min(3.max(self.burst / 2)), 2 * patience);
            }
            if end.is_none() && run.is_over() {
                end = Some(run.decisions.len());
                limit = limit.min(run.decisions.len() + lengths.afterwards(&mut self.rng));
            }
        }
        Ok(end.unwrap_or(run.decisions.len()))
    }

    /// Gives each new thread a random place.
    fn admit(&mut self, run: &Run<'_>) {
        for thread in (self.queue.len()..run.threads()).map(Slot::new) {
            let rounds = match thread.index() {
                0 if self.env_threads > 0 && self.rng.u32(..4) > 0 => self.env_threads,
                _ if self.has_loops => {
                    self.rng.usize(..1 << LOOP_POWER) >> self.rng.u32(..LOOP_POWER)
                }
                _ => 0,
            };
            self.queue.insert(self.rng.usize(..=self.queue.len()), (thread, rounds));
        }
    }

    fn pick(&mut self, run: &mut Run<'_>) -> Option<usize> {
        let first = |queue: &[(Slot, usize)]| queue.iter().position(|it| run.can_move(it.0));
        let index = first(&self.queue)?;
        if !self.once_in(self.burst) {
            return Some(index);
        }
        let (before, rest) = self.queue.split_at_mut(index);
        if self.has_priorities {
            rest.rotate_left(1);
        } else {
            rest.swap(0, self.rng.usize(..rest.len()));
        }
        first(rest).map(|it| before.len() + it)
    }

    fn way(&mut self, run: &Run<'_>, index: usize) -> u64 {
        let (thread, rounds) = &mut self.queue[index];
        let is_spinning = run.is_spinning(*thread);
        match run.next(*thread) {
            Action::Choose(2) if *rounds > 0 => {
                *rounds -= 1;
                1
            }
            Action::Choose(_) if self.is_rare && !is_spinning && self.rng.u64(..RARELY) > 0 => 0,
            Action::Choose(ways) => self.rng.u64(..ways),
            _ if is_spinning || run.stale >= MAX_STALE || !self.once_in(self.freshness) => 0,
            // The write before the last is as likely as all older ones.
            _ if self.rng.bool() => 1,
            _ => self.rng.u64(1..),
        }
    }

    fn once_in(&mut self, power: u32) -> bool {
        self.rng.u64(..).trailing_zeros() >= power
    }
}
