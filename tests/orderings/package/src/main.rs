//! The load that is too weak is a dependency's, so only a fence can mend it.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

static READY: AtomicU32 = AtomicU32::new(0);
static mut DATA: u32 = 0;

fn main() {
    std::thread::spawn(|| {
        unsafe { DATA = 1 };
        READY.store(1, Relaxed);
    });
    if counter::peek(&READY) == 1 {
        let seen = unsafe { DATA };
        assert_eq!(seen, 1);
    }
}
