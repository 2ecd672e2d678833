//! The four engines on the test cases: every `.ra` file, and every tenth generated program.

use crate::measure::{acquit, check, file_with, heading, median, time};

const ENGINES: [&str; 4] = ["crepe", "spacer", "spacer-linear", "crepe-linear"];

struct Case {
    loops: bool,
    /// Each engine's time, if it gave a verdict.
    seconds: [Option<f64>; 4],
}

fn programs() -> Vec<(String, String)> {
    let read = |path| std::fs::read_to_string(path).expect("the test cases");
    let mut paths: Vec<_> = std::fs::read_dir("tests/cases")
        .expect("the test cases")
        .map(|entry| entry.expect("an entry").path())
        .collect();
    paths.retain(|path| path.extension().is_some_and(|it| it == "ra"));
    paths.sort();
    let named = paths.into_iter().map(read).map(|text| {
        let expected = if text.contains("// expect: safe") { "safe" } else { "unsafe" };
        (text, expected.to_owned())
    });
    let lines = read("tests/cases/generated.jsonl".into());
    let generated = lines.lines().step_by(10).map(|line| {
        let case: serde_json::Value = line.parse().expect("JSON");
        ["program", "expect"].map(|field| case[field].as_str().expect("a string").to_owned()).into()
    });
    named.chain(generated).collect()
}

pub fn run() {
    if acquit(&["check", "--engine", "spacer", "tests/cases/message-passing.ra"]).code == Some(2) {
        return println!("Spacer needs a `z3` program on the PATH, or `--features z3`.");
    }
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
    let slow = cases.iter().filter_map(|case| {
        Some(case.seconds[1].filter(|&seconds| seconds > 0.5)? / case.seconds[0]?)
    });
    let logarithms: Vec<_> = slow.map(f64::ln).collect();
    let mean = (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp();
    println!(
        "\nOn the {} programs that `spacer` decides in over 0.5 s, `crepe` is {mean:.0} times faster (geometric mean).",
        logarithms.len()
    );
}
