//! The library's calls against the real ones. A generated program keeps their contracts, so it must
//! have no fault and no hang, and whatever it really returns must be among the interpreter's results.

use super::batch::{Batch, explore};
use super::{clang, pick};
use crate::interpreter::{Reductions, Settings};
use crate::properties::{Evidence, for_seeds};
use fastrand::Rng;
use std::collections::BTreeSet;
use std::process::Command;

const PROGRAMS: usize = 120;
/// Of each program. More would seldom show another result.
const RUNS: usize = 3;
const EFFORT: u64 = 1 << 26;

/// Runs each program in processes of its own. One that exits has the result 0, as in the interpreter.
const DRIVER: &str = "
int main(void) {
    for (int i = 0; i < sizeof all / sizeof *all; i++)
        for (int run = 0, status, ends[2]; run < RUNS; run++) {
            long result = 0;
            pipe(ends);
            if (!fork()) { alarm(60); result = all[i](); write(ends[1], &result, 8); _exit(0); }
            close(ends[1]); read(ends[0], &result, 8); close(ends[0]); wait(&status);
            dprintf(2, \"%d %lu %d\\n\", i, result, status);
        }
}";

struct Program {
    /// Functions and variables.
    outside: String,
    /// It folds what it sees into the result with `see`.
    body: String,
    /// Whether it has only one result.
    is_deterministic: bool,
}

impl Program {
    fn new(outside: impl Into<String>, body: impl Into<String>) -> Self {
        Self { outside: outside.into(), body: body.into(), is_deterministic: true }
    }

    fn varying(self) -> Self {
        Self { is_deterministic: false, ..self }
    }

    fn text(&self) -> String {
        let see = "static unsigned long seen$; static void see$(long value) { seen$ = seen$ * 1009 + value + 1; }";
        let Self { outside, body, .. } = self;
        format!("{see}\n{outside}\nlong start$(void) {{ pthread_t t[3];\n    {body}\n    return seen$; }}\n").replace("see(", "see$(")
    }
}

fn deadline(rng: &mut Rng) -> &'static str {
    pick(
        rng,
        &["&(struct timespec){0}", "&(struct timespec){5, 5}", "&(struct timespec){0, 1000000000}"],
    )
}

