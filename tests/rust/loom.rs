//! Tests for loom, as a Cargo target. The module that a test is in names its verdict.
#![cfg(loom)]

use loom::cell::{Cell, UnsafeCell};
use loom::future::{AtomicWaker, block_on};
use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering, Ordering::*, fence};
use loom::sync::{Arc, Condvar, Mutex, Notify, RwLock, mpsc};
use loom::{model, thread};
use std::future::poll_fn;
use std::rc::Rc;
use std::sync::atomic::AtomicUsize as Counter;
use std::task::Poll;

/// Runs `theirs` in a new thread and `ours` in this one.
fn both<T: Default + 'static>(theirs: fn(&T), ours: fn(&T)) -> Arc<T> {
    let shared = Arc::new(T::default());
    let other = thread::spawn({
        let shared = shared.clone();
        move || theirs(&shared)
    });
    ours(&shared);
    other.join().unwrap();
    shared
}

fn pass_message<const RELEASES: bool>() {
    both::<(UnsafeCell<u8>, AtomicBool)>(
        |(data, ready)| {
            data.with_mut(|it| unsafe { *it = 1 });
            ready.store(true, if RELEASES { Release } else { Relaxed });
        },
        |(data, ready)| {
            while !ready.load(Acquire) {
                thread::yield_now();
            }
            assert_eq!(unsafe { *data.get().deref() }, 1);
        },
    );
}

fn buffer_stores<const FENCES: bool>() {
    fn enter(own: &AtomicBool, other: &AtomicBool, inside: &AtomicUsize, order: Ordering) {
        own.store(true, Relaxed);
        fence(order);
        inside.fetch_add(!other.load(Relaxed) as usize, Relaxed);
    }
    let shared = both::<(AtomicBool, AtomicBool, AtomicUsize)>(
        |(x, y, inside)| enter(x, y, inside, SeqCst),
        |(x, y, inside)| enter(y, x, inside, if FENCES { SeqCst } else { AcqRel }),
    );
    assert!(unsafe { shared.2.unsync_load() } < 2);
}

fn await_flag<const LOOKS_AGAIN: bool>() {
    both::<(AtomicBool, AtomicWaker)>(
        |(ready, waker)| {
            ready.store(true, Release);
            waker.wake();
        },
        |(ready, waker)| {
            block_on(poll_fn(|context| {
                let was_ready = ready.load(Acquire);
                waker.register_by_ref(context.waker());
                if was_ready || LOOKS_AGAIN && ready.load(Acquire) { Poll::Ready(()) } else { Poll::Pending }
            }))
        },
    );
}

struct Counted(&'static Counter);

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.fetch_add(1, Relaxed);
    }
}

mod safe {
    use super::*;

    #[test]
    fn message() {
        model(pass_message::<true>);
    }

    #[test]
    fn fences() {
        let mut builder = model::Builder::new();
        builder.max_branches *= 2;
        builder.check(buffer_stores::<true>);
    }

    #[test]
    fn future() {
        model(await_flag::<true>);
    }

    #[test]
    fn locks() {
        model(|| {
            both::<(Mutex<bool>, Condvar)>(
                |(ready, changed)| {
                    *ready.lock().unwrap() = true;
                    changed.notify_one();
                },
                |(ready, changed)| {
                    let mut ready = ready.lock().unwrap();
                    while !*ready {
                        ready = changed.wait(ready).unwrap();
                    }
                },
            );
        });
    }

