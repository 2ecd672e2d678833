//! The meaning of `.ra` programs, and the messages for those that have none.

use crate::common::{check, parse, run};
use acquit::{Engine, Options, Parameters, Program, Source};

/// The verdict on one thread with this body, which the Datalog encoding must share.
#[track_caller]
fn verdict(declarations: &str, body: &str) -> &'static str {
    let text = format!("{declarations} dis t {{ {body} }}");
    let report = check(&text);
    assert!(report.warnings.iter().all(|warning| !warning.contains("reaches")), "{text}");
    let mut options = Options::default();
    options.engine = Engine::CrepeLinear;
    assert_eq!(
        parse(&text).check(&options).unwrap().verdict.name(),
        report.verdict.name(),
        "{text}"
    );
    report.verdict.name()
}

#[test]
fn these_hold() {
    let bodies = [
        "assert 1 + 2 * 3 == 7 && 1 | 2 ^ 3 & 2 == 1 && !0 + 1 == 2 && 1--1 == 2;",
        "let a = 7; assert -a / 2 == -4 && -a % 2 == 1 && a / -2 == -3 && a * a * a == 343;",
        "let a = 250 + 10; x = -1; assert a == 4 && x == 255 && x + 1 == 256;",
        "assert fetch_add(x, 3) == 0 && fetch_sub(x, 1) == 3 && fetch_or(x, 5) == 2 && x == 7;",
        "assert fetch_xor(y, 3) == 1 && fetch_and(y, 1) == 2 && swap(y, 9) == 0 && y == 9;",
        "assert compare_exchange(x, 1, 2) == 0 && x == 0 && compare_exchange(x, 0, 2) == 0 && x == 2;",
        "assert z[0] == 5 && z[2] == 5; z[fetch_add(x, 1)] = fetch_add(x, 1); assert z[0] == 1;",
        "let a = 0; if a != 0 && 1 / a == 1 || swap(x, 1) == 0 || swap(x, 2) == 0 { assert x == 1; }",
        "let a = 1; if true { let a = a + 1; assert a == 2; } assert a == 1;",
        "let n; for i in 0..9 { if i == 1 { continue; } if i == 4 { break; } n = n + i; } assert n == 5;",
        "let n; while n < 3 { let fresh; assert fresh == 0; fresh = 1; n = n + 1; } assert n == 3;",
        "let a = any(-2..3) + 2; assert a < 5; assert any(0..1000) < 1000;",
        "if x == 1 { x = 5; } else if x == 0 { x = 6; } else { x = 7; } assert x == 6;",
        "assert w[0] == 3 && w[1] == 0; for i in 0..2 { if w[i] == 0 { return; } assert i == 0; } x = 1 / 0;",
        "let skip = 1; let swap = skip; skip; assert swap == 1;",
    ];
    bodies.into_iter().for_each(|body| {
        assert_eq!(verdict("shared x, y = 1, z[3] = 5, w[2] = [3, 0];", body), "safe", "{body}")
    });
    assert_eq!(
        verdict("domain 4294967296; shared x;", "x = 4294967295; x = x + 2; assert x == 1;"),
        "safe"
    );
    assert_eq!(
        verdict("domain 1; shared x;", "assert (x == 0 && x == 0) + any(1..3) >= 2;"),
        "safe"
    );
}

#[test]
fn these_fail() {
    let bodies = [
        "let a = 1 / x;",
        "let a = 1 % 0;",
        "z[3] = 1;",
        "let a = z[x - 1];",
        "assert any(0..3) != 2;",
        "let n; repeat { n = n + 1; } assert n != 3;",
        "choose { assume false; } or { loop {} } or { assert false; }",
    ];
    bodies
        .into_iter()
        .for_each(|body| assert_eq!(verdict("shared x, z[3];", body), "unsafe", "{body}"));
}

#[test]
fn a_shallow_violation_is_found_among_very_many_local_choices() {
    let bodies = [
        "let a = any(0..256); let b = any(0..256); let c = any(0..256); let d = any(0..256);
         assert !(a == 255 && b == 255 && c == 255 && d == 255);",
        "let i; repeat { i = i + 1; } assert i != 2;",
        "assert any(0..4294967296) != 3;",
        "let i; while x == 0 { i = i + 1; } assert i != 3;",
    ];
    for body in bodies {
        let text = format!("domain 4294967296; shared x; dis w {{ x = 1; }} dis r {{ {body} }}");
        assert_eq!(check(&text).verdict.name(), "unsafe", "{body}");
    }
}