/// One thread's calls on a lock, none of which waits.
fn lock(rng: &mut Rng) -> Program {
    let kinds = ["NORMAL", "RECURSIVE", "ERRORCHECK", "ADAPTIVE_NP"];
    let (family, kind) = (pick(rng, &["mutex", "mutex", "spin", "rwlock", "mtx"]), rng.usize(..4));
    let mut body = match family {
        "mutex" => format!(
            "pthread_mutex_t l; pthread_mutexattr_t a; pthread_mutexattr_init(&a); see(pthread_mutexattr_settype(&a, 9));
    pthread_mutexattr_settype(&a, PTHREAD_MUTEX_{}); pthread_mutex_init(&l, &a);", kinds[kind]),
        "spin" => format!("struct {{ pthread_spinlock_t l; int rest[4]; }} s = {{0, {{0, 0, 0, {kind}}}}}; pthread_spin_init(&s.l, 0);"),
        "rwlock" => "pthread_rwlock_t l; pthread_rwlock_init(&l, 0);".to_owned(),
        _ => format!("mtx_t l; mtx_init(&l, mtx_timed | {});", if kind == 1 { "mtx_recursive" } else { "0" }),
    };
    let (prefix, lock) = (
        if family == "mtx" { "mtx".to_owned() } else { format!("pthread_{family}") },
        if family == "spin" { "&s.l" } else { "&l" },
    );
    let (is_recursive, is_checked) =
        (kind == 1 && family.starts_with('m'), kind == 2 && family == "mutex");
    let (mut holds, mut is_reader) = (0, false);
    for _ in 0..rng.usize(2..9) {
        let side = if family == "rwlock" { pick(rng, &["rd", "wr"]) } else { "" };
        let succeeds = holds == 0 || is_recursive || side == "rd" && is_reader;
        let is_refused = is_checked || family == "rwlock" && !is_reader;
        let call = match rng.usize(..5) {
            0 if succeeds || is_refused => format!("{side}lock({lock})"),
            1 if family != "spin" && (family != "rwlock" || !succeeds && !is_refused) => {
                format!("timed{side}lock({lock}, {})", deadline(rng))
            }
            2 | 3 if holds > 0 || family == "mutex" && (is_recursive || is_checked) => {
                holds -= usize::from(holds > 0);
                body += &format!("\n    see({prefix}_unlock({lock}));");
                continue;
            }
            4 if family == "mutex" && holds > 0 => {
                body += "\n    see(pthread_mutex_destroy(&l));";
                continue;
            }
            _ => format!("try{side}lock({lock})"),
        };
        body += &format!("\n    see({prefix}_{call});");
        if succeeds {
            (holds, is_reader) = (holds + 1, side == "rd");
        }
    }
    Program::new("", body)
}

/// Calls that do not wait, in any order.
fn sequence(rng: &mut Rng) -> Program {
    let mut body = format!(
        "sem_t s; sem_init(&s, 0, {}); int n, word = 1; char a[24] = \"abcab\", b[24] = \"\", *p; void *q;",
        rng.usize(..3)
    );
    for _ in 0..rng.usize(2..8) {
        let (text, length) = (
            pick(rng, &["\"\"", "\"abc\"", "\"abd\"", "\" -42x\"", "\"+7\"", "\"\\xe9\""]),
            rng.usize(..5),
        );
        let (byte, deadline) = (pick(rng, &["0", "'b'", "'z'", "256 + 'c'"]), deadline(rng));
        let sign = |call: String| format!("n = {call}; see((n > 0) - (n < 0));");
        let error = |call: String| format!("n = {call}; see(n); if (n < 0) see(errno);");
        let ways = [
            error("sem_trywait(&s)".to_owned()),
            error(format!("sem_timedwait(&s, {deadline})")),
            "see(pthread_atfork(0, 0, 0)); see(sysconf(_SC_PAGESIZE) % 4096); see(sysconf(_SC_NPROCESSORS_ONLN) > 0);".to_owned(),
            "sem_post(&s); sem_getvalue(&s, &n); see(n);".to_owned(),
            error("futex(&word, FUTEX_WAIT_PRIVATE, 0, 0)".to_owned()),
            error("futex(&word, FUTEX_WAIT, 1, (&(struct timespec){-1}))".to_owned()),
            error("futex(&word, FUTEX_WAKE, 1, 0)".to_owned()),
            error(format!("nanosleep({}, 0)", pick(rng, &["&(struct timespec){0, 5}", "&(struct timespec){-1}", "&(struct timespec){0, -1}"]))),
            format!("strcpy(b, {text}); see(strlen(b)); see(strnlen(b, {length})); see(atoi(b)); see(atol(b));"),
            format!("memset(b, 1, 8); strncpy(b, {text}, {length}); b[7] = 0; see(*(long *)b);"),
            format!("b[4] = 0; strcat(b, {text}); p = strdup(b); see(strlen(p)); free(p);"),
            sign("strcmp(a, b)".to_owned()),
            sign(format!("strncmp(a, b, {length})")),
            sign(format!("memcmp(a, b, {length})")),
            format!("p = strchr(a, {byte}); see(p ? p - a : -1); p = strrchr(a, {byte}); see(p ? p - a : -1); p = memchr(a, {byte}, {length}); see(p ? p - a : -1);"),
            format!("memmove(a + {}, a + {}, {length}); see(*(long *)a);", rng.usize(..3), rng.usize(..3)),
            format!("p = calloc(2, 4); p[1] = 5; p = realloc(p, {length} * 4); see(p ? p[1] + p[2] : -1); free(p);"),
            format!("n = posix_memalign(&q, {}, 8); see(n); if (!n) see((long)q % 16), free(q);", pick(rng, &["4", "16", "24", "64"])),
            format!("see(puts(b)); see(fputs(b, stdout)); see(putchar({byte})); see(fwrite(a, {length}, 2, stdout)); see(write(1, a, {length}));"),
            format!("p = malloc(3); memset(p, 'x', 3); printf(\"%*d %.3s %% %.*s %g\\n\", 3, 4, p, {}, p, 0.5); free(p);", length.min(3)),
            "see(pthread_join(pthread_self(), 0)); see(pthread_equal(pthread_self(), pthread_self()) != 0);".to_owned(),
            "{ pthread_barrier_t b; see(pthread_barrier_init(&b, 0, 0)); pthread_barrier_init(&b, 0, 1); see(pthread_barrier_wait(&b)); see(pthread_barrier_destroy(&b)); }".to_owned(),
            "{ _Atomic struct { char c; int i; } x; __typeof__(atomic_load(&x)) old, new; old.c = 1, old.i = 2; x = old; old = x;
      do new.c = old.c, new.i = old.i + 1; while (!atomic_compare_exchange_strong(&x, &old, new)); old = x; see(old.i); }".to_owned(),
        ];
        body += &format!("\n    {}", rng.choice(ways).unwrap());
    }
    // Whether equal padding is equal is left open.
    Program { is_deterministic: !body.contains("_Atomic"), ..Program::new("", body) }
}

