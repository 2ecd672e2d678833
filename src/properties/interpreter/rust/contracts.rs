//! The contracts of the standard library's locks against the code that they stand for.

use super::{EFFORT, PATIENCE};
use crate::frontend::compile::Compiled;
use crate::interpreter::{Reduction, Reductions, Settings};
use crate::properties::interpreter::batch::{compile, explore, starting_in};
use crate::properties::interpreter::pick;
use crate::properties::{Evidence, for_seeds};
use fastrand::Rng;

const PRELUDE: &str = "
use std::sync::atomic::{AtomicU64, Ordering::*};
use std::sync::{mpsc, Barrier, Condvar, Mutex, RwLock, RwLockWriteGuard};
use std::{thread, time::Duration};
static M: Mutex<u64> = Mutex::new(0);
static N: Mutex<u64> = Mutex::new(0);
static R: RwLock<u64> = RwLock::new(0);
static C: Condvar = Condvar::new();
static B: Barrier = Barrier::new(2);
static X: AtomicU64 = AtomicU64::new(0);
static mut PLAIN: u64 = 0;
fn bump(n: &mut u64) -> u64 { *n += 1; *n }
fn main() {}
";

/// Two threads, each of which has two expressions from the lists of one theme. Some race or hang.
const THEMES: [[&[&str]; 2]; 4] = [
    [
        &[
            "bump(&mut M.lock().unwrap())",
            "M.try_lock().map_or(7, |mut it| bump(&mut it))",
            "{ let _m = M.lock(); X.store(1, Relaxed); bump(&mut N.lock().unwrap()) }",
            "{ let _m = M.lock(); unsafe { PLAIN += 1; PLAIN } }",
        ],
        &[
            "bump(&mut M.lock().unwrap())",
            "X.load(Relaxed) + 2 * M.try_lock().is_ok() as u64",
            "{ let _n = N.lock(); bump(&mut M.lock().unwrap()) }",
            "{ drop(M.lock()); unsafe { PLAIN } }",
        ],
    ],
    [
        &[
            "*R.read().unwrap()",
            "{ let _r = R.read(); *R.read().unwrap() }",
            "{ let _r = R.read(); R.try_read().is_ok() as u64 }",
            "{ let _r = R.read(); unsafe { PLAIN += 1; PLAIN } }",
            "{ let _r = R.read(); X.store(1, Relaxed); X.load(Relaxed) }",
        ],
        &[
            "bump(&mut R.write().unwrap())",
            "{ let _w = R.write(); X.swap(2, Relaxed) }",
            "{ let _r = R.read(); X.swap(2, Relaxed) + unsafe { PLAIN } }",
            "R.try_write().is_ok() as u64",
            "*RwLockWriteGuard::downgrade(R.write().unwrap())",
        ],
    ],
    [
        &[
            "*C.wait_while(M.lock().unwrap(), |it| *it == 0).unwrap()",
            "*C.wait(M.lock().unwrap()).unwrap()",
            "C.wait_timeout(M.lock().unwrap(), Duration::from_secs(1)).unwrap().1.timed_out() as u64",
        ],
        &[
            "{ bump(&mut M.lock().unwrap()); C.notify_one(); 0 }",
            "{ let mut m = M.lock().unwrap(); C.notify_all(); bump(&mut m) }",
            "{ C.notify_one(); bump(&mut M.lock().unwrap()) }",
        ],
    ],
    [
        &[
            "B.wait().is_leader() as u64 + 2 * X.load(Relaxed)",
            "rx.recv().unwrap_or(7) + X.load(Relaxed)",
            "rx.recv().unwrap_or(7)",
            "rx.recv_timeout(Duration::from_secs(1)).unwrap_or(7)",
        ],
        &[
            "{ X.store(1, Relaxed); B.wait(); 0 }",
            "{ X.store(1, Relaxed); tx.send(3).is_ok() as u64 }",
            "{ drop(tx.clone()); 0 }",
        ],
    ],
];

/// The programs `program0` and so on, which have these bodies.
fn compile_all(bodies: &[String]) -> impl Iterator<Item = Compiled> {
    let folder = tempfile::tempdir().unwrap();
    let define = |(index, body)| {
        format!("#[unsafe(no_mangle)] pub extern \"C\" fn program{index}() -> u64 {{ {body} }}\n")
    };
    let source = folder.path().join("locks.rs");
    let text: String = bodies.iter().enumerate().map(define).collect();
    std::fs::write(&source, PRELUDE.to_owned() + &text).unwrap();
    let main = compile(&source, &[]);
    (0..bodies.len()).map(move |index| starting_in(&main, &format!("program{index}")))
}

