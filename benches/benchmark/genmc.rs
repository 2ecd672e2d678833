//! GenMC against acquit: on fixed threads, on other projects' programs, and against proofs.

use crate::measure::{LONG, Measured, cell, check_within, heading, measure, time};
use std::path::Path;
use std::process::Command;

/// The programs of `benches/fixed/`, each with its constants.
const FIXED: &[(&str, &str)] = &[
    ("bakery", "N=3"),
    ("casinc", "N=6 K=1"),
    ("disjoint-reg", "N=12 K=3"),
    ("fenced-private", "N=12 K=2"),
    ("hazard", "N=5"),
    ("indexer", "N=14"),
    ("msqueue", "N=3 K=1"),
    ("msqueue", "N=4 K=1"),
    ("rwlock-fai", "N=2"),
    ("sbring", "N=12"),
    ("slices", "N=8 K=16"),
    ("slots", "N=7 K=2"),
    ("treiber", "N=3 K=1"),
    ("treiber", "N=4 K=1"),
];

/// GenMC on all cores, with the symmetry reduction that it has by default.
fn genmc(file: &str, arguments: &[String], folder: &Path) -> Option<Measured> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut command = Command::new("genmc");
    command.args(["-rc11", "-disable-estimation", &format!("-nthreads={cores}"), "--"]);
    measure(command.args(arguments).arg(file).current_dir(folder), LONG)
}

fn finished(measured: Option<&Measured>) -> Option<f64> {
    measured.filter(|it| it.code == Some(0)).map(|it| it.seconds)
}

pub fn fixed() {
    heading(&["program", "acquit, `.ra`", "method", "acquit, C", "GenMC, C"]);
    for (name, constants) in FIXED {
        let defines: Vec<_> = constants.split(' ').map(|it| format!("-D{it}")).collect();
        let [model, code] = ["ra", "c"].map(|kind| format!("benches/fixed/{name}.{kind}"));
        let ours = [&model, &code].map(|file| {
            check_within(
                LONG,
                &[file].into_iter().chain(&defines).map(|it| &it[..]).collect::<Vec<_>>(),
            )
        });
        let theirs = cell(genmc(&code, &defines, Path::new(".")).as_ref());
        let [model, code] = &ours;
        println!(
            "| {name} {constants} | {} | {} | {} | {theirs} |",
            model.cell(),
            model.method(),
            code.cell()
        );
    }
}

/// `ACQUIT_C_LIST` is a table whose rows have a repository, a commit, a path and `-- OPTIONS`.
/// `ACQUIT_C_ROOT` holds a checkout of each repository, under its name.
pub fn public() {
    let [Ok(list), Ok(root)] = ["ACQUIT_C_LIST", "ACQUIT_C_ROOT"].map(std::env::var) else {
        return println!("ACQUIT_C_LIST and ACQUIT_C_ROOT are not set.");
    };
    heading(&["program", "acquit", "GenMC", "GenMC's time over acquit's"]);
    let mut ratios = Vec::new();
    for row in std::fs::read_to_string(list).expect("the list").lines().skip(1) {
        let [repository, _, path, options, ..] = row.split('\t').collect::<Vec<_>>()[..] else {
            continue;
        };
        let folder = Path::new(&root).join(repository.rsplit('/').next().unwrap_or_default());
        let absolute = |option: &str| match option.strip_prefix("-I") {
            Some(path) => format!("-I{}", folder.join(path).display()),
            None => option.to_owned(),
        };
        let options: Vec<_> = options.split_whitespace().skip(1).map(absolute).collect();
        let file = folder.join(path).display().to_string();
        let arguments = [&file[..], "--"].into_iter().chain(options.iter().map(|it| &it[..]));
        let ours = check_within(LONG, &arguments.collect::<Vec<_>>());
        let theirs = genmc(path, &options, &folder);
        let ratio = finished(theirs.as_ref()).map(|seconds| seconds / ours.measured.seconds);
        ratios.extend(ratio);
        let size =
            options.iter().filter_map(|it| it.strip_prefix("-D")).collect::<Vec<_>>().join(" ");
        let ratio = ratio.map(|it| format!("{it:.1}")).unwrap_or_default();
        println!("| `{path}` {size} | {} | {} | {ratio} |", ours.cell(), cell(theirs.as_ref()));
    }
    let mean = (ratios.iter().map(|it| it.ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!("\nThe geometric mean of {} ratios is {mean:.1}.", ratios.len());
}

pub fn proofs() {
    heading(&["program", "acquit, any number of threads", "GenMC, most threads", "in"]);
    for name in ["refcount", "seqlock", "spinlock", "ticket-lock"] {
        let file = format!("benches/any/{name}.c");
        let ours = check_within(LONG, &[&file]).cell();
        let mut most = "| ".to_owned();
        for threads in (3..8).chain((3..=10).map(|power| 1 << power)) {
            let theirs = genmc(&file, &[format!("-DTHREADS={threads}")], Path::new("."));
            let Some(seconds) = finished(theirs.as_ref()) else { break };
            most = format!("{threads} | {}", time(seconds));
        }
        println!("| {name} | {ours} | {most} |");
    }
}
