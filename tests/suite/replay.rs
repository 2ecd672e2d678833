//! Traces: good ones replay, and each way of tampering with one is refused with its reason.

use crate::common::{check, parse, root, run};
use acquit::{Limits, Trace, Verdict};
use serde_json::{Value, json};

const SWAPPED: &str = "shared data, flag;
env writer { flag = 1; data = 42; }
env reader { if flag == 1 { assert data == 42; } }";

fn trace_of(program: &str) -> Value {
    let Verdict::Unsafe(found) = check(program).verdict else { panic!("not unsafe") };
    found.trace().to_json().parse().unwrap()
}

fn replay(program: &str, trace: &Value) -> Result<(), String> {
    let trace =
        Trace::read("trace", trace.to_string().as_bytes()).map_err(|error| error.to_string())?;
    parse(program)
        .replay(trace, &Limits::default())
        .map(drop)
        .map_err(|refusal| refusal.to_string())
}

#[track_caller]
fn assert_refused(program: &str, reason: &str, tamper: impl FnOnce(&mut Value)) {
    let mut trace = trace_of(program);
    replay(program, &trace).unwrap();
    tamper(&mut trace);
    let refusal = replay(program, &trace).unwrap_err();
    assert!(refusal.contains(reason), "{refusal}");
}

fn append(trace: &mut Value, list: &str, mut item: Value) {
    let items = trace[list].as_array_mut().unwrap();
    if list == "events" {
        item["id"] = json!(items.len() + 1);
    }
    items.push(item);
}

#[test]
fn a_changed_value_is_refused() {
    assert_refused(SWAPPED, "reads 2 from `flag`, but its source holds 1", |trace| {
        trace["events"][1]["value"] = json!(2)
    });
    assert_refused(SWAPPED, "writer#1 cannot make step 1", |trace| {
        (0..2).for_each(|step| trace["events"][step]["value"] = json!(2))
    });
}

#[test]
fn a_changed_source_is_refused() {
    assert_refused(SWAPPED, "its source holds 0", |trace| {
        trace["events"][1]["reads_from"] = json!(0)
    });
    assert_refused(SWAPPED, "no store to `data`", |trace| {
        trace["events"][2]["reads_from"] = json!(1)
    });
    assert_refused(SWAPPED, "has not happened", |trace| {
        trace["events"][1]["reads_from"] = json!(3)
    });
}

#[test]
fn a_changed_order_is_refused() {
    let program = "shared x; dis a { x = 1; x = 2; } dis b { assert x != 2; }";
    assert_refused(program, "before a store that its thread has seen", |trace| {
        trace["modification_order"]["x"] = json!([2, 1])
    });
    assert_refused(program, "missing from the modification order", |trace| {
        trace["modification_order"]["x"] = json!([2])
    });
    assert_refused(program, "is numbered 2", |trace| {
        trace["events"].as_array_mut().unwrap().swap(0, 1)
    });
}

#[test]
fn a_load_of_an_overwritten_value_is_refused() {
    let program = "shared x; dis a { x = 1; let r = x; assert false; }";
    assert_refused(program, "older than one that its thread has seen", |trace| {
        (trace["events"][1]["value"], trace["events"][1]["reads_from"]) = (json!(0), json!(0));
    });
}

#[test]
fn a_store_between_a_cas_and_its_source_is_refused() {
    let program = "shared x; env noise { x = 3; } dis owner { cas(x, 0, 1); assert false; }";
    assert_refused(program, "not directly after the store that it read", |trace| {
        append(trace, "threads", json!({"name": "noise#1", "kind": "env", "role": "noise"}));
        append(
            trace,
            "events",
            json!({"thread": "noise#1", "line": 1, "action": "store", "variable": "x", "value": 3}),
        );
        trace["modification_order"]["x"] = json!([2, 1]);
    });
}

#[test]
fn a_dis_thread_cannot_run_twice() {
    let program = "shared x; dis once { x = 1; } dis check { assert x == 0; }";
    assert_refused(program, "`once` runs twice", |trace| {
        append(trace, "threads", json!({"name": "once", "kind": "dis"}))
    });
    assert_refused(program, "no env role `once`", |trace| {
        append(trace, "threads", json!({"name": "once#2", "kind": "env", "role": "once"}))
    });
    assert_refused(program, "its code has ended", |trace| {
        append(
            trace,
            "events",
            json!({"thread": "once", "line": 1, "action": "store", "variable": "x", "value": 1}),
        );
        trace["modification_order"]["x"] = json!([1, 3]);
    });
}

#[test]
fn final_waits_for_every_dis_thread() {
    let trace = trace_of("shared x; dis a { skip; } final { assert false; }");
    assert!(
        replay("shared x; dis a { x = 1; } final { assert false; }", &trace)
            .unwrap_err()
            .contains("a cannot end")
    );
}

#[test]
fn another_program_is_refused() {
    let mended = SWAPPED.replace("flag = 1; data = 42;", "data = 42; flag = 1;");
    assert!(
        replay(&mended, &trace_of(SWAPPED))
            .unwrap_err()
            .contains("what it does next is `data = 42;`")
    );
    assert!(
        replay(&SWAPPED.replace("data == 42", "data != 42"), &trace_of(SWAPPED))
            .unwrap_err()
            .contains("cannot fail at line 3")
    );
    assert_refused(SWAPPED, "has version 3", |trace| trace["version"] = json!(3));
}

#[test]
fn fences_and_temporaries_have_no_names() {
    let trace = trace_of("shared x; dis a { x = 1; fence; } final { assert x + x == 0; }");
    assert_eq!(trace["events"][1], json!({"id": 2, "thread": "a", "line": 1, "action": "fence"}));
    assert_eq!(trace["modification_order"], json!({"x": [1]}));
}

#[test]
fn a_trace_of_version_1_still_replays() {
    let ran = run(&["replay", "tests/traces/version-1.ra", "tests/traces/version-1.json"], "");
    assert_eq!(ran.code, 0, "{}{}", ran.stdout, ran.stderr);
}

#[test]
fn the_command_takes_defines_from_the_trace_and_exits_1_on_refusal() {
    let trace =
        run(&["check", "tests/cases/racy-counter.ra", "-D", "N=3", "--json"], "").json()["trace"]
            .to_string();
    let replay =
        |arguments: &[&str]| run(&[&["replay"], arguments, &["-"]].concat(), trace.clone()).code;
    assert_eq!(replay(&["tests/cases/racy-counter.ra"]), 0);
    assert_eq!(replay(&["-D", "N=4", "tests/cases/racy-counter.ra"]), 1);
    assert_eq!(replay(&["tests/cases/dekker.ra"]), 1);
    assert_eq!(run(&["replay", "tests/cases/dekker.ra", "-"], "{").code, 2);
}

#[test]
fn the_story_points_out_stale_loads() {
    let Verdict::Unsafe(found) =
        check(&std::fs::read_to_string(root().join("tests/cases/dekker.ra")).unwrap()).verdict
    else {
        panic!("not unsafe")
    };
    insta::assert_snapshot!(found.render(false));
    assert!(found.render(true).contains('\x1b'));
    for picture in [found.to_svg(), found.to_dot()] {
        assert!(
            ["party[0]", "R want[1] = 0", "rf", "mo", "assertion failed"]
                .iter()
                .all(|text| picture.contains(text))
        );
    }
}
