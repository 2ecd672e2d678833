// expect: safe; unsafe with --cfg bug
// A one-shot channel: a message on the heap, a flag, and a receiver that parks.
use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicBool, Ordering::*};
use std::thread::{self, Thread};

struct Channel<T> {
    message: UnsafeCell<MaybeUninit<T>>,
    ready: AtomicBool,
    receiver: Thread,
}

unsafe impl<T: Send> Sync for Channel<T> {}

impl<T> Channel<T> {
    /// Only one thread may send, and only once.
    unsafe fn send(&self, message: T) {
        unsafe { (*self.message.get()).write(message) };
        self.ready.store(true, Release);
        self.receiver.unpark();
    }

    fn receive(&self) -> T {
        // `unpark` orders the message too, but the receiver may find the flag without parking.
        while !self.ready.swap(false, if cfg!(bug) { Relaxed } else { Acquire }) {
            thread::park();
        }
        unsafe { (*self.message.get()).assume_init_read() }
    }
}

fn main() {
    let channel = Channel {
        message: UnsafeCell::new(MaybeUninit::uninit()),
        ready: AtomicBool::new(false),
        receiver: thread::current(),
    };
    thread::scope(|scope| {
        scope.spawn(|| unsafe { channel.send(String::from("hello")) });
        assert_eq!(channel.receive(), "hello");
    });
}
