//! The bounds of one exploration, and what it has met of them.

use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    /// How many env threads one thread may start.
    pub env_threads: u32,
    /// Every thread that starts in one of these functions stands for any number of copies.
    pub replicate: Vec<String>,
    /// How often a thread may come back to one state by a round that writes.
    pub patience: u32,
    /// Whether to keep every round that might be a hang, and to let waits end only when woken.
    pub hangs: bool,
    /// Whether threads may take steps that add executions but save work: repeat any round that only
    /// reads, keep to their own knowledge of the time, and a few more.
    pub generous: bool,
}

/// What a machine is for. Each has steps of its own, so a trace says which one has made it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    #[default]
    Explored,
    /// Threads have one state each, and the clock has a value.
    Sampled,
    /// The same, with as few reductions as let the program run.
    Unreduced,
}

impl Mode {
    pub fn is_sampled(self) -> bool {
        self != Self::Explored
    }

    pub fn of(knowledge: &serde_json::Value) -> Self {
        Self::deserialize(&knowledge["mode"]).unwrap_or_default()
    }
}

/// What limits the meaning of an exploration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sighting {
    /// A thread has been started.
    Thread,
    EnvThread,
    /// There could be more than [`Settings::env_threads`].
    MoreEnvThreads,
    /// A thread gave up where more [`Settings::patience`] might have helped.
    Impatience,
    /// [`Settings::generous`] made a difference.
    Generosity,
    SecondSpuriousFailure,
    SecondSpuriousWakeUp,
    WidenedCount,
    /// A thread has waited to be woken, which only [`Settings::hangs`] follows exactly.
    Wait,
    /// A contract has left out a wait, so that a hang may not even look like one.
    HiddenWait,
    Clock,
    Entropy,
    SeqCstFence,
    /// Two threads have joined one.
    SecondJoin,
    /// The program itself asks that a hang be a violation.
    HangsForbidden,
}

#[derive(Debug, Default)]
pub struct Sightings(AtomicU32);

impl Sightings {
    pub fn add(&self, sighting: Sighting) {
        if !self.has(sighting) {
            self.0.fetch_or(1 << sighting as u32, Relaxed);
        }
    }

    pub fn has(&self, sighting: Sighting) -> bool {
        self.0.load(Relaxed) & 1 << sighting as u32 != 0
    }

    pub fn remove(&mut self, sighting: Sighting) {
        *self.0.get_mut() &= !(1 << sighting as u32);
    }

    /// What a proof takes for granted.
    pub fn assumptions(&self) -> Vec<String> {
        use Sighting::*;
        let all = [
            (SecondSpuriousFailure, "no weak compare-exchange fails spuriously twice in a row"),
            (SecondSpuriousWakeUp, "no wait ends twice in a row without a cause"),
            (WidenedCount, "no waiting loop's count of its rounds overflows"),
            (Clock, "no count of time overflows"),
            (Entropy, "random bytes are zeros"),
        ];
        let made = all.iter().filter(|(sign, _)| self.has(*sign));
        made.map(|(_, text)| (*text).to_owned()).collect()
    }
}
