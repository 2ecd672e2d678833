// expect: unsafe
// options: --method graphs
// A thread that waits for a lock writes its word, which races with a copy of the lock.
use std::{ptr, sync::Mutex, thread};

fn main() {
    let lock = Mutex::new(());
    thread::scope(|scope| {
        let _guard = lock.lock();
        scope.spawn(|| drop(lock.lock()));
        std::hint::black_box(unsafe { ptr::read(&lock) });
    });
}
