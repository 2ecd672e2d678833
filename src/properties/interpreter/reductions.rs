//! The reductions, alone and together, against the interpreter with none.

use super::batch::{Batch, Outcomes, explore};
use super::{clang, pick};
use crate::frontend::compile::Compiled;
use crate::interpreter::{Reduction, Reductions, Settings};
use crate::properties::{Evidence, for_seeds};
use fastrand::Rng;

const PROGRAMS: usize = 100;
/// How often the reference goes round each loop.
pub const ROUNDS: u32 = 3;
/// The work after which a program is taken to be too large: about a twentieth of a second.
pub const EFFORT: u64 = 1 << 19;

/// Holds the reductions to the reference. `kept` are never switched off, and `alone` are tried one by
/// one. Tells whether the program was small enough.
pub fn compare(program: &Compiled, kept: Reductions, alone: &[Reduction], effort: u64) -> bool {
    let run = |reductions: Reductions, generous, hangs| {
        let patience = if reductions.has(Reduction::IdleRounds) { 2 * ROUNDS } else { ROUNDS };
        explore(
            program,
            reductions,
            Settings { patience, generous, hangs, ..Settings::default() },
            effort,
        )
    };
    let Some(reference) = run(kept, false, false) else { return false };
    let singles = alone.iter().map(|&it| (kept.with(it), false));
    for (reductions, generous) in
        [(Reductions::ALL, true), (Reductions::ALL, false)].into_iter().chain(singles)
    {
        let Some(reduced) = run(reductions, generous, false) else { continue };
        let _evidence = Evidence(format!(
            "{reductions:?} (generous: {generous}) {reduced:?}\nfor {reference:?}"
        ));
        agree(&reference, &reduced, generous);
    }
    // Only an idle round can show a hang.
    if reference.fault.is_none()
        && reference.gave_up.is_some()
        && let Some(reference) = run(kept.with(Reduction::IdleRounds), false, true)
        && let Some(reduced) = run(Reductions::ALL, false, true)
    {
        let _evidence = Evidence(format!("with hangs, {reduced:?}\nfor {reference:?}"));
        agree(&reference, &reduced, false);
    }
    true
}

fn agree(reference: &Outcomes, reduced: &Outcomes, may_add: bool) {
    let may_add = may_add || reference.gave_up.is_some() || reference.is_restricted;
    // A loop that is cut off is so in the reference too.
    // A number that is used as a pointer may run into a block, in one layout and not in another.
    let is_excused = |why: &String| {
        ["still going", "polls", "counts its rounds", "far out"].iter().any(|it| why.contains(it))
    };
    let may_miss = reduced.is_restricted || reduced.gave_up.as_ref().is_some_and(is_excused);
    match (&reference.fault, &reduced.fault) {
        (Some(_), Some(_)) => {}
        (Some(_), None) => assert!(may_miss, "a fault is lost"),
        (None, Some(_)) => assert!(may_add, "a fault is invented"),
        (None, None) => {
            assert!(
                may_miss || reduced.results.is_superset(&reference.results),
                "a result is lost"
            );
            assert!(
                may_add || reduced.results.is_subset(&reference.results),
                "a result is invented"
            );
        }
    }
}