#[test]
fn vacuous_proofs_get_a_warning() {
    assert_eq!(check("").warnings, ["the program has no threads", "the program has no assertion"]);
    let text = "shared x;\nenv e { for i in 0..2 { if i == 1 { assert true; } }\nif x == 1 { assert false; } }";
    assert_eq!(check(text).warnings, ["line 3: no thread ever reaches this assertion"]);
}

#[test]
fn final_follows_a_return_and_finds_skipped_registers_zero() {
    let thread =
        "dis t { let a = 1; if any(0..2) { let scratch = 7; x = scratch; return; } let b = 2; }";
    let verdict =
        |it| check(&format!("shared x; {thread} final {{ assert {it}; }}")).verdict.name();
    assert_eq!(verdict("t.a == 1 && t.b == 2 * (x == 0)"), "safe");
    assert_eq!([verdict("x == 0"), verdict("x == 7")], ["unsafe"; 2]);
}

#[test]
fn text_that_means_something_else_in_rust_gets_a_warning() {
    let warnings = |body| check(&format!("shared x; dis t {{ {body} assert true; }}")).warnings;
    let suspect = [
        ("assert!(x == 9);", "negates"),
        ("for i in 0..3 { assume x != -1; }", "never negative"),
        ("x = x & !1;", "does not flip"),
        ("if compare_exchange(x, 0, 1) {}", "the value read"),
        ("while !compare_exchange(x, 0, 1) {}", "the value read"),
    ];
    for (body, part) in suspect {
        assert!(matches!(&warnings(body)[..], [one] if one.contains(part)), "{body}");
    }
    for body in ["assert !(x == 9);", "assume x - 2 != -1;", "x = x & !x;"] {
        assert_eq!(warnings(body), [""; 0], "{body}");
    }
}

#[test]
fn classes_are_named_as_in_the_paper() {
    let class = |text: &str| check(&format!("shared x; {text}")).class;
    assert_eq!(
        class("env e { x = 1; } dis d[2] { swap(x, 1); }"),
        "env(nocas, acyc) || dis(acyc)^2"
    );
    assert_eq!(class("env e { loop { x = 1; } } dis d { loop { x = 2; } }"), "env(nocas) || ldr");
    assert_eq!(class("env e { fence; }"), "env(acyc)");
}

#[test]
fn errors_show_the_place_and_the_cause() {
    let bodies = [
        "x := 1;",
        "int r = 0;",
        "x = 1\n    x = 2;",
        "x++;",
        "--x;",
        "x += 2;",
        "if (x == 1) x = 2;",
        "if x = 1 {}",
        "for (i = 0; i < 2; i++) {}",
        "let mut r = 1;",
        "assume x ≠ 1;",
        "assert 0 < x < 2;",
        "asert x == 1;",
        "countr = 1;",
        "x = 256;",
        "let x;",
        "N = 1;",
        "z = 1;",
        "x[0] = 1;",
        "break;",
        "let r = cas(x, 0, 1);",
        "fetch_ad(x, 1);",
        "swap(x);",
        "for i in 0..x {}",
        "for i in 0..0 { nobody = 1; }",
        "let r = id;",
        "let r = t.r;",
        "x.store(1);",
        "x = ~x;",
        "return 1;",
        "'outer: loop {}",
        "/* open",
        "let r = load(x, release);",
        "store(x, 1, acq_rel);",
        "compare_exchange(x, 0, 1, acq_rel, release);",
        "swap(x, 1, aquire);",
        "store(x, 1, Ordering::Release);",
        "let r = load(x, memory_order_acquire);",
        "fence(std::memory_order_seq_cst);",
        "let r = x.load(Ordering::Acquire);",
        "store(x, release);",
        "fence(2);",
        "plain y;",
    ];
    let bodies = bodies
        .map(|body| format!("const N = 2;\nshared x, z[2], counter;\ndis t {{\n    {body}\n}}"));
    let programs = [
        "int x;",
        "#define N 3",
        "shared x",
        "plain x; dis t { let r = load(x, relaxed); }",
        "plain z[2]; dis t { fetch_add(z[1], 1); }",
        "shared z[3] = [1, 2];",
        "shared z[2] = {1, 2};",
        "domain 0;",
        "const N = 1 / 0;",
        "shared x; shared x;",
        "dis a {} env a {}",
        "shared x; final { x = 1; }",
        "dis p[2] { let entered; } final { assert p[1].enterd; }",
        "dis t { let r = 1;",
        "domain 4294967296; dis t { let a; assert a * a * a * a * a > 0; }",
    ];
    let message = |text: &str| {
        Program::parse(Source::new("bad.ra", text).unwrap(), &Parameters::default())
            .unwrap_err()
            .render(false)
    };
    let messages: Vec<_> = bodies.iter().map(String::as_str).chain(programs).map(message).collect();
    insta::assert_snapshot!(messages.join("\n\n"));
}

