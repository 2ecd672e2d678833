//! C programs with known verdicts.

use crate::common::{Ran, acquit, annotation, files, has_clang, root, run, shared};
use std::io::Write;
use std::path::Path;

/// Checks each line `// OPTIONS => OUTCOME: TEXT` of a file. The outcome is a verdict or a kind of
/// violation, and the report must have the text. A trace must replay.
fn check_lines(file: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(file).unwrap();
    let name = file.strip_prefix(root()).unwrap().to_str().unwrap();
    let cases: Vec<_> =
        text.lines().filter_map(|it| it.strip_prefix("//")?.split_once(" => ")).collect();
    assert!(!cases.is_empty(), "{name} has no cases");
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("trace.json");
    let trace = trace.to_str().unwrap();
    let complaint = |(options, expected): (&str, &str)| {
        let (outcome, phrase) = expected.split_once(": ").unwrap_or((expected, ""));
        let options: Vec<_> = options.split_whitespace().collect();
        let checked = run(&[&["check", name, "--trace", trace], &options[..]].concat(), "");
        let mut said = checked.stdout + &checked.stderr;
        let is_right = match (outcome, checked.code) {
            ("safe", 0) | ("unknown", 3) => true,
            ("safe" | "unknown", _) | (_, 0 | 2..) => false,
            _ => {
                let replayed = run(&["replay", name, trace], "");
                said += &replayed.stderr;
                let saved: serde_json::Value =
                    std::fs::read_to_string(trace).unwrap().parse().unwrap();
                replayed.stderr.is_empty()
                    && (outcome == "unsafe" || saved["violation"]["kind"] == outcome)
            }
        };
        (!is_right || !said.contains(phrase))
            .then(|| format!("{name} {options:?} is not {expected}:\n{said}"))
    };
    cases.into_iter().filter_map(complaint).collect()
}

#[test]
fn cases_and_examples_get_their_verdicts_and_replay() {
    if cfg!(target_os = "linux") && has_clang("the C cases") {
        let all = ["tests/cases/c", "examples/c"].map(|folder| files(&root().join(folder), "c"));
        let complaints: Vec<_> = all.concat().iter().flat_map(|file| check_lines(file)).collect();
        assert!(complaints.is_empty(), "{}", complaints.join("\n"));
        assert!(!root().join("made-by-the-checked-program").exists());
    }
}

#[test]
fn programs_that_were_misjudged_get_what_their_headers_say() {
    if !(cfg!(target_os = "linux") && has_clang("the misjudged C programs")) {
        return;
    }
    for file in files(&root().join("tests/cases/wrong"), "c") {
        let text = std::fs::read_to_string(&file).unwrap();
        let options = annotation(&text, "options").unwrap_or_default().split_whitespace();
        let record = Ran::of(acquit().args(["check", "--json"]).arg(&file).args(options)).json();
        let mut expected = annotation(&text, "expect").unwrap().split(" or ");
        assert!(expected.any(|it| record["verdict"] == it), "{record}");
    }
}

/// `ACQUIT_PUBLIC_C` names a folder with a clone of each repository of the list.
#[test]
fn public_programs_get_no_wrong_verdict() {
    let Some(clones) = std::env::var_os("ACQUIT_PUBLIC_C") else {
        _ = writeln!(
            std::io::stderr(),
            "SKIPPED the public C programs: ACQUIT_PUBLIC_C is not set"
        );
        return;
    };
    let Some(list) = shared("cases/public-c.tsv", "the public C programs") else { return };
    let (list, mut unknown) = (std::fs::read_to_string(list).unwrap(), Vec::new());
    for row in list.lines().skip(1) {
        let [repository, _, path, options, expected] = row.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("{row}")
        };
        let mut command = acquit();
        command.current_dir(Path::new(&clones).join(repository.rsplit('/').next().unwrap()));
        command.args(["check", "--json", "--timeout", "20", path]).args(options.split_whitespace());
        match Ran::of(&mut command).json()["verdict"].as_str().unwrap() {
            "unknown" => unknown.push(path),
            verdict => assert_eq!(verdict, expected, "{row}"),
        }
    }
    assert!(20 * unknown.len() < list.lines().count(), "{unknown:#?}");
}
