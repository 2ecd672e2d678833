//! Random concurrent C by its System, against the same by the interpreter.

use super::{clang, compile, results};
use crate::engines::graphs::{self, Finding, Instance, Tally};
use crate::frontend::compile::{Compiled, Language};
use crate::properties::{Evidence, for_seeds};
use crate::specialiser::Specialised;
use crate::support::budget::{Budget, Limits};
use crate::system::System;
use crate::{Method, Options, Parameters, Program, Verdict};
use fastrand::Rng;
use std::collections::BTreeSet;
use std::sync::Arc;

/// The programs in one file, as the compiler takes longer to start than to compile one.
const BATCH: usize = 12;
const OUTCOMES: u32 = 64;
const TYPES: [&str; 8] =
    ["signed char", "unsigned char", "short", "int", "int", "unsigned", "long", "unsigned long"];
const CONSTANTS: [&str; 10] = ["0", "0", "1", "1", "2", "3", "-1", "127", "255", "2147483647"];

const PRELUDE: &str = "\
int pthread_create(unsigned long *, void *, void *(*)(void *), void *), pthread_join(unsigned long, void **);
int pthread_mutex_lock(void *), pthread_mutex_trylock(void *), pthread_mutex_unlock(void *);
void *malloc(unsigned long), free(void *), __VERIFIER_assert(int), __VERIFIER_assume(int);
_Bool __VERIFIER_nondet_bool(void);
struct pair { char small; int large; };
struct job { int users, count; struct pair pair; };
static struct pair swapped(struct pair it) { struct pair new = { it.large, it.small }; return new; }
static int *larger(int *a, int *b) { return *a < *b ? b : a; }
";

struct Writer<'a> {
    rng: &'a mut Rng,
    /// The shared accesses that this thread may still have.
    accesses: usize,
    has_assertions: bool,
}

