//! Programs with a planted fault, which every reduction would share with the reference: each way for
//! memory to be unfit, met by each way to use it. The same program without the fault has none.

use super::batch::{Batch, explore};
use super::clang;
use crate::interpreter::{Reductions, Settings};
use crate::properties::{Evidence, for_seeds};
use fastrand::Rng;

const PROGRAMS: usize = 100;

/// They read the string `p`, which has 4 bytes with its terminator.
const USES: [&str; 20] = [
    "if (p[1]) n++;",
    "n = p[2];",
    "printf(\"%d %s\\n\", 1, p);",
    "fprintf(stderr, \"%-5.*s\", 9, p);",
    "printf(p);",
    "say$(\"%g %s\", 0.5, p);",
    "printf(\"%d\\n\", *(int *)p);",
    "puts(p);",
    "fputs(p, stdout);",
    "perror(p);",
    "fwrite(p, 2, 2, stdout);",
    "write(1, p, 4);",
    "strlen(p);",
    "n = strcmp(p, \"123\");",
    "n = memcmp(p, \"123\", 4);",
    "n = !strchr(p, 'z');",
    "free(strdup(p));",
    "n = atoi(p);",
    "{ char to[8]; strcpy(to, p); }",
    "usleep(*(unsigned *)p);",
];

/// Code in which `USE` is a fault, and code in which it is none.
const SETTINGS: [[&str; 2]; 10] = [
    ["p = strdup(\"123\"); free(p); USE", "p = strdup(\"123\"); USE free(p);"],
    ["p = strdup(\"123\"); realloc(p, 8); USE", "p = strdup(\"123\"); p = realloc(p, 8); USE"],
    ["p = malloc(4); USE", "p = malloc(4); strcpy(p, \"123\"); USE"],
    ["{ char local[4] = \"123\"; p = local; } USE", "{ char local[4] = \"123\"; p = local; USE }"],
    [
        "for (int i = 0; i < 2; i++) { char local[4] = \"123\"; if (i) { USE } p = local; }",
        "for (int i = 0; i < 2; i++) { char local[4] = \"123\"; p = local; if (i) { USE } }",
    ],
    [
        "for (int i = 0; i < 2; i++) { int local; if (!i) local = 0x333231; char text[4]; *(int *)text = local; p = text; USE }",
        "for (int i = 0; i < 2; i++) { int local; local = 0x333231; char text[4]; *(int *)text = local; p = text; USE }",
    ],
    [
        "{ char local[4] = \"123\"; pthread_create(&t, 0, use$, local); } pthread_join(t, 0);",
        "{ char local[4] = \"123\"; pthread_create(&t, 0, use$, local); pthread_join(t, 0); }",
    ],
    [
        "p = strdup(\"123\"); pthread_create(&t, 0, use$, p); memset(p, 0, 4); pthread_join(t, 0);",
        "p = strdup(\"123\"); pthread_create(&t, 0, use$, p); pthread_join(t, 0); memset(p, 0, 4);",
    ],
    [
        "char local[4] = \"123\"; pthread_create(&t, 0, use$, local); pthread_exit(0);",
        "char local[4] = \"123\"; pthread_create(&t, 0, use$, local); exit(0);",
    ],
    [
        "pthread_key_t key; pthread_key_create(&key, (void *)use$); pthread_setspecific(key, p = strdup(\"123\")); free(p); pthread_exit(0);",
        "pthread_key_t key; pthread_key_create(&key, (void *)use$); pthread_setspecific(key, p = strdup(\"123\")); free(p); exit(0);",
    ],
];

