//! A random program, written in C and in `.ra`, has the same races and outcomes in both. Its loops
//! wait, count and retry in the ways that the interpreter prunes.

use super::{clang, compile, pick, results};
use crate::properties::brute::{Behaviours, Explorer};
use crate::properties::{Evidence, for_seeds, parse};
use crate::system::machine::Fault;
use crate::system::{Check, Op};
use fastrand::Rng;
use std::collections::BTreeSet;

const PROGRAMS: usize = 100;

/// With these, the statements of C read as those of `.ra` do.
const PRELUDE: &str = "
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
struct s { atomic_int x, y; int d; pthread_mutex_t mutex; };
extern _Bool __VERIFIER_nondet_bool(void);
#define load(v, o) atomic_load_explicit(&s->v, memory_order_##o)
#define store(v, e, o) atomic_store_explicit(&s->v, e, memory_order_##o)
#define swap(v, e, o) atomic_exchange_explicit(&s->v, e, memory_order_##o)
#define fetch_add(v, e, o) atomic_fetch_add_explicit(&s->v, e, memory_order_##o)
#define fence(o) atomic_thread_fence(memory_order_##o)
#define exchange(kind, v, e, o, f) \
    atomic_compare_exchange_##kind##_explicit(&s->v, &a, e, memory_order_##o, memory_order_##f)
#define d (s->d)
#define loop for (;;)
";

/// The same code in the two languages.
#[derive(Clone, Default)]
struct Both {
    c: String,
    ra: String,
}

impl Both {
    fn same(text: String) -> Self {
        Self { c: text.clone(), ra: text }
    }

    fn within(self, before: &str, after: &str) -> Self {
        Self { c: format!("{before}{}{after}", self.c), ra: format!("{before}{}{after}", self.ra) }
    }

    fn then(self, other: Self) -> Self {
        Self { c: format!("{} {}", self.c, other.c), ra: format!("{} {}", self.ra, other.ra) }
    }

    fn locked(self) -> Self {
        Self {
            c: format!(
                "pthread_mutex_lock(&s->mutex); {} pthread_mutex_unlock(&s->mutex);",
                self.c
            ),
            ra: format!("cas(mutex, 0, 1, acquire); {} store(mutex, 0, release);", self.ra),
        }
    }
}

fn load(rng: &mut Rng, variable: &str) -> String {
    format!("load({variable}, {})", pick(rng, &["relaxed", "acquire"]))
}

/// Tries to replace `a` by `new`, and sets `ok`. A failure leaves what it has read in `a`.
fn exchange(rng: &mut Rng, variable: &str, new: &str) -> Both {
    let (ordering, failure) =
        [("relaxed", "relaxed"), ("acq_rel", "relaxed"), ("acq_rel", "acquire")][rng.usize(..3)];
    let strong = format!(
        "old = a; a = compare_exchange({variable}, old, {new}, {ordering}, {failure}); ok = a == old; old = 0;"
    );
    let kind = pick(rng, &["weak", "strong"]);
    let spurious = format!("assume load({variable}, {failure}) == a; ok = 0;");
    Both {
        c: format!("ok = exchange({kind}, {variable}, {new}, {ordering}, {failure});"),
        ra: if kind == "weak" {
            format!("choose {{ {strong} }} or {{ {spurious} }}")
        } else {
            strong
        },
    }
}

fn statement(rng: &mut Rng, has_data: bool) -> Both {
    let (variable, other) = if rng.bool() { ("x", "y") } else { ("y", "x") };
    let (value, update) =
        (rng.usize(..3), pick(rng, &["relaxed", "acquire", "release", "acq_rel"]));
    let (read, second) = (load(rng, variable), load(rng, other));
    let peek = if has_data { "b = d;" } else { "" };
    let extras = [
        "",
        "",
        &format!("b = {second};"),
        &format!("if ({second} == 1) {{ b = 1; }}"),
        peek,
        "fence(acquire);",
    ];
    let extra = pick(rng, &extras);
    let (count, keep) = (
        pick(rng, &["", "if (i < 3) { i = i + 1; }"]),
        pick(rng, &["i = 0;", "i = 0;", "b = i; i = 0;"]),
    );
    Both::same(match rng.usize(..16) {
        0..=3 => {
            format!("store({variable}, {}, {});", value.max(1), pick(rng, &["relaxed", "release"]))
        }
        4 => format!("{} = {read};", pick(rng, &["a", "b"])),
        5 => format!("a = fetch_add({variable}, {}, {update});", pick(rng, &["1", "b"])),
        6 => format!("fence({});", pick(rng, &["acquire", "release"])),
        7 => {
            format!("loop {{ a = {read}; if (a != {value}) {{ break; }} {extra} {count} }} {keep}")
        }
        8 => format!(
            "while (i < 4) {{ a = {read}; {extra} if (a == {value}) {{ break; }} i = i + 1; }} {keep}"
        ),
        9 => format!("a = {read}; while (a == 0) {{ {extra} a = {}; }}", load(rng, variable)),
        10 => format!("while (swap({variable}, 1, {update}) == 1) {{ {count} }} {keep}"),
        11 => {
            let retry = exchange(rng, variable, "a + 1");
            let (first, again) =
                if rng.bool() { (&*format!("a = {read};"), "") } else { ("", "a = 0;") };
            let after = format!("if (ok) {{ break; }} {extra} {count} }} {keep}");
            return retry.within(&format!("{first} loop {{ {again}"), &after);
        }
        12 => return exchange(rng, variable, "2").within("", "b = ok;"),
        13 => {
            let check = Both::same(format!("a = load({variable}, relaxed); {peek}")).locked();
            return check.within("loop {", "if (a) { break; } }");
        }
        14 if has_data => return Both::same("b = d; d = b + 1;".to_owned()).locked(),
        _ if has_data => {
            format!("if (a == {value}) {{ {} }}", pick(rng, &["d = 1;", "b = d;", "d = 1; b = d;"]))
        }
        _ => format!("store({variable}, a + 1, release);"),
    })
}

