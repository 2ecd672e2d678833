//! Seeded property tests: the engines against brute-force release-acquire, on random programs.
//!
//! `ACQUIT_ROUNDS=50` runs fifty times as many programs, and `ACQUIT_SEED` picks others.

mod advice;
mod brute;
mod constructions;
mod contention;
mod encoding;
mod fuzz;
mod generator;
mod graphs;
mod interpreter;
mod lemma;
mod modular;
mod races;
mod reader;
mod replay;
mod sample;
mod search;
mod search_c11;
mod search_cases;
mod traps;
mod workers;

use crate::frontend::Lowered;
use crate::system::{RoleId, System};
use crate::{Parameters, Source};
use brute::{Behaviours, Explorer};
use fastrand::Rng;

/// Runs `property` on `count` seeds for each round, and names the seed on which it panics.
pub fn for_seeds(count: u64, mut property: impl FnMut(&mut Rng)) {
    let setting =
        |name| std::env::var(name).ok().map(|value| value.parse::<u64>().expect("a number"));
    let first = setting("ACQUIT_SEED").unwrap_or(0);
    for seed in first..first + count * setting("ACQUIT_ROUNDS").unwrap_or(1) {
        let run = std::panic::AssertUnwindSafe(|| property(&mut Rng::with_seed(seed)));
        assert!(std::panic::catch_unwind(run).is_ok(), "failed with ACQUIT_SEED={seed}");
    }
}

/// Prints its text if the test fails while it lives.
pub struct Evidence(pub String);

impl Drop for Evidence {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.0);
        }
    }
}

pub fn parse(text: &str) -> (Lowered, Evidence) {
    let evidence = Evidence(text.to_owned());
    (
        Lowered::parse(Source::new("random.ra", text).unwrap(), &Parameters::default()).unwrap(),
        evidence,
    )
}

/// The most that brute force lets one thread write.
const BRUTE_WRITES: u8 = 5;

/// What `system` can do with `threads` env threads, in any mix of roles.
fn brute_force(system: &System, threads: usize) -> Behaviours {
    let roles: Vec<_> = system.env_roles().collect();
    let mut mixes: Vec<Vec<RoleId>> = vec![Vec::new()];
    for _ in 0..if roles.is_empty() { 0 } else { threads } {
        let extend = |mix: &Vec<RoleId>| {
            let later = roles.iter().filter(|&role| mix.last().is_none_or(|last| last <= role));
            later.map(|&role| [&mix[..], &[role]].concat()).collect::<Vec<_>>()
        };
        mixes = mixes.iter().flat_map(extend).collect();
    }
    let (explorer, mut found) =
        (Explorer { system, max_writes: BRUTE_WRITES, max_states: 8000 }, Behaviours::default());
    mixes.iter().for_each(|mix| explorer.explore(mix, &mut found));
    found
}
