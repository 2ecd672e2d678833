//! Bounded checkers on fixed numbers of threads, against acquit on all of them.

use crate::loom_models::MAX_THREADS;
use crate::measure::{check, heading, measure, time};
use std::process::Command;
use std::time::Duration;

const LIMIT: Duration = Duration::from_secs(20);

pub fn run() {
    heading(&["program", "checker", "env threads", "time", "peak memory", "times acquit's"]);
    for (program, dis_threads, first) in [("relay", 2, 5), ("seqlock", 1, 4)] {
        let file = format!("tests/cases/{program}.ra");
        let ours = check(&[&file]).measured;
        println!(
            "| {program} | acquit | any | {} | {} MB | 1 |",
            time(ours.seconds),
            ours.megabytes
        );
        // Tells whether a larger instance is worth trying.
        let row =
            |checker: &str, threads: &str, command: &mut Command| match measure(command, LIMIT) {
                None => (println!("| {program} | {checker} | | not on the PATH | | |"), false).1,
                Some(it) if it.code == Some(0) => {
                    let (time, ratio) = (time(it.seconds), it.seconds / ours.seconds);
                    println!(
                        "| {program} | {checker} | {threads} | {time} | {} MB | {ratio:.1} |",
                        it.megabytes
                    );
                    true
                }
                Some(it) => {
                    let outcome = it.code.map_or(format!("over {} s", LIMIT.as_secs()), |code| {
                        format!("exit code {code}")
                    });
                    (println!("| {program} | {checker} | {threads} | {outcome} | | |"), false).1
                }
            };
        row(
            "`--engine spacer`",
            "any",
            Command::new(env!("CARGO_BIN_EXE_acquit")).args(["check", "--engine", "spacer", &file]),
        );
        let this = std::env::current_exe().expect("the benchmark's path");
        _ = (1..=MAX_THREADS - dis_threads)
            .map(|n| n.to_string())
            .all(|n| row("loom", &n, Command::new(&this).args(["--loom", program, &n])));
        for (checker, symmetry) in [("GenMC `-disable-sr`", Some("-disable-sr")), ("GenMC", None)] {
            _ = (first..).all(|n| {
                let mut genmc = Command::new("genmc");
                genmc
                    .args([
                        "-ra",
                        "-disable-estimation",
                        "-disable-race-detection",
                        "-disable-mm-detector",
                    ])
                    .args(symmetry);
                row(
                    checker,
                    &n.to_string(),
                    genmc.args([
                        "--",
                        &format!("-DTHREADS={n}"),
                        &format!("benches/peers/{program}.c"),
                    ]),
                )
            });
        }
    }
}
