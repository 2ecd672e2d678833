//! `acquit orderings`

use crate::common::{Ran, acquit, has_clang, root, run};
use serde_json::Value;

const SPINLOCK: &str = "shared lock;
plain data;
env worker {
    while swap(lock, 1, TAKE) == 1 {}
    data = data + 1;
    store(lock, 0, GIVE);
}
";

fn spinlock(take: &str, give: &str) -> String {
    SPINLOCK.replace("TAKE", take).replace("GIVE", give)
}

/// Each change, as `line:column from to`.
fn changes(record: &Value) -> Vec<String> {
    let change = |it: &Value| {
        format!("{}:{} {} {}", it["line"], it["column"], it["from"], it["to"]).replace('"', "")
    };
    record["changes"].as_array().unwrap().iter().map(change).collect()
}

fn rewritten(program: &str) -> String {
    let ran = run(&["orderings", "-", "-o", "-"], program);
    assert_eq!(ran.code, 0, "{}", ran.stderr);
    ran.stdout
}

#[test]
fn a_lock_gets_acquire_and_release_from_either_side() {
    for (start, result) in [("seq_cst", "weakest"), ("relaxed", "mended")] {
        let ran = run(&["orderings", "-", "--json"], spinlock(start, start));
        let record = ran.json();
        assert_eq!((ran.code, record["result"].as_str()), (0, Some(result)));
        assert_eq!(record["proved"], "safe for any number of env threads");
        assert_eq!(
            changes(&record),
            [format!("4:25 {start} acquire"), format!("6:20 {start} release")]
        );
        assert!(record["stats"]["reused"].as_u64() > Some(0));
    }
}

#[test]
fn the_advice_reads_as_a_suggestion() {
    let weakened = run(&["orderings", "-"], spinlock("acq_rel", "release")).stdout;
    let mended = run(&["orderings", "-"], spinlock("acquire", "relaxed")).stdout;
    insta::assert_snapshot!(weakened + "\n" + &mended);
}

#[test]
fn only_orderings_and_fences_change() {
    let before = "shared x[2], flag; // two cells
dis a {
    x[flag]  =  (1) /* one */;
    fence;
    fence(seq_cst); // publishes
    fence(acquire);
    swap(flag, 1) ;
}
dis b { if compare_exchange(flag, 0, 0) == 1 { assert x[0] == 1; } }
";
    let after = "shared x[2], flag; // two cells
dis a {
    store(x[load(flag, relaxed)],  (1) /* one */, relaxed);
    // publishes
    swap(flag, 1, release) ;
}
dis b { if compare_exchange(flag, 0, 0, relaxed, acquire) == 1 { assert load(x[0], relaxed) == 1; } }
";
    assert_eq!(rewritten(before), after);
    assert_eq!(rewritten(after), after);
}

#[test]
fn a_file_keeps_its_encoding_and_its_line_ends() {
    let saved = |take| {
        let text = format!("\u{feff}// größe\n{}", spinlock(take, "release")).replace('\n', "\r\n");
        text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>()
    };
    let output =
        acquit().args(["orderings", "-", "-o", "-"]).write_stdin(saved("seq_cst")).output();
    assert_eq!(output.unwrap().stdout, saved("acquire"));
}

#[test]
fn store_buffering_is_mended_by_its_fences_if_it_has_some() {
    let program = |between: &str| {
        format!(
            "shared x[2]; dis t[2] {{ store(x[id], 1, relaxed); {between}let r = load(x[1 - id], relaxed); }}
            final {{ assert t[0].r + t[1].r > 0; }}"
        )
    };
    assert_eq!(rewritten(&program("")), program("").replace("relaxed", "seq_cst"));
    assert_eq!(rewritten(&program("fence(acquire); ")), program("fence(seq_cst); "));
}

#[test]
fn a_bug_under_sequential_consistency_is_called_so() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mended.ra");
    let mut command = acquit();
    command.args(["orderings", "examples/message-passing-broken.ra", "-o"]).arg(&path);
    let ran = Ran::of(&mut command);
    assert!(
        ran.code == 1 && ran.stdout.contains("under sequential consistency too"),
        "{}",
        ran.stdout
    );
    assert!(!path.exists());
}

#[test]
fn a_litmus_test_is_advised_under_c11() {
    let test = |store: &str, load: &str| {
        format!(
            "C mp\n(* don't: atomic_load(y) *)\n{{}}\nP0(int *x, atomic_int *y) {{ *x = 1; {store}; }}
            P1(int *x, atomic_int *y) {{ if ({load}) r = *x; }}\nexists (x=2)"
        )
    };
    assert_eq!(
        rewritten(&test("atomic_store(y, 1)", "atomic_load_explicit(y, memory_order_seq_cst)")),
        test(
            "atomic_store_explicit(y, 1, memory_order_release)",
            "atomic_load_explicit(y, memory_order_acquire)"
        )
    );
}

#[test]
fn without_a_verdict_there_is_no_advice() {
    let ran = run(&["orderings", "-", "--timeout", "0", "--json"], spinlock("seq_cst", "seq_cst"));
    assert_eq!((ran.code, ran.json()["result"].as_str()), (3, Some("unknown")));
    assert_eq!(run(&["orderings", "-", "--model", "ra"], spinlock("acquire", "release")).code, 2);
    assert_eq!(run(&["orderings", "-", "--json"], "shared").json()["verdict"], "error");
}

/// The changes for a program in `tests/orderings/`, each after its file's name.
fn compiled(arguments: &[&str]) -> (Vec<String>, Value) {
    let mut command = acquit();
    command.current_dir(root().join("tests/orderings")).args(["orderings", "--json"]);
    let ran = Ran::of(command.args(arguments));
    assert_eq!(ran.code, 0, "{}{}", ran.stdout, ran.stderr);
    let record = ran.json();
    let files = record["changes"].as_array().unwrap().iter().map(|it| it["file"].as_str().unwrap());
    (files.zip(changes(&record)).map(|(file, change)| format!("{file}:{change}")).collect(), record)
}

#[test]
fn c_is_advised_where_its_orderings_are_written() {
    if !has_clang("advice on C") {
        return;
    }
    let (changes, record) = compiled(&["lock.c"]);
    let expected = [
        "lock.c:12:13 seq_cst acquire",
        "lock.c:12:13 seq_cst relaxed",
        "lock.c:14:27 acquire none",
        "lock.h:6:14 seq_cst release",
    ];
    assert_eq!(changes, expected);
    assert_eq!(record["unused"][0]["line"], 8);
    assert_eq!(compiled(&["lock.c", "-DBUG"]).0, ["lock.h:4:14 relaxed release"]);
}

#[test]
fn a_dependency_is_left_alone_and_a_fence_is_added() {
    let expected =
        ["package/src/main.rs:11:24 relaxed release", "package/src/main.rs:14:9 none acquire"];
    assert_eq!(compiled(&["package/Cargo.toml"]).0, expected);
    assert!(!root().join("tests/orderings/package/Cargo.lock").exists());
}
