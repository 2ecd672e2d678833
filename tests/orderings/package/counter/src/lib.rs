use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

pub fn peek(counter: &AtomicU32) -> u32 {
    counter.load(Relaxed)
}
