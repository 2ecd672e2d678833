// Three programs that loom runs against its own types, and acquit against the standard library's.
// Whoever includes this file says where `Arc`, `Mutex`, `AtomicUsize` and `thread` come from.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

fn run_all<T: Send + Sync + 'static>(shared: &Arc<T>, threads: usize, work: fn(&T)) {
    let start = |_| {
        let shared = shared.clone();
        thread::spawn(move || work(&shared))
    };
    let handles: Vec<_> = (0..threads).map(start).collect();
    handles.into_iter().for_each(|handle| handle.join().unwrap());
}

fn mutex(threads: usize) {
    let total = Arc::new(Mutex::new(0));
    run_all(&total, threads, |total| *total.lock().unwrap() += 1);
    assert_eq!(*total.lock().unwrap(), threads);
}

fn counter(threads: usize) {
    let total = Arc::new(AtomicUsize::new(0));
    run_all(&total, threads, |total| {
        let mut old = total.load(Relaxed);
        while let Err(now) = total.compare_exchange(old, old + 1, Relaxed, Relaxed) {
            old = now;
        }
    });
    assert_eq!(total.load(Relaxed), threads);
}

fn publish(threads: usize) {
    let cells = Arc::new([0, 0].map(AtomicUsize::new));
    run_all(&cells, threads, |[data, ready]| {
        if ready.load(Acquire) == 1 {
            assert_eq!(data.load(Relaxed), 7);
        } else {
            data.store(7, Relaxed);
            ready.store(1, Release);
        }
    });
}