impl Writer<'_> {
    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())]
    }

    /// One of `strong`, or now and then relaxed, in the numbers of `__ATOMIC_*`.
    fn ordering(&mut self, strong: u8) -> u8 {
        self.pick(&[strong, strong, strong, 0, 0, 5])
    }

    fn register(&mut self) -> &'static str {
        self.pick(&["r", "s", "t"])
    }

    fn expression(&mut self, depth: usize) -> String {
        if depth == 0 {
            return if self.rng.bool() { self.register() } else { self.pick(&CONSTANTS) }
                .to_owned();
        }
        let (a, b) = (self.expression(depth - 1), self.expression(depth / 2));
        match self.rng.usize(..8) {
            0 => format!("({}) {a}", self.pick(&TYPES)),
            1 => format!("({a} {} ({b} & 7))", self.pick(&["<<", ">>"])),
            2 => format!("({a} {} ({b} | 2))", self.pick(&["/", "%"])),
            3 => format!("({a} {} {b})", self.pick(&["<", "<=", "==", "!=", ">", "&&", "||"])),
            4 => format!("({} ? {a} : {b})", self.register()),
            _ => format!("({a} {} {b})", self.pick(&["+", "+", "-", "*", "&", "|", "^"])),
        }
    }

    fn atomic(&mut self) -> String {
        let index = self.register();
        self.pick(&["&x@", "&x@", "&y@", "&y@", "&job->count", "&row@[# & 1]"]).replace('#', index)
    }

    fn block(&mut self, depth: usize) -> String {
        (0..self.rng.usize(1..4)).map(|_| self.statement(depth)).collect()
    }

    fn statement(&mut self, depth: usize) -> String {
        if self.accesses > 0 && self.rng.usize(..5) < 3 {
            self.accesses -= 1;
            return self.access() + "\n";
        }
        let (r, e, f) = (self.register(), self.expression(1), self.expression(2));
        match self.rng.usize(..if depth == 0 { 6 } else { 9 }) {
            0 => format!("own[{r} & 1] = {e}; s += own[t & 1];\n"),
            1 => format!("*larger(own, own + 1) = {e}; {r} = own[0];\n"),
            2 => format!("pair.small = {e}; pair = swapped(pair); {r} = pair.small;\n"),
            3 if self.has_assertions => format!("__VERIFIER_assert({r} != {e} || !{r});\n"),
            6 | 7 => {
                format!("if ({e}) {{\n{}}} else {{\n{}}}\n", self.block(depth - 1), self.block(0))
            }
            8 => {
                self.accesses /= 2;
                let body = self.block(depth - 1);
                format!("for (int i = 0; i < 2; i++) {{\n{body}if ({r} == 3) break;\n}}\n")
            }
            _ => format!("{r} = {f};\n"),
        }
    }

    fn access(&mut self) -> String {
        let (r, e, x) = (self.register(), self.expression(1), self.atomic());
        let [load, store, update] = [2, 3, 4].map(|strong| self.ordering(strong));
        match self.rng.usize(..28) {
            0..5 => format!("{r} = __atomic_load_n({x}, {load});"),
            5..9 => format!("__atomic_store_n({x}, {e}, {store});"),
            9..13 => {
                let how =
                    self.pick(&["exchange_n", "fetch_add", "fetch_sub", "fetch_or", "fetch_max"]);
                format!("{r} = __atomic_{how}({x}, {e}, {update});")
            }
            13 | 14 => format!(
                "{{ __typeof__(*{x}) old = {r}; t = __atomic_compare_exchange_n({x}, &old, {e}, 0, {update}, 0); {r} += old; }}"
            ),
            15 | 16 => format!(
                "{{ __typeof__(x@) old = __atomic_load_n(&x@, 0); while (old != {} && !__atomic_compare_exchange_n(&x@, &old, old + 1, 1, {update}, 0)); {r} = old; }}",
                self.pick(&CONSTANTS)
            ),
            17 => format!("__atomic_thread_fence({});", self.pick(&[2, 3, 4, 5])),
            18 => format!("while (__atomic_load_n({x}, {load}) == 1);"),
            19 => format!(
                "pthread_mutex_lock(mutex@); {r} += plain@; plain@ = {e}; pthread_mutex_unlock(mutex@);"
            ),
            20 => format!(
                "if (!pthread_mutex_trylock(mutex@)) {{ job->pair = swapped(job->pair); {r} = job->pair.small; pthread_mutex_unlock(mutex@); }}"
            ),
            21 | 22 => format!(
                "{{ int *new = malloc(4); *new = {e}; __atomic_store_n(&box@, new, {store}); }}"
            ),
            23 | 24 => {
                format!("{{ int *got = __atomic_load_n(&box@, {load}); if (got) {r} = *got; }}")
            }
            25 => format!(
                "{{ int *got = __atomic_exchange_n(&box@, 0, {update}); if (got) {{ {r} = *got; free(got); }} }}"
            ),
            26 => format!(
                "while (__atomic_exchange_n(&flag@, 1, {load})); {r} = guarded@++; __atomic_store_n(&flag@, 0, {store});"
            ),
            _ => self
                .pick(&[
                    "r = plain@;",
                    "s = job->pair.large;",
                    "t = own[r];",
                    "r = __VERIFIER_nondet_bool();",
                ])
                .to_owned(),
        }
    }

    /// A function that is given a `struct job`, and with `counts` one of its references.
    fn thread(&mut self, name: &str, counts: bool) -> String {
        self.accesses = self.rng.usize(1..4);
        let [r, s, t] = [(); 3].map(|()| self.pick(&TYPES));
        let body = self.block(2) + &self.block(1);
        let ordering = self.pick(&[4, 4, 4, 4, 3]);
        let end = match counts {
            true => {
                format!("if (__atomic_fetch_sub(&job->users, 1, {ordering}) == 1) free(job);\n")
            }
            false => String::new(),
        };
        format!(
            "static void *{name}(void *argument) {{\nstruct job *job = argument; struct pair pair = {{ 1, 2 }};\n\
             {r} r = 0; {s} s = 1; {t} t = 2; int own[2] = {{ 3, 4 }};\n{body}{end}\
             return (void *) ((unsigned long) r * 3 + (unsigned long) s * 5 + (unsigned long) t * 7);\n}}\n"
        )
    }
}

/// A program whose names all end in `@`. With `is_open` it starts any number of one thread.
fn program(rng: &mut Rng, is_open: bool) -> String {
    let mut writer = Writer { rng, accesses: 0, has_assertions: is_open };
    let ([x, y, row], counts) = ([(); 3].map(|()| writer.pick(&TYPES)), writer.rng.usize(..3) == 0);
    let threads: String = ["a@", "b@", "c@"].map(|name| writer.thread(name, counts)).concat();
    let start = |name: &str| {
        let count = if counts { "__atomic_fetch_add(&job->users, 1, 0); " } else { "" };
        format!("{count}pthread_create(&{name}, 0, {name}@, job);")
    };
    let (a, b) = (start("a"), start("b"));
    let rest = match is_open {
        true => format!("while (__VERIFIER_nondet_bool()) {{ {b} }}\nc@(job);\nreturn 0;"),
        false => format!(
            "{b}\nvoid *first, *second, *third = c@(job);\npthread_join(a, &first); pthread_join(b, &second);\n\
             unsigned long all = (unsigned long) first + 11 * (unsigned long) second + 17 * (unsigned long) third;\n\
             return outcome((all + plain@) % 61);"
        ),
    };
    format!(
        "static {x} x@; static {y} y@ = 1; static {row} row@[2]; static int plain@, guarded@, flag@, *box@; static long mutex@[5];\n\
         {threads}int main@(void) {{\nunsigned long a, b; struct job own, *job = {};\n\
         job->users = 1; job->count = 0; job->pair.small = 5; job->pair.large = 6;\n{a}\n{rest}\n}}\n",
        if counts || writer.rng.bool() { "malloc(sizeof own)" } else { "&own" }
    )
}

