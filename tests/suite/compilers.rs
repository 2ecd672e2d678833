//! Running clang, rustc and Cargo: what they are given, what they leave, and how they fail.

use crate::common::{Ran, acquit, has_clang, run};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;
use tempfile::TempDir;

/// A folder to work in, with a space in its name.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::Builder::new().prefix("a desk").tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    fn script(&self, name: &str, commands: &str) -> PathBuf {
        // Written by another process, since a file that any thread holds open cannot be run.
        let source = self.write("script", format!("#!/bin/sh\n{commands}\n"));
        assert!(
            std::process::Command::new("install")
                .arg(source)
                .arg(self.path(name))
                .status()
                .unwrap()
                .success()
        );
        self.path(name)
    }

    fn check(&self, arguments: &[&str]) -> assert_cmd::Command {
        let mut command = acquit();
        command.current_dir(self.0.path()).env("ACQUIT_CACHE", self.path("cache"));
        command.arg("check").args(arguments);
        command
    }
}

fn all_files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        paths.flat_map(|path| if path.is_dir() { all_files(&path) } else { vec![path] }).collect();
    files.sort();
    files
}

#[track_caller]
fn expect(command: &mut assert_cmd::Command, code: i32, words: &str) {
    let Ran { code: found, stdout, stderr } = Ran::of(command);
    assert!(
        found == code && (stdout.clone() + &stderr).contains(words),
        "exit {found}: {stdout}{stderr}"
    );
}

#[test]
fn every_form_of_ir_computes_what_it_should() {
    assert_eq!(run(&["check", "tests/llvm/forms.ll"], "").code, 0);
    let (desk, text) = (Desk::new(), include_str!("../llvm/forms.ll"));
    desk.write("wrong.ll", text.replace("i64 32771", "i64 32770").replace('\n', "\r\n"));
    expect(&mut desk.check(&["wrong.ll"]), 1, "abort");
    desk.write("new.ll", text.replace("freeze i8 2", "thaw i8 2"));
    expect(&mut desk.check(&["new.ll"]), 3, "`thaw`");
    desk.write("damaged.ll", text.replace("freeze i8 2", "freeze i8"));
    expect(&mut desk.check(&["damaged.ll"]), 2, "damaged.ll:");
    desk.write("bitcode.ll", b"BC\xc0\xde");
    expect(&mut desk.check(&["bitcode.ll"]), 2, "llvm-dis");
}

#[test]
fn clang_gets_the_users_arguments_and_is_quoted_when_it_fails() {
    if !has_clang("clang_gets_the_users_arguments_and_is_quoted_when_it_fails") {
        return;
    }
    let desk = Desk::new();
    desk.write("include/limit.h", "#define LIMIT 3\n");
    desk.write("other.c", "static int own = 1;\nint other(void) { return own + N; }\n");
    let main = b"// caf\xe9\r\n#include <assert.h>\r\n#include <genmc.h>\r\n#include <limit.h>\r\n\
        static int own = 0;\r\nint other(void);\r\nint main(void) { assert(own + other() <= LIMIT); }\r\n";
    desk.write("main.c", main);
    expect(&mut desk.check(&["main.c", "-DN", "--", "-Iinclude", "other.c", "-O2"]), 0, "safe");
    expect(
        &mut desk.check(&["main.c", "-D", "N=(1+2)", "--", "-Iinclude", "other.c"]),
        1,
        "main.c:7",
    );
    expect(&mut desk.check(&["main.c"]), 2, "main.c:4:10: fatal error: 'limit.h' file not found");
    expect(&mut desk.check(&["other.c", "-DN"]), 2, "no function `main`");
}

#[test]
fn a_compiler_that_is_missing_strange_or_slow_gives_no_verdict() {
    let desk = Desk::new();
    desk.write("main.c", "int main(void) {}");
    let with = |clang: PathBuf, arguments| {
        let mut command = desk.check(arguments);
        command.env("ACQUIT_CLANG", clang).env("TMPDIR", desk.path("tmp"));
        command
    };
    fs::create_dir(desk.path("tmp")).unwrap();
    expect(&mut with(desk.path("absent"), &["main.c"]), 2, "install clang");
    let versions =
        format!("acquit {} cannot read the output of clang 99", env!("CARGO_PKG_VERSION"));
    expect(&mut with(desk.script("strange", "echo clang 99"), &["main.c"]), 2, &versions);
    expect(
        &mut with(desk.script("slow", "sleep 600"), &["main.c", "--timeout", "0.2"]),
        3,
        "out of time",
    );
    expect(&mut with(desk.script("rude", "kill -INT $PPID; sleep 600"), &["main.c"]), 130, "");
    assert_eq!(desk.path("tmp").read_dir().unwrap().count(), 0);
}