/// A statement of a thread, which has the numbers `a` and `b`, and its argument as `*mine`.
fn statement(rng: &mut Rng, theme: usize) -> String {
    let (x, y) = if rng.usize(..4) == 0 { ("y$", "x$") } else { ("x$", "y$") };
    let read =
        |rng: &mut Rng, x| format!("atomic_load_explicit(&{x}, {})", pick(rng, &["0", "2", "5"]));
    let (load, other, order) = (read(rng, x), read(rng, y), pick(rng, &["0", "4", "5"]));
    let store = format!(
        "atomic_store_explicit(&{x}, {}, {});",
        pick(rng, &["1", "1", "2", "*mine"]),
        pick(rng, &["0", "3"])
    );
    let ticket = format!("a = atomic_fetch_add_explicit(&ticket$, 1, {order});");
    let locked =
        |body: &str| format!("pthread_mutex_lock(&mutex$); {body} pthread_mutex_unlock(&mutex$);");
    let work = pick(rng, &["a = data$; data$ = a * 2 + *mine;", "b = data$;", "data$ = 1;"]);
    // What a round of a waiting loop does besides.
    let round = pick(
        rng,
        &[
            "",
            "",
            "sched_yield();",
            "if (b < 2) b++;",
            "{ int local = b; b = same$(&local); }",
            "free(malloc(1));",
            "{ int *old = stale; stale = malloc(4); *stale = 1; free(old); }",
            &format!("b = {other};"),
            &format!("if ({other}) b = 1;"),
            "b = data$;",
            "atomic_thread_fence(2);",
            "if (ticket$ < 2) ticket$++;",
            "ticket$++; ticket$--;",
            "token$ = 1; token$ = 0;",
        ],
    )
    .to_owned();
    let ways: Vec<String> = match theme {
        _ if rng.usize(..3) == 0 => vec![store.clone(), store, format!("b = {load};"), ticket],
        // Threads that only their arguments, their results or their joins tell apart.
        0 => vec![
            ticket.clone(),
            format!("{ticket} *mine = a;"),
format!("{ticket} if (a == 0) token$ = (uintptr_t)p >> 17; a = 0;"),
format!("{ticket} if (a == 1 && !{load}) done$ = 1; a = 0;"),
            format!("{ticket} if (a == 0) {{ while (!stop$); done$ = 1; }} a = 0;"),
            format!("{ticket} if (a == 0) owner$ = pthread_self(); a = 0;"),
            format!("{ticket} if (a == 0) {{ {store} }} a = 0;"),
            locked(work),
        ],
        1 => vec![
            format!("while (!{load}) {{ {round} }}"),
            format!("for (int i = 0; i < 2 && !(a = {load}); i++) {{ {round} }}"),
            format!("{{ int n = 0; while (!{load} && same$(&n) < 2) n++; a = n; }}"),
format!("while ((a = {load}) != 2 && !(b = {other}));"),
            format!("{{ uint64_t n = {}ULL << 32, first = n; while (!{load} && n - first < 3ULL << 32) n += 1ULL << 32; a = n - first >> 32; }}", rng.usize(95..130)),
            format!("{{ char *n = (char *)(96L << 32); while (!{load} && n != (char *)(99L << 32)) n += 1L << 32; a = n == (char *)(99L << 32); }}"),
            format!("{{ int n = 14; while (!{load}) n++; a = n {} 17; }}", pick(rng, &["==", "<", ">="])),
            format!("while (atomic_exchange_explicit(&{x}, 1, {order})) {{ {round} }} {work} atomic_store_explicit(&{x}, 0, 3);"),
        ],
        2 => {
            let attempt = format!("atomic_compare_exchange_{}_explicit(&{x}, &a, a + 1, {order}, 0)", pick(rng, &["weak", "strong"]));
            vec![
                format!("a = {load}; while (!{attempt}) {{ {round} }}"),
                format!("do {{ a = 0; {round} }} while (!{attempt});"),
                format!("a = 0; b = {attempt};"),
                format!("a = 0; if (!{attempt}) {{ {round} a = {load}; while (!{attempt}); }}"),
                format!("{{ int n = a = 0; while (!{attempt}) n += n < 2; b = {}; }}", pick(rng, &["0", "n", "n == 1"])),
                format!("a = {load}; if (!{attempt} && a == 0) for (;;);"),
            ]
        }
        3 => vec![
            locked(work),
            format!("do {{ {} }} while (!a);", locked("a = data$;")),
            format!("if (pthread_mutex_trylock(&mutex$)) b++; else {{ {work} pthread_mutex_unlock(&mutex$); }}"),
            "for (int i = 0; i < 3; i++) if (pthread_mutex_trylock(&mutex$)) b = b * 2 + 1; else b *= 2, pthread_mutex_unlock(&mutex$); a = b == 5; b = 0;".to_owned(),
            locked("while (!data$) pthread_cond_wait(&condition$, &mutex$);"),
            locked("if (!data$) pthread_cond_wait(&condition$, &mutex$); a = data$;"),
            locked("while (!data$ && b < 2) b += pthread_cond_timedwait(&condition$, &mutex$, &(struct timespec){0}) != 0;"),
            locked(&format!("data$ = 1; pthread_cond_{}(&condition$);", pick(rng, &["signal", "broadcast"]))),
        ],
        4 => vec![
            format!("pthread_rwlock_{}lock(&rwlock$); {work} pthread_rwlock_unlock(&rwlock$);", pick(rng, &["rd", "wr", "wr"])),
            "sem_post(&semaphore$);".to_owned(),
            format!("a = !sem_{}wait(&semaphore$);", pick(rng, &["", "try"])),
            "pthread_once(&once$, set$); a = data$;".to_owned(),
            format!("while (!{load}) futex(&{x}, FUTEX_WAIT, 0, 0);"),
            format!("{x} = 1; {}futex(&{x}, FUTEX_WAKE, 1, 0);", pick(rng, &["", "b = "])),
            "pthread_barrier_wait(&barrier$);".to_owned(),
            "a = pthread_getspecific(key$) != 0; pthread_setspecific(key$, mine);".to_owned(),
        ],
        _ => vec![
            format!("{{ int *node = malloc(8); node[0] = 1; node[1] = 1; node[0] = 2; atomic_store_explicit(&box$, node, {}); {} }}", pick(rng, &["0", "3", "3"]), pick(rng, &["", "", "node[1] = 3;"])),
            format!("{{ int *node = atomic_exchange_explicit(&box$, 0, {order}); if (node) a = *node, free(node); }}"),
            "{ int *node = box$; if (node) a = node[0] + node[1]; }".to_owned(),
            format!("{{ int local[2] = {{1, 2}}; box$ = local; {} }}", pick(rng, &["", "box$ = 0;"])),
            format!("if ({load}) {{ {work} }}"),
            format!("{work} {store} {}", pick(rng, &["b = data$;", "data$ = 1;", ""])),
            "data$ = 1; atomic_thread_fence(3); data$ = 1; atomic_store_explicit(&x$, 1, 0);".to_owned(),
            format!("{{ char text[4]; if ({load}) memcpy(text, text$, 4), a = text[0] == 'b'; else strcpy(text$, \"b\"), x$ = 1; }}"),
        ],
    };
    rng.choice(ways).unwrap()
}