fn program(rng: &mut Rng, theme: [&[&str]; 2]) -> String {
    let [ours, theirs] = theme.map(|choices| match rng.u8(..4) {
        0 => format!("({}) * 8 + ({})", pick(rng, choices), pick(rng, choices)),
        _ => pick(rng, choices).to_owned(),
    });
    let kind = pick(rng, &["channel::<u64>()", "sync_channel::<u64>(1)", "sync_channel::<u64>(0)"]);
    let is_used = ours.contains("rx.") || theirs.contains("tx.");
    let channel = if is_used { format!("let (tx, rx) = mpsc::{kind};") } else { String::new() };
    format!(
        "{channel} let other = thread::spawn(move || {theirs}); let r = {ours}; r * 64 + other.join().unwrap()"
    )
}

#[test]
fn contracts_do_what_the_real_locks_do() {
    let (mut compared, mut total) = (0, 0);
    for_seeds(1, |rng| {
        let bodies: Vec<_> = (0..48).map(|it| program(rng, THEMES[it % THEMES.len()])).collect();
        for (compiled, body) in compile_all(&bodies).zip(&bodies) {
            for hangs in [false, true] {
                let settings = Settings { patience: PATIENCE, hangs, ..Settings::default() };
                let run = |reductions| explore(&compiled, reductions, settings.clone(), EFFORT);
                total += 1;
                let Some(real) = run(Reductions::ALL.without(Reduction::Contracts)) else {
                    continue;
                };
                let found = run(Reductions::ALL).expect("a contract saves work");
                let _evidence =
                    Evidence(format!("{body}\nhangs: {hangs}, {found:?}\nfor {real:?}"));
                assert!(found.gave_up.is_none() || real.gave_up.is_some());
                // Here no assumption and no loop hides anything.
                assert_eq!(found.fault.is_some(), real.fault.is_some());
                assert_eq!(found.results, real.results);
                compared += 1;
            }
        }
    });
    println!("{compared} of {total} explorations were small enough");
    assert!(4 * compared >= 3 * total);
}

/// It fails if a toolchain has renamed what a contract stands for.
#[test]
fn each_order_of_critical_sections_is_one_execution() {
    let cases = [
        ("for _ in 0..2 { bump(&mut M.lock().unwrap()); }", 90),
        ("for _ in 0..2 { bump(&mut R.write().unwrap()); }", 90),
        // The writer comes before, between or after the readers, which overlap in six ways.
        ("if id == 0 { drop(R.write()) } else { drop(R.read()) }", 14),
        ("static D: Barrier = Barrier::new(3); D.wait();", 12),
        ("bump(&mut M.lock().unwrap()); C.notify_all();", 6),
    ];
    let threads = |(work, _)| {
        format!(
            "for it in [0, 1, 2].map(|id| thread::spawn(move || {{ {work} }})) {{ it.join(); }} 0"
        )
    };
    for (compiled, (work, executions)) in compile_all(&cases.map(threads)).zip(cases) {
        let settings = Settings { patience: PATIENCE, ..Settings::default() };
        let found =
            explore(&compiled, Reductions::ALL.without(Reduction::Symmetry), settings, EFFORT);
        assert_eq!(found.map(|it| it.executions), Some(executions), "{work}");
    }
}

#[test]
fn a_thread_that_waits_for_a_channel_adds_no_execution() {
    let body = |receive| {
        format!(
            "let (tx, rx) = mpsc::channel(); let other = thread::spawn(move || (tx.send(1), tx)); let r = {receive}; other.join(); r"
        )
    };
    let bodies =
        ["rx.recv().unwrap()", "loop { if let Ok(it) = rx.try_recv() { break it } }"].map(body);
    let settings = Settings { patience: PATIENCE, ..Settings::default() };
    let count = |it| explore(&it, Reductions::ALL, settings.clone(), EFFORT).unwrap().executions;
    let counts: Vec<_> = compile_all(&bodies).map(count).collect();
    assert_eq!(counts[0], counts[1]);
}
