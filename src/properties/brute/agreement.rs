//! The brute force itself: its two explorers against each other, and against herd7.

use super::{Behaviours, Explorer};
use crate::frontend::Lowered;
use crate::properties::generator::{Features, program, ring};
use crate::properties::{BRUTE_WRITES, for_seeds, parse};
use crate::system::{Check, Model, Op, System};
use crate::{Parameters, Source};
use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

/// Makes each check report the values that it looks at, and gives the names of the last one's.
fn observe(system: &mut System) -> Vec<String> {
    let mut names = Vec::new();
    for instruction in &mut system.code {
        if let Op::Assert {
            check: Check::Assertion(operands) | Check::Condition(operands), ..
        } = &instruction.op
        {
            names = operands.iter().map(|(name, _)| name.clone()).collect();
            instruction.op = Op::Report(operands.iter().map(|&(_, value)| value).collect());
        }
    }
    names
}

/// What the system does by views where they apply, and by the axioms.
fn both_ways(system: &System, max_states: usize) -> [Behaviours; 2] {
    let explorer = Explorer { system, max_writes: 3 * BRUTE_WRITES, max_states };
    let env: Vec<_> = system.env_roles().collect();
    let [mut by_views, mut by_axioms] = <[Behaviours; 2]>::default();
    explorer.explore(&env, &mut by_views);
    explorer.enumerate(&env, &mut by_axioms);
    [by_views, by_axioms]
}

#[test]
fn views_and_axioms_agree() {
    let (mut compared, mut racy, mut total) = (0, 0, 0);
    for_seeds(400, |rng| {
        let features = Features {
            env: rng.bool(),
            env_updates: true,
            other_loops: rng.bool(),
            ..Features::default()
        };
        let (features, draw) = (features.with_c11(rng), if rng.bool() { ring } else { program });
        let (mut program, _evidence) = parse(&draw(rng, features));
        observe(&mut program.system);
        let [views, axioms] = both_ways(&program.system, 4000);
        total += 1;
        if !views.truncated && !axioms.truncated {
            assert_eq!((&views.reports, &views.races), (&axioms.reports, &axioms.races));
            (compared, racy) = (compared + 1, racy + usize::from(!views.races.is_empty()));
        }
    });
    assert!(compared * 10 >= total * 7 && racy * 20 >= total, "{compared} compared, {racy} racy");
}

#[test]
fn executions_are_counted_once_and_hangs_are_found() {
    let enumerate = |text: &str| {
        let [_, found] = both_ways(&parse(text).0.system, usize::MAX);
        (found.executions, found.hangs)
    };
    assert_eq!(enumerate("shared x; dis t[4] { fetch_add(x, 1, relaxed); }"), (24, false));
    assert_eq!(enumerate("shared x; dis r[3] { let a = x; } dis w[2] { x = 1; }"), (2 * 27, false));
    let buffering = "shared x[2]; dis t[2] { x[id] = 1; FENCE let a = x[1 - id]; }";
    assert_eq!(enumerate(&buffering.replace("FENCE", "fence(acq_rel);")).0, 4);
    assert_eq!(enumerate(&buffering.replace("FENCE", "fence(seq_cst);")).0, 3);
    for (hangs, threads) in [
        (true, "dis a { if x == 1 { y = 1; } } dis b { x = 1; while y == 0 {} }"),
        (false, "dis a { while x == 0 {} y = 1; } dis b { x = 1; while y == 0 {} }"),
        (
            true,
            "dis a { cas(x, 0, 1); cas(y, 0, 1); y = 0; x = 0; } dis b { cas(y, 0, 1); cas(x, 0, 1); x = 0; y = 0; }",
        ),
        (true, "dis a[2] { while swap(x, 1) == 1 {} }"),
        (false, "dis a { repeat { let r = x; } }"),
        (false, "dis a { assume x == 1; y = 1; } dis b { while y == 0 {} }"),
    ] {
        assert_eq!(enumerate(&format!("shared x, y; {threads}")).1, hangs, "{threads}");
    }
}

/// The tests with herd7's results are not ours to distribute.
fn shared(path: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(path);
    if !path.exists() {
        // The test harness would swallow `eprintln!`.
        _ = writeln!(
            std::io::stderr(),
            "SKIPPED the comparison with herd7: {} is absent",
            path.display()
        );
    }
    path.exists().then_some(path)
}

/// `states` is `None` for a test with a race.
fn assert_as_herd7(source: Source, states: Option<BTreeSet<&str>>) {
    let (name, parameters) =
        (source.name().to_owned(), Parameters { model: Some(Model::C11), ..Parameters::default() });
    let mut system = Lowered::parse(source, &parameters).unwrap().system;
    let names = observe(&mut system);
    for found in both_ways(&system, usize::MAX) {
        assert!(!found.truncated, "{name}");
        assert_eq!(found.races.is_empty(), states.is_some(), "{name}");
        let line = |(_, values): &(_, Vec<_>)| {
            let cells = names.iter().zip(values).map(|(name, value)| format!("{name}={value};"));
            cells.collect::<Vec<_>>().join(" ")
        };
        let lines: Vec<_> = found.reports.iter().map(line).filter(|it| !it.is_empty()).collect();
        let lines: BTreeSet<_> = lines.iter().map(String::as_str).collect();
        assert_eq!(states.as_ref().unwrap_or(&lines), &lines, "{name}");
    }
}

#[test]
fn public_tests_have_the_races_and_states_of_herd7() {
    let Some(table) = shared("litmus/expected-c11.tsv") else { return };
    for row in std::fs::read_to_string(&table).unwrap().lines().skip(1) {
        let cells: Vec<_> = row.split('\t').collect();
        let states =
            (cells[1] == "no").then(|| cells[3].split(" | ").filter(|it| !it.is_empty()).collect());
        assert_as_herd7(Source::open(table.with_file_name(cells[0])).unwrap(), states);
    }
}

#[test]
fn random_shapes_have_the_races_and_states_of_herd7() {
    #[derive(serde::Deserialize)]
    struct Shape {
        litmus: String,
        race: bool,
        final_states: Option<Vec<String>>,
    }
    let Some(shapes) = shared("cases/shapes.jsonl") else { return };
    for (line, number) in std::fs::read_to_string(shapes).unwrap().lines().zip(0..) {
        let shape: Shape = serde_json::from_str(line).unwrap();
        let states = (!shape.race)
            .then(|| shape.final_states.iter().flatten().map(String::as_str).collect());
        assert_as_herd7(
            Source::new(format!("shape{number}.litmus"), &shape.litmus).unwrap(),
            states,
        );
    }
}