/// Calls `test` with each program of some files.
fn for_programs(files: u64, is_open: bool, mut test: impl FnMut(&Compiled, &str)) {
    let folder = tempfile::tempdir().unwrap();
    // A System has no results, so the line of an assertion that is reached stands for one.
    let cases: String =
        (0..OUTCOMES).map(|it| format!("case {it}: __VERIFIER_assert(1); break;\n")).collect();
    let head =
        format!("{PRELUDE}static int outcome(int it) {{ switch (it) {{\n{cases}}} return it; }}\n");
    for_seeds(files, |rng| {
        let programs: Vec<_> =
            (0..BATCH).map(|it| program(rng, is_open).replace('@', &it.to_string())).collect();
        let path = folder.path().join("random.c");
        std::fs::write(&path, format!("{head}{}int main(void) {{}}\n", programs.concat())).unwrap();
        let compiled = compile(&path, &["-w"]);
        for (index, text) in programs.into_iter().enumerate() {
            let (entry, _evidence) = (format!("main{index}"), Evidence(text));
            test(
                &Compiled::new("random.c", Arc::clone(&compiled.module), Language::C, &entry)
                    .unwrap(),
                &entry,
            );
        }
    });
}

/// All the outcomes of `system`, unless it has a violation.
fn outcomes(specialised: &Specialised, system: &System, budget: &Budget) -> Option<BTreeSet<u64>> {
    let first_line = PRELUDE.lines().count() as u32 + 2;
    let instance = Instance::new(system, 64, budget).unwrap();
    let settings = graphs::Settings { cores: Some(1), ..graphs::Settings::default() };
    let Finding::Clear(clear) =
        graphs::explore(&instance, &settings, budget, &mut Tally::default()).unwrap()
    else {
        return None;
    };
    assert_eq!(clear.gave_up, None);
    let lines = instance.asserted(&clear.notes).filter(|&span| specialised.trouble(span).is_none());
    Some(lines.map(|span| (specialised.line(span).number - first_line).into()).collect())
}

#[test]
fn a_system_has_the_outcomes_and_the_violations_of_its_program() {
    if clang("Systems of random C").is_none() {
        return;
    }
    let (mut safe, mut unsafe_, mut coarser) = (0, 0, 0);
    for_programs(4, false, |program, entry| {
        let budget = Budget::new(&Limits::default());
        let specialised =
            Specialised::of("random.c", &program.module, program.entry, &[], &budget).unwrap();
        let (expected, found) = (
            results(program, entry, false).ok(),
            outcomes(&specialised, &specialised.system, &budget),
        );
        let covers = |found: &Option<BTreeSet<u64>>| {
            found
                .as_ref()
                .is_none_or(|found| expected.as_ref().is_some_and(|it| it.is_subset(found)))
        };
        assert!(covers(&found), "{found:?} by the System, but {expected:?}");
        let loose = specialised.loose.iter().map(|loose| outcomes(&specialised, loose, &budget));
        loose.for_each(|found| {
            assert!(covers(&found), "{found:?} by the loose System, but {expected:?}")
        });
        *if expected.is_some() { &mut safe } else { &mut unsafe_ } += 1;
        coarser += usize::from(found != expected);
    });
    assert!(safe > 0 && unsafe_ > 0, "{safe} are safe, and {unsafe_} are not");
    assert!(10 * coarser <= safe, "{coarser} Systems do more than their programs");
}

#[test]
fn no_program_is_proved_for_any_number_that_fails_with_two() {
    if clang("proofs of random C").is_none() {
        return;
    }
    let (mut proved, mut refuted) = (0, 0);
    for_programs(2, true, |compiled, _| {
        let program = Program::compiled(compiled.clone(), Parameters::default()).unwrap();
        let budget = Budget::new(&Limits::default());
        let options = Options { method: Method::Modular, ..Options::default() };
        let is_proved = budget.with_effort(1 << 20, || {
            let prospect = crate::verify::proof::attempt(
                compiled,
                &Parameters::default(),
                &options,
                <_>::default(),
                &budget,
            );
            matches!(prospect, Ok(Some(_)))
        });
        let bounded = Options { method: Method::Graphs, threads: Some(2), ..Options::default() };
        let is_refuted = matches!(program.check(&bounded).unwrap().verdict, Verdict::Unsafe(_));
        assert!(!(is_proved && is_refuted), "it is proved, but fails");
        (proved, refuted) = (proved + usize::from(is_proved), refuted + usize::from(is_refuted));
    });
    assert!(proved > 0 && refuted > 0, "{proved} are proved, and {refuted} fail");
}
