//! Bounded checkers on fixed numbers of threads, against acquit on all of them.

use crate::loom_models::MAX_THREADS;
use crate::measure::{check, heading, measure, time};
use std::process::Command;
use std::time::Duration;

const LIMIT: Duration = Duration::from_secs(30);

struct Race {
    program: &'static str,
    dis_threads: usize,
    /// Below this many env threads, GenMC's time is mostly that of its C compiler.
    first: usize,
    /// GenMC refuses symmetry reduction if copies of a thread store to one variable unordered.
    symmetry: bool,
}

const RACES: [Race; 2] = [
    Race { program: "relay", dis_threads: 2, first: 4, symmetry: false },
    Race { program: "seqlock", dis_threads: 1, first: 3, symmetry: true },
];

fn genmc(program: &str, threads: usize, symmetry: bool) -> Command {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut command = Command::new("genmc");
    command
        .args(["-ra", "-disable-estimation", "-disable-race-detection", "-disable-mm-detector"])
        .arg(format!("-nthreads={cores}"))
        .args((!symmetry).then_some("-disable-sr"))
        .args(["--", &format!("-DTHREADS={threads}"), &format!("benches/peers/{program}.c")]);
    command
}

pub fn run() {
    heading(&["program", "checker", "env threads", "time", "peak memory", "times acquit's"]);
    for Race { program, dis_threads, first, symmetry } in RACES {
        let file = format!("tests/cases/{program}.ra");
        let ours = check(&[&file]).measured;
        println!(
            "| {program} | acquit | any | {} | {} MB | 1 |",
            time(ours.seconds),
            ours.megabytes
        );
        // Tells whether a larger instance is worth trying.
        let row = |checker: &str, threads: &str, command: &mut Command| {
            let measured = measure(command, LIMIT);
            let cells = match measured.as_ref().map(|it| (it, it.code)) {
                None => "not on the PATH | |".to_owned(),
                Some((_, None)) => format!("over {} s | |", LIMIT.as_secs()),
                Some((it, Some(0))) => {
                    let ratio = it.seconds / ours.seconds;
                    format!("{} | {} MB | {ratio:.0}", time(it.seconds), it.megabytes)
                }
                Some((_, Some(code))) => format!("exit code {code} | |"),
            };
            println!("| {program} | {checker} | {threads} | {cells} |");
            measured.is_some_and(|it| it.code == Some(0))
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
        let modes =
            [("GenMC", false)].into_iter().chain(symmetry.then_some(("GenMC, symmetric", true)));
        for (checker, symmetry) in modes {
            _ = (first..).all(|n| row(checker, &n.to_string(), &mut genmc(program, n, symmetry)));
        }
    }
}
