//! Traces of version 2: races, hangs, orderings and compiled programs, as saved and as tampered with.

use crate::common::{Ran, acquit, check, files, has_clang, parse, root, run};
use acquit::{Counterexample, Limits, Options, Trace, Verdict};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

const PUBLISHING: &str = "shared flag; plain data;
dis writer {
    data = 42;
    store(flag, 1, release);
}
dis reader {
    assume load(flag, relaxed) == 1;
    assert data == 42;
}";

const ASKING: &str = "shared ask, answer;
dis helper { if ask == 1 { answer = 1; } }
dis asker {
    ask = 1;
    while answer == 0 {}
}";

const BUFFERING: &str = "shared x[2];
dis t[2] { store(x[id], 1, relaxed); fence(acq_rel); let seen = load(x[1 - id], relaxed); }
final { assert t[0].seen + t[1].seen > 0; }";

fn violation(program: &str) -> Counterexample {
    let mut options = Options::default();
    options.hangs = true;
    let Verdict::Unsafe(found) = parse(program).check(&options).unwrap().verdict else {
        panic!("not unsafe")
    };
    *found
}

fn trace_of(program: &str) -> Value {
    violation(program).trace().to_json().parse().unwrap()
}

#[track_caller]
fn assert_refused(program: &str, trace: &Value, reason: &str) {
    let trace = Trace::read("trace", trace.to_string().as_bytes()).unwrap();
    let refusal = parse(program).replay(trace, &Limits::default()).unwrap_err().to_string();
    assert!(refusal.contains(reason), "{refusal}");
}

fn changed(trace: &Value, pointer: &str, value: Value) -> Value {
    let mut trace = trace.clone();
    *trace.pointer_mut(pointer).unwrap() = value;
    trace
}

#[test]
fn a_trace_of_version_2_still_replays() {
    let ran = run(&["replay", "tests/traces/version-2.ra", "tests/traces/version-2.json"], "");
    assert!(ran.code == 0 && ran.stdout.contains("data race"), "{}{}", ran.stdout, ran.stderr);
}

/// The traces that the first release saved, each with its program and the `-D` that fixes that.
fn first_revision() -> Vec<(String, Value, &'static str)> {
    let has_clang = has_clang("the first revision's traces of C");
    let case = |path: PathBuf| {
        let (program, fix) = match path.file_name()?.to_str()?.split('-').next()? {
            "c" => has_clang.then_some(("programs.c", "FIXED"))?,
            "rust" => ("programs.rs", "fixed"),
            _ => ("package/Cargo.toml", "fixed"),
        };
        let trace = std::fs::read_to_string(path).unwrap().parse().unwrap();
        Some((format!("{FIRST_REVISION}/{program}"), trace, fix))
    };
    files(&root().join(FIRST_REVISION), "json").into_iter().filter_map(case).collect()
}

const FIRST_REVISION: &str = "tests/traces/revision-0";

#[test]
fn traces_of_another_revision_replay_until_their_bugs_are_fixed() {
    for (program, mut trace, fix) in first_revision() {
        let ran = run(&["replay", &program, "-"], trace.to_string());
        let (build, line) = (trace["compiled"]["build"].clone(), &trace["violation"]["line"]);
        assert!(ran.code == 0, "{build}: {}{}", ran.stdout, ran.stderr);
        assert!(ran.stdout.contains(&format!(":{line}")), "{build}: {}", ran.stdout);

        // To refuse a trace through Rust's real locks takes all the effort that the search gets.
        if program.ends_with(".rs") && trace["events"].as_array().unwrap().len() > 7 {
            continue;
        }
        trace["compiled"]["build"]["symbols"].as_array_mut().unwrap().push(json!(fix));
        let ran = run(&["replay", &program, "-"], trace.to_string());
        assert!(
            ran.stdout.contains("no execution like it"),
            "{build}: {}{}",
            ran.stdout,
            ran.stderr
        );
    }
}

