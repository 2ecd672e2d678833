//! The four engines on the examples, and on the test cases: every `.ra` file, and every tenth
//! generated program.

use crate::measure::{acquit, check, file_with, heading, median, time};

const ENGINES: [&str; 4] = ["crepe", "spacer", "spacer-linear", "crepe-linear"];

struct Case {
    loops: bool,
    /// Each engine's time, if it gave a verdict.
    seconds: [Option<f64>; 4],
}

/// The text and the expected verdict of each `.ra` file in `folder`.
fn files(folder: &str) -> Vec<(String, String)> {
    let read = |path| std::fs::read_to_string(path).expect("a program");
    let mut paths: Vec<_> = std::fs::read_dir(folder)
        .expect("a folder of programs")
        .map(|entry| entry.expect("an entry").path())
        .collect();
    paths.retain(|path| path.extension().is_some_and(|it| it == "ra"));
    paths.sort();
    let named = paths.into_iter().map(read).map(|text| {
        let expected = if text.contains("// expect: safe") { "safe" } else { "unsafe" };
        (text, expected.to_owned())
    });
    named.collect()
}

fn programs() -> Vec<(String, String)> {
    let lines = std::fs::read_to_string("tests/cases/generated.jsonl").expect("the test cases");
    let generated = lines.lines().step_by(10).map(|line| {
        let case: serde_json::Value = line.parse().expect("JSON");
        ["program", "expect"].map(|field| case[field].as_str().expect("a string").to_owned()).into()
    });
    files("tests/cases").into_iter().chain(generated).collect()
}

pub fn run() {
    if acquit(&["check", "--engine", "spacer", "tests/cases/message-passing.ra"]).code == Some(2) {
        return println!("Spacer needs a `z3` program on the PATH, or `--features z3`.");
    }
    examples();
    println!();
    test_cases();
}

/// Those that have an encoding. They run under RA, so that `seq_cst` is no obstacle to any engine.
fn examples() {
    let (mut times, mut largest, mut slowest) = (ENGINES.map(|_| Vec::new()), 0, 0.0_f64);
    let mut examples = 0;
    for (text, expected) in files("examples") {
        let (_file, path) = file_with(&text, ".ra");
        let emitted = acquit(&["emit", "--model", "ra", &path, "-o", "-"]);
        if emitted.code != Some(0) {
            continue;
        }
        examples += 1;
        (largest, slowest) = (largest.max(emitted.output.len()), slowest.max(emitted.seconds));
        for (engine, times) in ENGINES.iter().zip(&mut times) {
            let run = check(&["--engine", engine, "--model", "ra", &path]);
            assert!([&expected[..], "unknown"].contains(&run.verdict), "a wrong verdict on {text}");
            times.extend((run.verdict != "unknown").then_some(run.measured.seconds));
        }
    }
    heading(&["engine", "examples: decided", "median time", "longest time"]);
    for (engine, times) in ENGINES.iter().zip(times) {
        let (decided, longest) = (times.len(), times.iter().copied().fold(0.0, f64::max));
        println!(
            "| `{engine}` | {decided} of {examples} | {} | {} |",
            time(median(times)),
            time(longest)
        );
    }
    println!(
        "\nThe largest cache form has {} kB, and emitting takes at most {}.",
        largest / 1000,
        time(slowest)
    );
}

fn test_cases() {
    let case = |(text, expected): (String, String)| {
        let (_file, path) = file_with(&text, ".ra");
        let runs = ENGINES.map(|engine| check(&["--engine", engine, &path]));
        assert!(
            runs.iter().all(|it| [&expected[..], "unknown"].contains(&it.verdict)),
            "a wrong verdict on {text}"
        );
        let class = runs[0]
            .measured
            .output
            .lines()
            .find_map(|line| line.strip_prefix("  class"))
            .expect("a class");
        let loops = class.split("||").any(|part| !part.contains("acyc"));
        Case {
            loops,
            seconds: runs.map(|it| (it.verdict != "unknown").then_some(it.measured.seconds)),
        }
    };
    let cases: Vec<_> = programs().into_iter().map(case).collect();

    heading(&["engine", "loop-free: decided", "median time", "looping: decided", "median time"]);
    for (index, engine) in ENGINES.iter().enumerate() {
        let cells = [false, true].map(|loops| {
            let group = cases.iter().filter(|case| case.loops == loops);
            let times: Vec<_> = group.clone().filter_map(|case| case.seconds[index]).collect();
            format!("{} of {} | {}", times.len(), group.count(), time(median(times.clone())))
        });
        println!("| `{engine}` | {} |", cells.join(" | "));
    }
}