#[test]
fn the_words_of_orderings_are_still_names() {
    let text = "shared load, release = 2, plain; plain store;
        dis plain {
            let acquire = 1;
            store(load, release, release);
            store = load(load, acquire) + acquire;
            plain = store;
            assert plain == 3;
        }";
    assert_eq!(run(&["check", "-", "--model", "ra"], text).code, 0);
}

#[test]
fn under_ra_every_access_releases_or_acquires() {
    let passing = "shared flag; plain data;
        dis a { data = 1; store(flag, 1, relaxed); }
        dis b { if load(flag, relaxed) == 1 { assert data == 1; } }";
    let ran = run(&["check", "-", "--model", "ra"], passing);
    assert!(ran.code == 0 && ran.stderr.contains("`safe` holds for RA only"), "{}", ran.stderr);
    for (fence, code) in [("seq_cst", 0), ("acq_rel", 1)] {
        let buffering = format!(
            "shared x[2]; dis t[2] {{ x[id] = 1; fence({fence}); let r = x[1 - id]; }}
            final {{ assert t[0].r + t[1].r > 0; }}"
        );
        assert_eq!(run(&["check", "-", "--model", "ra"], buffering).code, code, "{fence}");
    }
}

#[test]
fn binary_aiger_is_named() {
    let ran = run(&["generate", "succinct-sat", "-"], &b"aig 3 2 0 1 1\n6\n\x02\x00"[..]);
    assert!(ran.code == 2 && ran.stderr.contains("binary AIGER"), "{}", ran.stderr);
}

#[test]
fn a_wrong_define_is_an_error() {
    let ran = run(&["check", "examples/seqlock.ra", "-D", "ROUND=3"], "");
    assert!(ran.code == 2 && ran.stderr.contains("did you mean `ROUNDS`?"), "{}", ran.stderr);
}

#[test]
fn past_a_limit_the_program_is_refused() {
    let thread = |body: String| format!("shared x; dis t {{ {body} }}");
    let litmus = |body: String| format!("C t\n{{}}\nP0(int *x) {{ {body} }}\nexists (x=1)");
    let programs = [
        thread("if true {".repeat(100_000)),
        thread(format!("x = {}1;", "(".repeat(100_000))),
        thread(format!("x = {}1;", "!".repeat(100_000))),
        thread(format!("x = 1{};", " + x".repeat(100_000))),
        thread("for i in 0..1000000000000 { }".into()),
        thread("for i in 0..100000 { for j in 0..100000 { } }".into()),
        litmus("if (1) ".repeat(100_000) + ";"),
        litmus("r = ".repeat(100_000) + "1;"),
        thread(";".repeat(5 << 20)),
        "shared x[1000000000];".into(),
        "dis t[1000000000] {}".into(),
        " ".repeat(17 << 20),
    ];
    for program in programs {
        let ran = run(&["check", "-"], program);
        assert!(ran.code == 2 && ran.stderr.contains("limit"), "{}", ran.stderr);
    }
}

#[test]
fn just_below_the_limits_all_commands_work() {
    let program = format!(
        "shared x; dis t {{ let a = x; {} assert a{} == 0; {} }}",
        "if true {".repeat(250),
        " + a".repeat(2040),
        "}".repeat(250)
    );
    for command in [
        &["check", "-"][..],
        &["check", "-", "--engine", "crepe-linear"],
        &["emit", "-", "-o", "-"],
        &["generate", "env-cas", "-"],
    ] {
        assert_eq!(run(command, program.clone()).code, 0, "{command:?}");
    }
}