#[test]
fn a_trace_of_another_revision_cannot_be_tampered_with() {
    if !has_clang("tampering with another revision's traces") {
        return;
    }
    let unlike = "no execution like it";
    for (name, pointer, value, reason) in [
        ("env", "/events/7/value", json!(5), "its source has written 1"),
        ("env", "/events/6/value", json!(5), unlike),
        ("env", "/events/7/ordering", json!("relaxed"), unlike),
        ("env", "/events/7/line", json!(106), unlike),
        ("env", "/events/7/reads_from", json!(9), "no earlier store"),
        ("env", "/events/7/reads_from", json!(0), "directly after the store"),
        ("env", "/events/1/target", json!("worker#2"), "no place or thread that fits"),
        ("env", "/modification_order/x", json!([7, 8]), "modification order"),
        ("env", "/violation/line", json!(108), unlike),
        ("env", "/violation/thread", json!("worker#1"), unlike),
        ("env", "/violation/kind", json!("memory"), unlike),
        ("choices", "/events/0/value", json!(38), unlike),
        ("race", "/violation/steps", json!([3, 7]), "happens before"),
        ("race", "/violation/line", json!(55), "another violation"),
    ] {
        let path = root().join(format!("{FIRST_REVISION}/c-{name}.json"));
        let trace =
            changed(&std::fs::read_to_string(path).unwrap().parse().unwrap(), pointer, value);
        let ran = run(&["replay", &format!("{FIRST_REVISION}/programs.c"), "-"], trace.to_string());
        assert!(ran.code == 1 && ran.stdout.contains(reason), "{pointer}: {}", ran.stdout);
    }
}

#[test]
fn version_1_is_written_whenever_it_can_hold_the_trace() {
    let plain = "shared x; dis a { store(x, 1, release); } dis b { assert load(x, acquire) == 0; }";
    let weak = &plain.replace("acquire", "relaxed");
    for (program, options, version, model) in [
        (plain, &[][..], 1, json!(null)),
        (plain, &["--model", "ra"], 1, json!(null)),
        (plain, &["--assume-no-overflow"], 2, json!("c11")),
        (weak, &[], 2, json!("c11")),
        (weak, &["--model", "ra"], 2, json!("ra")),
    ] {
        let record = run(&[&["check", "-", "--json"], options].concat(), program).json();
        let trace = &record["trace"];
        assert_eq!((&trace["version"], &trace["model"]), (&json!(version), &model), "{options:?}");
        assert_eq!(record["violation"], "assertion");
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, trace.to_string()).unwrap();
        assert_eq!(run(&["replay", "-", file.path().to_str().unwrap()], program).code, 0);
    }
}

#[test]
fn a_race_must_be_one() {
    let trace = trace_of(PUBLISHING);
    assert_eq!(
        trace["violation"],
        json!({"kind": "race", "thread": "reader", "line": 8, "steps": [1, 4]})
    );
    for (steps, reason) in [
        ([2, 3], "both are atomic"),
        ([1, 3], "different places"),
        ([4, 4], "one thread"),
        ([1, 9], "not both accesses"),
        ([0, 4], "fields of its kind"),
    ] {
        assert_refused(PUBLISHING, &changed(&trace, "/violation/steps", json!(steps)), reason);
    }
    assert_refused(PUBLISHING, &changed(&trace, "/violation/line", json!(7)), "race's later step");

    let mended = PUBLISHING.replace("relaxed", "acquire");
    assert_refused(&mended, &trace, "reader cannot make step 3, the relaxed load");
    let honest = changed(&trace, "/events/2/ordering", json!("acquire"));
    let honest =
        changed(&changed(&honest, "/events/3/value", json!(42)), "/events/3/reads_from", json!(1));
    assert_refused(&mended, &honest, "the first happens before the second");
}

#[test]
fn fences_cannot_be_weakened_or_left_out() {
    let (trace, mended) = (trace_of(BUFFERING), BUFFERING.replace("acq_rel", "seq_cst"));
    assert_refused(&mended, &trace, "what it does next is `fence(seq_cst)");
    let honest: Value = trace.to_string().replace("acq_rel", "seq_cst").parse().unwrap();
    assert_refused(&mended, &honest, "no single order of the seq_cst steps");
    assert_refused(
        &mended,
        &trace_of(&BUFFERING.replace("fence(acq_rel);", "")),
        "cannot make step",
    );
}

/// A `seq_cst` store is ordered before what follows a later release only if that is elsewhere.
#[test]
fn seq_cst_does_not_pass_through_a_release_of_the_same_place() {
    let program = "shared x, y, z;
        dis a { store(x, 1, seq_cst); store(x, 2, release); }
        dis b { assume load(x, acquire) == 2; let seen = load(y, seq_cst); }
        dis c { store(y, 1, seq_cst); let seen = load(x, seq_cst); }
        final { assert b.seen + c.seen > 0; }";
    let elsewhere = program.replace("(x, 2", "(z, 2").replace("(x, acquire", "(z, acquire");
    assert_eq!([program, &elsewhere].map(|it| check(it).verdict.name()), ["unsafe", "safe"]);
}

