//! The command line: exit codes, JSON, input as people save it, and output files.

use crate::common::{Ran, acquit, has_clang, root, run};
use std::fs;
use std::process::{Command, Stdio};

const SAFE: &str = "examples/message-passing.ra";
const UNSAFE: &str = "examples/message-passing-broken.ra";
const UNKNOWN: &str = "tests/cases/undecidable/env-squares.ra";
/// Its closure has four billion messages.
const ENDLESS: &str =
    "domain 4294967296; shared x; env e { let r = x; assert r != 4000000000; x = r + 1; }";

#[test]
fn with_several_files_the_gravest_code_wins_and_the_order_holds() {
    let cases = [
        (&[SAFE][..], 0),
        (&[SAFE, UNKNOWN], 3),
        (&[UNKNOWN, UNSAFE, SAFE], 1),
        (&[UNSAFE, "absent.ra", SAFE], 2),
    ];
    for (files, code) in cases {
        let ran = run(&[&["check", "--json"], files].concat(), "");
        let records: Vec<serde_json::Value> =
            ran.stdout.lines().map(|line| line.parse().unwrap()).collect();
        assert_eq!((ran.code, records.len()), (code, files.len()));
        for (record, &file) in records.iter().zip(files) {
            assert_eq!(record["file"], file);
            assert!(
                ["verdict", "engine", "class", "warnings", "stats"]
                    .iter()
                    .all(|field| record.get(field).is_some())
            );
            assert_eq!(record.get("reason").is_some(), [UNKNOWN, "absent.ra"].contains(&file));
            assert_eq!(
                record.get("trace").is_some() && record.get("env_threads").is_some(),
                file == UNSAFE
            );
        }
    }
}

#[test]
fn unknown_names_the_line_the_bound_and_the_option() {
    let reason = |arguments: &[&str]| {
        run(&[&["check", "--json"], arguments].concat(), "").json()["reason"].to_string()
    };
    let threads = reason(&[UNKNOWN, "--max-threads", "4"]);
    assert!(
        ["line 6", "no violation with up to 4 env threads", "--max-threads"]
            .iter()
            .all(|part| threads.contains(part)),
        "{threads}"
    );
    let writes = reason(&["tests/cases/undecidable/ping-pong.ra", "--max-writes", "2"]);
    assert!(
        ["line 7", "up to 2 writes", "--max-writes"].iter().all(|part| writes.contains(part)),
        "{writes}"
    );
}

#[test]
fn verbose_tells_what_each_method_has_tried() {
    let arguments = ["check", UNKNOWN, "--max-threads", "2", "--method", "search"];
    let (quiet, verbose) =
        (run(&arguments, ""), run(&[&arguments[..], &["--verbose"]].concat(), ""));
    assert!(quiet.stdout.ends_with("docs/unknown.md#outside-the-decidable-classes\n"));
    assert_eq!((&quiet.stderr[..], quiet.code, verbose.code), ("", 3, 3));
    for event in
        ["search: starts", "bounded: no violation with up to 2", "search: has no answer: line 6"]
    {
        assert!(verbose.stderr.contains(event), "{}", verbose.stderr);
    }
}

#[test]
fn a_report_on_c_is_brief_and_warns_if_no_thread_is_started() {
    if !has_clang("a report on C") {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("workers.c");
    let text = "#include <pthread.h>
        int shared;
        void *work(void *unused) { shared = 1; return 0; }
        int main(int count, char **words) {
            pthread_t thread;
            if (count > LEAST) { pthread_create(&thread, 0, work, 0); pthread_join(thread, 0); }
        }";
    fs::write(&file, text).unwrap();
    let check = |more: &[&str]| run(&[&["check", file.to_str().unwrap()], more].concat(), "");
    let (with, without) = (check(&["-DLEAST=0"]), check(&["-DLEAST=1"]));
    assert_eq!((with.code, with.stdout.lines().count(), &with.stderr[..]), (0, 1, ""));
    assert!(without.code == 0 && without.stderr.contains("starts a thread, but no execution does"));
    assert!(check(&["-DLEAST=0", "--verbose"]).stdout.contains("engine  crepe"));
}

#[test]
fn threads_bounds_what_is_claimed() {
    assert!(
        run(&["check", UNKNOWN, "--threads", "5"], "")
            .stdout
            .contains("safe with up to 5 env threads")
    );
    let counter = |threads| {
        run(&["check", "tests/cases/racy-counter.ra", "-D", "N=4", "--threads", threads], "").code
    };
    assert_eq!([counter("0"), counter("3"), counter("4"), counter("1000")], [0, 0, 1, 1]);
}

#[test]
fn a_limit_gives_unknown() {
    for (limit, value) in [("--timeout", "0.2"), ("--memory", "40")] {
        let ran = run(&["check", "-", "--json", "--max-threads", "1", limit, value], ENDLESS);
        assert!(
            ran.code == 3 && ran.json()["reason"].as_str().unwrap().contains(limit),
            "{}",
            ran.stdout
        );
    }
}

/// The same text as different editors save it.
fn as_saved(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let plain = [
        &marked,
        &text.replace('\n', "\r\n"),
        &text.replace('\n', "\r"),
        &text.replace(' ', "\u{a0}"),
        &text.replace(' ', "\t"),
        text.trim_end(),
    ];
    let latin1 = text.chars().map(|c| c as u8).collect();
    let encoded = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        latin1,
    ];
    plain.map(Vec::from).into_iter().chain(encoded).collect()
}