/// Misuses of the library, each beside the proper use.
const MISUSES: [[&str; 2]; 12] = [
    [
        "for (n = 0; n < 3; n++) pthread_create(&t, 0, count$, 0), pthread_join(t, 0); if (total$) abort(); abort();",
        "for (n = 0; n < 3; n++) pthread_create(&t, 0, count$, 0), pthread_join(t, 0);",
    ],
    ["fputs(\"123\", 0);", "fputs(\"123\", stderr);"],
    [
        "pthread_rwlock_t l = {0}; pthread_rwlock_destroy(&l); pthread_rwlock_rdlock(&l);",
        "pthread_rwlock_t l = {0}; pthread_rwlock_rdlock(&l);",
    ],
    [
        "pthread_attr_t a; pthread_attr_init(&a); pthread_attr_setdetachstate(&a, 1); pthread_create(&t, &a, use$, \"123\"); pthread_join(t, 0);",
        "pthread_attr_t a; pthread_attr_init(&a); pthread_create(&t, &a, use$, \"123\"); pthread_join(t, 0);",
    ],
    [
        "int from, to; to = from;",
        "struct { char c; int i; } from, to; from.c = from.i = 1; for (int i = 0; i < 8; i++) ((char *)&to)[i] = ((char *)&from)[i];",
    ],
    [
        "pthread_mutex_t m = {0}; pthread_mutex_destroy(&m); pthread_mutex_lock(&m);",
        "pthread_mutex_t m = {0}; pthread_mutex_lock(&m);",
    ],
    ["sem_t s; sem_post(&s);", "sem_t s; sem_init(&s, 0, 0); sem_post(&s);"],
    [
        "pthread_cond_t c = {0}; pthread_cond_destroy(&c); pthread_cond_signal(&c);",
        "pthread_cond_t c = {0}; pthread_cond_signal(&c);",
    ],
    [
        "p = \"123\"; pthread_create(&t, 0, use$, p); pthread_detach(t); pthread_join(t, 0);",
        "p = \"123\"; pthread_create(&t, 0, use$, p); pthread_detach(t);",
    ],
    [
        "int a = 0; atomic_int x = 0; if (!atomic_compare_exchange_weak(&x, &a, 1)) for (;;);",
        "int a = 0; atomic_int x = 0; if (!atomic_compare_exchange_strong(&x, &a, 1)) for (;;);",
    ],
    // The second env thread races.
    [
        "for (;;) pthread_create(&t, 0, count$, 0);",
        "for (;;) pthread_create(&t, 0, use$, \"123\");",
    ],
    [
        "while (__VERIFIER_nondet_bool()) pthread_create(&t, 0, count$, 0); exit(0);",
        "while (__VERIFIER_nondet_bool()) pthread_create(&t, 0, use$, \"123\"); exit(0);",
    ],
];

fn program(rng: &mut Rng, is_faulty: bool) -> String {
    let settings = if rng.usize(..4) == 0 { &MISUSES[..] } else { &SETTINGS };
    let (setting, usage) =
        (rng.choice(settings).unwrap()[usize::from(!is_faulty)], rng.choice(USES).unwrap());
    // With a thread before it, the fault is not in the prologue.
    let before =
        if rng.bool() { "pthread_create(&t, 0, count$, 0); pthread_join(t, 0);" } else { "" };
    format!(
        "_Bool __VERIFIER_nondet_bool(void); static int total$; static void *count$(void *p) {{ total$++; return 0; }}
static void say$(const char *format, ...) {{ va_list list; va_start(list, format); vprintf(format, list); va_end(list); }}
static void *use$(void *text) {{ char *p = text; int n = 0; USE return 0; }}
long start$(void) {{ pthread_t t; char *p; int n = 0; {before}\n    {setting}\n    return 0; }}\n"
    )
    .replace("USE", usage)
}

#[test]
fn planted_faults_are_found_and_no_others() {
    let Some(_) = clang("planted faults").filter(|_| cfg!(target_arch = "x86_64")) else { return };
    for_seeds(5, |rng| {
        let programs: Vec<_> = (0..PROGRAMS).map(|index| program(rng, index % 2 == 0)).collect();
        let batch = Batch::new(programs.iter().map(String::as_str), "int main(void) {}");
        for (index, text) in programs.iter().enumerate() {
            let (_evidence, hangs) = (Evidence(text.clone()), text.contains("for (;;);"));
            let settings = Settings { patience: 4, env_threads: 2, hangs, ..Settings::default() };
            let found = explore(&batch.program(index), Reductions::ALL, settings, 1 << 22)
                .expect("it is small");
            assert_eq!(
                (found.fault.is_some(), found.gave_up),
                (index % 2 == 0, None),
                "{:?}",
                found.fault
            );
        }
    });
}
