//! The Datalog and Horn engines, the files that `emit` writes, and solvers that misbehave.

use crate::common::{Ran, acquit, has_z3, root, run};

const SAFE: &str = "tests/cases/message-passing.ra";
/// Safe, and in need of a stack of 2.
const TWO_LINKS: &str = "tests/cases/dis-has-one-view.ra";
const UNSAFE: &str = "tests/cases/message-passing-swapped.ra";

#[test]
fn all_four_engines_decide_the_small_cases() {
    if !has_z3("all four engines") {
        return;
    }
    let cases = [
        ("message-passing", "safe"),
        ("message-passing-swapped", "unsafe"),
        ("dis-runs-once", "safe"),
        ("dis-has-one-view", "safe"),
        ("cas-after-env-store", "unsafe"),
        ("cas-leaves-no-gap", "safe"),
        ("dekker", "unsafe"),
        ("dekker-fenced", "safe"),
        ("index-out-of-bounds", "unsafe"),
        ("two-plus-two-writes", "unsafe"),
    ];
    for (case, verdict) in cases {
        let comparison =
            run(&["compare", "--json", "--timeout", "120", &format!("tests/cases/{case}.ra")], "")
                .json();
        let verdicts: Vec<_> = comparison["engines"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["verdict"].clone())
            .collect();
        assert_eq!(verdicts, [verdict; 4], "{comparison}");
    }
    let litmus =
        run(&["check", "--engine", "spacer", "--json", "examples/store-buffering.litmus"], "")
            .json();
    assert!(litmus["trace"].is_object());
    assert_eq!(
        run(&["check", "--engine", "spacer-linear", "--solver", "z3 -T:100", SAFE], "").code,
        0
    );
}

#[test]
fn a_bound_that_is_not_complete_never_gives_safe() {
    let reason = |arguments: &[&str], input: &str| {
        let ran =
            run(&[&["check", "--engine", "crepe-linear", "--json"], arguments].concat(), input);
        assert_eq!(ran.code, 3, "{}", ran.stdout);
        ran.json()["reason"].to_string()
    };
    assert!(reason(&[TWO_LINKS, "--cache", "1"], "").contains("--cache"));
    assert!(
        reason(&["tests/cases/cas-after-env-store.ra", "--cache", "1"], "").contains("--cache")
    );
    let counter =
        "shared x; dis t { let n; while n < 3 { n = n + 1; x = n; } } env e { assert x < 4; }";
    assert!(reason(&["-", "--max-writes", "2"], counter).contains("--max-writes"));
    assert_eq!(
        run(&["check", "--engine", "crepe-linear", "-", "--max-writes", "3"], counter).code,
        0
    );
    assert!(reason(&["tests/cases/undecidable/env-spinlock.ra"], "").contains("--threads"));
    assert!(
        run(&["emit", TWO_LINKS, "--form", "linear", "--cache", "1", "-o", "-"], "")
            .stdout
            .contains("NOT a proof")
    );
    assert_eq!(run(&["emit", "tests/cases/undecidable/env-spinlock.ra", "-o", "-"], "").code, 2);
}

/// Each of these has a waiting loop, a retried CAS, a loop that writes, or env
/// threads that make one message from another.
#[test]
fn real_algorithms_are_decided() {
    let spacer = has_z3("real algorithms").then_some("spacer");
    for (example, code) in [
        ("dekker", 0),
        ("double-checked-init", 0),
        ("rcu-broken", 1),
        ("seqlock", 0),
        ("producer-consumer", 1),
    ] {
        for engine in ["crepe-linear"].into_iter().chain(spacer) {
            let file = format!("examples/{example}.ra");
            let ran = run(&["check", "--engine", engine, "--model", "ra", &file], "");
            assert_eq!(ran.code, code, "{engine} on {example}: {}", ran.stdout);
        }
    }
}

#[test]
fn rounds_that_write_nothing_do_not_count_against_max_writes() {
    let retry = "shared x; dis t[3] { let old = x;
        loop { let seen = compare_exchange(x, old, old + 1); if seen == old { break; } old = seen; } }
        final { assert x == 3; }";
    assert_eq!(
        run(&["check", "--engine", "crepe-linear", "--max-writes", "0", "-"], retry).code,
        0
    );
}

#[test]
fn seq_cst_that_is_taken_as_acq_rel_gives_no_bug() {
    let text = "shared x, y;
        dis t { store(x, 1, relaxed); fence(seq_cst); let a = load(y, relaxed); }
        dis u { store(y, 1, relaxed); fence(seq_cst); let a = load(x, relaxed); }
        final { assert t.a + u.a > 0; }";
    let ran = run(&["check", "--engine", "crepe-linear", "-"], text);
    assert!(ran.code == 3 && ran.stdout.contains("seq_cst"), "{}", ran.stdout);
    assert!(run(&["emit", "-", "-o", "-"], text).stdout.contains("NOT a bug"));
}