#[test]
fn what_is_for_a_compiler_is_refused_elsewhere() {
    for (arguments, words) in
        [(&["--", "-O2"][..], "-O2"), (&["--tests"], "--tests"), (&["-DROUNDS"], "NAME=VALUE")]
    {
        expect(acquit().args(["check", "examples/seqlock.ra"]).args(arguments), 2, words);
    }
}

/// One test, since to fill a cache takes seconds.
#[test]
fn rust_compiles_once_into_a_private_cache_and_touches_nothing_else() {
    let desk = Desk::new();
    let rustc = desk
        .script("rustc", "case \"$*\" in *--emit*) echo >> \"$0.log\";; esac; exec rustc \"$@\"");
    let check = |arguments: &[&str]| {
        let mut command = desk.check(arguments);
        command.env("RUSTC", &rustc);
        command
    };
    let compilations = || fs::read(desk.path("rustc.log")).unwrap().len();

    desk.write("my file.rs", "mod limit;\nfn main() { assert!(limit::LIMIT < 2 && !cfg!(bug)) }");
    desk.write("limit.rs", "pub const LIMIT: u8 = 1;");
    std::thread::scope(|scope| {
        scope.spawn(|| expect(&mut check(&["my file.rs"]), 0, "safe"));
        expect(&mut check(&["my file.rs"]), 0, "safe");
    });
    let first = compilations();
    expect(&mut check(&["my file.rs"]), 0, "safe");
    assert_eq!(compilations(), first);
    expect(&mut check(&["my file.rs", "-D", "bug"]), 1, "my file.rs:2");
    desk.write("limit.rs", "pub const LIMIT: u8 = 2;");
    expect(&mut check(&["my file.rs"]), 1, "assertion failed");

    // Damage that still reads as LLVM IR, and that neither sizes nor times give away.
    for file in all_files(&desk.path("cache"))
        .into_iter()
        .filter(|file| ["program.ll", "library.ll"].iter().any(|it| file.ends_with(it)))
    {
        let (text, time) =
            (fs::read_to_string(&file).unwrap(), file.metadata().unwrap().modified().unwrap());
        let text = text.replace("assertion failed", "assertion foiled");
        fs::write(&file, text.replace("ret void", "ret viod")).unwrap();
        fs::File::open(file).unwrap().set_modified(time).unwrap();
    }
    expect(&mut check(&["my file.rs"]), 1, "assertion failed");
    desk.write("limit.rs", "pub const LIMIT: u8 = true;");
    expect(&mut check(&["my file.rs"]), 2, "error[E0308]: mismatched types");

    a_package_is_checked_where_it_lies(&desk, &check, &compilations);
    a_package_keeps_its_profile_and_its_own_harness(&desk, &check);
    tests_are_chosen_by_target_and_timed_after_the_build(&desk, &check);
    loom_gives_way_to_the_stand_in(&desk, &check);

    let private = desk.path("cache/private");
    assert_eq!(private.metadata().unwrap().permissions().mode() & 0o077, 0);
    fs::set_permissions(private, fs::Permissions::from_mode(0o777)).unwrap();
    expect(&mut check(&["my file.rs"]), 2, "another user can write");
}

