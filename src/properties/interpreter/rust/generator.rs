//! Small Rust programs, as people write them. Each is a function that returns what its threads saw.

use fastrand::Rng;
use std::fmt::Write;

/// What is wrong with a program, by the way that it is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bug {
    Race,
    Memory,
    Hang,
}

pub struct Program {
    pub name: String,
    pub text: String,
    pub bug: Option<Bug>,
}

/// The runtime does more for a crate that mentions one of these, so not every batch has them.
#[derive(Clone, Copy)]
struct Features {
    parks: bool,
    locks_output: bool,
    destructors: bool,
    watches: bool,
}

/// One crate. With an argument it runs each program that has no bug, and lists the results on
/// standard error. Without one its `main` only succeeds or fails.
pub struct Batch {
    pub programs: Vec<Program>,
    pub text: String,
}

const PRELUDE: &str = r#"
use std::cell::{Cell, UnsafeCell};
use std::process::{ExitCode, Termination};
use std::sync::atomic::{fence, AtomicU64, Ordering::*};
use std::sync::{mpsc, Arc, Barrier, Condvar, Mutex, Once, OnceLock, RwLock};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

struct Shared {
    a: AtomicU64, b: AtomicU64, flag: AtomicU64, ended: Arc<AtomicU64>, plain: UnsafeCell<u64>,
    mutex: Mutex<u64>, table: RwLock<u64>, ready: Mutex<bool>, changed: Condvar,
    once: Once, first: OnceLock<u64>, barrier: Barrier, main: Thread,
}
unsafe impl Sync for Shared {}
#[inline(never)]
fn shared() -> Shared {
    Shared {
        a: 0.into(), b: 0.into(), flag: 0.into(), ended: Arc::default(), plain: 0.into(),
        mutex: 0.into(), table: 0.into(), ready: false.into(), changed: Condvar::new(),
        once: Once::new(), first: OnceLock::new(), barrier: Barrier::new(2), main: thread::current(),
    }
}
thread_local!(static CALLS: Cell<u64> = const { Cell::new(0) });

/// Varies the order of the threads in real runs.
#[inline(always)]
fn jitter() {
    #[cfg(not(acquit))]
    match std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0) % 4 {
        0 => thread::sleep(Duration::from_micros(50)),
        1 => thread::yield_now(),
        _ => {}
    }
}
"#;

const DESTRUCTORS: &str = "
struct Farewell(Arc<AtomicU64>);
impl Drop for Farewell {
    fn drop(&mut self) {
        #[cfg(not(acquit))]
        thread::sleep(Duration::from_micros(300));
        self.0.fetch_add(1, Relaxed);
    }
}
thread_local!(static FAREWELL: Cell<Option<Farewell>> = const { Cell::new(None) });
";

/// How often a program really runs. Most have under five outcomes.
const RUNS: usize = 12;

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// An expression below 8 that waits for no other thread.
fn observation(rng: &mut Rng, features: Features, theme: usize) -> String {
    let (x, k) = (pick(rng, &["s.a", "s.a", "s.b"]), rng.u8(1..3));
    let load = pick(rng, &["Relaxed", "Acquire", "SeqCst"]);
    let store = pick(rng, &["Relaxed", "Release", "SeqCst"]);
    let update = pick(rng, &["Relaxed", "AcqRel", "SeqCst"]);
    let length = pick(rng, &["Duration::from_micros(300)", "Duration::from_millis(1)"]);
    match (theme, rng.u8(..4)) {
        (0 | 1, 0) => format!("{x}.load({load})"),
        (0, 1) => format!("{{ {x}.store({k}, {store}); 0 }}"),
        (0, 2) => format!("{{ fence(SeqCst); {x}.swap({k}, {update}) }}"),
        (0, _) => format!("{x}.compare_exchange(0, {k}, {update}, {load}).is_ok() as u64"),
        (1, 1) => format!("{x}.fetch_update({update}, {load}, |n| Some(n + 1)).unwrap()"),
        (1, _) => format!("{x}.fetch_add(1, {update})"),
        (2, 0) => "s.mutex.try_lock().map_or(7, |n| *n)".to_owned(),
        (2, _) => "{ let mut n = s.mutex.lock().unwrap(); *n += 1; *n }".to_owned(),
        (3, 0) => "s.table.try_write().is_ok() as u64".to_owned(),
        (3, 1) => format!("std::mem::replace(&mut *s.table.write().unwrap(), {k})"),
        (3, _) => "*s.table.read().unwrap()".to_owned(),
        (4, 0) => "{ let mut won = 0; s.once.call_once(|| won = 1); won }".to_owned(),
        (4, 1) => "s.first.get().copied().unwrap_or(0)".to_owned(),
        (4, _) => format!("*s.first.get_or_init(|| {k})"),
        (5, 0) => "(thread::current().id() == s.main.id()) as u64".to_owned(),
        (5, 1) => "thread::current().name().map_or(0, str::len) as u64".to_owned(),
        (5, 2) => "unsafe { std::mem::transmute::<_, u64>(s.main.id()) }.min(1)".to_owned(),
        (5, _) => "CALLS.replace(CALLS.get() + 1)".to_owned(),
        (6, 0) => format!(
            "{{ let t = Instant::now(); thread::sleep({length}); assert!(t.elapsed() >= {length}); 0 }}"
        ),
        (6, 1) => format!(
            "{{ let t = Instant::now(); thread::sleep({length}); (t.elapsed().as_secs() < 3600) as u64 }}"
        ),
        (6, 2) => "{ let t = Instant::now(); println!(\"{:?}\", t.elapsed()); 0 }".to_owned(),
        (6, _) => format!("{{ thread::park_timeout({length}); {x}.load({load}) }}"),
        (_, 0 | 1) if features.destructors => {
            "{ FAREWELL.set(Some(Farewell(Arc::clone(&s.ended)))); 0 }".to_owned()
        }
        (_, 2) if features.locks_output => {
            "{ let _held = std::io::stdout().lock(); print!(\"\"); 0 }".to_owned()
        }
        (_, 0 | 2) => format!("{{ let n = {x}.load({load}); println!(\"{{n}}\"); n }}"),
        _ => "Arc::strong_count(&Arc::clone(&s.ended)).min(7) as u64".to_owned(),
    }
}