#[test]
fn one_command_writes_a_benchmark_set() {
    let folder = tempfile::tempdir().unwrap();
    let set = folder.path().join("new/set");
    let emit = |files: &[&str], to: &std::path::Path| {
        Ran::of(acquit().arg("emit").args(files).arg("-o").arg(to))
    };
    let files =
        ["examples/fast-mutex.ra", "examples/absent.ra", "examples/message-passing.ra", SAFE];
    let ran = emit(&files, &set);
    assert!(ran.code == 2 && ran.stderr.contains("absent.ra"), "{}", ran.stderr);
    let names = ["fast-mutex", "examples-message-passing", "cases-message-passing"];
    let paths = names.map(|name| set.join(format!("{name}.cache.smt2")));
    assert!(ran.stdout.lines().eq(paths.iter().map(|it| it.to_str().unwrap())), "{}", ran.stdout);
    assert!(paths.iter().all(|path| (100..1 << 20).contains(&path.metadata().unwrap().len())));

    assert_eq!(emit(&[UNSAFE, "--form", "linear"], &set).code, 0);
    assert!(set.join("message-passing-swapped.linear.smt2").is_file());
    assert_eq!(emit(&[SAFE, UNSAFE], &paths[0]).code, 2);
    assert_eq!(emit(&[SAFE, UNSAFE], "-".as_ref()).code, 2);
}

