//! Programs past toy size: their bugs beside shuttle, their proofs, and the speed of one execution.

use crate::measure::{
    Checked, LONG, Measured, check, check_within, file_with, heading, measure, median, time,
};
use std::process::Command;
use std::time::Duration;

const SEEDS: usize = 20;

pub fn run() {
    let mut files: Vec<_> = std::fs::read_dir("tests/cases/large")
        .expect("the cases")
        .flatten()
        .map(|it| it.path())
        .collect();
    files.sort();
    let files = files.iter().map(|it| {
        (it.to_str().expect("a name"), it.file_stem().and_then(|it| it.to_str()).expect("a name"))
    });
    let is_unsafe =
        |path| std::fs::read_to_string(path).is_ok_and(|it| it.contains("expect: unsafe"));
    let (bugs, proofs): (Vec<_>, Vec<_>) = files.partition(|it| is_unsafe(it.0));

    heading(&[
        "bug",
        "acquit: seeds",
        "median",
        "slowest",
        "shuttle, uniform: seeds",
        "median",
        "shuttle, PCT: seeds",
        "median",
    ]);
    for (path, name) in bugs {
        // This one compiles.
        check(&[path]);
        let ours = (0..SEEDS).map(|seed| check(&[path, "--seed", &seed.to_string()]));
        let ours: Vec<_> =
            ours.filter(|it| it.verdict == "unsafe").map(|it| it.measured.seconds).collect();
        let (quick, slowest) =
            (ours.iter().filter(|&&it| it < 1.0).count(), ours.iter().copied().fold(0.0, f64::max));
        let [uniform, pct] = ["uniform", "pct"].map(|scheduler| {
            let runs = (0..SEEDS).filter_map(|seed| shuttle(name, scheduler, seed));
            match runs.filter(|it| it.code != Some(0)).map(|it| it.seconds).collect::<Vec<_>>() {
                found if found.is_empty() => "0 |".to_owned(),
                found => format!("{} | {}", found.len(), time(median(found))),
            }
        });
        println!(
            "| {name} | {quick} | {} | {} | {uniform} | {pct} |",
            time(median(ours)),
            time(slowest)
        );
    }

    println!();
    heading(&["proof", "time"]);
    for (path, name) in proofs {
        check(&[path]);
        println!("| {name} | {} |", check(&[path]).cell());
    }

    println!();
    heading(&["rounds each", "under the lock", "samples a second", "peak memory", "shuttle"]);
    let (push, add) = (("Vec<usize>", "log.push(id)"), ("usize", "*log += id"));
    for (rounds, (ty, step), seconds) in
        [(30, push, 1), (300, push, 4), (1_000, push, 4), (1_000, add, 4), (10_000, add, 10)]
    {
        let (_file, path) = file_with(&locked_rounds(rounds, ty, step), ".rs");
        check_within(Duration::from_secs(1), &[&path, "--method", "modular"]);
        let ours =
            check_within(Duration::from_secs(seconds), &[&path, "--method", "sample", "--json"]);
        let theirs =
            (rounds == 30).then(|| shuttle("", "uniform", 0)).flatten().map(|it| it.output);
        let (rate, memory) = (samples(&ours) / seconds as f64, ours.measured.megabytes);
        let theirs = theirs.unwrap_or_default();
        println!("| {rounds} | `{step}` | {rate:.1} | {memory} MB | {} |", theirs.trim());
    }
}

fn locked_rounds(rounds: usize, ty: &str, step: &str) -> String {
    format!(
        "fn main() {{
            let log = &std::sync::Mutex::<{ty}>::default();
            let round = &|id| {{ let mut log = log.lock().unwrap(); {step}; }};
            std::thread::scope(|s| (0..4).for_each(|id| _ = s.spawn(move || (0..{rounds}).for_each(|_| round(id)))));
        }}"
    )
}

fn samples(checked: &Checked) -> f64 {
    let record: serde_json::Value = checked.measured.output.parse().expect("JSON");
    record["stats"]["samples"].as_f64().expect("a count")
}

/// `None` without `--features shuttle`.
fn shuttle(name: &str, scheduler: &str, seed: usize) -> Option<Measured> {
    let this = std::env::current_exe().ok().filter(|_| cfg!(feature = "shuttle"))?;
    measure(
        Command::new(this)
            .args(["--shuttle", name, scheduler, &seed.to_string()])
            .env("RUST_BACKTRACE", "0"),
        LONG,
    )
}