/// Two threads that turn on one reduction's side condition, which random statements seldom meet.
fn pair(rng: &mut Rng) -> [String; 2] {
    let load =
        |rng: &mut Rng, x| format!("atomic_load_explicit(&{x}$, {})", pick(rng, &["0", "2"]));
    let store =
        |rng: &mut Rng, x| format!("atomic_store_explicit(&{x}$, 1, {});", pick(rng, &["0", "3"]));
    let (first, second, other) = (load(rng, "x"), load(rng, "x"), load(rng, "y"));
    let (set_x, set_y) = (store(rng, "x"), store(rng, "y"));
    let locked =
        |body: &str| format!("pthread_mutex_lock(&mutex$); {body} pthread_mutex_unlock(&mutex$);");
    let attempt = "if (pthread_mutex_trylock(&mutex$)) b = b * 2 + 1; else b *= 2, pthread_mutex_unlock(&mutex$);";
    let pairs = [
        [
            format!(
                "{} while (!{first}) a = *text$, a = 0; {set_y}",
                pick(
                    rng,
                    &[
                        &locked("a = *text$, a = 0;"),
                        "a = *text$, a = 0; atomic_thread_fence(3); done$ = 1;"
                    ]
                )
            ),
            format!("{set_x} while (!{other}); {}", locked("*text$ = 0;")),
        ],
        [
            format!("a = {first}; while (!a) a = {second}; b = data$;"),
            format!("data$ = 1; {set_x}"),
        ],
        [
            format!("while (!{first}) a = *text$, a = 0; {set_y}"),
            format!("{set_x} while (!{other}); *text$ = 0;"),
        ],
        [
            format!("a = {first}; while (!a) b = *text$, b = 0, a = {second}; {set_y}"),
            format!("{set_x} while (!{other}); *text$ = 0;"),
        ],
        [
            format!(
                "for (;;) {{ {} if (a) break; b = *text$, b = 0; }} {set_y}",
                locked("a = data$;")
            ),
            format!("{} while (!{other}); *text$ = 0;", locked("data$ = 1;")),
        ],
        [format!("while (!{first} && {other} && b < 3) b++;"), format!("{set_x} {set_y}")],
        [
            format!("do {{ {} }} while (!a); a = 0;", locked("a = x$;")),
            format!("{} a = b == 21; b = 0; x$ = 1;", attempt.repeat(5)),
        ],
        [
            format!(
                "int *node = malloc(4); *node = 1; atomic_store_explicit(&box$, node, 3); *node = 2; {set_x}"
            ),
            format!("if ({first}) a = 3; else if (box$) a = *box$;"),
        ],
    ];
    rng.choice(pairs).unwrap()
}

