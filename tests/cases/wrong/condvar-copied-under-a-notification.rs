// expect: unsafe
// options: --method graphs
// A notification writes the count of a `Condvar`, which races with a copy of that.
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::{ptr, sync::Condvar, thread};

fn main() {
    let (changed, step) = (Condvar::new(), AtomicU32::new(0));
    thread::scope(|scope| {
        scope.spawn(|| {
            (1..12).for_each(|it| step.store(it, Relaxed));
            changed.notify_one();
        });
        // Few samples see just these.
        if [2, 5, 9].iter().all(|&it| step.load(Relaxed) == it) {
            std::hint::black_box(unsafe { ptr::read(&changed) });
        }
    });
}
