//! relay.ra and seqlock.ra for loom, with a fixed number of env threads.

use loom::sync::atomic::AtomicUsize;
use loom::sync::atomic::Ordering::{Acquire, Release};
use loom::thread::spawn;
// loom's own `Arc` would add its counter's events to the model.
use std::sync::Arc;

/// The threads that loom allows, the main one included.
pub const MAX_THREADS: usize = loom::MAX_THREADS;

pub fn explore(model: &str, threads: usize) {
    let program = if model == "relay" { relay } else { seqlock };
    // `loom::model` would also set up logging.
    loom::model::Builder::new().check(move || program(threads));
}

fn start<const N: usize>(memory: &Arc<[AtomicUsize; N]>, thread: fn(&[AtomicUsize; N])) {
    let memory = memory.clone();
    spawn(move || thread(&memory));
}

fn relay(relays: usize) {
    let memory = Arc::new([0, 0].map(AtomicUsize::new));
    (0..relays).for_each(|_| start(&memory, |[x, y]| y.store(x.load(Acquire), Release)));
    start(&memory, |[x, y]| {
        let relayed = y.load(Acquire);
        assert!(x.load(Acquire) >= relayed);
    });
    (1..=3).for_each(|value| memory[0].store(value, Release));
}

fn seqlock(readers: usize) {
    let memory = Arc::new([0, 0, 0].map(AtomicUsize::new));
    for _ in 0..readers {
        start(&memory, |[seq, left, right]| {
            let before = seq.load(Acquire);
            if before % 2 == 0 {
                let (a, b) = (left.load(Acquire), right.load(Acquire));
                assert!(seq.load(Acquire) != before || a == b);
            }
        });
    }
    let [seq, left, right] = &*memory;
    for round in 0..2 {
        seq.store(2 * round + 1, Release);
        left.store(round + 1, Release);
        right.store(round + 1, Release);
        seq.store(2 * round + 2, Release);
    }
}