/// A thread that polls with writes which it undoes, and one that may be able to tell.
fn undoing(rng: &mut Rng) -> [String; 2] {
    let take = "while (atomic_exchange_explicit(&x$, 1, 2));";
    let give =
        pick(rng, &["atomic_store_explicit(&x$, 0, 3);", "atomic_fetch_sub_explicit(&x$, 1, 3);"]);
    let (before, after) = rng
        .choice([
            (take, give),
            (take, give),
            ("x$++;", "x$--;"),
            ("x$++;", "x$ = 0;"),
            ("x$ = 1;", "x$ = 0;"),
            ("x$++; ticket$ = 1;", "x$--;"),
        ])
        .unwrap();
    let peek = pick(rng, &["", "", "b = data$, b = 0;"]);
    let other = [
        format!("{take} data$ = 1; {give}"),
        "a = x$ && !x$ && x$ && !x$ && x$;".to_owned(),
        "while (!x$); while (x$); while (!x$); while (x$); while (!x$); a = 1;".to_owned(),
        "a = x$ == 1; x$ = 0;".to_owned(),
        "x$ = 2; a = !x$; x$ = 2; a &= !x$; x$ = 2; a &= !x$;".to_owned(),
        "a = atomic_exchange(&ticket$, 0) && atomic_exchange(&ticket$, 0) && atomic_exchange(&ticket$, 0);".to_owned(),
        "data$ = 1;".to_owned(),
        String::new(),
    ];
    [format!("while (!y$) {{ {before} {peek} {after} }}"), rng.choice(other).unwrap() + " y$ = 1;"]
}