fn a_package_is_checked_where_it_lies(
    desk: &Desk,
    check: &dyn Fn(&[&str]) -> assert_cmd::Command,
    compilations: &dyn Fn() -> usize,
) {
    let manifest = |name| format!("[package]\nname = \"{name}\"\nedition = \"2024\"\n");
    desk.write("work/helper/Cargo.toml", manifest("helper") + "[features]\nloose = []");
    desk.write("work/helper/build.rs", "fn main() { println!(\"cargo::rustc-cfg=built\") }");
    desk.write(
        "work/helper/src/lib.rs",
        "#[cfg(built)]\npub fn seven() -> u8 {\n\
        std::thread::spawn(|| if cfg!(feature = \"loose\") { 8 } else { 7 }).join().unwrap() }",
    );
    let rest = "[dependencies]\nhelper.path = \"../helper\"\n[features]\nloose = [\"helper/loose\"]\n\
        [profile.dev]\nopt-level = 3";
    desk.write("work/app/Cargo.toml", manifest("app") + rest);
    desk.write(
        "work/app/src/main.rs",
        "fn main() { assert_eq!(helper::seven(), 7) }\n\
        #[test] fn holds() { main() }\n#[test] fn fails() { assert!(acquit::any()) }",
    );
    desk.write(
        "work/app/examples/one.rs",
        "#![deny(warnings)]\nfn main() { assert!(cfg!(acquit)) }",
    );
    desk.write("work/app/examples/two.rs", "fn main() { assert!(!cfg!(bug)) }");
    let (before, app) = (all_files(&desk.path("work")), "work/app/Cargo.toml");

    expect(&mut check(&[app]), 0, "safe");
    let first = compilations();
    expect(&mut check(&[app, "--bin", "app"]), 0, "safe");
    assert_eq!(compilations(), first);
    expect(&mut check(&[app, "--features", "loose"]), 1, "left: 8");
    expect(&mut check(&[app, "--example"]), 2, "one, two");
    expect(&mut check(&[app, "--example", "one"]), 0, "safe");
    expect(&mut check(&[app, "--example", "two", "--", "--cfg", "bug"]), 1, "two.rs:1");
    expect(&mut check(&[app, "--tests", "--json"]), 1, r#""test":"holds","verdict":"safe""#);
    expect(&mut check(&[app, "--tests", "absent"]), 2, "no test whose path contains `absent`");

    let mut cargo = assert_cmd::Command::new(env!("CARGO_BIN_EXE_cargo-acquit"));
    cargo.current_dir(desk.path("work/app/src")).env("ACQUIT_CACHE", desk.path("cache"));
    expect(
        cargo.env("RUSTC", desk.path("rustc")).args(["acquit", "--tests", "fails"]),
        1,
        "fails: unsafe",
    );
    assert_eq!(all_files(&desk.path("work")), before);

    // Cargo takes each of these for unchanged, since it is older than the last build.
    let restore = |name: &str, contents: &str| {
        fs::File::open(desk.write(name, contents)).unwrap().set_modified(UNIX_EPOCH).unwrap();
    };
    restore("work/app/examples/one.rs", "fn main() { panic!(\"restored\") }");
    expect(&mut check(&[app, "--example", "one"]), 1, "restored");
    desk.write("work/helper/setting", "built");
    let script = r#"fn main() { println!("cargo::rerun-if-changed=setting");
        println!("cargo::rustc-cfg={}", std::fs::read_to_string("setting").unwrap()) }"#;
    restore("work/helper/build.rs", script);
    expect(&mut check(&[app]), 0, "safe");
    restore("work/helper/setting", "unbuilt");
    expect(&mut check(&[app]), 2, "cannot find function `seven`");
}

fn a_package_keeps_its_profile_and_its_own_harness(
    desk: &Desk,
    check: &dyn Fn(&[&str]) -> assert_cmd::Command,
) {
    let manifest = |profile| {
        let text = "[package]\nname = \"own\"\nedition = \"2024\"\n\
            [[test]]\nname = \"bare\"\nharness = false\n[profile.dev]\n";
        desk.write("own/Cargo.toml", format!("{text}{profile}"));
    };
    desk.write(
        "own/src/main.rs",
        "fn main() { if acquit::any() { debug_assert!(false, \"debugging\") } }",
    );
    desk.write("own/tests/bare.rs", "fn main() { _ = u8::MAX + u8::from(acquit::any()) }");
    for (profile, asserts, overflows) in [
        ("opt-level = 3", true, true),
        ("overflow-checks = false", true, false),
        ("opt-level = 3\ndebug-assertions = false\noverflow-checks = false", false, false),
        ("opt-level = \"s\"\ndebug-assertions = false", false, true),
    ] {
        manifest(profile);
        let verdict = |fails| if fails { (1, "unsafe") } else { (0, "safe") };
        let ((code, words), test) = (verdict(asserts), verdict(overflows));
        expect(&mut check(&["own/Cargo.toml"]), code, words);
        expect(&mut check(&["own/Cargo.toml", "--tests"]), test.0, &format!("bare: {}", test.1));
    }
}

fn tests_are_chosen_by_target_and_timed_after_the_build(
    desk: &Desk,
    check: &dyn Fn(&[&str]) -> assert_cmd::Command,
) {
    desk.write("many/Cargo.toml", "[package]\nname = \"many\"\nedition = \"2024\"");
    desk.write("many/src/lib.rs", "#[test] fn same() {}");
    desk.write("many/tests/first.rs", "#[test] #[ignore] fn same() {}");
    desk.write("many/tests/second.rs", "#[test] fn same() { panic!() }");
    // With no time at all, the build still ends and finds the tests.
    let hurried = Ran::of(&mut check(&["many", "--tests", "--timeout", "0"])).stdout;
    assert!(hurried.contains("\n3 tests: "), "{hurried}");
    expect(&mut check(&["many", "--tests"]), 1, " [first] [ignored]\n");
    expect(&mut check(&["many", "--tests", "--lib", "--test", "first"]), 0, "2 tests: 2 safe");
    let record = Ran::of(&mut check(&["many", "--test", "first", "--json"])).json();
    assert_eq!((&record["target"], &record["ignored"]), (&"first".into(), &true.into()));
    expect(&mut check(&["many", "--tests", "--test", "third"]), 2, "no test target named `third`");
    expect(&mut check(&["my file.rs", "--tests", "--lib"]), 2, "is not a Cargo.toml");

    let last = ["many", "--tests", "--partition", "3/3", "--trace", "bug.json"];
    expect(&mut check(&last), 1, "failed  same\n1 test: 0 safe, 1 unsafe, 0 unknown\n");
    let mut replay = acquit();
    replay.current_dir(desk.0.path()).env("ACQUIT_CACHE", desk.path("cache"));
    expect(
        replay.env("RUSTC", desk.path("rustc")).args(["replay", "many", "bug.json"]),
        0,
        "replays",
    );
}