fn spawn(threads: usize, meanwhile: &str) -> String {
    format!(
        "for (long i = 0; i < {threads}; i++) pthread_create(&t[i], 0, run$, (void *)i);
    {meanwhile}
    for (int i = 0; i < {threads}; i++) {{ void *r; pthread_join(t[i], &r); see((long)r); }}"
    )
}

/// The end of a thread or of the process.
fn ending(rng: &mut Rng) -> Program {
    let leave = pick(rng, &["return (void *)3;", "pthread_exit((void *)4);"]);
    match rng.usize(..5) {
        0 => Program::new(
            format!("static pthread_key_t key$; static void drop$(void *p) {{ see(1); if ((long)p < {}) pthread_setspecific(key$, p + 1); }}
static void *run$(void *p) {{ see(!pthread_getspecific(key$)); pthread_setspecific(key$, p + 1); {} {leave} }}",
                rng.usize(..7), pick(rng, &["", "", "pthread_key_delete(key$);", "pthread_setspecific(key$, 0);"])),
            format!("pthread_key_create(&key$, drop$); {}", spawn(1, ""))),
        1 => Program::new(
            format!("static pthread_key_t key$; static void *run$(void *p) {{ pthread_setspecific(key$, malloc(1)); {leave} }}"),
            format!("pthread_key_create(&key$, free); {}", spawn(2, ""))),
        2 => Program::new(
            "static void bye$(void) { abort(); }",
            format!("atexit(bye$); {}(0);", pick(rng, &["_exit", "_Exit", "quick_exit"]))),
        3 => Program::new(
            "static int step$; static void first$(void) { assert(step$++ == 0); } static void last$(void) { assert(step$ == 1); }",
            "atexit(last$); atexit(first$); exit(0);"),
        _ => Program::new(
            format!("static pthread_once_t once$; static int count$; static void set$(void) {{ count$++; }}
static void *run$(void *p) {{ pthread_once(&once$, set$); assert(count$ == 1); {leave} }}"),
            spawn(2, "")),
    }
}

/// Threads that wait for each other.
fn waiting(rng: &mut Rng) -> Program {
    let threads = rng.usize(2..4);
    match rng.usize(..4) {
        0 => Program::new(
            format!("static pthread_barrier_t *barrier$; static void *run$(void *p) {{ pthread_barrier_t *b = barrier$; {}
    if (pthread_barrier_wait(b)) see(pthread_barrier_destroy(b)), free(b); return 0; }}", if threads == 2 { pick(rng, &["", "pthread_barrier_wait(b);"]) } else { "" }),
            format!("barrier$ = malloc(sizeof *barrier$); pthread_barrier_init(barrier$, 0, {threads}); {}", spawn(threads, "").replace("see((long)r);", ""))),
        1 => Program::new(
            "static atomic_int go$; static void *run$(void *p) { if (!go$) futex(&go$, FUTEX_WAIT, 0, 0); return 0; }",
            spawn(threads, &format!("usleep(20000); go$ = 1; see(futex(&go$, FUTEX_WAKE, {}, 0)); see(futex(&go$, FUTEX_WAKE, 9, 0)); assert(!futex(&go$, FUTEX_WAKE, 9, 0));", rng.usize(..3))),
        ).varying(),
        2 => {
            let (count, wait) = (rng.usize(1..4), format!("pthread_cond_timedwait(&c$, &m$, {})", deadline(rng)));
            Program::new(
                format!("static pthread_mutex_t m$; static pthread_cond_t c$; static long ready$, late$;
static void *run$(void *p) {{ pthread_mutex_lock(&m$); while (!ready$ && late$ < {count}) {{ int error = {wait}; late$ += error != 0; if (error) p = (void *)(long)error; }}
    pthread_mutex_unlock(&m$); return p + late$; }}"),
                spawn(1, pick(rng, &["", "usleep(20000); pthread_mutex_lock(&m$); ready$ = 1; pthread_cond_signal(&c$); pthread_mutex_unlock(&m$);"])),
            ).varying()
        }
        _ => Program::new(
            format!("static pthread_mutex_t m$; static pthread_cond_t c$; static int turn$; static sem_t s$;
static void *run$(void *p) {{ pthread_mutex_lock(&m$); while (turn$ != (long)p) pthread_cond_wait(&c$, &m$);
    turn$++; pthread_cond_{}(&c$); pthread_mutex_unlock(&m$); sem_post(&s$); return p; }}", pick(rng, &["signal", "broadcast"])),
            format!("sem_init(&s$, 0, 0); {}", spawn(2, "sem_wait(&s$);"))),
    }
}

/// What the clock promises, and what it does not.
fn time(rng: &mut Rng) -> Program {
    let (id, is_monotonic) =
        rng.choice([("CLOCK_REALTIME", false), ("CLOCK_MONOTONIC", true)]).unwrap();
    let read = match rng.usize(..3) {
        0 if !is_monotonic => {
            "struct timeval t; gettimeofday(&t, 0); return t.tv_sec * 1000000 + t.tv_usec;"
                .to_owned()
        }
        _ => format!(
            "struct timespec t; clock_gettime({id}, &t); return t.tv_sec * 1000000 + t.tv_nsec / 1000;"
        ),
    };
    let outside = format!("static long now$(void) {{ {read} }} static pthread_mutex_t m$; static long last$;
static struct timespec *at$(long micros) {{ static struct timespec t; t.tv_sec = micros / 1000000, t.tv_nsec = micros % 1000000 * 1000; return &t; }}\n");
    let length = rng.usize(1..4) * 1000;
    let pauses = [
        format!("usleep({length});"),
        format!("nanosleep(at$({length}), 0);"),
        format!("clock_nanosleep({id}, TIMER_ABSTIME, at$(now$() + {length}), 0);"),
        format!("{{ int word = 0; while (!futex(&word, FUTEX_WAIT, 0, at$({length}))); }}"),
        format!("{{ long end = now$() + {length}; while (now$() < end); }}"),
        format!("{{ pthread_cond_t c; pthread_condattr_t a; pthread_condattr_init(&a); pthread_condattr_setclock(&a, {id}); pthread_cond_init(&c, &a);
    struct timespec *end = at$(now$() + {length}); pthread_mutex_lock(&m$); while (!pthread_cond_timedwait(&c, &m$, end)); pthread_mutex_unlock(&m$); }}"),
        match is_monotonic {
            true => format!("usleep({length} / 2); usleep({length} / 2);"),
            false => format!("{{ sem_t s; sem_init(&s, 0, 0); sem_timedwait(&s, at$(now$() + {length})); }}"),
        },
    ];
    let pause = rng.choice(pauses).unwrap();
    match rng.usize(..8) {
        0 => Program::new(outside, format!("long start = now$(); {pause} assert(now$() - start >= {length});")),
        1 => Program::new(
            outside + &format!("static void *run$(void *p) {{ {pause} return 0; }}"),
            format!("long start = now$(); {} assert(now$() - start >= {length});", spawn(1, ""))),
        2 => Program::new(
            outside + "static void *run$(void *p) { pthread_mutex_lock(&m$); long now = now$(); assert(last$ <= now); last$ = now; pthread_mutex_unlock(&m$); return 0; }",
            spawn(2, "run$(0);")),
        3 => Program::new(outside, format!("long start = now$(); {pause} long took = now$() - start; see(took > {length} + 1); see(took < 900000);")).varying(),
        4 => Program::new(outside, "long end = now$() + 900000; int rounds = 0; while (rounds < 3 && now$() < end) usleep(100), rounds++; see(rounds);").varying(),
        5 => Program::new(
 outside + &format!("static void *run$(void *p) {{ usleep({length}); return 0; }}"),
 format!("long start = now$(); {} usleep({length}); assert(now$() - start >= 2 * {length});", spawn(1, ""))),
 // How a comparison came out is forgotten, and then asked again.
 6 => Program::new(outside, format!("long start = now$(), took = now$() - start; volatile int n; if (took {} 900000) n = 1; else n = 1; last$ = n; see(took < 900000);", pick(rng, &["<", ">"]))).varying(),
 // Sleeps overlap.
        _ => Program::new(
            outside + "static void *run$(void *p) { usleep(20000); return 0; }",
            format!("long start = now$(); {} see(now$() - start < 40000);", spawn(2, ""))).varying(),
    }
}

#[test]
fn library_calls_do_what_the_real_ones_do() {
    let Some(clang) = clang("the library's calls").filter(|_| cfg!(target_os = "linux")) else {
        return;
    };
    for_seeds(4, |rng| {
        let kinds = [lock, sequence, ending, waiting, time];
        let programs: Vec<_> = (0..PROGRAMS).map(|index| kinds[index % kinds.len()](rng)).collect();
        let texts: Vec<_> = programs.iter().map(Program::text).collect();
        let all: String = (0..PROGRAMS).map(|index| format!("start{index}, ")).collect();
        let main = format!("#define RUNS {RUNS}\nlong (*all[])(void) = {{{all}}};{DRIVER}");
        let batch = Batch::new(texts.iter().map(String::as_str), &main);
        let binary = batch.source.with_extension("out");
        let mut compiler = Command::new(&clang);
        assert!(
            compiler
                .args(["-w", "-fno-builtin", "-pthread", "-o"])
                .args([&binary, &batch.source])
                .status()
                .unwrap()
                .success()
        );
        let report = String::from_utf8(Command::new(binary).output().unwrap().stderr).unwrap();
        let runs: Vec<Vec<u64>> = report
            .lines()
            .map(|it| it.split(' ').map(|it| it.parse().unwrap()).collect())
            .collect();
        assert_eq!(runs.len(), PROGRAMS * RUNS);
        for (index, runs) in runs.chunks(RUNS).enumerate() {
            let _evidence = Evidence(texts[index].clone());
            assert!(runs.iter().all(|run| run[2] == 0), "it really fails: {runs:?}");
            let real: BTreeSet<_> = runs.iter().map(|run| run[1]).collect();
            for (generous, hangs) in [(true, false), (false, false), (true, true)] {
                let settings = Settings { patience: 8, generous, hangs, ..Settings::default() };
                let found = explore(&batch.program(index), Reductions::ALL, settings, EFFORT)
                    .expect("it is small");
                let _evidence = Evidence(format!(
                    "generous: {generous}, hangs: {hangs}, {found:?}, really {real:?}"
                ));
                let is_exact = !generous || !found.is_approximate;
                assert!(found.fault.is_none() || !is_exact, "a fault is invented");
                // With hangs an `exit` is no end.
                if found.fault.is_none() && !hangs {
                    assert!(found.results.is_superset(&real), "a result is lost");
                    assert!(
                        !programs[index].is_deterministic
                            || found.gave_up.is_none() && (!is_exact || found.results == real)
                    );
                }
            }
        }
    });
}