pub fn program(rng: &mut Rng) -> String {
    let theme = rng.usize(..8);
    let pair = (theme >= 6).then(|| if theme == 6 { pair(rng) } else { undoing(rng) });
    let threads = 2 + usize::from(pair.is_none() && rng.usize(..5) == 0);
    let functions = if pair.is_none() && (theme == 0 || rng.usize(..4) == 0) { 1 } else { 2 };
    let mut text = "
static atomic_int x$, y$, ticket$, stop$, done$, token$; static _Atomic(int *) box$; static _Atomic pthread_t owner$;
static int data$; static char text$[4] = \"a\"; static pthread_mutex_t mutex$; static pthread_cond_t condition$;
static pthread_rwlock_t rwlock$; static sem_t semaphore$; static pthread_once_t once$; static pthread_key_t key$;
static pthread_barrier_t barrier$;
static int same$(int *p) { return *p; } static void set$(void) { data$++; } static void drop$(void *p) { ticket$++; }
".to_owned();
    for function in 0..functions {
        let body: Vec<_> = match &pair {
            Some(pair) => vec![pair[function].clone()],
            None => (0..rng.usize(1..=4 - threads)).map(|_| statement(rng, theme)).collect(),
        };
        text += &format!(
            "static void *run$_{function}(void *p) {{ int a = 0, b = 0, *mine = p, *stale = 0;\n    {}\n    return (void *)(long)(a * 4 + b); }}\n",
            body.join("\n    ")
        );
    }
    text += "long start$(void) { long all = 0; void *r; pthread_t t[3]; int a = 0, b = 0, *stale = 0, one = 1, *mine = &one;\n";
    if theme == 4 {
        text += "    pthread_barrier_init(&barrier$, 0, 2); pthread_key_create(&key$, drop$);\n";
    }
    let (arguments, place) = rng
        .choice([
            ("static int v0 = 1;", "&v0"),
            ("int v0 = 1, v1 = 2, v2 = 1;", "&v#"),
            ("int v0 = 1, v1 = 1, v2 = 1;", "&v#"),
            ("int v[3] = {1, 1, 2};", "&v[#]"),
            ("int *v[3]; for (int i = 0; i < 3; i++) *(v[i] = malloc(4)) = 1;", "v[#]"),
            ("int *v[3]; for (int i = 0; i < 3; i++) *(v[i] = malloc(4)) = 1 + i;", "v[#]"),
        ])
        .unwrap();
    text += &format!("    {arguments}\n");
    let place = |thread: usize| place.replace('#', &thread.to_string());
    for thread in 0..threads {
        text += &format!(
            "    pthread_create(&t[{thread}], 0, run$_{}, {});\n",
            thread % functions,
            place(thread)
        );
        if theme == 0 && rng.usize(..4) == 0 {
            text += "    x$ = 1;\n";
        } else if rng.usize(..12) == 0 {
            text += &format!("    {}\n", statement(rng, 5));
        }
    }
    let (mut order, reads_all): (Vec<_>, _) =
        ((0..threads).collect(), theme != 0 && functions == 2);
    rng.shuffle(&mut order);
    for (position, thread) in order.into_iter().enumerate() {
        text += &match reads_all || rng.usize(..3) == 0 {
            true => format!("    pthread_join(t[{thread}], &r); all = all * 32 + (long)r;\n"),
            false => format!("    pthread_join(t[{thread}], 0);\n"),
        };
        if position == 0 && text.contains("!stop$") {
            text += pick(rng, &["    all = all * 2 + done$; stop$ = 1;\n", "    stop$ = 1;\n"]);
        }
    }
    if text.contains("token$ =") {
        text += &format!("    all = all * 2 + (token$ == (int)((uintptr_t){} >> 17));\n", place(0));
    } else if rng.bool() {
        text += &format!("    all = all * 4 + *({});\n", place(0));
    }
    text + "    return (((all * 2 + pthread_equal(owner$, t[0])) * 16 + data$) * 4 + x$) * 4 + ticket$ + 64 * (a + b) + (done$ << 20); }\n"
}

#[test]
fn reductions_lose_nothing_and_invent_nothing() {
    let Some(_) = clang("the reductions") else { return };
    let (mut compared, mut total) = (0, 0);
    for_seeds(6, |rng| {
        let programs: Vec<_> = (0..PROGRAMS).map(|_| program(rng)).collect();
        let batch = Batch::new(programs.iter().map(String::as_str), "int main(void) {}");
        for (index, text) in programs.iter().enumerate() {
            let (_evidence, alone) =
                (Evidence(text.clone()), rng.choose_multiple(Reductions::EACH, 2));
            compared +=
                usize::from(compare(&batch.program(index), Reductions::NONE, &alone, EFFORT));
            total += 1;
        }
    });
    println!("{compared} of {total} programs were small enough");
    assert!(3 * compared >= 2 * total);
}
