//! The unsafe programs of `tests/cases/large/`, written with shuttle's types.

use ::shuttle::scheduler::{PctScheduler, RandomScheduler};
use ::shuttle::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use ::shuttle::sync::{Arc, Mutex};
use ::shuttle::{Config, FailurePersistence, MaxSteps, Runner, thread};
use std::time::Duration;

/// Runs in a process of its own, which fails if a bug is found within a second. It prints how many
/// executions had none.
pub fn sample(name: &str, scheduler: &str, seed: u64) {
    let program = match name {
        "busy-worker" => busy_worker,
        "check-then-take" => check_then_take,
        "last-thread-first" => last_thread_first,
        "stale-after-many" => stale_after_many,
        _ => || _ = locked_rounds(),
    };
    let mut config = Config::new();
    (config.max_time, config.silence_warnings) = (Some(Duration::from_secs(1)), true);
    config.failure_persistence = FailurePersistence::None;
    // A thread that never ends is not the bug that is sought.
    config.max_steps = MaxSteps::ContinueAfter(1 << 14);
    let executions = match scheduler {
        "pct" => Runner::new(PctScheduler::new_from_seed(seed, 3, usize::MAX), config).run(program),
        _ => Runner::new(RandomScheduler::new_from_seed(seed, usize::MAX), config).run(program),
    };
    println!("{executions}");
}

fn busy_worker() {
    let (stop, work) = (Arc::new(AtomicBool::new(false)), AtomicU32::new(0));
    let theirs = stop.clone();
    thread::spawn(move || {
        while !theirs.load(Relaxed) {
            work.fetch_add(1, Relaxed);
        }
    });
    stop.store(true, Relaxed);
    assert_eq!(Arc::strong_count(&stop), 1);
}

fn check_then_take() {
    let items = Mutex::new(Vec::from_iter(0..300));
    thread::scope(|s| {
        for _ in 0..3 {
            s.spawn(|| {
                while !items.lock().unwrap().is_empty() {
                    items.lock().unwrap().pop().unwrap();
                }
            });
        }
    });
}

fn locked_rounds() -> Vec<usize> {
    let log = Mutex::new(Vec::new());
    thread::scope(|s| {
        for id in 0..4 {
            let log = &log;
            s.spawn(move || (0..30).for_each(|_| log.lock().unwrap().push(id)));
        }
    });
    log.into_inner().unwrap()
}

fn last_thread_first() {
    let log = locked_rounds();
    assert!(log.iter().position(|&id| id == 0) < log.iter().rposition(|&id| id == 3));
}

fn stale_after_many() {
    let [count, data, ready] = [0; 3].map(AtomicU32::new);
    let work = || (0..100).for_each(|_| _ = count.fetch_add(1, Relaxed));
    thread::scope(|s| {
        s.spawn(|| {
            let seen = (ready.load(Relaxed), data.load(Relaxed));
            work();
            assert_ne!(seen, (1, 0));
        });
        s.spawn(work);
        s.spawn(|| {
            work();
            data.store(1, Relaxed);
            ready.store(1, Relaxed);
        });
    });
}