fn program(rng: &mut Rng, index: usize) -> Both {
    let (has_data, has_copy, threads) = (rng.bool(), rng.usize(..4) == 0, rng.usize(2..4));
    let mut body = || {
        (0..rng.usize(1..6 - threads + 1))
            .fold(Both::default(), |all, _| all.then(statement(rng, has_data)))
    };
    let bodies: Vec<_> = (0..threads - usize::from(has_copy)).map(|_| body()).collect();
    let mut text = Both {
        c: String::new(),
        ra: "domain 4294967296; shared x, y, mutex; plain d;\n".to_owned(),
    };
    let (mut main, mut joins, mut outcome) =
        (String::new(), String::new(), "o = x * 8 + y;".to_owned());
    for (number, Both { c, ra }) in bodies.iter().enumerate() {
        let name = format!("run{index}_{number}");
        text.c += &format!(
            "static void *{name}(void *p) {{ struct s *s = p; int a = 0, b = 0, i = 0, ok;\n"
        );
        text.c += &format!("    {c}\n    return (void *)(long)(a * 8 + b); }}\n");
        for copy in 0..if has_copy && number == 0 { 2 } else { 1 } {
            let thread = format!("t{number}_{copy}");
            text.ra += &format!("dis {thread} {{ let a; let b; let i; let ok; let old; {ra} }}\n");
            main += &format!("pthread_t {thread}; pthread_create(&{thread}, 0, {name}, s);");
            // Threads stay symmetric only if nobody asks which is which.
            if has_copy && number == 0 {
                joins += &format!("pthread_join({thread}, 0);");
            } else {
                joins += &format!("pthread_join({thread}, &r); all = all * 64 + (long)r;");
                outcome += &format!("all = all * 64 + {thread}.a * 8 + {thread}.b;");
            }
        }
    }
    let memory = [
        "static struct s one; struct s *s = &one;",
        "struct s one = {0}, *s = &one;",
        "struct s *s = calloc(1, sizeof *s);",
        "if (__VERIFIER_nondet_bool()) { for (;;) {} } struct s *s = calloc(1, sizeof *s);",
    ];
    text.c +=
        &format!("long start{index}(void) {{ {} void *r; long all = 0;\n", pick(rng, &memory));
    text.c += &format!("    {main}\n    {joins}\n    return all * 64 + s->x * 8 + s->y; }}\n");
    text.ra +=
        &format!("final {{ let o; let all; {outcome} all = all * 64 + o; assert all != 1; }}");
    text
}

fn brute_force(text: &str) -> Behaviours {
    let (mut system, mut found) = (parse(text).0.system, Behaviours::default());
    for instruction in &mut system.code {
        if let Op::Assert { check: Check::Assertion(operands), .. } = &instruction.op {
            instruction.op = Op::Report(vec![operands[0].1]);
        }
    }
    Explorer { system: &system, max_writes: 6, max_states: 8_000 }.explore(&[], &mut found);
    found
}

#[test]
fn concurrent_c_does_what_brute_force_does() {
    let Some(_) = clang("concurrent C") else { return };
    let (mut exact, mut total) = (0, 0);
    for_seeds(3, |rng| {
        let programs: Vec<_> = (0..PROGRAMS).map(|index| program(rng, index)).collect();
        let folder = tempfile::tempdir().unwrap();
        let (source, text) = (folder.path().join("random.c"), programs.iter().map(|it| &*it.c));
        std::fs::write(
            &source,
            PRELUDE.to_owned() + &text.collect::<String>() + "int main(void) {}",
        )
        .unwrap();
        let compiled = compile(&source, &["-w"]);
        for (index, Both { c, ra }) in programs.iter().enumerate() {
            let (_evidence, brute) = (Evidence(format!("{c}\n{ra}")), brute_force(ra));
            let outcomes: BTreeSet<_> =
                brute.reports.iter().map(|it| it.1[0].cast_unsigned()).collect();
            (exact, total) = (exact + usize::from(!brute.truncated), total + 1);
            for generous in [false, true] {
                let may_add = generous || brute.truncated;
                match results(&compiled, &format!("start{index}"), generous) {
                    Err(Fault::Race(..)) => {
                        assert!(may_add || !brute.races.is_empty(), "it invents a race")
                    }
                    Err(fault) => panic!("it invents {fault:?}"),
                    Ok(found) => {
                        assert!(brute.races.is_empty(), "it misses a race");
                        assert!(
                            found.is_superset(&outcomes),
                            "{found:?} lacks some of {outcomes:?}"
                        );
                        assert!(
                            may_add || found == outcomes,
                            "{found:?} has more than {outcomes:?}"
                        );
                    }
                }
            }
        }
    });
    assert!(2 * exact >= total, "only {exact} of {total} programs were small enough");
}
