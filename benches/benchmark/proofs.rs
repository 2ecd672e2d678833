//! Proofs for any number of threads that contend, and the gain from a second core.

use crate::measure::{LONG, check, check_within, heading, measure, median, time};
use std::path::{Path, PathBuf};
use std::process::Command;

fn files(folder: &Path, extensions: &[&str]) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let is_wanted =
        |path: &PathBuf| path.extension().is_some_and(|it| extensions.iter().any(|e| it == *e));
    let mut files: Vec<_> = entries.filter(is_wanted).collect();
    files.sort();
    files
}

/// Every `.ra` file in the folders that `ACQUIT_CASES` lists, with the options in its header.
pub fn models() {
    let folders = std::env::var_os("ACQUIT_CASES").unwrap_or("examples/contention".into());
    heading(&["program", "verdict", "method", "time", "peak memory"]);
    let mut times = Vec::new();
    for file in std::env::split_paths(&folders).flat_map(|folder| files(&folder, &["ra"])) {
        let (path, text) =
            (file.display().to_string(), std::fs::read_to_string(&file).expect("a program"));
        let options =
            text.lines().find_map(|line| line.strip_prefix("// options:")).unwrap_or_default();
        let checked = check(&options.split_whitespace().chain([&path[..]]).collect::<Vec<_>>());
        let (name, measured) = (file.file_stem().unwrap_or_default().display(), &checked.measured);
        let (verdict, method, megabytes) = (checked.verdict, checked.method(), measured.megabytes);
        println!("| {name} | {verdict} | {method} | {} | {megabytes} MB |", time(measured.seconds));
        times.push(measured.seconds);
    }
    println!("\nThe median is {}.", time(median(times)));
}

/// The C and Rust examples, as they are and with the flag that breaks them.
pub fn sources() {
    heading(&["program", "verdict", "time", "peak memory", "broken", "time"]);
    for file in
        ["examples/c", "examples/rust"].iter().flat_map(|it| files(Path::new(it), &["c", "rs"]))
    {
        let path = file.display().to_string();
        let flag: &[&str] = if path.ends_with(".c") { &["-DBUG"] } else { &["--", "--cfg", "bug"] };
        let [good, bad] = [&[], flag].map(|flag| {
            let arguments = [&[&path[..]], flag].concat();
            // The first run fills the cache of what rustc has made.
            check(&arguments);
            check(&arguments)
        });
        let [first, second] = [&good, &bad].map(|it| time(it.measured.seconds));
        let name = file.file_name().unwrap_or_default().display();
        println!(
            "| {name} | {} | {first} | {} MB | {} | {second} |",
            good.verdict, good.measured.megabytes, bad.verdict
        );
    }
}

pub fn cores() {
    heading(&["program", "one core", "all cores", "gain"]);
    for (name, size) in [("msqueue.ra", "-DN=4"), ("hazard.c", "-DN=8")] {
        let file = format!("benches/fixed/{name}");
        let arguments = ["--method", "graphs", &file, size];
        let all = check_within(LONG, &arguments).measured.seconds;
        let mut pinned = Command::new("taskset");
        pinned.args(["-c", "0", env!("CARGO_BIN_EXE_acquit"), "check"]).args(arguments);
        let Some(one) = measure(&mut pinned, 2 * LONG) else {
            return println!("taskset is not on the PATH.");
        };
        println!(
            "| {name} {} | {} | {} | {:.2} |",
            &size[2..],
            time(one.seconds),
            time(all),
            one.seconds / all
        );
    }
}