/// How many kinds of [`observation`] there are. Threads that keep to one contend.
const THEMES: usize = 8;

/// What a worker does to let `main` go on, what `main` does to wait for that, and what both need.
fn handover(rng: &mut Rng, features: Features) -> [&'static str; 3] {
    let notify = "*s.ready.lock().unwrap() = true; s.changed.notify_one();";
    let channel = pick(
        rng,
        &[
            "let (tx, rx) = mpsc::channel();",
            "let (tx, rx) = mpsc::sync_channel(1);",
            "let (tx, rx) = mpsc::sync_channel(0);",
        ],
    );
    match rng.u8(..7) {
        0 => [notify, "drop(s.changed.wait_while(s.ready.lock().unwrap(), |ready| !*ready));", ""],
        1 => ["s.barrier.wait();", "s.barrier.wait();", ""],
        2 => ["tx.send(Box::new(3)).unwrap();", "r = r * 8 + *rx.recv().unwrap();", channel],
        3 => [
            "drop::<mpsc::Sender<()>>(tx);",
            // A receiver learns of the end of a channel by a relaxed load.
            "assert!(rx.recv().is_err()); fence(Acquire);",
            "let (tx, rx) = mpsc::channel();",
        ],
        4 | 5 if features.parks => [
            "s.flag.store(1, Release); s.main.unpark();",
            "while s.flag.load(Acquire) == 0 { thread::park(); }",
            "",
        ],
        _ => [
            "s.flag.store(1, Release);",
            "while s.flag.load(Acquire) == 0 { thread::yield_now(); }",
            "",
        ],
    }
}

/// What `main` does last in a program that has a bug.
fn bug(rng: &mut Rng, features: Features) -> (Bug, String) {
    match rng.u8(..4) {
        0 if features.parks => {
            let taker = pick(
                rng,
                &[
                    "thread::scope(|scope| drop(scope.spawn(|| ())));",
                    "let (tx, rx) = mpsc::channel(); thread::spawn(move || tx.send(())); _ = rx.recv();",
                ],
            );
            (Bug::Hang, format!("s.main.unpark(); {taker} thread::park();"))
        }
        1 if features.locks_output => {
            let (stream, print) = [("stdout", "println"), ("stderr", "eprintln")][rng.usize(..2)];
            (
                Bug::Hang,
                format!(
                    "let _held = std::io::{stream}().lock(); _ = thread::spawn(|| {print}!(\"x\")).join();"
                ),
            )
        }
        0 | 2 => {
            let escape = pick(
                rng,
                &[
                    "let p = { let n = r; &raw const n };",
                    "let mut p = &raw const r; for n in 0..r % 2 + 1 { p = &raw const n; }",
                ],
            );
            (Bug::Memory, format!("{escape} r += unsafe {{ *p }};"))
        }
        _ => {
            let read = pick(rng, &["*s.plain.get()", "*s.plain.get() & 0", "*s.plain.get() * 0"]);
            let write = "scope.spawn(|| { let s: &Shared = &s; unsafe { *s.plain.get() = 2 } });";
            (Bug::Race, format!("thread::scope(|scope| {{ {write} r += unsafe {{ {read} }}; }});"))
        }
    }
}

