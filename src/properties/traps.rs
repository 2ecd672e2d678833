//! Programs that the Datalog encoding gets wrong if one of its less obvious rules is left out.
//! Random programs seldom meet those.

use super::{brute_force, parse};
use crate::datalog::{self, Discipline, evaluate, linearize};
use crate::{Form, Limits, Options, Parameters, Program, Query, Source};

/// Each with what it shows, and whether it is unsafe.
#[rustfmt::skip]
const TRAPS: &[(&str, bool, &str)] = &[
    ("a race in a round that changes nothing", true,
     "dis t { while load(x, relaxed) == 0 { let r = p; } store(y, 1, relaxed); }
      dis u { store(x, 1, relaxed); assume load(y, relaxed) == 1; p = 1; }"),
    ("the access that happens first has not seen the mark either", false,
     "dis t { p = 1; x = 1; } dis u { if x == 1 { p = 2; } }"),
    ("the epilogue comes after the threads that it waits for", false, "dis t { p = 1; } final { assert p == 1; }"),
    ("an env thread passes the mark on", false,
     "dis t { p = 1; x = 1; } env e { y = x; } dis u { if y == 1 { p = 2; } }"),
    ("an env thread races with its copy", true, "env e { if x == 1 { p = 1; } } dis t { x = 1; }"),
    ("an env load races with a later store", true,
     "env e { let r = p; x = 1; } dis t { assume x == 1; p = 1; }"),
    ("an env load that has seen the store", false,
     "dis t { p = 1; x = 1; } env e { if x == 1 { assert p == 1; } }"),
    ("no value comes out of thin air", false,
     "dis t { if load(x, relaxed) == 1 { store(y, 1, relaxed); assert false; } }
      dis u { if load(y, relaxed) == 1 { store(x, 1, relaxed); } }"),
    ("nor by way of an env thread", false,
     "dis t { if load(x, relaxed) == 1 { store(y, 1, relaxed); assert false; } }
      env e { if load(y, relaxed) == 1 { store(x, 1, relaxed); } }"),
    ("nor under RA, where there are no clocks", false,
     "dis t { if x == 1 { y = 1; assert false; } } env e { if y == 1 { x = 1; } }"),
    ("a thread carries on its own release sequence", false,
     "dis t { p = 1; x = 1; fetch_add(x, 1, relaxed); } dis u { if x == 2 { assert p == 1; } }"),
    ("and acquires another's from its own message", false,
     "dis t { p = 1; x = 1; } dis u { cas(x, 1, 2, relaxed); assume x == 2; assert p == 1; }"),
    ("a swap passes on what its thread has no use for", false,
     "dis t { y = 1; x = 1; } dis u { cas(x, 1, 2); } dis v { if x == 2 { assert y == 1; } }"),
    ("a compare-and-exchange that fails may not acquire", true,
     "dis t { p = 1; x = 1; } dis u { if compare_exchange(x, 2, 3, acquire, relaxed) == 1 { let r = p; } }"),
    ("one that succeeds does", false,
     "dis t { p = 1; x = 1; } dis u { if compare_exchange(x, 1, 3, acquire, relaxed) == 1 { let r = p; } }"),
    ("a release fence covers only what is before it", true,
     "env e { fence(release); store(y, 1, relaxed); store(x, 1, relaxed); }
      dis u { if x == 1 { assert y == 1; } }"),
    ("fences pass a message", false,
     "env e { store(y, 1, relaxed); fence(release); store(x, 1, relaxed); }
      env f { if load(x, relaxed) == 1 { fence(acquire); assert load(y, relaxed) == 1; } }"),
    ("an env store goes past a closed gap", false,
     "dis t { cas(x, 0, 1); } env e { x = 2; y = x; } dis u { assume y == 1; assert false; }"),
    ("and lands in the next", true,
     "dis t { cas(x, 0, 1); } env e { x = 2; } dis u { assume x == 1; assert x != 2; }"),
    ("a write that does not happen leaves no gap", false,
     "dis t { choose { x = 3; } or { skip; } cas(x, 0, 1); } env e { x = 2; y = x; } dis u { assert y != 1; }"),
    ("no copy of an env message is in a closed gap", false,
     "dis t { x = 1; cas(x, 1, 2); } env e { x = 3; } dis u { assume x == 1; assume x == 3; assert x != 2; }"),
    ("a write on one branch does not hide the initial value", true, "dis t { choose { x = 1; } or { skip; } assert x == 1; }"),
    ("one thread cannot stand for a role that writes", true,
     "dis t[2] { x = 1; } env e { choose { y = x; } or { z = x; } } dis u { assert y + z < 2; }"),
    ("a relay that sheds its view needs the same value twice", true,
     "dis t { y = 1; x = 1; }
      env e { assume x == 1; z = 1; }
      env f { assume load(z, relaxed) == 1; z = 1; }
      dis u { assume z == 1; assert y == 1; }"),
    ("seq_cst accesses forbid store buffering", false,
     "dis t { store(x, 1, seq_cst); let a = load(y, seq_cst); }
      dis u { store(y, 1, seq_cst); let a = load(x, seq_cst); } final { assert t.a + u.a > 0; }"),
    ("and two threads that each write last", false,
     "dis t { store(x, 1, seq_cst); store(y, 2, seq_cst); } dis u { store(y, 1, seq_cst); store(x, 2, seq_cst); }
      final { assert load(x, seq_cst) + load(y, seq_cst) > 2; }"),
    ("so do seq_cst fences", false,
     "dis t { x = 1; fence(seq_cst); let a = y; } dis u { y = 1; fence(seq_cst); let a = x; }
      final { assert t.a + u.a > 0; }"),
    ("a swap that writes what it read is an idle round", false,
     "dis t[2] { while swap(x, 1) == 1 {} p = id; x = 0; }"),
    ("a retried compare-and-exchange is one too", false,
     "dis t[2] { loop { let old = x; if compare_exchange(x, old, old + 1) == old { break; } } }
      final { assert x == 2; }"),
    ("a round that changes a register is not", true,
     "dis t { let n; while x == 0 { n = n + 1; } y = n; } dis u { x = 1; assert y != 2; }"),
    ("nor is one that writes", true,
     "dis t { while y == 0 { x = 1; x = 2; } } dis u { assume x == 2; assert x != 1; }"),
    ("a reader's loop needs no bound", false,
     "dis t { x = 1; } dis u { let n; while x == 0 { n = (n + 1) % 9; } assert n < 9; }"),
];

fn whole(text: &str) -> String {
    format!("domain 16; shared x, y, z; plain p; {text}")
}

fn rules(text: &str, form: Form) -> datalog::Program {
    let program =
        Program::parse(Source::new("trap.ra", whole(text)).unwrap(), &Parameters::default());
    program.unwrap().to_datalog(form, Query::Violation, &Options::default()).unwrap()
}

#[test]
fn the_rules_fall_into_no_trap() {
    for &(name, is_unsafe, text) in TRAPS {
        let (program, _evidence) = parse(&whole(text));
        let found = brute_force(&program.system, 2);
        assert_eq!(found.fails || !found.races.is_empty(), is_unsafe, "by brute force: {name}");
        let rules = rules(text, Form::Linear);
        assert_eq!(evaluate(&rules, &Limits::default()), Ok(is_unsafe), "{name}");
        let header = rules.comments.join("\n");
        assert!(is_unsafe || header.contains("the program is safe"), "{name}: {header}");
    }
}

#[test]
fn the_papers_cache_runs_the_guess_too() {
    for &(name, is_unsafe, text) in &TRAPS[..4] {
        let linear = linearize(&rules(text, Form::Cache), 3, Discipline::Cache);
        assert_eq!(evaluate(&linear, &Limits::default()), Ok(is_unsafe), "{name}");
    }
}
