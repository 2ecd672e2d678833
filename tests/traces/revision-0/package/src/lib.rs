use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

pub fn take(next: &AtomicU32) -> u32 {
    if cfg!(fixed) {
        return next.fetch_add(1, Relaxed);
    }
    let ticket = next.load(Relaxed);
    next.store(ticket + 1, Relaxed);
    ticket
}

#[test]
fn tickets_differ() {
    let next = AtomicU32::new(0);
    std::thread::scope(|scope| {
        let other = scope.spawn(|| take(&next));
        assert_ne!(take(&next), other.join().unwrap());
    });
}