fn program(rng: &mut Rng, features: Features, name: String) -> Program {
    let (theme, has_handover, has_bug) = (rng.usize(..THEMES), rng.u8(..4) == 0, rng.u8(..8) == 0);
    let steps = |rng: &mut Rng, count: usize| {
        let step = |_| {
            let theme = if rng.u8(..4) == 0 { rng.usize(..THEMES) } else { theme };
            format!("jitter(); r = r * 8 + {}; ", observation(rng, features, theme))
        };
        (0..count).map(step).collect::<String>()
    };
    // Real locks have so many executions that two threads and three steps are enough.
    let is_small = has_handover || has_bug || matches!(theme, 2 | 3);
    let (workers, most) = if is_small { (1, 1) } else { (rng.usize(1..=2), 2) };
    let mut bodies = Vec::new();
    for _ in 0..workers {
        let count = rng.usize(1..=most);
        bodies.push(steps(rng, count));
    }
    let (mut own, mut setup) = (steps(rng, usize::from(workers == 1 && !has_handover)), "");
    if has_handover {
        let [wake, wait, needs] = handover(rng, features);
        _ = write!(bodies[0], "unsafe {{ *s.plain.get() = 1 }} {wake}");
        (own, setup) = (format!("{wait} r = r * 8 + unsafe {{ *s.plain.get() }};"), needs);
    }
    let closure = |body: &str| format!("move || {{ let mut r = 0_u64; {body} r }}");
    let watch =
        if features.watches && rng.bool() { "r = r * 2 + h.is_finished() as u64;" } else { "" };
    let join = format!("for h in handles {{ {watch} r = r * 64 + h.join().unwrap(); }}");
    let handles = |start: &dyn Fn(String) -> String| {
        let all: Vec<_> = bodies.iter().map(|body| start(closure(body))).collect();
        format!("let handles = [{}];", all.join(", "))
    };
    let threads = match rng.u8(..6) {
        0 => {
            let handles =
                handles(&|it| format!("{{ let s = Arc::clone(&s); thread::spawn({it}) }}"));
            format!("let s = Arc::new(shared()); {handles} {own} {join}")
        }
        1 => {
            let builder = "thread::Builder::new().name(\"one\".into())";
            let handles = handles(&|it| format!("{builder}.spawn({it}).unwrap()"));
            format!("let s = &*Box::leak(Box::new(shared())); {handles} {own} {join}")
        }
        // One closure for all threads, with another variable for each.
        2 | 3 if !is_small => {
            let [wake, wait] = match features.parks && rng.bool() {
                true => [
                    "s.flag.store(1, Release); s.main.unpark();",
                    "loop { thread::park(); if s.flag.load(Acquire) == 1 { break } }",
                ],
                false => ["", ""],
            };
            format!(
                "let (s, mut x, mut y) = (&shared(), 0, 0); thread::scope(|scope| for out in [&mut x, &mut y] {{ \
                 scope.spawn(move || {{ let mut r = 0_u64; {wake} {} *out = r }}); {wait} }}); r = x * 64 + y;",
                bodies[0]
            )
        }
        style => {
            let handles = handles(&|it| format!("scope.spawn({it})"));
            let join = if style == 4 { &join } else { "" };
            format!("let s = &shared(); thread::scope(|scope| {{ {handles} {own} {join} }});")
        }
    };
    let (bug, ending) = has_bug.then(|| bug(rng, features)).unzip();
    let text = format!(
        "#[unsafe(no_mangle)]\npub extern \"C\" fn {name}() -> u64 {{\n    let mut r = 0_u64; {setup}\n    {threads}\n    {}\n    \
         (r * 8 + s.ended.load(Relaxed)) * 8 + s.a.load(Relaxed)\n}}\n",
        ending.unwrap_or_default()
    );
    Program { name, text, bug }
}

pub fn batch(rng: &mut Rng, count: usize) -> Batch {
    let features = Features {
        parks: rng.bool(),
        locks_output: rng.bool(),
        destructors: rng.bool(),
        watches: rng.bool(),
    };
    let programs: Vec<_> =
        (0..count).map(|it| program(rng, features, format!("program{it}"))).collect();
    let mut text = PRELUDE.to_owned() + if features.destructors { DESTRUCTORS } else { "" };
    text.extend(programs.iter().map(|it| &*it.text));
    let sound = programs.iter().filter(|it| it.bug.is_none());
    let list: String =
        sound.map(|Program { name, .. }| format!("({name:?}, {name} as _), ")).collect();
    let result = pick(rng, &["()", "Ok::<_, ()>(())", "Err::<(), _>(\"no\")", "ExitCode::FAILURE"]);
    _ = write!(
        text,
        "fn main() -> impl Termination {{
    #[cfg(not(acquit))]
    if std::env::args().len() > 1 {{
        let programs: &[(&str, extern \"C\" fn() -> u64)] = &[{list}];
        for &(name, program) in programs {{
            for _ in 0..{RUNS} {{
                eprintln!(\"{{name}} {{}}\", thread::spawn(move || program()).join().unwrap());
            }}
        }}
        std::process::exit(0);
    }}
    {result}
}}"
    );
    Batch { programs, text }
}