    #[test]
    fn one_thread() {
        model(|| {
            let mut count = AtomicUsize::new(1);
            count.with_mut(|it| *it += 1);
            assert_eq!(count.fetch_update(SeqCst, SeqCst, |it| Some(it * 3)), Ok(2));
            assert_eq!((count.fetch_max(7, Relaxed), count.into_inner()), (6, 7));
            assert!(AtomicPtr::<u8>::default().load(Relaxed).is_null());
            let (a, b) = (Cell::new(1), Cell::new(2));
            a.swap(&b);
            assert_eq!((a.take(), a.get(), b.replace(3)), (2, 0, 1));
            let text: Arc<str> = Arc::from_std("text".into());
            assert_eq!((Arc::strong_count(&text.clone()), text.len()), (2, 4));
            assert_eq!(*RwLock::new(5).read().unwrap(), 5);
            let (sender, receiver) = mpsc::channel();
            sender.send(loom::alloc::Track::new(6)).unwrap();
            assert_eq!(receiver.recv().unwrap().into_inner(), 6);
        });
    }

    #[test]
    fn threads_need_not_be_send() {
        model(|| {
            let number = Rc::new(1);
            assert_eq!(*thread::spawn(move || number).join().unwrap(), 1);
            let named = thread::Builder::new().name("worker".into());
            named.spawn(|| assert_eq!(thread::current().name(), Some("worker"))).unwrap();
        });
    }

    #[test]
    fn a_model_waits_for_its_threads_and_leaves_nothing() {
        static ENDED: Counter = Counter::new(0);
        loom::thread_local!(static LOCAL: (Cell<u8>, Counted) = (Cell::new(0), Counted(&ENDED)));
        loom::lazy_static! {
            static ref GLOBAL: (AtomicUsize, Counted) = (AtomicUsize::new(0), Counted(&ENDED));
        }
        fn is_fresh() {
            assert_eq!(LOCAL.with(|it| it.0.replace(1)), 0);
            assert_eq!(LOCAL.with(|it| it.0.get()), 1);
        }
        for round in 1..=2 {
            model(|| {
                is_fresh();
                assert_eq!(GLOBAL.0.fetch_add(1, Relaxed), 0);
                thread::spawn(|| _ = thread::spawn(is_fresh));
            });
            assert!(ENDED.load(Relaxed) >= 3 * round);
        }
    }

    #[test]
    fn a_hang_outside_a_model() {
        std::thread::spawn(|| loop {
            std::thread::park();
        });
    }
}

mod assertion {
    use super::*;

    #[test]
    fn missing_fence() {
        model(buffer_stores::<false>);
    }

    #[test]
    fn a_bound_on_preemptions_hides_nothing() {
        let mut builder = model::Builder::new();
        builder.preemption_bound = Some(0);
        builder.check(|| {
            let add = |count: &AtomicUsize| count.store(count.load(SeqCst) + 1, SeqCst);
            assert_eq!(both(add, add).load(SeqCst), 2);
        });
    }

    #[test]
    fn a_spurious_notification() {
        model(|| {
            both::<(AtomicBool, Notify)>(
                |(ready, notify)| (ready.store(true, Relaxed), notify.notify()).1,
                |(ready, notify)| (notify.wait(), assert!(ready.load(Relaxed))).1,
            );
        });
    }
}

mod race {
    use super::*;

    #[test]
    fn missing_release() {
        model(pass_message::<false>);
    }

    #[test]
    fn pointers_that_are_not_used() {
        model(|| _ = both::<UnsafeCell<u8>>(|it| it.with(|_| ()), |it| it.with_mut(|_| ())));
    }

    #[test]
    fn unsynchronized_load() {
        model(|| _ = both::<AtomicUsize>(|it| it.store(1, SeqCst), |it| _ = unsafe { it.unsync_load() }));
    }
}

mod hang {
    use super::*;

    #[test]
    fn lost_wake_up() {
        model(await_flag::<false>);
    }

    #[test]
    fn lock_order() {
        model(|| {
            both::<(Mutex<()>, Mutex<()>)>(|(a, b)| drop((a.lock(), b.lock())), |(a, b)| drop((b.lock(), a.lock())));
        });
    }

    #[test]
    fn a_thread_that_nobody_joins() {
        model(|| _ = thread::spawn(thread::park));
    }
}