// On Windows the third would be looked for on the network.
#[cfg(unix)]
#[test]
fn a_solvers_path_keeps_its_backslashes() {
    for (command, program) in [
        (r"C:\tools\z3.exe -T:10", r"C:\tools\z3.exe"),
        (r#""C:\Program Files\z3\z3.exe" -T:10"#, r"C:\Program Files\z3\z3.exe"),
        (r"\\share\bin\z3.exe", r"\\share\bin\z3.exe"),
        (r"'.\z3.exe'", r".\z3.exe"),
        (r"absent\ solver -v", "absent solver"),
    ] {
        let ran = run(&["check", "--engine", "spacer", "--solver", command, SAFE], "");
        assert!(ran.stderr.contains(&format!("cannot run `{program}`")), "{}", ran.stderr);
    }
}

#[test]
fn the_samples_are_current() {
    for (sample, file, options) in [
        ("sample-message-passing.cache.smt2", SAFE, &[][..]),
        ("sample-message-passing.linear.smt2", SAFE, &["--form", "linear"]),
        ("sample-relay.cache.dl", "tests/cases/relay.ra", &["--format", "datalog"]),
        (
            "sample-cas-leaves-no-gap.cache.dl",
            "tests/cases/cas-leaves-no-gap.ra",
            &["--format", "datalog"],
        ),
    ] {
        let stored =
            std::fs::read_to_string(root().join("horn-out").join(sample)).unwrap_or_default();
        let fresh = run(&[&["emit", file, "-o", "-"], options].concat(), "").stdout;
        assert!(
            fresh == stored,
            "run `acquit emit {file} {} -o horn-out/{sample}`",
            options.join(" ")
        );
    }
}

#[cfg(unix)]
mod solvers {
    use super::*;
    use std::os::unix::fs::PermissionsExt;
    use std::path::Path;
    use std::time::Duration;

    #[test]
    fn no_name_breaks_out_of_a_comment_or_collides_with_smtlib() {
        let folder = tempfile::tempdir().unwrap();
        let (program, rules) =
            (folder.path().join("a\n(assert false)\r.ra"), folder.path().join("out.smt2"));
        let text = "shared and, ite, é, è; dis forall { and = 1; é = 1; è = 1; } env exists { if é + è == 2 { assert and + ite == 1; } }";
        std::fs::write(&program, text).unwrap();
        for form in ["cache", "linear"].into_iter().filter(|_| has_z3("hostile names")) {
            assert_eq!(
                Ran::of(
                    acquit().arg("emit").arg(&program).args(["--form", form, "-o"]).arg(&rules)
                )
                .code,
                0
            );
            assert_eq!(
                std::process::Command::new("z3").arg(&rules).output().unwrap().stdout,
                b"sat\n"
            );
        }
    }

    /// A folder with a shell script called `z3`, and an empty `tmp`.
    fn fake(script: &str) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("tmp")).unwrap();
        std::fs::write(
            folder.path().join("z3"),
            format!("#!/bin/sh\nPATH=/bin:/usr/bin\n{script}\n"),
        )
        .unwrap();
        std::fs::set_permissions(folder.path().join("z3"), PermissionsExt::from_mode(0o755))
            .unwrap();
        folder
    }

    fn with_solver(folder: &Path, arguments: &[&str]) -> std::process::Command {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_acquit"));
        command
            .current_dir(root())
            .env("TMPDIR", folder.join("tmp"))
            .args(["check", "--engine", "spacer", "--json"]);
        command.args(arguments).arg("--solver").arg(format!("sh {}", folder.join("z3").display()));
        command
    }

    fn is_tidy(folder: &Path) -> bool {
        folder.join("tmp").read_dir().unwrap().next().is_none()
    }

    #[test]
    fn a_misbehaving_solver_gives_no_verdict() {
        let scripts = [
            ("kill -SEGV $$", SAFE, 3),
            ("echo sat; exit 1", SAFE, 3),
            ("echo satisfied", SAFE, 3),
            ("echo '(error \"line 3\")'; echo sat", SAFE, 3),
            ("echo sat; echo unsat", SAFE, 3),
            ("echo unknown", SAFE, 3),
            ("true", SAFE, 3),
            ("echo sat", UNSAFE, 4),
            ("echo unsat", SAFE, 4),
        ];
        for (script, file, code) in scripts {
            let folder = fake(script);
            assert_eq!(
                with_solver(folder.path(), &[file]).output().unwrap().status.code(),
                Some(code),
                "{script}"
            );
            assert!(is_tidy(folder.path()));
        }
        assert_eq!(
            run(&["check", "--engine", "spacer", "--solver", "/absent/solver", SAFE], "").code,
            2
        );
    }

    #[test]
    fn a_failed_solver_is_quoted_in_a_few_lines() {
        let reason = |script: &str| {
            let output = with_solver(fake(script).path(), &[SAFE]).output().unwrap();
            let record: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            record["reason"].as_str().unwrap().to_owned()
        };
        let long = reason(r"printf 'no \033[2Jlicence\n' >&2; seq 1000 >&2; exit 7");
        assert!(long.ends_with("7): no  [2Jlicence | 1 | ... | 999 | 1000"), "{long}");
        assert!(reason("echo 'unknown flag' >&2").ends_with(": unknown flag"));
    }

    #[test]
    fn an_ignored_hangup_stays_ignored() {
        for (trap, code) in [("trap '' HUP", 0), ("trap - HUP", 129)] {
            let folder = fake("kill -HUP $PPID; sleep 0.2; echo sat");
            let inner = with_solver(folder.path(), &[SAFE]);
            let mut shell = std::process::Command::new("sh");
            shell.current_dir(root()).args(["-c", &format!("{trap}; exec \"$@\""), "sh"]);
            let output = shell.arg(inner.get_program()).args(inner.get_args()).output().unwrap();
            // A shell cannot undo it if the tests themselves run under `nohup`.
            let probe = std::process::Command::new("sh").args(["-c", "kill -HUP $$"]).status();
            assert_eq!(output.status.code(), Some(if probe.unwrap().success() { 0 } else { code }));
        }
    }

    #[test]
    fn a_hanging_solver_is_ended_with_its_children_on_timeout_and_on_ctrl_c() {
        for (arguments, code) in [(&[SAFE, "--timeout", "2"][..], 3), (&[SAFE], 130)] {
            let folder = fake("sleep 1000 & echo $! > \"$TMPDIR/../child\"; wait");
            let mut running = with_solver(folder.path(), arguments)
                .stdout(std::process::Stdio::null())
                .spawn()
                .unwrap();
            let eventually = |holds: &dyn Fn() -> bool| {
                (0..3000)
                    .any(|_| holds() || (std::thread::sleep(Duration::from_millis(10)), false).1)
            };
            let child = || std::fs::read_to_string(folder.path().join("child")).unwrap_or_default();
            assert!(eventually(&|| child().ends_with('\n')));
            if code == 130 {
                rustix::process::kill_process(
                    rustix::process::Pid::from_child(&running),
                    rustix::process::Signal::INT,
                )
                .unwrap();
            }
            assert_eq!(running.wait().unwrap().code(), Some(code));
            let status = || std::fs::read_to_string(format!("/proc/{}/stat", child().trim()));
            assert!(
                eventually(&|| status().map_or(true, |stat| stat.contains(") Z ")))
                    && is_tidy(folder.path())
            );
        }
    }

    #[cfg(not(feature = "z3"))]
    #[test]
    fn a_wrong_model_is_no_proof_and_a_missing_z3_is_explained() {
        let Some(real) = std::env::split_paths(&std::env::var_os("PATH").unwrap())
            .map(|it| it.join("z3"))
            .find(|it| it.is_file())
        else {
            return assert!(!has_z3("a wrong model"));
        };
        let folder = fake(&format!(
            "case \"$*\" in *-model*) echo sat; echo '()';; *) exec {} \"$@\";; esac",
            real.display()
        ));
        let on_path = |path: &Path, command: &[&str]| {
            Ran::of(acquit().env("PATH", path).args(command).arg(UNSAFE))
        };
        let ran = on_path(folder.path(), &["check", "--engine", "spacer"]);
        assert!(ran.code == 3 && ran.stdout.contains("its model"), "{}", ran.stdout);
        let ran = on_path(&folder.path().join("tmp"), &["check", "--engine", "spacer"]);
        assert!(ran.code == 2 && ran.stderr.contains("install Z3"), "{}", ran.stderr);
        let ran = on_path(&folder.path().join("tmp"), &["compare"]);
        assert!(ran.code == 1 && ran.stdout.contains("unavailable"), "{}", ran.stdout);
    }
}
