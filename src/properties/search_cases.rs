//! Programs that each need one rule of the search, for their verdict or for their size.

use super::parse;
use crate::engines::search::{Effort, Finding, Search};
use crate::replay::{Execution, Replayer};
use crate::support::budget::{Budget, Limits};

/// What a search with a budget of one write finds, once that has replayed. `None` is a proof.
fn search(text: &str, copies: Option<usize>) -> (Option<Execution>, Effort) {
    let ((program, _evidence), budget) = (parse(text), Budget::new(&Limits::default()));
    let system = copies.map_or(program.system.clone(), |it| program.system.instance(it, |_| true));
    let mut search = Search::new(&budget);
    let found = match search.refute(&system, &program.source, 1).unwrap() {
        Finding::Violation(found) => found,
        Finding::NoViolation { exhausted, .. } => {
            assert!(!exhausted, "the budget of writes ran out");
            return (None, search.effort);
        }
    };
    Replayer::new(&program, &budget).unwrap().confirm(&found).unwrap();
    (Some(found), search.effort)
}

fn is_safe(text: &str) -> bool {
    search(text, None).0.is_none()
}

#[test]
fn final_need_not_have_seen_what_an_env_thread_has() {
    let text = "shared x, y;
        env e { x = 1; assume y == 2; assert x == 1; }
        dis d { y = 1; y = 2; }
        final { let first = x; assert first == x; }";
    assert!(search(text, Some(1)).0.is_some());
}

#[test]
fn an_update_that_writes_back_what_it_read_needs_no_budget() {
    for attempt in ["swap(l, 1) == 1", "fetch_or(l, 1) == 1", "compare_exchange(l, 0, 1) == 1"] {
        let lock = format!("while {attempt} {{}} assert n == 0; n = 1; n = 0; l = 0;");
        assert!(is_safe(&format!("shared l, n; dis t[3] {{ {lock} }}")));
    }
}

#[test]
fn a_loop_that_a_register_counts_needs_no_budget() {
    let text = |sum| {
        format!(
            "shared x;
            dis t[2] {{ let k = 20; while k > 0 {{ fetch_add(x, 1); k = k - 1; }} }}
            final {{ assert x == {sum}; }}"
        )
    };
    assert!(is_safe(&text(40)) && !is_safe(&text(39)));
}

#[test]
fn an_index_in_a_register_costs_no_more_than_a_constant() {
    let states = |index| {
        let body = format!("for k in 0..3 {{ fetch_add(c[{index}], 1); }} assert c[{index}] == 3;");
        search(&format!("shared c[12]; dis t[12] {{ let i = id; {body} }}"), None).1.states
    };
    assert_eq!(states("i"), states("id"));
}

#[test]
fn a_larger_closure_stands_for_those_within_it() {
    let text = "shared x, y;
        dis leader { loop { x = any(0..10); } }
        env copy { y = x; }
        env check { assert y < 10; }";
    let (found, effort) = search(text, None);
    // One closure for each set of values takes 28,000 states.
    assert!(found.is_none() && effort.states < 3000, "{effort:?}");
}

#[test]
fn data_under_a_lock_keeps_only_its_last_message() {
    let round = "cas(l, 0, 1); a = id; b = id; a = k; assert b == id; swap(l, 0); k = k + 1;";
    let text = format!("shared l, a, b; dis t[4] {{ let k = 0; while k < 3 {{ {round} }} }}");
    let (found, effort) = search(&text, None);
    // With the older messages it takes 250,000 states.
    assert!(found.is_none() && effort.states < 25_000, "{effort:?}");
}

#[test]
fn a_counterexample_reads_any_store_that_will_do() {
    let text = "shared x;
        env e { let a = x; x = a; assume x == a; x = a; assume x == a; x = a + 1; }
        env w { assert x != 12; }";
    assert_eq!(search(text, None).0.unwrap().env_threads(), 13);
}

#[test]
fn a_seqlock_needs_both_of_its_fences() {
    let text = "shared seq, left, right;
        dis writer {
            store(seq, 1, relaxed); fence(release);
            store(left, 1, relaxed); store(right, 1, relaxed); store(seq, 2, release);
        }
        env reader {
            let before = load(seq, acquire);
            let a = load(left, relaxed); let b = load(right, relaxed); fence(acquire);
            if before % 2 == 0 && load(seq, relaxed) == before { assert a == b; }
        }";
    assert!(is_safe(text));
    for fence in ["fence(release);", "fence(acquire);"] {
        assert!(!is_safe(&text.replace(fence, "")));
    }
}

