//! The default engine on programs that grow.

use crate::measure::{Checked, acquit, check, file_with, heading, time};
use acquit::Source;
use fastrand::Rng;

struct Family {
    file: &'static str,
    constant: &'static str,
    targets: &'static [u32],
    /// Tried in order, until one does not finish.
    larger: &'static [u32],
}

const FAMILIES: &[Family] = &[
    Family {
        file: "tests/cases/racy-counter",
        constant: "N",
        targets: &[1000, 10_000],
        larger: &[100_000, 300_000, 1_000_000],
    },
    Family {
        file: "tests/cases/relay",
        constant: "N",
        targets: &[20, 200],
        larger: &[2000, 5000, 10_000, 20_000],
    },
    Family {
        file: "tests/cases/seqlock",
        constant: "ROUNDS",
        targets: &[50],
        larger: &[200, 400, 500, 700],
    },
    Family {
        file: "tests/cases/seqlock-wraparound",
        constant: "D",
        targets: &[64, 256],
        larger: &[512, 768, 1024, 2048],
    },
    Family {
        file: "tests/cases/spin-barrier",
        constant: "N",
        targets: &[16],
        larger: &[128, 256, 384, 512],
    },
    Family {
        file: "tests/cases/ticket-lock",
        constant: "N",
        targets: &[7],
        larger: &[64, 128, 255],
    },
    Family { file: "examples/barrier", constant: "N", targets: &[], larger: &[5, 6, 7, 8] },
    Family { file: "examples/fast-mutex", constant: "N", targets: &[], larger: &[3, 4] },
    Family { file: "examples/four-slot", constant: "READS", targets: &[], larger: &[4, 16, 24] },
    Family {
        file: "examples/seqlock-two-writers",
        constant: "ROUNDS",
        targets: &[],
        larger: &[5, 6, 7, 8],
    },
];

const COLUMNS: [&str; 6] = ["program", "verdict", "time", "peak memory", "states", "facts"];

impl Family {
    fn run(&self, size: u32) -> (String, Checked) {
        let define = format!("{}={size}", self.constant);
        let name = self.file.rsplit('/').next().unwrap_or_default();
        (format!("{name} {define}"), check(&[&format!("{}.ra", self.file), "-D", &define]))
    }
}

fn print((name, it): &(String, Checked)) {
    let (time, memory) = (time(it.measured.seconds), it.measured.megabytes);
    println!(
        "| {name} | {} | {time} | {memory} MB | {} | {} |",
        it.verdict,
        it.size("states"),
        it.size("facts")
    );
}

/// ∀∃∀… over `n` variables, and `n` random clauses of three literals. Uniform ones are nearly always
/// false, so with `lenient` each clause has two existential variables.
fn formula(n: u32, lenient: bool, rng: &mut Rng) -> String {
    let mut text = format!("p cnf {n} {n}\n");
    (1..=n).for_each(|variable| {
        text += &format!("{} {variable} 0\n", if variable % 2 == 1 { 'a' } else { 'e' })
    });
    let clauses = std::iter::repeat_with(|| {
        (rng.choose_multiple(1..=n, 3), [(); 3].map(|()| if rng.bool() { "" } else { "-" }))
    });
    for (variables, signs) in clauses
        .filter(|(it, _)| !lenient || it.iter().filter(|&v| v % 2 == 0).count() >= 2)
        .take(n as usize)
    {
        text += &(variables
            .iter()
            .zip(signs)
            .map(|(variable, sign)| format!("{sign}{variable} "))
            .collect::<String>()
            + "0\n");
    }
    text
}

/// Of ten formulas, the slowest with each verdict.
fn formulas(n: u32) -> Vec<(String, Checked)> {
    let mut runs = Vec::new();
    for seed in 0..10 {
        let source = Source::new("formula", formula(n, seed % 2 == 1, &mut Rng::with_seed(seed)))
            .expect("text");
        let (_file, path) =
            file_with(&acquit::constructions::qbf(&source).expect("a formula"), ".ra");
        runs.push(check(&[&path]));
        if runs.iter().any(|it| it.verdict == "unknown") {
            break;
        }
    }
    runs.sort_by(|a, b| {
        a.verdict.cmp(b.verdict).then(b.measured.seconds.total_cmp(&a.measured.seconds))
    });
    let counts: Vec<_> = runs.chunk_by(|a, b| a.verdict == b.verdict).map(<[_]>::len).collect();
    runs.dedup_by_key(|it| it.verdict);
    runs.into_iter()
        .zip(counts)
        .map(|(it, count)| (format!("QBF of {n} variables, slowest of {count}"), it))
        .collect()
}

pub fn targets() {
    heading(&COLUMNS);
    let mut growth = Vec::new();
    for family in FAMILIES {
        let runs: Vec<_> = family.targets.iter().map(|&size| family.run(size)).collect();
        runs.iter().for_each(print);
        if let [(small, a), (large, b)] = &runs[..] {
            growth.push(format!(
                "{large} takes {:.1} times as long as {small}.",
                b.measured.seconds / a.measured.seconds
            ));
        }
    }
    [13, 19].into_iter().flat_map(formulas).for_each(|run| print(&run));
    println!("\n{}", growth.join("\n"));
}

pub fn largest() {
    heading(&COLUMNS);
    for family in FAMILIES {
        let finished = family
            .larger
            .iter()
            .map(|&size| family.run(size))
            .take_while(|(_, it)| it.verdict != "unknown");
        finished.last().iter().for_each(print);
    }
    let finished = [21, 23, 25]
        .into_iter()
        .map(formulas)
        .take_while(|runs| runs.iter().all(|(_, it)| it.verdict != "unknown"));
    finished.last().iter().flatten().for_each(print);
}

/// Each input ends in an error, so that the process stops after lowering.
pub fn parsing() {
    type Shape = (&'static str, fn(usize) -> String);
    let shapes: [Shape; 5] = [
        ("statements", |n| {
            format!("shared x; dis t {{ {} oops = 1; }}", "if x == 1 { x = x + 2; }\n".repeat(n))
        }),
        ("unrolled rounds", |n| {
            format!(
                "shared x; dis t {{ for i in 0..{n} {{ if x == i {{ x = x + i; }} }} oops = 1; }}"
            )
        }),
        ("names", |n| {
            (0..n)
                .map(|i| format!("const C{i} = {i}; env e{i} {{ let r = 0 + C{i}; }}\n"))
                .collect::<String>()
                + "dis t { oops = 1; }"
        }),
        ("else-if arms", |n| {
            format!(
                "shared x; dis t {{ {} {{ oops = 1; }} }}",
                "if x == 1 { x = 2; } else ".repeat(n)
            )
        }),
        ("litmus statements", |n| {
            format!(
                "C t\n{{}}\nP0(int *x) {{ {} oops(); }}",
                "r = READ_ONCE(*x); *x = r + 1;\n".repeat(n)
            )
        }),
    ];
    heading(&["input", "1,000", "10,000", "100,000"]);
    for (name, shape) in shapes {
        let times = [1000, 10_000, 100_000].map(|n| {
            let (_file, path) = file_with(&shape(n), "");
            let measured = acquit(&["check", "--json", &path]);
            assert!(measured.output.contains("`oops`"), "{}", measured.output);
            time(measured.seconds)
        });
        println!("| {name} | {} |", times.join(" | "));
    }
}