#[test]
fn a_file_as_people_save_it_gives_the_same_result() {
    let read = |path: &str| fs::read_to_string(root().join(path)).unwrap();
    let trace = run(&["check", UNSAFE, "--json"], "").json()["trace"].clone();
    let inputs = [
        (&["emit", "-o", "-"][..], "RA", read(UNSAFE) + "// café\n"),
        (&["litmus"], "LITMUS", read("examples/store-buffering.litmus") + "(* café *)\n"),
        (&["generate", "qbf"], "QDIMACS", read("examples/formula.qdimacs") + "c café\n"),
        (&["generate", "succinct-sat"], "AAG", read("examples/circuit.aag") + "café\n"),
        (&["replay", UNSAFE], "JSON", format!("{trace:#}\n")),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (command, extension, text) in inputs {
        let path = folder.path().join(format!("mon modèle.{extension}"));
        let result = |bytes: Vec<u8>| {
            fs::write(&path, bytes).unwrap();
            let ran = Ran::of(acquit().args(command).arg(&path));
            (ran.code, ran.stdout + &ran.stderr)
        };
        let clean = result(text.clone().into());
        assert_eq!(clean.0, 0, "{}", clean.1);
        as_saved(&text).into_iter().for_each(|bytes| assert_eq!(result(bytes), clean));
    }
}

#[test]
fn positions_stay_right_in_every_encoding() {
    for bytes in as_saved("shared x;\n\ndis t { /* é */ y = 1; }\n") {
        assert!(
            run(&["check", "-", "--json"], bytes).json()["reason"]
                .as_str()
                .unwrap()
                .starts_with("<stdin>:3:17: ")
        );
    }
}

#[test]
fn an_output_never_replaces_an_input_and_a_failure_replaces_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (input, text) =
        (folder.path().join("p.ra"), fs::read_to_string(root().join(UNSAFE)).unwrap());
    fs::write(&input, &text).unwrap();
    fs::write(folder.path().join("old.json"), "good").unwrap();
    let code = |arguments: &[&str]| Ran::of(acquit().current_dir(&folder).args(arguments)).code;
    assert_eq!(code(&["check", "p.ra", "--trace", "./p.ra"]), 2);
    assert_eq!(code(&["emit", "p.ra", "-o", "p.ra"]), 2);
    assert_eq!(code(&["check", "p.ra", "--trace", "absent/t.json"]), 2);
    assert_eq!(code(&["check", "p.ra", "--graph", "g.png"]), 2);
    assert_eq!(code(&["emit", "absent.ra", "-o", "old.json"]), 2);
    assert_eq!(
        [
            fs::read_to_string(&input).unwrap(),
            fs::read_to_string(folder.path().join("old.json")).unwrap()
        ],
        [&text, "good"]
    );

    assert_eq!(code(&["check", "p.ra", "--trace", "old.json", "--graph", "g.SVG"]), 1);
    assert_eq!(code(&["replay", "p.ra", "old.json", "--graph", "g.dot"]), 0);
    assert_eq!(code(&["emit", "p.ra"]), 0);
    let mut left: Vec<_> =
        folder.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
    left.sort();
    assert_eq!(left, ["g.SVG", "g.dot", "horn-out", "old.json", "p.ra"]);
    assert!(folder.path().join("horn-out/p.cache.smt2").is_file());
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    for (arguments, code) in [
        (&["check", UNSAFE][..], 1),
        (&["check", SAFE, SAFE, SAFE], 3),
        (&["emit", SAFE, "-o", "-"], 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = Command::new(env!("CARGO_BIN_EXE_acquit"));
        let output = command
            .current_dir(root())
            .args(arguments)
            .stdout(writer)
            .stderr(Stdio::piped())
            .output()
            .unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(code), &b""[..]));
    }
}

#[test]
fn every_help_has_an_example_and_nothing_is_coloured_off_a_terminal() {
    for command in ["check", "emit", "compare", "litmus", "replay", "generate", "completions"] {
        assert!(
            run(&[command, "--help"], "").stdout.contains(&format!("  acquit {command} ")),
            "{command}"
        );
    }
    assert!(run(&["completions", "bash"], "").stdout.contains("--max-threads"));
    assert!(!run(&["check", UNSAFE], "").stdout.contains('\x1b'));
}