#[test]
fn a_round_that_changes_nothing_can_race() {
    assert!(!is_safe(
        "shared f, g, h; plain z;
        dis t { while load(f, relaxed) == 0 { let r = z; assume h == 1; } store(g, 1, relaxed); }
        dis u { h = 1; store(f, 1, relaxed); while load(g, relaxed) == 0 {} z = 1; }"
    ));
}

#[test]
fn seq_cst_fences_order_no_plain_accesses() {
    assert!(!is_safe(
        "shared x, y; plain z;
        dis t { let r = z; x = 1; fence(seq_cst); let a = y; }
        dis u { y = 1; fence(seq_cst); let b = x; z = b; }
        final { assert t.a + u.b > 0; }"
    ));
}

/// Large sets of views are searched only for those that do not make the reader hopeless.
#[test]
fn dead_partners_of_a_load_are_not_tried() {
    let (mut rng, variables) = (fastrand::Rng::with_seed(3), 11);
    let mut formula = format!("p cnf {variables} 10\n");
    for variable in 1..=variables {
        formula += &format!("{} {variable} 0\n", if variable % 2 == 1 { 'a' } else { 'e' });
    }
    for _ in 0..10 {
        let literals = rng.choose_multiple(1..=variables, 5);
        literals
            .iter()
            .for_each(|it| formula += &format!("{} ", if rng.bool() { *it } else { -it }));
        formula += "0\n";
    }
    let text = crate::constructions::qbf(&crate::Source::new("f.qdimacs", formula).unwrap());
    let ((program, _), budget) = (parse(&text.unwrap()), Budget::new(&Limits::default()));
    let mut search = Search::new(&budget);
    search.decide(&program.system, 1).unwrap();
    let per_fact = budget.work() / search.effort.facts;
    assert!(per_fact < 40, "{per_fact} units of work for each fact");
}

#[test]
fn a_waiting_thread_remembers_the_messages_that_it_has_declined() {
    let (program, _evidence) = parse(
        "shared arrived, sense, done[5];
        dis party[5] { for phase in 1..3 {
            done[id] = phase;
            if fetch_add(arrived, 1) == 4 { arrived = 0; sense = phase % 2; }
            while sense != phase % 2 {}
            assert done[(id + 1) % 5] >= phase;
        } }",
    );
    let budget = Budget::new(&Limits::default());
    let mut search = Search::new(&budget);
    assert!(search.decide(&program.system, 1).unwrap().violation().is_none());
    assert!(search.effort.states < 7500, "{} states", search.effort.states);
}

#[test]
fn a_loop_that_reads_for_ever_starves_nobody() {
    assert!(!is_safe(
        "shared x, y;
        dis a { let k; loop { let r = x; k = 1 - k; assert k + r != 7; } }
        dis b { assert swap(y, 1) == 1; }
        final {}"
    ));
}

#[test]
fn an_update_that_changes_its_variable_is_never_left_out() {
    assert!(!is_safe("shared x; dis t { while swap(x, 1) == 0 {} assert x == 0; }"));
    assert!(!is_safe("shared x; dis t { assume swap(x, 1) == 5; } dis u { assert x == 0; }"));
}

#[test]
fn a_view_that_is_not_passed_on_makes_no_view_dead() {
    for (store, load) in [("relaxed", "acquire"), ("release", "relaxed")] {
        assert!(!is_safe(&format!(
            "shared x, y;
            env w {{ y = 1; store(x, 1, {store}); }}
            env r {{ let a = load(x, {load}); assume y == 0; assert a == 0; }}"
        )));
    }
}

#[test]
fn a_plain_write_of_an_env_thread_races_with_its_copy() {
    assert_eq!(search("plain p; env e { p = 1; }", None).0.unwrap().env_threads(), 2);
}

#[test]
fn seq_cst_accesses_order_no_other_variable() {
    assert!(!is_safe(
        "shared w, x, y;
        dis t { w = 1; let a = load(x, seq_cst); }
        dis u { store(x, 1, seq_cst); let c = load(y, seq_cst); let b = w; }
        final { assert t.a + u.b > 0; }"
    ));
}
