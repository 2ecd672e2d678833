//! herd7 against `acquit litmus`, one process a file, on the tests under `ACQUIT_LITMUS`.

use crate::measure::{acquit, file_with, heading, measure, median, time};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

fn tests_under(folder: &Path, found: &mut Vec<PathBuf>) {
    for path in folder
        .read_dir()
        .expect("a folder of litmus tests")
        .map(|entry| entry.expect("an entry").path())
    {
        if path.is_dir() {
            tests_under(&path, found);
        } else if path.extension().is_some_and(|it| it == "litmus") {
            found.push(path);
        }
    }
}

/// The kernel's primitives in terms of herd7's. The model ignores annotations, so all get one.
fn kernel_macros() -> String {
    let mut lines = vec![
        "READ_ONCE(P) __load{once}(P)".to_owned(),
        "WRITE_ONCE(P,V) { __store{once}(P,V); }".to_owned(),
    ];
    lines.extend(
        ["smp_load_acquire", "atomic_read", "atomic_read_acquire"]
            .map(|name| format!("{name}(P) READ_ONCE(*P)")),
    );
    lines.extend(
        ["smp_store_release", "atomic_set", "atomic_set_release"]
            .map(|name| format!("{name}(P,V) {{ WRITE_ONCE(*P,V); }}")),
    );
    for order in ["", "_relaxed", "_acquire", "_release"] {
        for prefix in ["", "atomic_"] {
            lines.push(format!("{prefix}xchg{order}(P,V) __xchg{{once}}(P,V)"));
            lines.push(format!("{prefix}cmpxchg{order}(P,A,B) __cmpxchg{{once}}(P,A,B)"));
        }
        for (name, sign) in [("add", '+'), ("sub", '-')] {
            lines.push(format!(
                "atomic_{name}_return{order}(V,P) __atomic_op_return{{once}}(P,{sign},V)"
            ));
            lines.push(format!(
                "atomic_fetch_{name}{order}(V,P) __atomic_fetch_op{{once}}(P,{sign},V)"
            ));
        }
    }
    for (name, sign, amount) in
        [("add", '+', "V"), ("sub", '-', "V"), ("inc", '+', "1"), ("dec", '-', "1")]
    {
        let parameters = if amount == "V" { "V,P" } else { "P" };
        lines.push(format!("atomic_{name}({parameters}) {{ __atomic_op(P,{sign},{amount}); }}"));
        lines.push(format!("atomic_{name}_and_test({parameters}) __atomic_op_return{{once}}(P,{sign},{amount}) == 0"));
    }
    lines.join("\n") + "\n"
}

fn states(output: &str) -> Vec<&str> {
    output.lines().filter(|line| line.ends_with(';')).collect()
}

pub fn run() {
    ["ra", "c11"].into_iter().for_each(under);
}

fn under(model: &str) {
    let mut tests = Vec::new();
    tests_under(
        std::env::var_os("ACQUIT_LITMUS").as_deref().map_or(Path::new("examples"), Path::new),
        &mut tests,
    );
    let (_file, macros) = file_with(&kernel_macros(), ".def");
    let mut rows = Vec::new();
    for test in &tests {
        let ours = acquit(&["litmus", "--model", model, &test.display().to_string()]);
        // Linux's primitives are not C11, and a test with a race has no states to compare.
        if ours.code != Some(0) || ours.output.contains("Flag race") {
            continue;
        }
        let herd = |more: &[&str]| {
            // `-optace` drops incoherent candidates early, which this model allows.
            let options = ["-model", &format!("benches/herd/{model}.cat"), "-optace", "true"];
            measure(
                Command::new("herd7").args(options).args(more).arg(test),
                Duration::from_secs(60),
            )
        };
        let Some(first) = herd(&["-macros", &macros]) else {
            return println!("herd7 is not on the PATH.");
        };
        let theirs =
            if first.output.contains("States") { first } else { herd(&[]).unwrap_or(first) };
        match theirs.output.contains("States") && states(&ours.output) == states(&theirs.output) {
            true => rows.push((ours.seconds, theirs.seconds)),
            false => println!("Left out, since the final states differ: {}", test.display()),
        }
    }
    let column = |pick: fn(&(f64, f64)) -> f64| {
        let values: Vec<_> = rows.iter().map(pick).collect();
        [
            values.iter().copied().fold(f64::MAX, f64::min),
            median(values.clone()),
            values.into_iter().fold(0.0, f64::max),
        ]
    };
    println!();
    heading(&[&format!("{} tests under `{model}`", rows.len()), "least", "median", "greatest"]);
    println!("| acquit | {} |", column(|row| row.0).map(time).join(" | "));
    println!("| herd7 | {} |", column(|row| row.1).map(time).join(" | "));
    println!(
        "| herd7's time over acquit's | {} |",
        column(|row| row.1 / row.0).map(|ratio| format!("{ratio:.1}")).join(" | ")
    );
}
