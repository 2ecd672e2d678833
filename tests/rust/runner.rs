//! More endless tests than a small machine has cores, and quick ones after them.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

fn contend() {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    let mix = || (0..50).for_each(|_| COUNT.store(COUNT.load(Relaxed).wrapping_mul(31) ^ 5, Relaxed));
    std::thread::scope(|scope| (0..6).for_each(|_| _ = scope.spawn(mix)));
    assert_ne!(COUNT.load(Relaxed), 1 << 40);
}

#[test]
fn endless_1() {
    contend();
}

#[test]
fn endless_2() {
    contend();
}

#[test]
fn endless_3() {
    contend();
}

#[test]
fn quick() {}

#[test]
#[ignore]
fn quick_and_ignored() {}