/// The accesses fit either branch, and only the second lets the load be stale.
#[test]
fn replay_finds_the_branch_that_synchronizes_least() {
    let found = violation(
        "shared x, y; dis a { store(x, 1, relaxed); y = 1; }
         dis b { assume load(y, relaxed) == 1; choose { fence(acquire); } or { fence(release); } assert x == 1; }",
    );
    assert!(found.render(false).contains("fence"));
    assert!(found.trace().to_json().contains(r#""action":"fence","ordering":"release""#));
}

#[test]
fn a_hang_must_be_one() {
    let trace = trace_of(ASKING);
    assert_eq!(trace["violation"], json!({"kind": "hang", "thread": "asker", "line": 5}));
    for (from, to, reason) in [
        ("answer = 1; } }", "answer = 1; } answer = 1; }", "helper cannot end or wait for ever"),
        ("answer = 1; } }", "answer = 1; } assume false; }", "helper cannot end or wait for ever"),
        ("== 0 {}", "== 0 { choose { break; } or {} }", "asker cannot wait for ever"),
        ("== 0 {}", "== 1 {}", "asker cannot wait for ever"),
    ] {
        assert_refused(&ASKING.replace(from, to), &trace, reason);
    }
    assert_refused(
        ASKING,
        &changed(&trace, "/violation/line", json!(4)),
        "does not wait at line 4",
    );
    assert_refused(
        ASKING,
        &changed(&trace, "/violation/thread", json!("helper")),
        "helper cannot wait",
    );
}

#[test]
fn reports_say_what_is_missing() {
    let stale = PUBLISHING
        .replace("; plain", ",")
        .replace(
            "assume load(flag, relaxed) == 1;",
            "assume load(flag, relaxed) == 1; fence(acquire);",
        )
        .replace("release", "relaxed");
    let relay = "shared flag; plain data;\ndis a { data = 1; flag = 1; }\ndis b { assume flag == 1; data = 2; }\ndis c { let r = data; }";
    let reports = [PUBLISHING, &stale, ASKING].map(|program| violation(program).render(false));
    insta::assert_snapshot!(reports.join("\n"));
    assert!(violation(relay).render(false).contains("no chain of atomic writes and reads"));
}

#[test]
fn pictures_mark_the_stale_read_and_leave_out_implied_edges() {
    let found = violation(
        "shared x, y, z; dis a { store(z, 1, relaxed); x = 1; store(y, 1, relaxed); }
         dis b { assume load(y, relaxed) == 1; assume load(z, relaxed) == 1; y = 2; assert load(x, relaxed) == 1; }",
    );
    let dot = found.to_dot();
    let count = |text: &str| dot.matches(text).count();
    assert_eq!(
        [count("label=rf"), count("label=mo"), count("label=missed"), count("· stale")],
        [1, 0, 1, 1],
        "{dot}"
    );
    assert!(count("penwidth=3") >= 5 && count("from #1") == 1, "{dot}");
    assert!(violation(PUBLISHING).to_svg().contains(">race<"));
}

/// A C program in a folder of its own.
struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new(test: &str, body: &str) -> Option<Self> {
        let scratch = Self(tempfile::tempdir().unwrap());
        scratch.write(body);
        has_clang(test).then_some(scratch)
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn write(&self, body: &str) {
        let headers =
            ["assert", "pthread", "stdatomic", "stdlib"].map(|it| format!("#include <{it}.h>\n"));
        std::fs::write(self.path().join("a b.c"), headers.concat() + body).unwrap();
    }

    fn check(&self, options: &[&str]) -> Ran {
        let arguments = ["check", "a b.c", "--trace", "t.json", "--graph", "t.svg"];
        Ran::of(acquit().current_dir(self.path()).args(arguments).args(options))
    }

    fn read(&self, file: &str) -> String {
        std::fs::read_to_string(self.path().join(file)).unwrap()
    }

    fn replay(&self, trace: &Value) -> Ran {
        Ran::of(
            acquit()
                .current_dir(self.path())
                .args(["replay", "a b.c", "-"])
                .write_stdin(trace.to_string()),
        )
    }
}

const HANDOVER: &str = "struct node { int value; };
_Atomic(struct node *) top;
void *push(void *unused) {
    struct node *node = malloc(sizeof *node);
    node->value = 1;
    atomic_store_explicit(&top, node, ORDER);
    return 0;
}
int main(void) {
    pthread_t thread;
    pthread_create(&thread, 0, push, 0);
    struct node *node = atomic_load_explicit(&top, memory_order_acquire);
    if (node) assert(node->value == 1);
}
";

#[test]
fn a_trace_of_c_replays_with_its_arguments_and_only_on_its_program() {
    let Some(scratch) = Scratch::new("replay of C", HANDOVER) else { return };
    let checked = scratch.check(&["--", "-DORDER=memory_order_relaxed"]);
    assert!(
        checked.stdout.contains("the relaxed store of `top` at a b.c:10, does not release"),
        "{}",
        checked.stdout
    );
    let trace: Value = scratch.read("t.json").parse().unwrap();
    let replayed = scratch.replay(&trace);
    assert_eq!(replayed.code, 0, "{}{}", replayed.stdout, replayed.stderr);
    assert_eq!(
        replayed.stdout.split_once("\n\n").unwrap().1,
        checked.stdout.split_once("\n\n").unwrap().1
    );

    let load = trace["events"]
        .as_array()
        .unwrap()
        .iter()
        .position(|it| it["ordering"] == "acquire")
        .unwrap();
    for (pointer, value, reason) in [
        (format!("/events/{load}/value"), json!(7), "is not what main does there"),
        (format!("/events/{load}/ordering"), json!("relaxed"), "is not what main does there"),
        (format!("/events/{load}/reads_from"), json!(1), "no earlier store to its place"),
        (format!("/events/{load}/reads_from"), json!(0), "after the end of its thread"),
        ("/threads/1/number".to_owned(), json!(0), "no number that fits"),
        ("/violation/line".to_owned(), json!(1), "another violation"),
        (
            "/compiled/build/arguments".to_owned(),
            json!(["-DORDER=memory_order_release"]),
            "has changed",
        ),
        ("/compiled/build/arguments".to_owned(), json!(["-DORDER=3", "-MD"]), "if you trust them"),
    ] {
        let ran = scratch.replay(&changed(&trace, &pointer, value));
        assert!(
            ran.code == 1 && ran.stdout.contains(reason),
            "{pointer}: {}{}",
            ran.stdout,
            ran.stderr
        );
    }
    scratch.write(&HANDOVER.replace("= 1", "= 2"));
    assert!(scratch.replay(&trace).stdout.contains("has changed"));
}

#[test]
fn each_violation_of_c_is_named_and_replays() {
    let start =
        "int main(void) { pthread_t t; p = malloc(4); *p = 1; pthread_create(&t, 0, other, 0);";
    for (other, rest, kind, title) in [
        ("free(p);", "pthread_join(t, 0); return *p;", "memory", "use after free"),
        ("free(p);", "pthread_join(t, 0); free(p);", "memory", "double free"),
        ("int seen = *p;", "free(p);", "memory", "races with its free"),
        ("p[1] = 0;", "", "memory", "out of bounds"),
        ("assert(*p < 1 && \"<&>\");", "", "assertion", "assertion failed in other#1"),
        (
            "pthread_mutex_lock(&m);",
            "pthread_mutex_lock(&m); pthread_join(t, 0);",
            "hang",
            "waits here",
        ),
    ] {
        let program = format!(
            "int *p; pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER;\nvoid *other(void *_) {{ {other} return 0; }}\n{start}\n{rest} }}"
        );
        let Some(scratch) = Scratch::new("violations of C", &program) else { return };
        let checked = scratch.check(&["--hangs"]);
        assert!(checked.stdout.contains(title), "{}{}", checked.stdout, checked.stderr);
        let trace: Value = scratch.read("t.json").parse().unwrap();
        assert_eq!(
            (&trace["violation"]["kind"], scratch.replay(&trace).code),
            (&json!(kind), 0),
            "{other}"
        );
        let picture = scratch.read("t.svg");
        assert_eq!(
            picture.matches('&').count(),
            ["&amp;", "&lt;", "&gt;"].iter().map(|it| picture.matches(it).count()).sum::<usize>()
        );
    }
}
