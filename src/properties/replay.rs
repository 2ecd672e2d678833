//! Both replays, on the faults that exploration finds in random programs.

use super::generator::{Features, program, ring};
use super::{for_seeds, parse};
use crate::engines::graphs::{self, Finding, Instance, Settings, Tally};
use crate::replay::{Counterexample, MachineReplayer, Replayer, Trace, shrink};
use crate::support::budget::{Budget, Limits};
use crate::system::backtrace::Format;
use crate::system::machine::{Location, Machine, Runner, Word};
use crate::system::subject::Subject;
use fastrand::Rng;
use serde_json::Value;
use std::collections::BTreeSet;

/// A system that is replayed as a compiled program is.
struct Nameless<'a>(&'a Instance<'a>);

impl Machine for Nameless<'_> {
    fn main(&self) -> Box<dyn Runner<'_> + '_> {
        self.0.main()
    }

    fn initial(&self, location: Location) -> Word {
        self.0.initial(location)
    }
}

impl Subject for Nameless<'_> {
    fn print(&self, word: Word, _: Format) -> String {
        word.bits.to_string()
    }

    fn fingerprint(&self) -> u64 {
        self.0.system.code.len() as u64
    }

    fn knowledge(&self) -> Value {
        Value::Null
    }

    fn learn(&self, _: &Value) -> Result<(), String> {
        Ok(())
    }
}

/// Changes one number or word anywhere in the JSON.
fn damage(json: &mut Value, rng: &mut Rng) {
    const WORDS: [&str; 12] = [
        "load", "store", "update", "fence", "spawn", "relaxed", "seq_cst", "plain", "race", "hang",
        "memory", "final",
    ];
    match json {
        Value::Array(items) if rng.usize(..6) == 0 => _ = items.pop(),
        Value::Array(items) => {
            rng.choice(items.iter_mut()).into_iter().for_each(|it| damage(it, rng))
        }
        Value::Object(fields) => {
            rng.choice(fields.values_mut()).into_iter().for_each(|it| damage(it, rng))
        }
        Value::String(_) => *json = WORDS[rng.usize(..WORDS.len())].into(),
        _ => *json = if rng.usize(..8) == 0 { u64::MAX } else { rng.u64(..8) }.into(),
    }
}

/// The trace must replay as it is saved. If it still does when damaged, it must be fit to show.
fn survives(
    found: &Counterexample,
    rng: &mut Rng,
    replay: impl Fn(Trace) -> Option<Counterexample>,
) {
    let saved = found.trace().to_json();
    let read = |text: &str| Trace::read("trace", text.as_bytes()).ok().and_then(&replay);
    assert_eq!(
        read(&saved).unwrap_or_else(|| panic!("{saved}")).render(false),
        found.render(false)
    );
    for _ in 0..12 {
        let mut json: Value = saved.parse().unwrap();
        damage(
            &mut json[["events", "events", "events", "threads", "modification_order", "violation"]
                [rng.usize(..6)]],
            rng,
        );
        if let Some(other) = read(&json.to_string()) {
            assert!(
                [other.render(true), other.to_svg(), other.to_dot()]
                    .iter()
                    .all(|it| !it.is_empty())
            );
        }
    }
}

#[test]
fn faults_are_shrunk_saved_and_shown() {
    let mut violations = BTreeSet::new();
    for_seeds(500, |rng| {
        let features = Features { other_loops: rng.bool(), ..Features::default() }.with_c11(rng);
        let text = if rng.bool() {
            ring(rng, Features { seq_cst: true, ..features })
        } else {
            program(rng, features)
        };
        let ((program, _evidence), budget) = (parse(&text), &Budget::new(&Limits::default()));
        let instance = Instance::new(&program.system, 2, budget).unwrap();
        let settings = Settings { hangs: true, cores: Some(1), ..Settings::default() };
        let finding = budget.with_effort(1 << 18, || {
            graphs::explore(&instance, &settings, budget, &mut Tally::default())
        });
        let Ok(Finding::Fault(history)) = finding else { return };

        let replayer = Replayer::new(&program, budget).unwrap();
        let execution = graphs::execution(&instance, &program.source, &history, budget).unwrap();
        let found = replayer.confirm(&shrink(&replayer, &execution)).unwrap();
        replayer.recurs(&found).unwrap();
        survives(&found, rng, |trace| replayer.replay(trace).ok());

        violations.insert(found.violation());

        // No compiled program stands at a `cas` without going round a loop.
        if found.violation() == "hang" && text.contains("cas(") {
            return;
        }
        let subject = Nameless(&instance);
        let replayer = MachineReplayer::new(&subject, &program.parameters, budget);
        let again = replayer.confirm(&history).unwrap().unwrap();
        assert_eq!(again.violation(), found.violation());
        survives(&again, rng, |trace| replayer.replay(trace).ok());
    });
    assert_eq!(violations.len(), 3);
}