fn loom_gives_way_to_the_stand_in(desk: &Desk, check: &dyn Fn(&[&str]) -> assert_cmd::Command) {
    const TESTS: &str = include_str!("../rust/loom.rs");
    desk.write("woven/loom/Cargo.toml", "[package]\nname = \"loom\"\nedition = \"2018\"");
    desk.write("woven/loom/src/lib.rs", "compile_error!(\"the real one\");");
    let manifest = "[package]\nname = \"app\"\nedition = \"2021\"\n\
        [target.'cfg(loom)'.dependencies]\nloom.path = \"../loom\"";
    desk.write("woven/app/Cargo.toml", manifest);
    desk.write("woven/app/src/lib.rs", TESTS);
    let before = all_files(&desk.path("woven"));
    let with = |options: &[&str]| {
        let mut command = check(&["woven/app", "--tests"]);
        command.args(options).args(["--", "--cfg", "loom"]);
        command
    };

    let ran = Ran::of(&mut with(&["--json"]));
    assert_eq!(ran.stdout.lines().count(), TESTS.matches("#[test]").count(), "{}", ran.stderr);
    for line in ran.stdout.lines() {
        let record: serde_json::Value = serde_json::from_str(line).unwrap();
        let (expected, _) = record["test"].as_str().unwrap().split_once("::").unwrap();
        let found = record.get("violation").unwrap_or(&record["verdict"]);
        assert_eq!(found, expected, "{}: {}", record["test"], record["reason"]);
    }
    expect(&mut with(&["nobody_joins", "--method", "modular"]), 3, "`loom::model`");
    expect(&mut check(&["woven/app", "--tests", "safe::message", "-D", "loom"]), 0, "1 safe");
    let warnings = Ran::of(&mut with(&["safe::message"])).stderr;
    assert!(warnings.contains("does not look for leaks"), "{warnings}");
    assert_eq!(all_files(&desk.path("woven")), before);

    desk.write("woven/app/src/lib.rs", "use loom::sync::Absent;");
    expect(&mut with(&[]), 2, "the stand-in lacks it");
}

#[test]
fn rustup_is_asked_again_when_its_choice_may_have_changed() {
    let desk = Desk::new();
    desk.write("main.rs", "fn main() {}");
    desk.write("home/toolchains/one/bin/rustc", "");
    // It compiles nothing, so each check ends with a message that has its version.
    let rustup = desk.script(
        "rustup",
        "case $1 in -vV) cat version;; --print*) echo \"$(pwd -P)/home/toolchains/one\";; *) exit 1;; esac",
    );
    std::os::unix::fs::symlink(rustup, desk.path("rustc")).unwrap();
    let check = |version: &str, expected: &str| {
        desk.write("version", version);
        let mut command = desk.check(&["main.rs"]);
        command.env("RUSTC", desk.path("rustc")).env("RUSTUP_HOME", desk.path("home"));
        expect(&mut command, 2, &format!("the output of {expected}:"));
    };
    for file in ["home/settings.toml", "rust-toolchain.toml", "home/toolchains/one/bin/rustc"] {
        desk.write(file, "changed");
        check(file, file);
        check("not asked", file);
    }
    fs::remove_file(desk.path("rustc")).unwrap();
    desk.script("rustc", "exec ./rustup \"$@\"");
    check("first", "first");
    check("second", "second");
}

#[test]
fn a_name_that_the_standard_library_lacks_is_a_warning() {
    let desk = Desk::new();
    desk.write("main.rs", "fn main() {}");
    let rustc = desk.script(
        "rustc",
        "rustc \"$@\" || exit\ncase \"$*\" in *probe.rs*) for ir in \"$ACQUIT_CACHE\"/*/*/probe.ll; do\n\
        sed -e s/spin_light/spin_short/g -e s/3pop/3pip/g \"$ir\" > renamed; mv renamed \"$ir\"; done;; esac",
    );
    let report = Ran::of(desk.check(&["main.rs", "--json"]).env("RUSTC", rustc)).json();
    let warnings = report["warnings"].as_array().unwrap().iter().map(|it| it.as_str().unwrap());
    let names: Vec<_> = warnings.filter_map(|it| it.split('`').nth(1)).collect();
    assert_eq!(names, ["std::sync::mpmc::utils::Backoff::spin_light", "alloc::vec::Vec::pop"]);
}
